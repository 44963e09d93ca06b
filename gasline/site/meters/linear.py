"""`type = "volume"` and `type = "mass"`: meters that indicate the flow itself, as a rate or on a counter."""

from collections.abc import Collection, Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat, field_validator, model_validator

from gasline import units
from gasline.metrology.linear_meters import MassMeter, VolumeMeter
from gasline.site.meters.certificates import CurvePoints, error_curve_over
from gasline.site.meters.meter import Meter, Parameters, or_nan
from gasline.site.table import quantity

_VolumeFlow = Annotated[float, quantity(units.VOLUME_FLOW, non_negative=True)]
_MassFlow = Annotated[float, quantity(units.MASS_FLOW, non_negative=True)]


class LinearTable(Meter):
    # The range of the meter's certificate, at line conditions.
    min_flow: float | None = None
    max_flow: float | None = None
    # The pressure loss over ρ v²/2.
    loss_coefficient: float = Field(default=0.0, ge=0, le=1000)
    # True over indicated.
    meter_factor: StrictFloat | None = None
    error_curve: CurvePoints | None = None

    upstream_clearance = 10.0
    is_symmetric = True

    @field_validator("meter_factor")
    @classmethod
    def _near_one(cls, factor: float) -> float:
        if not 0.8 <= factor <= 1.25:
            raise ValueError(
                f"{factor:g} is not true over indicated flow (0.8 to 1.25); the weight of a pulse belongs in the "
                'counter\'s unit, such as unit = "0.01 m3"'
            )
        return factor

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_flow is not None and self.max_flow <= (self.min_flow or 0):
            raise ValueError("`max_flow` must be above `min_flow` and above zero")
        if self.meter_factor and self.error_curve:
            raise ValueError("`meter_factor` and `error_curve` would correct the same error twice; keep one of them")
        return self

    def parameters(self) -> Parameters:
        calibration = {"meter_factor": self.meter_factor, "error_curve": self.error_curve}
        return {
            "pipe_diameter": or_nan(self.pipe_diameter),
            "loss_coefficient": self.loss_coefficient,
            "min_flow": or_nan(self.min_flow),
            "max_flow": or_nan(self.max_flow),
            **{name: value for name, value in calibration.items() if value},
        }

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        yield from super().problems_with(inputs)
        forward, reverse = self.counters
        if reverse in inputs and not self.bidirectional:
            yield f"`{reverse}` needs `meter.bidirectional = true`"
        elif reverse in inputs and forward not in inputs and self.signal in inputs:
            yield f"`{reverse}` needs `{forward}` beside it"
        elif self.bidirectional and forward in inputs and reverse not in inputs and self.signal not in inputs:
            yield f"`{forward}` counts one way only; a `bidirectional` meter needs `{reverse}` too"


class VolumeTable(LinearTable):
    """A turbine, rotary or ultrasonic meter."""

    type: Literal["volume"]
    cutoff: _VolumeFlow | None = None
    min_flow: _VolumeFlow | None = None
    max_flow: _VolumeFlow | None = None
    error_curve: Annotated[CurvePoints, error_curve_over(units.VOLUME_FLOW)] | None = None

    device = VolumeMeter
    signal = "actual_flow"
    counters = ("volume_counter", "reverse_volume_counter")
    zero_drift = 0.1 / 3600
    own_errors = ("actual_flow",)


class MassTable(LinearTable):
    """A Coriolis meter."""

    type: Literal["mass"]
    cutoff: _MassFlow | None = None
    min_flow: _MassFlow | None = None
    max_flow: _MassFlow | None = None
    error_curve: Annotated[CurvePoints, error_curve_over(units.MASS_FLOW)] | None = None
    zero_stability: _MassFlow | None = None

    device = MassMeter
    signal = "mass_flow"
    counters = ("mass_counter", "reverse_mass_counter")
    zero_drift = 1 / 3600
    own_errors = ("mass_flow",)

    def parameters(self) -> Parameters:
        return super().parameters() | {"zero_stability": self.zero_stability or 0.0}

    def corrections_off(self) -> Iterator[str]:
        yield from super().corrections_off()
        if self.zero_stability is None:
            yield "the meter's zero in the uncertainty (no `meter.zero_stability`)"
