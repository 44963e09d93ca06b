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

# The grid of each mark, oldest first, and its least age. After the last one comes the cycle's own time.
_GRIDS = np.repeat([256, 128, 64, 32, 16, 8, 4], [2, 2, 9, 5, 4, 4, 7]) * SECOND
_AGES = np.cumsum(_GRIDS[::-1])[::-1] - _GRIDS + 1
COARSEST_GRID, _FINEST_GRID = int(_GRIDS[0]), int(_GRIDS[-1])
# No mark is older than this.
MEANS_WINDOW = int(_AGES[0] + _GRIDS[0])
# This many points' marks fit the processor's cache.
_POINTS_AT_ONCE = 500


def temperature_means(series: Series, channel: Integers, time: Integers, lifetime: Integers) -> Array:
    """A row in K for each of `MEAN_KEYS`. Each channel must have a usable reading at its time.

    The temperature runs straight from one reading to the next, also across a gap, and was steady before the first. The
    lag of that line is exact: y = T − Σ slope · τ · (e^(−a₁/τ) − e^(−a₀/τ)) over its pieces, from age a₀ to age a₁.
    """
    means = np.empty((len(MEAN_KEYS), len(time)))
    if not len(time):
        return means
    if (time == time[0]).all():
        # A live cycle: the points share their marks, and each has a channel of its own.
        marks = np.broadcast_to(_marks(time[0]), (len(time), len(_GRIDS)))
        at_marks, order = series.latest_on_grid(series.among(channel), marks[0], _FINEST_GRID), series.order_of(channel)
    else:
        marks, order = _marks(time[:, None]), np.arange(len(time))
        at_marks = series.latest(channel[:, None], marks)
    latest = series.latest(channel, time)
    for start in range(0, len(time), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        points = order[part]
        rows, times = _known_rows(series, at_marks[part], marks[part], latest[points], lifetime[points])
        times -= time[points]
        means[:, points] = _lagged(times, series.readings.value.take(rows))
    return means


def rows_at_marks(series: Series, channels: Mask, time: int) -> Integers:
    """The rows that the means after a time can need, besides the latest one and those after that time."""
    rows = series.latest_on_grid(channels, _marks(time), _FINEST_GRID)
    return rows.ravel() if (rows[:, 0] >= 0).all() else rows[rows >= 0]


def _marks(time: Integers | int) -> Integers:
    return np.asarray((time - _AGES) // _GRIDS * _GRIDS)


def _known_rows(
    series: Series, at_marks: Integers, marks: Integers, latest: Integers, lifetime: Integers
) -> tuple[Integers, Integers]:
    """With their times: a column for each point, oldest first. For a mark with no fresh value, the next stands in."""
    rows = np.empty((len(_GRIDS) + 1, len(latest)), np.int64)
    rows[:-1], rows[-1] = at_marks.T, latest
    times = series.readings.time.take(rows)
    unknown = (rows[:-1] < 0) | (times[:-1] + lifetime <= marks.T)
    if series.usable is not series:
        unknown |= ~series.has_value[rows[:-1]]
    for mark in np.flatnonzero(unknown.any(axis=1))[::-1]:
        for table in (rows, times):
            np.copyto(table[mark], table[mark + 1], where=unknown[mark])
    return rows, times


def _lagged(times: Integers, values: Array) -> list[Array]:
    """Of each column of readings, whose `times` count from that of the point."""
    microseconds = times.astype(np.float64)
    slopes = values[1:] - values[:-1]
    slopes /= np.maximum(microseconds[1:] - microseconds[:-1], 1.0)
    decay = np.exp(microseconds * (1 / (_TIME_CONSTANTS[0] * SECOND)))
    means: list[Array] = []
    for constant in _TIME_CONSTANTS:
        if means:
            decay *= decay * decay
        means.append(values[-1] - constant * SECOND * np.einsum("ij,ij->j", slopes, decay[1:] - decay[:-1]))
    return means
