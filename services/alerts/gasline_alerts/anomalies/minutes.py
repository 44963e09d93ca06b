"""Each run's signals, summed up by the minute. The detectors read these, so that a cycle costs little."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gasline import clock
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import Flag, InputState
from gasline_alerts.fleet import Moments, Rows

MINUTE = 60 * clock.SECOND
# The third is the meter's own signal: its differential pressure, or the rate of a volume meter.
SIGNALS = ("pressure", "temperature", "flow_signal")
TEMPERATURE = SIGNALS.index("temperature")


@dataclass(frozen=True)
class Minutes(Moments):
    """One finished minute of each of some runs, which ends at `time`.

    The arrays have a row for each of `SIGNALS`. A minute with a failed input, or without flow, is NaN throughout.
    """

    mean: Array
    # Of the changes from one cycle to the next: the largest, their sum without sign, and how many were not zero.
    leap: Array
    travel: Array
    changes: Array
    flow: Array


class MinuteSums:
    def __init__(self, runs: int, step: int) -> None:
        # Rows that are further apart than a minute each stand for the whole time between them.
        self._length = max(MINUTE, step)
        self._minute, self._count = np.zeros((2, runs), np.int64)
        self._total, self._leap, self._travel, self._changes = np.zeros((4, len(SIGNALS), runs))
        self._last, self._flow = np.full((len(SIGNALS), runs), np.nan), np.zeros(runs)

    def take(self, rows: Rows) -> Iterator[Minutes]:
        minute, flow = rows.time // self._length, rows.field("standard_flow_m3_h")
        flowing = rows.usable & ~rows.flagged(Flag.NO_FLOW) & (flow > 0)
        signals, flow = np.where(flowing, _signals(rows), np.nan), np.where(flowing & ~rows.on_fallback, flow, np.nan)
        if minute.min() == minute.max():
            yield from self._add(int(minute[0]), rows.run, signals, flow)
            return
        order = np.argsort(minute, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(minute[order])) + 1):
            yield from self._add(int(minute[part[0]]), rows.run[part], signals[:, part], flow[part])

    def _add(self, minute: int, run: Integers, signals: Array, flow: Array) -> Iterator[Minutes]:
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        each = run[starts]
        if (over := self._minute[each] != minute).any():
            if len(done := each[over & (self._count[each] > 0)]):
                yield self._finished(done)
            self._begin(each[over], minute)

        def gathered(how: np.ufunc, values: Array) -> Array:
            return values if len(starts) == len(run) else how.reduceat(values, starts, axis=-1)

        before = np.roll(signals, 1, axis=1)
        before[:, starts] = self._last[:, each]
        # The first value after a gap is no change. The gap itself makes the minute's total NaN.
        change = np.fmax(np.abs(signals - before), 0)
        ends = np.append(starts[1:], len(run))
        self._last[:, each] = signals[:, ends - 1]
        self._count[each] += ends - starts
        self._flow[each] += gathered(np.add, flow)
        self._total[:, each] += gathered(np.add, signals)
        self._travel[:, each] += gathered(np.add, change)
        self._changes[:, each] += gathered(np.add, np.sign(change))
        self._leap[:, each] = np.maximum(self._leap[:, each], gathered(np.maximum, change))

    def _finished(self, run: Integers) -> Minutes:
        mean, time = self._total[:, run] / self._count[run], (self._minute[run] + 1) * self._length
        leap, travel, changes = (sums[:, run] + 0 * mean for sums in (self._leap, self._travel, self._changes))
        span = np.full(len(run), self._length)
        return Minutes(run, time, span, mean, leap, travel, changes, self._flow[run] / self._count[run])

    def _begin(self, run: Integers, minute: int) -> None:
        self._last[:, run[self._minute[run] < minute - 1]] = np.nan
        self._minute[run], self._count[run], self._flow[run] = minute, 0, 0
        for sums in (self._total, self._leap, self._travel, self._changes):
            sums[:, run] = 0


def _signals(rows: Rows) -> Array:
    def own(name: str) -> Mask:
        return rows.state(name) < InputState.MISSING

    pressure, temperature, differential, rate = (
        np.where(own(name), rows.value(name), np.nan)
        for name in ("pressure", "temperature", "differential_pressure", "actual_flow")
    )
    # A rate that is worked out from a counter's pulses is not an instrument's signal.
    rate[~np.isnan(rows.value("volume_counter"))] = np.nan
    return np.stack([pressure, temperature, np.where(np.isnan(differential), rate, differential)])
