"""How fast a temperature reading moves, which the lag correction needs. Noise and quantisation must not count."""

import numpy as np

from gasline.bus.readings import Readings
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers
from gasline_compute.sampling.series import Series

_SAMPLES = 11
_BACK = np.arange(_SAMPLES - 1, -1, -1)
_POSITION = np.linspace(-0.5, 0.5, _SAMPLES)
_SPREAD = float(np.sum(_POSITION**2))
# One step of a transmitter that rounds to 0.1 K looks like a change of this much over the window.
_ONE_STEP = 0.14
# This many points' readings fit the processor's cache.
_POINTS_AT_ONCE = 1500


def temperature_rate(series: Series, channel: Integers, time: Integers, window: Integers, lifetime: Integers) -> Array:
    """The slope in K/s over the `window` before each time, or NaN unless readings cover it without a stale gap.

    `series` holds only usable readings. They are resampled evenly, so that the rate of reporting does not matter.
    Each channel has a reading at its time.
    """
    rate, step = np.full(len(time), np.nan), window // (_SAMPLES - 1)
    if not len(series.readings) or not len(time):
        return rate
    at = time - _BACK[:, None] * step
    if step[0] and (time == time[0]).all() and (step == step[0]).all():
        # A live cycle: the points share their times, and each has a channel of its own.
        before, order = series.latest_on_grid(series.among(channel), at[:, 0], int(step[0])).T, series.order_of(channel)
    else:
        before, order = series.latest(channel[:, None], at.T).T, np.arange(len(time))
    change, lifetime = np.empty(len(time)), lifetime[order]
    for start in range(0, len(time), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        change[part] = _change(series.readings, before[:, part].copy(), at[:, part], lifetime[part])
    rate[order] = change * SECOND / window[order]
    return rate


def _change(readings: Readings, before: Integers, at: Integers, lifetime: Integers) -> Array:
    """In K, over each column of times. `before` has the row of the latest reading at each."""
    after = np.minimum(before + 1, before[-1])
    time, value = readings.time.take(before), readings.value.take(before)
    since, gap = at - time, readings.time.take(after) - time
    samples = value + (readings.value.take(after) - value) * (since / np.maximum(gap, 1))
    covered = (before[0] >= 0) & (np.maximum(gap, since).max(axis=0) < lifetime)
    return np.where(covered, believed_change(samples), np.nan)


def believed_change(samples: Array) -> Array:
    """The least-squares change over each column of samples, faded out where noise or one step could explain it."""
    deviation = samples - samples[-1]
    change = np.sum(deviation * _POSITION[:, None], axis=0) / _SPREAD
    total = np.sum(deviation**2, axis=0) - np.sum(deviation, axis=0) ** 2 / _SAMPLES
    fit = np.minimum(change**2 * _SPREAD / np.maximum(total, 1e-18), 1.0)
    # A lone step explains at most 0.75 of the variance; noise rarely explains 0.5.
    clean = _fade(fit, 0.75, 0.9)
    large = _fade(fit, 0.3, 0.6) * _fade(np.abs(change), _ONE_STEP, 2 * _ONE_STEP)
    return np.asarray(change * np.maximum(clean, large))


def _fade(value: Array, none: float, full: float) -> Array:
    return np.clip((value - none) / (full - none), 0.0, 1.0)
