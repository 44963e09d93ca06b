"""Where the sun stands, and how much of its light falls on a pipe."""

from dataclasses import dataclass, replace

import numpy as np

from gasline.metrology.arrays import Array

_SOLAR_CONSTANT = 1361.0
# Unix time of noon on 1 January 2000, from which the Almanac counts days.
_EPOCH = 946_728_000.0
# The sine of 5°. Nearer the horizon a small error in the irradiance would become a large one in the beam.
_LOWEST_SUN = 0.087
# The share of the light that the ground throws back: asphalt, grass or gravel, and pale concrete.
_LEAST_ALBEDO, USUAL_ALBEDO, _MOST_ALBEDO = 0.1, 0.2, 0.35
# Of a clear sky's sunlight on a pipe, the mean over all weathers in a temperate climate.
_USUAL_CLEARNESS = 0.65
# The sine of 45°, which stands in for an elevation that is not known.
_MIDDLE_SUN = 0.707
# The sine of 72°, about where a clear sky's light on a pipe and its well is strongest.
_HIGH_SUN = 0.95


@dataclass(frozen=True, slots=True)
class Sunlight:
    """In W/m², as a mean over the whole surface of a level pipe: the likeliest value, and its bounds."""

    likely: Array
    least: Array
    most: Array
    # As multiples of that mean: the light on the pipe's top, and on a fitting that stands upright on it.
    on_top: Array
    upright: Array


def solar_elevation(time: Array, latitude: float | Array, longitude: float | Array) -> Array:
    """The sun's angle above the horizon in radians, without refraction.

    `time` is in seconds since 1970 (UTC); `latitude` and `longitude` are in degrees, north and east positive. These are
    the Astronomical Almanac's low-precision formulas, which are good to 0.02° from 1950 to 2050.
    """
    days = (time - _EPOCH) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians((280.46062 + 360.98564737 * days) % 360 + longitude)
    north = np.radians(latitude)
    along_equator = np.cos(sidereal) * np.cos(ecliptic) + np.sin(sidereal) * np.sin(ecliptic) * np.cos(obliquity)
    sine = np.sin(north) * np.sin(obliquity) * np.sin(ecliptic) + np.cos(north) * along_equator
    return np.asarray(np.arcsin(np.clip(sine, -1, 1)))


def clear_sky_irradiance(sun_height: Array) -> Array:
    """Global horizontal irradiance in W/m²: 1098 sin h exp(−0.059/sin h) (Haurwitz). `sun_height` is sin h."""
    height = np.maximum(sun_height, 1e-3)
    return np.where(sun_height > 0, 1098 * height * np.exp(-0.059 / height), 0.0)


def diffuse_share(clearness: Array) -> Array:
    """The share of the global irradiance that comes evenly from the whole sky. k is its ratio to that above the air.

    All that is scattered is 1/(1 + exp(8.6 k − 5)) (Boland). Under a clear sky most of it comes from near the sun,
    and so counts with the beam.
    """
    scattered = 1 / (1 + np.exp(8.6 * np.minimum(clearness, 0.8) - 5))
    return np.asarray(scattered * (0.3 + 0.7 * scattered))


def sunlight_on_pipe(irradiance: Array, elevation: Array) -> Sunlight:
    """From the global horizontal irradiance in W/m² and the sun's elevation in radians. Either may be NaN.

    Without the irradiance, it lies between none and that of a clear sky. Without both, none is taken, and the bound is
    that of the strongest sun.
    """
    measured, placed = ~np.isnan(irradiance), ~np.isnan(elevation)
    height = np.where(placed, np.sin(elevation), np.where(measured, _MIDDLE_SUN, _HIGH_SUN))
    light = _on_pipe(np.where(measured, np.maximum(irradiance, 0), clear_sky_irradiance(height)), height)
    # A weak light may be that of a low sun in a clear sky, which strikes the pipe's side with its full strength.
    low_sun = np.minimum(1.1 * irradiance, 230 + 0.3 * irradiance)
    return replace(
        light,
        likely=light.likely * np.where(measured, 1.0, _USUAL_CLEARNESS * placed),
        least=light.least * measured,
        most=np.where(measured & ~placed, np.maximum(light.most, low_sun), light.most),
    )


def _on_pipe(irradiance: Array, sun_height: Array) -> Sunlight:
    """B sin θ/π + (D + ρ G)/2, for the beam B at an angle θ to the axis, the sky's light D and the ground's ρ G.

    The pipe's direction is not known. sin θ is sin h if it points at the sun, and 1 if it lies across.
    """
    height = np.maximum(sun_height, _LOWEST_SUN)
    diffuse = irradiance * diffuse_share(irradiance / (_SOLAR_CONSTANT * height))
    across = np.minimum((irradiance - diffuse) / height, _SOLAR_CONSTANT) / np.pi
    # The mean of sin θ over all directions is an elliptic integral, which this follows within 1 %.
    any_direction = 2 / np.pi + (1 - 2 / np.pi) * height * np.sqrt(height)
    scattered = (diffuse + USUAL_ALBEDO * irradiance) / 2
    likely = across * any_direction + scattered
    # About four fifths of a fitting's surface is its side, and an eighth faces up.
    upright = across * (0.8 * np.sqrt(1 - height * height) + np.pi / 8 * height) + scattered
    lit = np.maximum(likely, 1e-9)
    return Sunlight(
        likely=likely,
        least=across * height + (diffuse + _LEAST_ALBEDO * irradiance) / 2,
        most=across + (diffuse + _MOST_ALBEDO * irradiance) / 2,
        on_top=irradiance / lit,
        upright=upright / lit,
    )
