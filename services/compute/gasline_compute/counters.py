"""A volume counter's readings as volume and rate, through roll-overs, resets and gaps."""

from dataclasses import dataclass

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Bits, Integers
from gasline.quality import Flag, flag_where
from gasline_compute.series import Series

# A counter may advance by a whole pulse between two readings that are close together.
_SHORTEST_STEP_TIME = 60.0


@dataclass(frozen=True, slots=True)
class Counters:
    """By point: the counter's channel in the series, and its settings."""

    channel: Integers
    rollover: Array
    # In m³/s. No true step is faster.
    top_rate: Array
    window: Integers
    lifetime: Integers


def counted(series: Series, counters: Counters, previous: Integers, time: Integers) -> tuple[Array, Array, Bits]:
    """The m³ that each counter advanced after `previous` and up to `time`, its rate in m³/s, and flags.

    `series` holds only usable readings. The rate is that of the last step, or the mean over `window`. A step that the
    meter cannot have made counts nothing and has no rate.
    """
    readings, channel = series.readings, counters.channel
    last = series.latest(channel, time)
    if (last < 0).all():
        return np.zeros(len(time)), np.full(len(time), np.nan), np.zeros(len(time), np.uint64)
    step, seconds = _steps(series, counters)
    first = series.starts[channel]

    def sum_after(column: Array, row: Integers) -> Array:
        bounds = np.stack([row + 1, last + 1], axis=1).ravel()
        # In order, because reduceat also sums from each range's end to the next one's start.
        order = np.argsort(row, kind="stable")
        sums = np.empty(len(row))
        sums[order] = np.add.reduceat(np.append(column, 0.0), bounds.reshape(-1, 2)[order].ravel())[::2]
        return np.where(last > row, sums, 0.0)

    known = ~np.isnan(step)
    volume, duration = np.where(known, step, 0.0), np.where(known, seconds, 0.0)
    since = np.maximum(series.latest(channel, previous), first)
    start = np.maximum(np.minimum(series.latest(channel, time - counters.window), last - 1), first)
    elapsed = sum_after(duration, start)
    rate = np.divide(sum_after(volume, start), elapsed, out=np.full(len(time), np.nan), where=elapsed > 0)

    earliest = np.maximum(np.minimum(since, last - 1), first)
    broken = sum_after(1.0 * ~known, earliest) > 0
    gap = (last > first) & (readings.time[last] - readings.time[last - 1] >= counters.lifetime)
    flags = flag_where(broken, Flag.COUNTER_RESET) | flag_where(gap, Flag.COUNTER_GAP)
    return sum_after(volume, since), rate, flags


def _steps(series: Series, counters: Counters) -> tuple[Array, Array]:
    """By row: the advance since the channel's reading before (NaN if it cannot be believed), and its seconds."""
    rollover, top_rate = np.full((2, len(series.keys) + 1), np.nan)
    rollover[counters.channel], top_rate[counters.channel] = counters.rollover, counters.top_rate
    rollover, top_rate = (np.repeat(column[:-1], series.counts) for column in (rollover, top_rate))
    value = series.readings.value
    step, seconds = np.diff(value, prepend=np.nan), np.diff(series.readings.time, prepend=0) / SECOND
    step[series.starts] = np.nan
    most = top_rate * np.maximum(seconds, _SHORTEST_STEP_TIME)
    wrapped = step + rollover
    step = np.where((step < 0) & (wrapped >= 0) & (wrapped < np.minimum(most, rollover / 2)), wrapped, step)
    # One reading that dips and comes back, as from a restarting PLC: only the advance over both steps is true.
    dip = np.append(0.0, step[:-1])
    step = np.where((dip < 0) & (step + dip >= 0), step + dip, step)
    return np.where((step >= 0) & (step <= most), step, np.nan), seconds
