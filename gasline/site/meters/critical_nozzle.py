"""`type = "critical-nozzle"`."""

from collections.abc import Collection, Iterator
from typing import Annotated, Literal

from pydantic import Field

from gasline.metrology.critical_flow import CriticalNozzle
from gasline.site.meters.certificates import CurvePoints, coefficient_between
from gasline.site.meters.meter import BoredMeter, Parameters, or_nan
from gasline.site.table import Pressure


class CriticalNozzleTable(BoredMeter):
    type: Literal["critical-nozzle"]
    # μ, as `gasline calibrate nozzle` finds it, or a curve over the throat's Re.
    discharge_coefficient: Annotated[CurvePoints, coefficient_between(0.5, 1.1)]
    # The absolute pressure behind the nozzle, for a run without a `differential_pressure`.
    back_pressure: Pressure | None = None
    # Outlet over inlet. Without it, the critical ratio: that of a nozzle with no diffuser.
    max_pressure_ratio: float | None = Field(default=None, gt=0, le=0.95)

    device = CriticalNozzle
    upstream_clearance = 2.0
    own_errors = ("discharge_coefficient",)

    @property
    def flow_inputs(self) -> tuple[str, ...]:
        return () if self.back_pressure else (self.signal,)

    def parameters(self) -> Parameters:
        return super().parameters() | {
            "calibration": self.discharge_coefficient,
            "back_pressure": or_nan(self.back_pressure),
            "max_pressure_ratio": or_nan(self.max_pressure_ratio),
        }

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        for problem in super().problems_with(inputs):
            yield f"{problem}; it, or `meter.back_pressure`, shows whether the nozzle is choked"
