"""What each reading of one counter counts: through roll-overs, restarts and wrong readings.

A counter's total is its true advance. A reading that leaves the counter's course may be a restart or a wrong reading,
and only later ones can tell. So counting goes on from it, and the reading before it is remembered. If the counter comes
back to its course, what was counted meanwhile is replaced by the advance since that reading.

Amounts are in the counter's own unit, m³ or kg.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from gasline.clock import SECOND
from gasline_compute.sampling.counter_kinds import CounterKind

# For this many changes of its value, a counter can still come back to an earlier course.
MEMORY = 16
# A counter may advance by a whole pulse between two readings that are close together.
SHORTEST_STEP_TIME = 60.0
# Where the meter states no `max_flow`: m³/s above the largest meters made, and what counts as a sudden leap. The rate
# and the pulse are multiplied by the `scale` of the counter's kind.
TOP_RATE = 30.0
LEAP, LARGEST_PULSE = 100.0, 10.0


class Step(NamedTuple):
    # What to add to the total. It is negative where it takes back what wrong readings added.
    advance: float
    # The time since which that gas has flowed.
    since: int
    # Per second since then, or NaN.
    rate: float
    doubtful: bool


class _Reading(NamedTuple):
    time: int
    value: float
    # Up to and with this reading: the amount counted, and the changes of value.
    total: float
    changes: int
    # The last rate that is known, and the last one above zero. NaN if there is none.
    rate: float
    moving_rate: float


@dataclass(frozen=True, slots=True)
class _Departure:
    """The last reading before the counter left its course."""

    reading: _Reading
    # It rose by more than the rate before made likely, but not by more than a meter can pass.
    sudden: bool


class CounterSteps:
    """`rollover` and `top_rate` (per second) are NaN where the site file states none."""

    def __init__(self, time: int, value: float, rollover: float, top_rate: float, kind: CounterKind) -> None:
        self._rollover, self._stated_top, self._kind = rollover, top_rate, kind
        self._last = self._counted_from = _Reading(time, value, 0.0, 0, math.nan, math.nan)
        self._departures: list[_Departure] = []
        # The readings before and after each of the latest rises that were counted.
        self._rises: deque[tuple[_Reading, _Reading]] = deque(maxlen=MEMORY)
        # The top of the last rise that was taken back, and how far the counter fell from it.
        self._peak: tuple[_Reading, float] | None = None
        # Whether the last change of the counter's value left its course.
        self._jumped = False

    def take(self, time: int, value: float) -> Step:
        """Judge the next reading."""
        last = self._counted_from = self._last
        changes = last.changes + (value != last.value)
        self._forget(before=changes - MEMORY)
        step = (
            self._stands(value)
            or self._comes_back(time, value)
            or self._rises_as_usual(time, value)
            or self._falls_from_a_spike(time, value)
            or self._leaves_its_course(time, value)
        )
        rate = last.rate if math.isnan(step.rate) else step.rate
        self._last = _Reading(time, value, last.total + step.advance, changes, rate, rate or last.moving_rate)
        if value != last.value:
            self._jumped = math.isnan(step.rate)
            if step.advance > 0:
                self._rises.append((self._counted_from, self._last))
        return step

    def _stands(self, value: float) -> Step | None:
        if value != self._last.value:
            return None
        # A counter that stands at zero, or where it jumped to, has more likely lost its value than its flow. But a
        # reverse counter stands at zero for as long as no gas has ever flowed back.
        return Step(0.0, self._last.time, 0.0, doubtful=self._jumped or (value == 0 and not self._kind.reverse))

    def _comes_back(self, time: int, value: float) -> Step | None:
        """The readings since a departure were wrong, or a sudden leap was true."""
        step = self._advance(self._last, time, value)
        for index, departure in reversed(list(enumerate(self._departures))):
            start = departure.reading
            if (whole := self._advance(start, time, value)) is None:
                continue
            if step is None or departure.sudden or self._undoes_a_fall(start, whole, step, time):
                del self._departures[index:]
                return self._recount(start, whole, time)
        return None

    def _undoes_a_fall(self, start: _Reading, whole: float, step: float, time: int) -> bool:
        """False for a counter that restarted lower, and has merely counted its way past the old value."""
        last = self._last
        as_restarted = last.total - start.total + step
        if as_restarted <= whole:
            return False
        # A single step that makes up for the whole fall is a rebound, unless a long silence explains it.
        if step >= as_restarted - whole and time - last.time <= 2 * (last.time - start.time):
            return step > 1.5 * _expected(last, time)
        expected = _expected(start, time)
        return abs(whole - expected) < abs(as_restarted - expected)

    def _rises_as_usual(self, time: int, value: float) -> Step | None:
        """Also through zero, at a roll-over."""
        last = self._last
        step = self._advance(last, time, value)
        if step is None or self._is_sudden(step, time):
            return None
        # To pass the value that it once fell from, without coming back to that course, confirms a restart.
        passed = [one for one in self._departures if last.value < one.reading.value <= value]
        self._departures = [one for one in self._departures if one not in passed]
        since = min([last.time, *(one.reading.time for one in passed)])
        rate = step / _seconds(last, time)
        # Just after a jump, a rise at a far higher rate than before is likely another wrong reading.
        erratic = self._jumped and any(rate > 3 * one.reading.rate for one in self._departures[-1:])
        # A rise that makes up for a fall from a supposed spike shows that the fall was the fault.
        rebound = self._peak is not None and last.value < self._peak[0].value <= value and step >= self._peak[1]
        if self._peak and rebound:
            since = min(since, self._peak[0].time)
        return Step(step, since, rate, doubtful=bool(passed) or erratic or rebound)

    def _falls_from_a_spike(self, time: int, value: float) -> Step | None:
        """An earlier rise was believed, but was too large by about this fall."""
        for before, after in reversed(self._rises):
            if (whole := self._advance(before, time, value)) is None:
                continue
            fall = self._last.total - before.total - whole
            if 0 < fall <= 2 * (after.total - before.total - _expected(before, after.time)):
                self._peak = self._last, fall
                self._departures = [one for one in self._departures if one.reading.time < before.time]
                return self._recount(before, whole, time)
        return None

    def _leaves_its_course(self, time: int, value: float) -> Step:
        """A fall or a leap. It counts nothing for now, and counting goes on from the new value."""
        self._departures.append(_Departure(self._last, sudden=self._advance(self._last, time, value) is not None))
        return Step(0.0, self._last.time, math.nan, doubtful=True)

    def _recount(self, start: _Reading, whole: float, time: int) -> Step:
        """Put the advance since an earlier reading in the place of all that was counted since."""
        self._counted_from = start
        while self._rises and self._rises[-1][0].time >= start.time:
            self._rises.pop()
        return Step(whole - (self._last.total - start.total), start.time, whole / _seconds(start, time), doubtful=True)

    def _advance(self, start: _Reading, time: int, value: float) -> float | None:
        """The amount from an earlier reading to this one, or None if the meter cannot have made it."""
        seconds, advance = _seconds(start, time), value - start.value
        if advance < 0 and self._rolls_over(start, advance + self._rollover, seconds):
            advance += self._rollover
        top_rate = TOP_RATE * self._kind.scale if math.isnan(self._stated_top) else self._stated_top
        return advance if 0 <= advance <= top_rate * max(seconds, SHORTEST_STEP_TIME) else None

    def _rolls_over(self, start: _Reading, through_zero: float, seconds: float) -> bool:
        """A restart looks like a roll-over, so the advance through zero must fit the meter, or the rate before."""
        likely = (10 * start.moving_rate if math.isnan(self._stated_top) else self._stated_top) * seconds
        most = self._rollover / 10 if math.isnan(likely) else min(likely + self._rollover / 1000, self._rollover / 2)
        return 0 <= through_zero <= most

    def _is_sudden(self, step: float, time: int) -> bool:
        expected = self._last.moving_rate * _seconds(self._last, time)
        leap = max(LEAP * expected, LARGEST_PULSE * self._kind.scale)
        return math.isnan(self._stated_top) and expected > 0 and step > leap

    def _forget(self, before: int) -> None:
        self._departures = [one for one in self._departures if one.reading.changes >= before]
        while self._rises and self._rises[0][0].changes < before:
            self._rises.popleft()
        if self._peak and self._peak[0].changes < before:
            self._peak = None


def _seconds(start: _Reading, time: int) -> float:
    return (time - start.time) / SECOND


def _expected(start: _Reading, time: int) -> float:
    """The amount from a reading up to a time, at the rate that was known then."""
    return 0.0 if math.isnan(start.rate) else start.rate * _seconds(start, time)
