"""Each run's signals, summed up by the minute. The detectors read these, so that a cycle costs little."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gasline import clock
from gasline.metrology.arrays import Array, Integers
from gasline.metrology.flags import Flag
from gasline_alerts.anomalies.signals import Signals
from gasline_alerts.fleet import Moments, ResultRows

MINUTE = 60 * clock.SECOND
# A process moves over several readings. A change stands alone if neither neighbour goes this share of it its way.
_NEIGHBOUR = 0.3


@dataclass(frozen=True)
class Minutes(Moments):
    """One finished minute of each of some runs, which ends at `time`.

    The arrays have a row for each of the `Signals`. A minute with a failed input, or without flow, is NaN throughout.
    """

    mean: Array
    # Of the changes from one reading to the next: the largest, the largest that stands alone, and their number.
    leap: Array
    jump: Array
    changes: Array
    flow: Array


class MinuteSums:
    def __init__(self, signals: Signals, runs: int, step: int) -> None:
        self._signals, shape = signals, (len(signals.watched), runs)
        # Rows that are further apart than a minute each stand for the whole time between them.
        self._length = max(MINUTE, step)
        self._minute, self._count = np.zeros((2, runs), np.int64)
        self._total, self._leap, self._jump, self._changes = np.zeros((4, *shape))
        # The last two changes.
        self._previous, self._earlier = np.zeros((2, *shape))
        self._last, self._flow = np.full(shape, np.nan), np.zeros(runs)

    def take(self, rows: ResultRows) -> Iterator[Minutes]:
        minute, flow = rows.time // self._length, rows.field("standard_flow_m3_h")
        flowing, forwards = rows.usable & ~rows.flagged(Flag.NO_FLOW), flow > 0
        either_way = forwards | (rows.field("reverse_standard_flow_m3_h") > 0)
        signals = np.where(flowing & either_way, self._signals.values(rows), np.nan)
        # Parallel runs may share a reverse flow in another ratio.
        flow = np.where(flowing & forwards & ~rows.on_fallback, flow, np.nan)
        if minute.min() == minute.max():
            yield from self._add(int(minute[0]), rows.run, signals, flow)
            return
        order = np.argsort(minute, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(minute[order])) + 1):
            yield from self._add(int(minute[part[0]]), rows.run[part], signals[:, part], flow[part])

    def _add(self, minute: int, run: Integers, signals: Array, flow: Array) -> Iterator[Minutes]:
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        each, ends = run[starts], np.append(starts[1:], len(run))
        if (over := self._minute[each] != minute).any():
            if len(done := each[over & (self._count[each] > 0)]):
                yield self._finished(done)
            self._begin(each[over], minute)
        self._count[each] += ends - starts
        np.add.at(self._flow, run, flow)
        for signal, values in enumerate(signals):
            before = np.roll(values, 1)
            before[starts] = self._last[signal][each]
            self._last[signal][each] = values[ends - 1]
            np.add.at(self._total[signal], run, values)
            # The first value after a gap is no change, and the gap itself makes the minute's total NaN.
            change = values - before
            if len(moved := np.flatnonzero(np.abs(change) > 0)):
                self._add_changes(signal, run[moved], change[moved])

    def _add_changes(self, signal: int, run: Integers, change: Array) -> None:
        """Cycles in which a reading is only held are left out, so neighbours here are successive readings."""
        first = np.diff(run, prepend=-1) != 0
        last = np.roll(first, -1)
        previous = np.where(first, self._previous[signal][run], np.roll(change, 1))
        earlier = np.where(first, self._earlier[signal][run], np.roll(previous, 1))
        self._previous[signal][run[last]], self._earlier[signal][run[last]] = change[last], previous[last]
        alone = np.maximum(earlier * previous, change * previous) < _NEIGHBOUR * previous**2
        np.maximum.at(self._jump[signal], run, alone * np.abs(previous))
        np.maximum.at(self._leap[signal], run, np.abs(change))
        np.add.at(self._changes[signal], run, 1.0)

    def _finished(self, run: Integers) -> Minutes:
        mean, time = self._total[:, run] / self._count[run], (self._minute[run] + 1) * self._length
        leap, jump, changes = (sums[:, run] + 0 * mean for sums in (self._leap, self._jump, self._changes))
        # What came before a gap has no neighbour after it.
        self._previous[:, run] *= ~np.isnan(mean)
        span = np.full(len(run), self._length)
        return Minutes(run, time, span, mean, leap, jump, changes, self._flow[run] / self._count[run])

    def _begin(self, run: Integers, minute: int) -> None:
        self._last[:, run[self._minute[run] < minute - 1]] = np.nan
        self._minute[run], self._count[run], self._flow[run] = minute, 0, 0
        for sums in (self._total, self._leap, self._jump, self._changes):
            sums[:, run] = 0
