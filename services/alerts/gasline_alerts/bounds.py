"""What limits on results, inputs and signals share: the usual hysteresis, and the words."""

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.arrays import Array
from gasline_alerts.conditions import figure

# By side: the factor that turns "past the bound" into "above it".
SIGNS = {"low": -1.0, "high": 1.0}


def usual_band(limit: Array | float, *, temperature: bool) -> Array:
    """The hysteresis where none is given. A share of a temperature in °C would mean nothing."""
    return np.asarray(np.where(temperature, 0.5, 0.01 * np.abs(limit)))


def past_bound(title: str, value: float, unit: str, side: str, level: Level, limit: float) -> str:
    """Such as "Outlet pressure is 2.1 bar, below 2.5 bar."."""
    digits = next((count for count in range(4, 12) if figure(value, count) != figure(limit, count)), 4)
    amount, bound = f"{figure(value, digits)} {unit}".rstrip(), f"{figure(limit, max(digits, 6))} {unit}".rstrip()
    warning = "the warning level of " if level == "warning" else ""
    return f"{title} is {amount}, {'below' if side == 'low' else 'above'} {warning}{bound}."


def past_range(title: str, unit: str, side: str, limit: float) -> str:
    """For a reading outside its plausible range, whose number cannot be trusted."""
    bound = f"{figure(limit, 6)} {unit}".rstrip()
    return (
        f"{title} reads {'below' if side == 'low' else 'above'} {bound}, and outside its plausible range: "
        "either that is so, or its instrument has failed."
    )
