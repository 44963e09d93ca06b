"""`hot_wire`: the heated wire in a run's meter, and the line that turns its heat loss into a calorific value."""

from collections.abc import Collection, Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gasline import units
from gasline.metrology.hot_wire import PLATINUM_COEFFICIENT, cold_resistance
from gasline.site.table import Length, Pressure, Table, quantity

HEAT_TRANSFER = units.Dimension("a heat transfer coefficient", "W/(m**2*K)", "W/(m2*K)")
_PER_KELVIN = units.Dimension("a temperature coefficient", "1/K", "1/K")


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("the first value must be the lower one")
    return limits


_HeatTransfer = Annotated[float, quantity(HEAT_TRANSFER, positive=True)]
_Density = Annotated[float, quantity(units.DENSITY, positive=True)]
_CalorificValue = Annotated[float, quantity(units.CALORIFIC_VALUE, positive=True)]
_CalorificChange = Annotated[float, quantity(units.CALORIFIC_VALUE)]


class Predictor(Table):
    """`slope` is the change of net calorific value for one `spread`, the standard deviation of the fitted values."""

    mean: float
    spread: float
    range: tuple[float, float]
    slope: _CalorificChange


class HeatTransferPredictor(Predictor):
    mean: _HeatTransfer
    spread: _HeatTransfer
    range: Annotated[tuple[_HeatTransfer, _HeatTransfer], AfterValidator(_ascending)]


class DensityPredictor(Predictor):
    mean: _Density
    spread: _Density
    range: Annotated[tuple[_Density, _Density], AfterValidator(_ascending)]


class Correlation(Table):
    """What `gasline calibrate hot-wire` found for one supply."""

    samples: int = Field(ge=5)
    mean_net_cv: _CalorificValue
    spread: _CalorificValue
    cross_validated_error: Annotated[float, quantity(units.CALORIFIC_VALUE, non_negative=True)]
    heat_transfer: HeatTransferPredictor
    standard_density: DensityPredictor | None = None
    predictor_correlation: float = Field(default=0.0, gt=-1, lt=1)
    pressure_range: Annotated[tuple[Pressure, Pressure], AfterValidator(_ascending)] | None = None
    reynolds_range: Annotated[tuple[float, float], AfterValidator(_ascending)] | None = None


class Drift(Table):
    """Standard uncertainties of the readings since the probe was calibrated."""

    current: Annotated[float, quantity(units.CURRENT, non_negative=True)] = 0.0
    resistance: Annotated[float, quantity(units.RESISTANCE, non_negative=True)] = 0.0
    temperature: Annotated[float, quantity(units.TEMPERATURE_DIFFERENCE, non_negative=True)] = 0.0
    standard_density: Annotated[float, quantity(units.DENSITY, non_negative=True)] = 0.0


class WireUncertainty(Table):
    """Standard uncertainties for the budget of the raw coefficient. The defaults are those of the published probe."""

    current: Annotated[float, quantity(units.CURRENT, non_negative=True)] = 0.33e-3
    resistance: Annotated[float, quantity(units.RESISTANCE, non_negative=True)] = 3.3e-3
    cold_resistance: Annotated[float, quantity(units.RESISTANCE, non_negative=True)] = 3.3e-3
    temperature: Annotated[float, quantity(units.TEMPERATURE_DIFFERENCE, non_negative=True)] = 0.05
    diameter: Annotated[float, quantity(units.LENGTH, non_negative=True)] = 40.8e-9
    length: Annotated[float, quantity(units.LENGTH, non_negative=True)] = 40.8e-9


class HotWire(Table):
    diameter: Length
    length: Length
    # At 20 degC. Without it, that of a platinum wire of this size.
    cold_resistance: Annotated[float, quantity(units.RESISTANCE, positive=True)] | None = None
    temperature_coefficient: Annotated[float, quantity(_PER_KELVIN, positive=True)] = PLATINUM_COEFFICIENT
    reduction: Literal["nusselt", "linear"] = "nusselt"
    probe_factor: float | None = Field(default=None, ge=0.2, le=5)
    correlation: Correlation | None = None
    drift: Drift = Drift()
    uncertainty: WireUncertainty = WireUncertainty()
    monitor_only: bool = False

    @model_validator(mode="after")
    def _thin(self) -> Self:
        if self.length < 10 * self.diameter:
            raise ValueError('a wire is at least ten diameters long, such as diameter = "30 um", length = "10 mm"')
        return self

    @property
    def resistance_at_20(self) -> float:
        return self.cold_resistance or cold_resistance(self.diameter, self.length)

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why the wire cannot be read from these inputs. With neither of its two inputs, it is simply not in use."""
        for given, wanted in (("wire_current", "wire_resistance"), ("wire_resistance", "wire_current")):
            if given in inputs and wanted not in inputs:
                yield f"`{wanted}` is missing; the heated wire needs it beside `{given}`"

    def corrections_off(self) -> Iterator[str]:
        missing = " and no ".join(f"`{key}`" for key in ("correlation", "probe_factor") if getattr(self, key) is None)
        if missing:
            yield f"calorific value from the heated wire (no {missing}; see `gasline calibrate hot-wire`)"
