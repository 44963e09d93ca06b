"""What sun and sky give to a surface that is at the air's temperature."""

from dataclasses import dataclass

from gasline.metrology.arrays import Array
from gasline.metrology.heat_transfer import radiation_coefficient
from gasline.metrology.sun import USUAL_ALBEDO
from gasline.metrology.thermowell.description import FullExposure, FullInstallation, wind_at_pipe

# By how much the sky is colder than the air, in K: none under low cloud, and twice this on a clear, dry night.
_SKY_DEPRESSION = 11.0
# The share of its net radiation that the ground gives off again as heat. The rest is stored, or evaporates water.
_GROUND_SHEDS = 0.5


@dataclass(frozen=True, slots=True)
class Radiation:
    """In W/m². Round the pipe it is `pipe` + `once` cos φ + `twice` cos 2φ, with φ from the top, where the well is."""

    pipe: float | Array
    once: float | Array
    twice: float | Array
    # On boss, neck and head.
    stack: float | Array

    def times(self, factor: Array) -> "Radiation":
        return Radiation(self.pipe * factor, self.once * factor, self.twice * factor, self.stack * factor)

    def plus(self, other: "Radiation") -> "Radiation":
        return Radiation(
            self.pipe + other.pipe, self.once + other.once, self.twice + other.twice, self.stack + other.stack
        )


NO_RADIATION = Radiation(0.0, 0.0, 0.0, 0.0)


def from_sky(built: FullInstallation, at: FullExposure) -> Radiation:
    """−ε σ (T_air⁴ − T_sky⁴) from above, and from below what the ground lacks because the sky has cooled it too."""
    air = at.ambient_temperature
    above = -_SKY_DEPRESSION * radiation_coefficient(built.open_sky, air, air - _SKY_DEPRESSION)
    return _heat_radiation(built, above, above * _returned_by_ground(built, at))


def light(at: FullExposure) -> Radiation:
    """What falls on the surfaces for each W/m² of sunlight. The underside has what the ground throws back."""
    once = at.sunlight_on_top * (1 - USUAL_ALBEDO) / 2
    return Radiation(1.0, once, at.sunlight_on_top - 1 - once, at.sunlight_upright)


def per_sunlight(built: FullInstallation, at: FullExposure) -> Radiation:
    """For each W/m² of sunlight on an unshaded pipe: the light that it absorbs, and the sunlit ground's warmth."""
    below = (1 - USUAL_ALBEDO) * at.sunlight_on_top * _returned_by_ground(built, at)
    return light(at).times(built.absorptance).plus(_heat_radiation(built, 0.0, below))


def _heat_radiation(built: FullInstallation, above: float | Array, below: Array) -> Radiation:
    mean, emissivity = (above + below) / 2, built.surface_emissivity
    return Radiation(emissivity * mean, emissivity * (above - mean), 0.0, built.well_emissivity * mean)


def _returned_by_ground(built: FullInstallation, at: FullExposure) -> Array:
    """The share of its net radiation that the ground radiates again. The wind takes 5.7 + 3.8 v W/(m²·K) (McAdams)."""
    black = radiation_coefficient(1.0, at.ambient_temperature, at.ambient_temperature)
    return _GROUND_SHEDS * black / (black + 5.7 + 3.8 * wind_at_pipe(built, at.wind_speed))
