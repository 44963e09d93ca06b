"""The temperature reading through first-order lags, from which the full model makes the inertia of the pipe's wall.

Some 25 minutes of readings would be too many to carry from cycle to cycle. So only the latest reading at each of some
marks counts. The marks lie on fixed grids of source time, which get coarser with age, each a part of the one before.
A later cycle therefore needs no old reading that an earlier one did not.
"""

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers, Mask
from gasline_compute.sampling.series import Series

# In seconds. Each is a third of the one before, so that its decay is the cube of that one's.
_TIME_CONSTANTS = (360, 120, 40)
MEAN_KEYS = tuple(f"temperature_mean_{seconds}s" for seconds in _TIME_CONSTANTS)

# The grid of each mark, from the oldest to the cycle's own time, and its least age.
_GRIDS = np.append(np.repeat([256, 128, 64, 32, 16, 8, 4], [2, 2, 9, 5, 4, 4, 7]) * SECOND, 1)
_AGES = np.cumsum(_GRIDS[::-1])[::-1] - _GRIDS
COARSEST_GRID = int(_GRIDS[0])
# No mark is older than this.
MEANS_WINDOW = int(_AGES[0] + _GRIDS[0])
# This many points' marks fit the processor's cache.
_POINTS_AT_ONCE = 1000


def temperature_means(series: Series, channel: Integers, time: Integers, lifetime: Integers) -> Array:
    """A row in K for each of `MEAN_KEYS`. Each channel must have a usable reading at its time.

    The temperature runs straight from one reading to the next, also across a gap, and was steady before the first. The
    lag of that line is exact: y = T − Σ slope · τ · (e^(−a₁/τ) − e^(−a₀/τ)) over its pieces, from age a₀ to age a₁.
    """
    means = np.empty((len(MEAN_KEYS), len(time)))
    if len(time):
        series.prepare(int(time.min()) - MEANS_WINDOW, int(time.max()))
    for start in range(0, len(time), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        means[:, part] = _means(series, channel[part, None], time[part, None], lifetime[part, None])
    return means


def at_marks(series: Series, wanted: Mask, time: int) -> Integers:
    """The rows that the means after a time can need, of the `wanted` channels, besides those after that time."""
    rows = series.rows_of(wanted)
    marks_before = np.searchsorted(_marks(np.array(time)), series.readings.time[rows])
    # A channel's last reading is kept in any case.
    return rows[np.flatnonzero(marks_before[1:] > marks_before[:-1])]


def _marks(time: Integers) -> Integers:
    return np.asarray((time - _AGES) // _GRIDS * _GRIDS)


def _means(series: Series, channel: Integers, time: Integers, lifetime: Integers) -> list[Array]:
    readings = series.readings
    # The points of a live cycle share their marks.
    marks = _marks(time[:1] if (time == time[0]).all() else time)
    rows = series.latest(channel, marks)
    times = readings.time[rows]
    unknown = (rows < 0) | (marks - times >= lifetime)
    if series.usable is not series:
        unknown |= ~series.has_value[rows]
    if unknown.any():
        # The next known reading stands in, which makes a piece of no length.
        rows = np.minimum.accumulate(np.where(unknown, len(readings), rows)[:, ::-1], axis=1)[:, ::-1]
        times = readings.time[rows]
    values = readings.value[rows]
    slopes = np.diff(values) / np.maximum(np.diff(times), 1)
    decay, means = np.exp((times - time) / (_TIME_CONSTANTS[0] * SECOND)), []
    for seconds in _TIME_CONSTANTS:
        means.append(values[:, -1] - seconds * SECOND * np.einsum("ij,ij->i", slopes, np.diff(decay)))
        decay *= decay * decay
    return means
