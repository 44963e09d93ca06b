"""Turbine, rotary and ultrasonic meters, which measure the volume at line conditions: qm = q ρ."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.meter import Metering, Stream, area


@dataclass(frozen=True)
class VolumeMeter:
    """The pressure loss is `loss_coefficient` · ρ v²/2. NaN stands for a parameter that is not given."""

    pipe_diameter: Array
    loss_coefficient: Array
    min_flow: Array
    max_flow: Array

    def measure(self, stream: Stream) -> Metering:
        flow = stream.actual_flow
        return Metering(
            mass_flow=flow * stream.density,
            pipe_diameter=self.pipe_diameter,
            pressure_loss=self.loss_coefficient * stream.density * np.square(flow / area(self.pipe_diameter)) / 2,
            flags=flag_where(flow > self.max_flow, Flag.OVER_SPAN)
            | flag_where(flow < self.min_flow, Flag.REYNOLDS_RANGE),
            sensitivities={"actual_flow": 1.0, "density": 1.0},
            factors={"actual_flow_m3_h": 3600 * flow},
        )
