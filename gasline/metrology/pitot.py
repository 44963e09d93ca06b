"""The Pitot meter: v = √(2 Δp/ρ) at the probe."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.curves import calibrated
from gasline.metrology.differential import solve_coefficient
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
    # Points of Re and of C, the product of both factors. The profile factor then follows from it.
    calibration: Array | None = None

    def measure(self, stream: Stream) -> Metering:
        diameter = expanded(self.pipe_diameter, stream.temperature, self.pipe_expansion)
        velocity = self.probe_factor * np.sqrt(2 * stream.differential_pressure / stream.density)
        profile_factor = self.profile_factor
        curve = None if self.calibration is None else calibrated(self.calibration)
        if curve:
            ideal_flow = velocity / self.probe_factor * area(diameter) * stream.density
            coefficient = solve_coefficient(curve, pipe_reynolds(ideal_flow, diameter, stream.viscosity))
            profile_factor = coefficient / self.probe_factor
        mass_flow = profile_factor * velocity * area(diameter) * stream.density
        reynolds = pipe_reynolds(mass_flow, diameter, stream.viscosity)

        flags = flag_where(reynolds < _LOWEST_REYNOLDS, Flag.REYNOLDS_RANGE)
        to_reynolds: float | Array = 0.0
        if curve:
            flags = flags * ~curve.is_curve | flag_where(curve.beyond(reynolds), Flag.CALIBRATION_RANGE)
            to_reynolds = curve.exponent(reynolds)
        # Re follows the flow, so every change comes back through a calibrated coefficient.
        gain = 1 / (1 - to_reynolds)
        compression = stream.differential_pressure / (4 * stream.isentropic_exponent * stream.pressure)
        return Metering(
            mass_flow=mass_flow,
            pipe_diameter=diameter,
            pressure_loss=self.pressure_loss * stream.differential_pressure,
            flags=flags | flag_where(compression > _LARGEST_COMPRESSION, Flag.PRESSURE_RATIO_RANGE),
            sensitivities={
                "pipe_diameter": (2 - to_reynolds) * gain,
                "differential_pressure": gain / 2,
                "density": gain / 2,
            },
            uncertainties={"discharge_coefficient": _FACTOR_UNCERTAINTY, "expansibility": compression},
            factors={
                "probe_factor": self.probe_factor,
                "profile_factor": profile_factor,
                **({"discharge_coefficient": self.probe_factor * profile_factor} if curve else {}),
                "probe_velocity_m_s": velocity,
            },
            velocity_ratio=1 / profile_factor,
        )
