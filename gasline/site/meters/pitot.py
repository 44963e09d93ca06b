"""`type = "pitot"`."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasline.metrology.pitot import Pitot
from gasline.site.meters.certificates import CurvePoints, coefficient_between
from gasline.site.meters.meter import Parameters, Part, PressureMeter
from gasline.site.table import Length


class PitotTable(PressureMeter):
    type: Literal["pitot"]
    pipe_diameter: Length
    probe_factor: float = Field(default=1.0, ge=0.2, le=2)
    # The mean velocity over that at the probe.
    profile_factor: float | None = Field(default=None, ge=0.2, le=2)
    # Both factors together, as a calibration in the pipe finds them.
    discharge_coefficient: Annotated[CurvePoints, coefficient_between(0.2, 2)] | None = None
    # Of the differential pressure.
    pressure_loss: Part = 0.0

    device = Pitot
    zero_drift = 1.0
    own_errors = ("differential_pressure", "discharge_coefficient")
    is_symmetric = True

    @model_validator(mode="after")
    def _one_profile(self) -> Self:
        if self.discharge_coefficient and self.profile_factor:
            raise ValueError("a calibrated `discharge_coefficient` includes the profile; remove `profile_factor`")
        return self

    @property
    def calibrated_as_built(self) -> bool:
        return self.discharge_coefficient is not None

    def parameters(self) -> Parameters:
        return super().parameters() | {
            **({"calibration": self.discharge_coefficient} if self.discharge_coefficient else {}),
            "probe_factor": self.probe_factor,
            "profile_factor": self.profile_factor or 1.0,
            "pressure_loss": self.pressure_loss,
        }

    def corrections_off(self) -> Iterator[str]:
        if self.profile_factor is None and not self.discharge_coefficient:
            yield "velocity profile (no `meter.profile_factor`: the probe is taken to read the mean velocity)"
        if self.pipe_expansion is None:
            yield "thermal expansion of the pipe (no `meter.pipe_expansion`)"
        yield from super().corrections_off()
