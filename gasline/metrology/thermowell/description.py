"""What the full model takes: an installation and what it is exposed to, each with how well it is known.

A `doubt` is the half-width of a 95 % interval.
"""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.temperature_error import Exposure, Installation

# J/(m³·K), of the pipe's wall and the boss.
STEEL_HEAT_CAPACITY = 7850.0 * 470.0


@dataclass(frozen=True)
class FullInstallation(Installation):
    """From the wall outwards stand the boss, the neck and the head. Together they are called the stack."""

    boss_diameter: Array
    boss_height: Array
    neck_length: Array
    head_diameter: Array
    # The thickness of the lagging round the stack; zero if it is bare.
    head_lagging: Array
    absorptance: Array
    # In s, the time over which `temperature_rate` is taken.
    lag_window: Array
    # Each is one or zero: sun, sky and rain reach the pipe; wind reaches it; it lies in the ground.
    open_sky: Array
    open_air: Array
    buried: Array
    absorptance_doubt: Array
    # The factor by which the stack may pass more heat, or less.
    stack_doubt: Array
    # The other end of the range in which each conductivity may lie.
    other_well_conductivity: Array
    other_wall_conductivity: Array


@dataclass(frozen=True)
class FullExposure(Exposure):
    # W/m² on an unshaded pipe (see `gasline.metrology.sun.Sunlight`).
    sunlight: Array
    least_sunlight: Array
    most_sunlight: Array
    sunlight_on_top: Array
    sunlight_upright: Array
    least_wind: Array
    most_wind: Array
    ambient_doubt: Array
    # What a sensor on the pipe's wall reads; NaN without one.
    wall_reading: Array
    # The reading, less the reading through a first-order lag of that time constant; NaN if it is not known.
    rise_40s: Array
    rise_120s: Array
    rise_360s: Array


def wind_at_pipe(built: FullInstallation, wind_speed: Array) -> Array:
    """Indoors and in the ground there is none, whatever a mast outside measures."""
    return np.where(built.open_air > 0, wind_speed, 0.0)
