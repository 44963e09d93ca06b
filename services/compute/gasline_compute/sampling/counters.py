"""A volume counter's readings as volume and rate, through roll-overs, resets and gaps."""

from dataclasses import dataclass

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.flags import Flag, flag_where
from gasline_compute.sampling.series import Series

# A counter may advance by a whole pulse between two readings that are close together.
_SHORTEST_STEP_TIME = 60.0
# Where the meter states no `max_flow`: m³/s above the largest meters made, and what counts as a sudden leap.
_TOP_RATE = 30.0
_LEAP, _LARGEST_PULSE = 100.0, 10.0


@dataclass(frozen=True, slots=True)
class Counters:
    """By point: the counter's channel in the series, and its settings."""

    channel: Integers
    rollover: Array
    # In m³/s, or NaN. No true step is faster.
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
    # A counter that stands at zero has more likely lost its value than its flow.
    broken |= (last > first) & (readings.value[last] == 0) & (readings.value[last - 1] == 0)
    gap = (last > first) & (readings.time[last] - readings.time[last - 1] >= counters.lifetime)
    flags = flag_where(broken, Flag.COUNTER_RESET) | flag_where(gap, Flag.COUNTER_GAP)
    return sum_after(volume, since), rate, flags


def _steps(series: Series, counters: Counters) -> tuple[Array, Array]:
    """By row: the advance since the channel's reading before (NaN if it cannot be believed), and its seconds."""
    settings = np.full((2, len(series.keys) + 1), np.nan)
    settings[:, counters.channel] = counters.rollover, counters.top_rate
    rollover, stated_top = np.repeat(settings[:, :-1], series.counts, axis=1)
    top_rate = np.where(np.isnan(stated_top), _TOP_RATE, stated_top)

    def before(column: Array) -> Array:
        shifted = np.append(np.nan, column[:-1])
        shifted[series.starts] = np.nan
        return shifted

    def possible(advance: Array, seconds: Array) -> Mask:
        return (advance >= 0) & (advance <= top_rate * np.maximum(seconds, _SHORTEST_STEP_TIME))

    raw, seconds = (
        series.readings.value - before(series.readings.value),
        np.diff(series.readings.time, prepend=0) / SECOND,
    )
    earlier_rate = before(raw) / before(seconds)
    # A reset looks like a roll-over, so the advance through zero must also fit the meter, or the rate before it.
    likely = np.where(np.isnan(stated_top), 10 * np.maximum(earlier_rate, 0), stated_top) * seconds
    wrapped = raw + rollover
    most = np.where(np.isnan(likely), rollover / 10, np.minimum(likely + rollover / 1000, rollover / 2))
    step = np.where((raw < 0) & (wrapped >= 0) & (wrapped <= most), wrapped, raw)

    # A fall, a sudden leap or an impossible one may be a single wrong reading, as from a PLC that restarts.
    # Then the next reading settles it, and brings the advance over both steps.
    sudden = (
        np.isnan(stated_top) & (earlier_rate > 0) & (step > np.maximum(_LEAP * earlier_rate * seconds, _LARGEST_PULSE))
    )
    spike = (before(np.where(possible(step, seconds), 0.0, 1.0)) == 1) & (step < 0) & ~(before(before(step)) < 0)
    both, both_seconds = step + before(step), seconds + before(seconds)
    settled = ((before(step) < 0) | (before(np.where(sudden, 1.0, 0.0)) == 1) | spike) & possible(both, both_seconds)
    step, seconds = np.where(settled, both, step), np.where(settled, both_seconds, seconds)
    return np.where(possible(step, seconds) & ~sudden, step, np.nan), seconds
