"""The weather, the demand and the supply of a dull winter, as functions of the time in seconds."""

import numpy as np

from gasline.metrology.arrays import Array

DAY = 86400.0
_LEAN = {"methane": 95.4, "ethane": 2.2, "propane": 0.65, "n_butane": 0.2, "nitrogen": 1.1, "carbon_dioxide": 0.45}
_RICH = {"methane": 92.8, "ethane": 4.1, "propane": 1.2, "n_butane": 0.35, "nitrogen": 1.1, "carbon_dioxide": 0.45}


def wave(time: Array, period: float, peak: float = 0.0) -> Array:
    return np.cos(2 * np.pi * (time - peak) / period)


def weather(time: Array) -> dict[str, Array]:
    return {
        "ambient_temperature": 257.15 + 3 * wave(time, DAY, peak=14 * 3600) + 0.3 * wave(time, 1100),
        "wind_speed": 5.5 + 0.8 * wave(time, 410) + 0.3 * wave(time, 47),
        "solar_irradiance": 30 + 10 * wave(time, 700),
        "barometric_pressure": 101_000 + 600 * wave(time, 3 * DAY),
    }


def load(time: Array) -> Array:
    """Demand over its mean: a peak in the morning and one in the evening, and a slow wander."""
    return (
        1 + 0.1 * wave(time, DAY / 2, peak=7.5 * 3600) + 0.06 * wave(time, DAY, peak=13 * 3600) + 0.03 * wave(time, 530)
    )


def supply(time: Array) -> dict[str, Array]:
    """Mole fractions of a gas that swings between a lean and a rich field every quarter of an hour."""
    rich = (1 + wave(time, 1800)) / 2
    return {name: (_LEAN[name] + rich * (_RICH[name] - _LEAN[name])) / 100 for name in _LEAN}
