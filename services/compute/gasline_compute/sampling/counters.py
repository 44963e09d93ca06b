"""The advance and the rate that counters give at each cycle. `counter_steps` judges the single readings."""

from dataclasses import dataclass

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.flags import Flag, flag_where
from gasline_compute.sampling.counter_kinds import CounterKind
from gasline_compute.sampling.counter_steps import LARGEST_PULSE, LEAP, SHORTEST_STEP_TIME, TOP_RATE, CounterSteps
from gasline_compute.sampling.series import Series


@dataclass(frozen=True, slots=True)
class Counters:
    """By point: the counter's channel in the series, and its settings."""

    kind: CounterKind
    channel: Integers
    rollover: Array
    # Per second, or NaN. No true step is faster.
    top_rate: Array
    window: Integers
    lifetime: Integers


@dataclass(frozen=True, slots=True)
class Counted:
    """By point: what the readings since the cycle before have brought."""

    advance: Array
    # Per second: that of the last step, or the mean over the counter's window.
    rate: Array
    flags: Bits
    # The times of the last reading before these, and of the last of them. They are equal if none came.
    start: Integers
    end: Integers
    # Since when the advance has flowed. It is before `start` where wrong readings lay in between.
    since: Integers
    # The microseconds of the steps that counted nothing, because the counter left its course.
    lost: Array
    doubtful: Mask
    # Whether one of them ended a silence of more than the input's lifetime.
    resumed: Mask


@dataclass(frozen=True, slots=True)
class _Steps:
    """The fields of `Step`, for each row of a series."""

    advance: Array
    since: Integers
    rate: Array
    doubtful: Mask


def counted(series: Series, counters: Counters, previous: Integers, time: Integers) -> Counted:
    """What each counter advanced after `previous` and up to `time`. `series` holds only usable readings."""
    last = series.latest(counters.channel, time)
    if (last < 0).all():
        never, no_flags = np.zeros(len(time), bool), np.zeros(len(time), np.uint64)
        nothing = np.zeros(len(time))
        return Counted(nothing, np.full(len(time), np.nan), no_flags, time, time, time, nothing, never, never)
    times, first = series.readings.time, series.starts[counters.channel]
    steps = _steps(series, counters)

    def after(row: Integers, column: Array | Mask | Integers, combine: np.ufunc = np.add) -> Array:
        """`column` combined over the rows after `row`, up to the last. Zero where there is none."""
        # In order, because reduceat also works from each range's end to the next one's start.
        order = np.argsort(row, kind="stable")
        bounds = np.stack([row[order] + 1, last[order] + 1], axis=1).ravel()
        combined = np.empty(len(row))
        combined[order] = combine.reduceat(np.append(column, 0.0), bounds)[::2]
        return np.where(last > row, combined, 0.0)

    # The rate and the flags stay those of the last step until the next reading comes.
    counted_before = np.maximum(series.latest(counters.channel, previous), first)
    shown_before = np.maximum(np.minimum(counted_before, last - 1), first)
    window_start = np.maximum(np.minimum(series.latest(counters.channel, time - counters.window), last - 1), first)
    is_new = last > counted_before

    silence = np.diff(times, prepend=0)
    rated_time = np.where(np.isnan(steps.rate), 0.0, silence)
    elapsed = after(window_start, rated_time)
    rate = after(window_start, np.nan_to_num(steps.rate) * rated_time) / np.where(elapsed > 0, elapsed, np.nan)

    gap = after(shown_before, silence, np.maximum) >= np.maximum(counters.lifetime, 1)
    reset = after(shown_before, steps.doubtful) > 0
    start = np.where(is_new, times[counted_before], time)
    return Counted(
        advance=after(counted_before, steps.advance),
        rate=rate,
        flags=flag_where(reset, Flag.COUNTER_RESET) | flag_where(gap, Flag.COUNTER_GAP),
        start=start,
        end=np.where(is_new, times[last], time),
        since=np.where(is_new, after(counted_before, steps.since, np.minimum).astype(np.int64), time),
        lost=after(counted_before, silence - rated_time),
        doubtful=(reset | gap) & is_new,
        resumed=gap & is_new,
    )


def _steps(series: Series, counters: Counters) -> _Steps:
    """Counters that only stand or rise as usual are worked as arrays, and the others one reading at a time."""
    times, values, kind = series.readings.time, series.readings.value, counters.kind
    rollover, stated_top = np.full((2, len(series.keys) + 1), np.nan)
    rollover[counters.channel], stated_top[counters.channel] = counters.rollover, counters.top_rate
    is_first = np.zeros(len(times), bool)
    is_first[series.starts] = True

    since = np.where(is_first, times, np.roll(times, 1))
    advance = np.where(is_first, 0.0, values - np.roll(values, 1))
    seconds = np.where(is_first, np.nan, (times - since) / SECOND)
    stands_at_zero = ~is_first & (advance == 0) & (values == 0)
    steps = _Steps(advance, since, advance / seconds, stands_at_zero & (not kind.reverse))

    top_rate = np.repeat(stated_top[:-1], series.counts)
    last_moving = np.maximum.accumulate(np.where(is_first | (advance > 0), np.arange(len(times)), 0))
    expected = np.roll(steps.rate[last_moving], 1) * seconds
    too_fast = advance > np.nan_to_num(top_rate, nan=TOP_RATE * kind.scale) * np.maximum(seconds, SHORTEST_STEP_TIME)
    sudden = np.isnan(top_rate) & (expected > 0) & (advance > np.maximum(LEAP * expected, LARGEST_PULSE * kind.scale))
    unusual = np.logical_or.reduceat((advance < 0) | too_fast | sudden, series.starts)

    for channel in np.intersect1d(np.flatnonzero(unusual), counters.channel).tolist():
        start, end = series.starts[channel], series.starts[channel] + series.counts[channel]
        judge = CounterSteps(int(times[start]), float(values[start]), rollover[channel], stated_top[channel], kind)
        rows = slice(start + 1, end)
        judged = map(judge.take, times[rows].tolist(), values[rows].tolist())
        steps.advance[rows], steps.since[rows], steps.rate[rows], steps.doubtful[rows] = zip(*judged, strict=True)
    return steps
