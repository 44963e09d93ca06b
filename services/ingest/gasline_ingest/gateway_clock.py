"""What the times of one channel's readings, set against their arrival, show of the clock that stamps them.

A reading's lag is its arrival less its time. A backlog comes faster than it was measured, so its lag changes. The lag
of a clock that is off stays the same.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from gasline.clock import SECOND

# Readings may be out of order by this much, and their way to us may vary by this much.
JITTER = 5 * SECOND
# A lag beyond these is not the network's.
AHEAD, _SLOW = 15 * SECOND, 60 * SECOND
# A link or a logger may delay every reading by some minutes, but not by this much.
_NO_DELAY = 600 * SECOND
# Readings that arrive this close together are one delivery, as the samples of one message are.
_DELIVERY = SECOND // 2
# A lag is steady once it has lasted this long, and over this many deliveries.
_STEADY_TIME, _STEADY_DELIVERIES = 30 * SECOND, 3
# The shortest time in which the pace of readings shows.
_PACE_TIME = 3 * SECOND


class Withheld(NamedTuple):
    source: int
    arrival: int
    value: float
    state: int

    @property
    def lag(self) -> int:
        return self.arrival - self.source


@dataclass(slots=True)
class GatewayClock:
    # What is added to the times of a clock that has stepped back.
    shift: int = 0
    _first_shift: int = 0
    # The latest time given to a reading, and what that was at the last step.
    newest: int = 0
    newest_before_step: int = 0
    # The lag of a clock that is steadily slow, or 0.
    slow_by: int = 0
    # Readings that may be late ones or the first after a step, and the usual interval when the first of them came.
    withheld: list[Withheld] = field(default_factory=list)
    _usual: int = 0
    # The last reading that showed a backlog.
    _backlog: Withheld | None = None
    # The arrival and lag of a reading that went back, was taken as late, and whose lag has not changed since.
    _suspect: tuple[int, int] | None = None
    # The present delivery: its arrival, its least lag, and the intervals before it and before the last one.
    _arrival: int = 0
    _lag: int = 0
    _interval: int = 0
    _earlier_interval: int = 0
    # The deliveries in a row that have had one lag.
    _steady_lag: int = 0
    _steady_since: int = 0
    _steady_count: int = 0
    _was_right: bool = False

    def take_on_time(self, source: int, arrival: int) -> bool:
        """What `hear` and `place` do for a fresh reading in a steady stream. False, and no change, for any other."""
        interval = arrival - self._arrival
        if (
            not (self._was_right and source > self.newest > self.newest_before_step and interval >= _DELIVERY)
            or not (-JITTER < arrival - source < JITTER and -JITTER < self._lag - self._steady_lag < JITTER)
            or self.shift
            or self.slow_by
            or self.withheld
            or self._suspect
            or self._lag > _SLOW
        ):
            return False
        self._steady_count += 1
        self._earlier_interval, self._interval = self._interval, interval
        self._arrival, self._lag, self.newest = arrival, arrival - source, source
        return True

    def hear(self, source: int, arrival: int) -> None:
        lag = arrival - source
        if 0 <= arrival - self._arrival < _DELIVERY:
            self._lag = min(self._lag, lag)
            return
        if self._arrival:
            self._judge_delivery()
            self._earlier_interval, self._interval = self._interval, arrival - self._arrival
        self._arrival, self._lag = arrival, lag

    def _judge_delivery(self) -> None:
        lasted = self._arrival - self._steady_since
        if not self._steady_count or abs(self._lag - self._steady_lag) > JITTER + min(lasted // 50, _SLOW // 2):
            self._steady_lag, self._steady_since, self._steady_count, lasted = self._lag, self._arrival, 0, 0
        self._steady_count += 1
        if self._lag <= _SLOW:
            self._was_right, self.slow_by = True, 0
        elif lasted >= _STEADY_TIME and self._steady_count >= _STEADY_DELIVERIES:
            self.slow_by = self._lag

    def goes_back(self, source: int) -> bool:
        return source + self.shift < self.newest - JITTER

    def falls_short(self, source: int, arrival: int) -> bool:
        """On schedule by our clock but early by its own: a step that is shorter than the interval between readings."""
        return (
            arrival - source - self._steady_lag > AHEAD
            and self._steady_count >= _STEADY_DELIVERIES
            and arrival == self._arrival
            and abs(self._interval - self._earlier_interval) <= JITTER
            and source + self.shift >= self.newest
        )

    def judge_at_once(self, source: int, arrival: int) -> None:
        """For readings that cannot be withheld: in a steady stream, a time that goes back is taken for a step."""
        lag = arrival - source
        if self.shift and self._first_shift - lag > _SLOW and source < self.newest_before_step - JITTER:
            # The times race on and are still old, so it is a backlog after all.
            self.shift = self.newest_before_step = self._steady_count = 0
        elif not self.goes_back(source):
            self._suspect = None
        elif self._steady_count >= _STEADY_DELIVERIES and lag > self._steady_lag + JITTER:
            self.step(lag)
        elif self._suspect is None or abs(lag - self._suspect[1]) > SECOND + (arrival - self._suspect[0]) // 10:
            self._suspect = arrival, lag
        elif arrival - self._suspect[0] >= _PACE_TIME:
            self.step(lag)

    def step(self, lag: int) -> None:
        self.shift = self._first_shift = lag
        self.newest_before_step, self.newest = self.newest, 0

    def place(self, source: int, arrival: int) -> tuple[int, bool]:
        """The reading's time, and whether that is in doubt."""
        lag = arrival - source
        if self.shift and (lag <= JITTER or lag < self.shift - JITTER):
            # The clock has been put forward again.
            self.shift = lag if lag > AHEAD else 0
        time = source + self.shift
        if time > self.newest:
            self.newest = time
        if self.slow_by and lag > _SLOW and (self._was_right or self.slow_by > max(_NO_DELAY, 1.5 * self._interval)):
            return time, True
        return time, self.shift != 0 or self.newest_before_step - _SLOW - JITTER < time <= self.newest_before_step

    def withhold(self, reading: Withheld) -> None:
        if not self.withheld:
            # The lesser of two, since one of them may be an outage.
            self._usual = max(min(self._interval, self._earlier_interval or self._interval), SECOND)
        self.withheld.append(reading)

    def keeps_pace(self, reading: Withheld) -> bool:
        """Whether the withheld readings, and this one, come as fast as they were measured."""
        first = self.withheld[0]
        elapsed = reading.arrival - first.arrival
        if elapsed >= _PACE_TIME and abs(reading.lag - first.lag) <= SECOND + elapsed // 10:
            return True
        return elapsed > self._patience and self.goes_back(reading.source) and not self._outruns(reading, first)

    def was_brief_step(self, reading: Withheld) -> bool:
        """Whether the withheld readings came at the live ones' pace and in their place, before this one went on."""
        first, last = self.withheld[0], self.withheld[-1]
        elapsed, left_out = last.arrival - first.arrival, reading.source + self.shift - self.newest
        return elapsed >= _DELIVERY and abs(last.lag - first.lag) <= elapsed // 4 and left_out > elapsed + self._usual

    def is_backlog(self, reading: Withheld) -> bool:
        """Whether this reading shows a backlog, or comes just after one that did."""
        known = self.withheld[0] if self.withheld else self._backlog
        if known is None or (not self.withheld and reading.arrival - known.arrival > _PACE_TIME):
            return False
        if self._outruns(reading, known):
            self._backlog = reading
            return True
        return not self.withheld

    def overdue(self, now: int) -> bool:
        """Whether nothing has followed the withheld readings that could show a step."""
        return abs(now - self.withheld[-1].arrival) > self._patience

    @property
    def _patience(self) -> int:
        return 2 * self._usual + JITTER

    def _outruns(self, reading: Withheld, earlier: Withheld) -> bool:
        # The samples of one message differ in lag by up to the interval between messages.
        return abs(reading.lag - earlier.lag) > 1.5 * self._usual + SECOND
