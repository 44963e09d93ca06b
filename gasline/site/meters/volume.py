"""`type = "volume"`: a turbine, rotary or ultrasonic meter, read as a rate or as a counter."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasline import units
from gasline.metrology.volume_meter import VolumeMeter
from gasline.site.meters.meter import Meter, Parameters, or_nan
from gasline.site.table import quantity

_Flow = Annotated[float, quantity(units.VOLUME_FLOW, non_negative=True)]


class VolumeTable(Meter):
    type: Literal["volume"]
    cutoff: _Flow | None = None
    # The range of the meter's certificate, at line conditions.
    min_flow: _Flow | None = None
    max_flow: _Flow | None = None
    # The pressure loss over ρ v²/2.
    loss_coefficient: float = Field(default=0.0, ge=0, le=1000)

    device = VolumeMeter
    signal = "actual_flow"
    zero_drift = 0.1 / 3600
    upstream_clearance = 10.0
    own_errors = ("actual_flow",)

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.max_flow is not None and self.max_flow <= (self.min_flow or 0):
            raise ValueError("`max_flow` must be above `min_flow` and above zero")
        return self

    @property
    def flow_inputs(self) -> tuple[str, ...]:
        return "actual_flow", "volume_counter"

    def parameters(self) -> Parameters:
        return {
            "pipe_diameter": or_nan(self.pipe_diameter),
            "loss_coefficient": self.loss_coefficient,
            "min_flow": or_nan(self.min_flow),
            "max_flow": or_nan(self.max_flow),
        }
