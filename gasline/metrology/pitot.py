"""The Pitot meter: v = √(2 Δp/ρ) at the probe."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.expansion import expanded
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.meter import Metering, Stream, area, pipe_reynolds

# A profile factor holds for a turbulent profile only.
_LOWEST_REYNOLDS = 1e4
# The formula takes the gas as incompressible, and reads high by Δp/(4 κ p). This much is reached at Mach 0.14.
_LARGEST_COMPRESSION = 0.0025
_FACTOR_UNCERTAINTY = 0.02


@dataclass(frozen=True)
class Pitot:
    """`probe_factor` gives the velocity at the probe, and `profile_factor` the mean velocity from that."""

    pipe_diameter: Array
    pipe_expansion: Array
    probe_factor: Array
    profile_factor: Array
    pressure_loss: Array

    def measure(self, stream: Stream) -> Metering:
        diameter = expanded(self.pipe_diameter, stream.temperature, self.pipe_expansion)
        velocity = self.probe_factor * np.sqrt(2 * stream.differential_pressure / stream.density)
        mass_flow = self.profile_factor * velocity * area(diameter) * stream.density
        compression = stream.differential_pressure / (4 * stream.isentropic_exponent * stream.pressure)
        return Metering(
            mass_flow=mass_flow,
            pipe_diameter=diameter,
            pressure_loss=self.pressure_loss * stream.differential_pressure,
            flags=flag_where(
                pipe_reynolds(mass_flow, diameter, stream.viscosity) < _LOWEST_REYNOLDS, Flag.REYNOLDS_RANGE
            )
            | flag_where(compression > _LARGEST_COMPRESSION, Flag.PRESSURE_RATIO_RANGE),
            sensitivities={"pipe_diameter": 2.0, "differential_pressure": 0.5, "density": 0.5},
            uncertainties={"discharge_coefficient": _FACTOR_UNCERTAINTY, "expansibility": compression},
            factors={
                "probe_factor": self.probe_factor,
                "profile_factor": self.profile_factor,
                "probe_velocity_m_s": velocity,
            },
            velocity_ratio=1 / self.profile_factor,
        )
