"""What sun and sky give to a surface that is at the air's temperature."""

from dataclasses import dataclass

from gasline.metrology.arrays import Array
from gasline.metrology.heat_transfer import radiation_coefficient
from gasline.metrology.thermowell.description import FullExposure, FullInstallation, wind_at_pipe

# By how much the sky is colder than the air, in K: none under low cloud, and twice this on a clear, dry night.
_SKY_DEPRESSION = 11.0
_GROUND_ABSORPTANCE = 0.8
# The share of its net radiation that the ground gives off again as heat. The rest is stored, or evaporates water.
_GROUND_SHEDS = 0.5


@dataclass(frozen=True, slots=True)
class Radiation:
    """In W/m²: as a mean round the pipe, on its top, where the well stands, and on boss, neck and head."""

    pipe: float | Array
    top: float | Array
    stack: float | Array

    def times(self, factor: Array) -> "Radiation":
        return Radiation(self.pipe * factor, self.top * factor, self.stack * factor)

    def plus(self, other: "Radiation") -> "Radiation":
        return Radiation(self.pipe + other.pipe, self.top + other.top, self.stack + other.stack)


NO_RADIATION = Radiation(0.0, 0.0, 0.0)


def from_sky(built: FullInstallation, at: FullExposure) -> Radiation:
    """−ε σ (T_air⁴ − T_sky⁴) on top. A cylinder sees half sky, and half ground that the sky has cooled too."""
    air = at.ambient_temperature
    black = -_SKY_DEPRESSION * radiation_coefficient(built.open_sky, air, air - _SKY_DEPRESSION)
    all_round = black * (1 + _returned_by_ground(built, at)) / 2
    return Radiation(
        pipe=built.surface_emissivity * all_round,
        top=built.surface_emissivity * black,
        stack=built.well_emissivity * all_round,
    )


def per_sunlight(built: FullInstallation, at: FullExposure) -> Radiation:
    """For each W/m² of sunlight on an unshaded pipe: the light that is absorbed, and the warmth of the sunlit ground."""
    from_ground = _GROUND_ABSORPTANCE * at.sunlight_on_top * _returned_by_ground(built, at) / 2
    return Radiation(
        pipe=built.absorptance + built.surface_emissivity * from_ground,
        top=built.absorptance * at.sunlight_on_top,
        stack=built.absorptance * at.sunlight_upright + built.well_emissivity * from_ground,
    )


def _returned_by_ground(built: FullInstallation, at: FullExposure) -> Array:
    """The share of its net radiation that the ground radiates again. The wind takes 5.7 + 3.8 v W/(m²·K) (McAdams)."""
    black = radiation_coefficient(1.0, at.ambient_temperature, at.ambient_temperature)
    return _GROUND_SHEDS * black / (black + 5.7 + 3.8 * wind_at_pipe(built, at.wind_speed))
