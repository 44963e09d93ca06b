"""What sun and sky give to a surface that is at the air's temperature."""

from dataclasses import dataclass

from gasline.metrology.arrays import Array
from gasline.metrology.heat_transfer import radiation_coefficient
from gasline.metrology.thermowell.description import FullExposure, FullInstallation, wind_at_pipe

# By how much the sky is colder than the air, in K: none under low cloud, and twice this on a clear, dry night.
_SKY_DEPRESSION = 11.0
# The share of the sunlight on the ground that it gives off again as heat. The rest is reflected, stored or evaporates.
_GROUND_HEATING = 0.5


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
    """−F ε σ (T_air⁴ − T_sky⁴). The sky's share F of the view is 1 on top, and ½ round a cylinder."""
    air = at.ambient_temperature
    black = -_SKY_DEPRESSION * radiation_coefficient(built.open_sky, air, air - _SKY_DEPRESSION)
    on_top = built.surface_emissivity * black
    return Radiation(on_top / 2, on_top, built.well_emissivity * black / 2)


def per_sunlight(built: FullInstallation, at: FullExposure) -> Radiation:
    """For each W/m² of sunlight on an unshaded pipe: the light that is absorbed, and the warmth of the sunlit ground.

    The ground sheds heat with 5.7 + 3.8 v (McAdams) and by radiation, and fills half of a cylinder's view.
    """
    air = at.ambient_temperature
    black = radiation_coefficient(1.0, air, air)
    ground_excess = _GROUND_HEATING * at.sunlight_on_top / (5.7 + 3.8 * wind_at_pipe(built, at.wind_speed) + black)
    from_ground = black * ground_excess / 2
    return Radiation(
        pipe=built.absorptance + built.surface_emissivity * from_ground,
        top=built.absorptance * at.sunlight_on_top,
        stack=built.absorptance * at.sunlight_upright + built.well_emissivity * from_ground,
    )
