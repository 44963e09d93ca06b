"""What goes wrong at the demo's stations. Each is a function of the seconds since the demo's start, or before it."""

import numpy as np

from gasline.metrology.arrays import Array
from gasline_simulator.surroundings import DAY

_HOUR = 3600.0
# The brickworks' corrector has always had this base temperature, in K. The site's is 20 °C.
CORRECTOR_BASE_TEMPERATURE = 288.15


def leak(since: Array) -> Array:
    """The share of the town's gas that no meter sees leave."""
    return np.where(since > -5 * DAY, 0.01, 0.0)


def metered_share(since: Array) -> Array:
    """The glassworks stopped for maintenance, after which its equalising valve was not quite shut."""
    return np.select([since < -2 * DAY, since < -2 * DAY + 4 * _HOUR], [1.0, 0.0], 0.7)


def supply_pressure(since: Array) -> Array:
    """Of the power plant, over its usual one."""
    return 1 - 0.45 * _spell(since, begins=10, rises=20, lasts=300)


def carbon_dioxide(since: Array) -> Array:
    """The mole fraction that the imported gas has beyond its usual one. An analysis is up to three minutes old."""
    return 0.025 * _spell(since, begins=-600, rises=400, lasts=900)


def clogging(since: Array) -> Array:
    """What dirt adds to the Δp of the north station's filter, in Pa."""
    return 45e3 * _spell(since, begins=5, rises=30, lasts=1200)


def door_open(since: Array) -> Array:
    return _spell(since, begins=240, rises=1, lasts=60).round()


def _spell(since: Array, begins: float, rises: float, lasts: float) -> Array:
    """From 0 up to 1 and down again, and so once an hour from then on."""
    within = np.where(since < begins, 0.0, (since - begins) % _HOUR)
    return np.interp(within, np.cumsum([0, rises, lasts, rises]), [0, 1, 1, 0])
