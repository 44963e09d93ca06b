"""`uncertainty`: the stated errors of a run's instruments. Each is taken as an expanded uncertainty (95 %)."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import PlainValidator, model_validator

from gasline import units
from gasline.site.table import Share, Table

_ERROR_KEYS = ("of_reading", "of_span", "span", "absolute")
# The instruments whose errors a `measuring_complex` replaces.
IN_A_COMPLEX = ("differential_pressure", "low_differential_pressure", "pressure", "temperature")


class StatedError(NamedTuple):
    """The parts add up, as on a data sheet. Without `span`, `of_span` refers to the input's own."""

    of_reading: float = 0.0
    of_span: float = 0.0
    span: float | None = None
    absolute: float = 0.0


def _amount(written: Any, dimension: units.Dimension) -> float:
    """A width or a difference, to which neither the offset of °C nor that of a gauge unit applies."""
    number, unit = units.split_quantity(written, dimension)
    if number < 0:
        raise ValueError(f'"{written}" must not be negative')
    return number * unit.scale


def _stated(dimension: units.Dimension, *, bare_share: bool = True) -> PlainValidator:
    example = f'"0.1 {dimension.usual}" or {{ of_span = "0.1 %", span = "100 {dimension.usual}" }}'

    def parse(written: Any) -> StatedError:
        if not isinstance(written, dict):
            if dimension is units.SHARE or not str(written).rstrip().endswith("%"):
                return StatedError(absolute=_amount(written, dimension))
            if not bare_share:
                raise ValueError(f'"{written}" does not say of what; write for example {example}')
            return StatedError(of_reading=_amount(written, units.SHARE))
        if unknown := [key for key in written if key not in _ERROR_KEYS]:
            raise ValueError(f'unknown key "{unknown[0]}"; the keys are {", ".join(_ERROR_KEYS)}')
        if not written.keys() - {"span"}:
            raise ValueError(f"no error is stated; write for example {example}")
        parts = {key: _amount(text, units.SHARE if "of_" in key else dimension) for key, text in written.items()}
        if parts.get("span") == 0:
            raise ValueError("`span` must be above zero")
        return StatedError(**parts)

    return PlainValidator(parse)


class PerInput(Table):
    """Relative uncertainties of the recorded inputs. A single share stands for all three."""

    differential_pressure: Share = 0.0
    pressure: Share = 0.0
    temperature: Share = 0.0

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, written: Any) -> Any:
        if isinstance(written, dict):
            return written
        _amount(written, units.SHARE)
        return dict.fromkeys(cls.model_fields, written)


class Chart(Table):
    averaging: PerInput = PerInput()
    drive: PerInput = PerInput()
    planimeter: PerInput = PerInput()


class Uncertainty(Table):
    """The defaults are typical of an industrial station. `Run.corrections_off` names those that are assumed."""

    differential_pressure: Annotated[StatedError, _stated(units.PRESSURE)] = StatedError(of_reading=0.005)
    pressure: Annotated[StatedError, _stated(units.PRESSURE)] = StatedError(of_reading=0.0025)
    temperature: Annotated[StatedError, _stated(units.TEMPERATURE, bare_share=False)] = StatedError(absolute=0.3)
    actual_flow: Annotated[StatedError, _stated(units.VOLUME_FLOW)] = StatedError(of_reading=0.01)
    mass_flow: Annotated[StatedError, _stated(units.MASS_FLOW)] = StatedError(of_reading=0.005)
    low_differential_pressure: Annotated[StatedError, _stated(units.PRESSURE)] = StatedError(of_reading=0.005)
    line_density: Annotated[StatedError, _stated(units.DENSITY)] = StatedError(of_reading=0.003)
    gross_cv: Annotated[StatedError, _stated(units.CALORIFIC_VALUE)] = StatedError(of_reading=0.005)
    standard_density: Annotated[StatedError, _stated(units.DENSITY)] = StatedError(of_reading=0.003)
    relative_humidity: Annotated[StatedError, _stated(units.SHARE)] = StatedError(absolute=0.03)
    absolute_humidity: Annotated[StatedError, _stated(units.DENSITY)] = StatedError(of_reading=0.05)
    barometric_pressure: Annotated[StatedError, _stated(units.PRESSURE)] = StatedError()

    # The largest that ISO 5167-1 allows.
    bore: Annotated[StatedError, _stated(units.LENGTH)] = StatedError(of_reading=0.0007)
    pipe_diameter: Annotated[StatedError, _stated(units.LENGTH)] = StatedError(of_reading=0.004)

    # Without these, the method's own figure.
    discharge_coefficient: Share | None = None
    edge_factor: Share | None = None
    roughness_factor: Share | None = None
    compressibility: Share | None = None
    vapour_pressure: Share = 0.001
    vapour_density: Share = 0.001

    # With neither, the instruments are separate and nothing is added.
    flow_computer: Share | None = None
    measuring_complex: Share | None = None

    # For a quantity over time.
    timer: Share = 0.0
    sampling: PerInput | None = None
    chart: Chart | None = None

    @model_validator(mode="after")
    def _one_system(self) -> Self:
        stated = self.model_fields_set
        replaced = stated & {"flow_computer", "barometric_pressure", *IN_A_COMPLEX}
        if self.measuring_complex is not None and replaced:
            raise ValueError(f"`measuring_complex` is rated as a whole and covers `{min(replaced)}`; leave one out")
        if self.chart and stated & {"timer", "sampling"}:
            raise ValueError("a `chart` recorder has no `timer` and no `sampling`; give one or the other")
        return self
