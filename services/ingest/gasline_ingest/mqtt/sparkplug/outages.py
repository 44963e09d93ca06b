"""The time in which a node was not heard, and filling it from the changes that the node stored. No I/O."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_ingest.mqtt.formats.item import UNCERTAIN
from gasline_ingest.repeat_values import repeat_times

_KEPT = 4
# A node that stored no change of any metric for longer than this may have been switched off.
_LONGEST_SILENCE = 300 * SECOND

# A value and its state.
Value = tuple[float, int]
# A channel, a time, a value and its state.
Reading = tuple[int, int, float, int]


class _Stretch(NamedTuple):
    start: int
    value: float
    state: int


@dataclass(slots=True)
class Outage:
    """From a node's last word to its next birth.

    A node stores only changes, so a value must be repeated between them, as it is while the node is online.
    """

    # The last word, the last proof of the session, and the death. They are zero if the node was never heard.
    heard: int = 0
    proven: int = 0
    death: int = 0
    before: dict[int, Value] = field(default_factory=dict)
    # The time of the birth, and its values, each with the time of its last change if the node gives one.
    end: int = 0
    after: dict[int, tuple[Value, int]] = field(default_factory=dict)
    # Whether a part of what the node forwarded may have been lost.
    doubtful: bool = False
    # Whether more has been forwarded since the last filling.
    due: bool = False
    _seconds_awake: set[int] = field(default_factory=set)
    _changes: dict[int, dict[int, Value]] = field(default_factory=dict)
    # For each channel, what has been filled, and up to when.
    _filled: dict[int, dict[_Stretch, int]] = field(default_factory=dict)
    _starts: dict[int, set[int]] = field(default_factory=dict)

    def holds(self, time: int) -> bool:
        return self.heard < time <= self.end

    def was_awake(self, time: int) -> None:
        self._seconds_awake.add(time // SECOND)
        self.due = True

    def changed(self, channel: int, time: int, value: Value) -> None:
        self._changes.setdefault(channel, {})[time] = value

    def fill(self, period_of: Callable[[int], int]) -> Iterator[Reading]:
        """The repeats that are new or different since the last call."""
        self.due = False
        spans = self._spans()
        for channel in list(self.after):
            period, earlier = period_of(channel), self._filled.get(channel, {})
            filled = self._filled[channel] = dict(self._stretches(channel, spans, period, bool(earlier)))
            # The death and the starts of earlier stretches lie between the repeats, and must be replaced too.
            off_grid = sorted(written := self._starts.setdefault(channel, {self.death}))
            written.update(stretch.start for stretch in filled)
            for stretch, until in filled.items():
                start, value, state = stretch
                if stretch not in earlier:
                    yield channel, start, value, state
                done = earlier.get(stretch, start + 1)
                others = off_grid[bisect_left(off_grid, done) : bisect_left(off_grid, until)]
                for stamp in chain(others, repeat_times(done - 1, until - 1, period)):
                    yield channel, stamp, value, state

    def _spans(self) -> list[tuple[int, int]]:
        """When the node is known to have been at work."""
        times = {second * SECOND for second in self._seconds_awake} | {self.end}
        if self.heard:
            times |= {max(self.heard, self.proven - _LONGEST_SILENCE), max(self.heard, self.proven)}
        spans: list[tuple[int, int]] = []
        for time in sorted(time for time in times if self.heard <= time <= self.end):
            start = spans.pop()[0] if spans and time - spans[-1][1] < _LONGEST_SILENCE else time
            spans.append((start, min(time + SECOND, self.end)))
        return spans

    def _stretches(
        self, channel: int, spans: list[tuple[int, int]], period: int, filled: bool
    ) -> Iterator[tuple[_Stretch, int]]:
        born, last_change = self.after[channel]
        known = sorted(self._changes.get(channel, {}).items())
        stored = bool(known)
        if channel in self.before:
            known.insert(0, (self.heard, self.before[channel]))
        elif not stored:
            # Nothing is known of the time before, but a value that never changed is that of the birth.
            since = min(last_change or self.end, spans[-1][0])
            known = [(since, born)]
        elif filled:
            # It was taken as unchanged, and a change has come since.
            known.insert(0, (self.heard, (math.nan, InputState.STALE)))
        ends = [*(time for time, _ in known[1:]), self.end]
        for first, last in (span for span in spans if span[1] - span[0] > SECOND):
            for (time, (value, state)), end in zip(known, ends, strict=True):
                start, until = max(time, first), min(end, last)
                if start >= until:
                    continue
                # Up to when the value is certain.
                if end == self.end:
                    # If the birth has another value, the change to it has not come.
                    certain = end if value == born[0] else time + 2 * period * stored
                else:
                    certain = end if time >= first or first == spans[0][0] <= self.proven else start
                certain = start if self.doubtful else min(max(certain, start), until)
                if start < certain:
                    yield _Stretch(start, value, state), certain
                if certain < until:
                    yield _Stretch(certain, value, max(state, UNCERTAIN)), until


class Outages:
    """The latest few of one node: a rebirth may come before the node has forwarded all that it stored."""

    def __init__(self) -> None:
        self._ended: deque[Outage] = deque(maxlen=_KEPT)
        self._open = Outage()

    def begin(self, outage: Outage) -> None:
        self._open = outage

    def end(self, birth: int) -> None:
        self._open.end = birth
        self._ended.append(self._open)
        self._open = Outage(heard=birth)

    def born(self, channel: int, value: Value, last_change: int) -> None:
        if self._ended:
            self._ended[-1].after.setdefault(channel, (value, last_change))

    def at(self, time: int) -> Outage | None:
        return next((outage for outage in self._ended if outage.holds(time)), None)

    def due(self) -> list[Outage]:
        return [outage for outage in self._ended if outage.due]


class StaleRepeats:
    """Values that were repeated for a node that had in fact already gone.

    A broker notices a broken link only after its keep-alive. When the node's stored changes from that stretch arrive,
    each must also replace the repeats that follow it, or those would bring the old value back.
    """

    def __init__(self) -> None:
        # From the last word to the last proof, the time of the death, and the change that each stamp now carries.
        self._stretches: deque[tuple[int, int, int, dict[tuple[int, int], int]]] = deque(maxlen=_KEPT)

    def add(self, heard: int, proven: int, death: int = 0) -> None:
        if proven > heard or death:
            self._stretches.append((max(heard, proven - HOUR), proven, death, {}))

    def replaced_by(self, channel: int, time: int, period: int) -> list[int]:
        """The stamps at which a historical change must be put as well, in whatever order changes come."""
        found = []
        for heard, proven, death, carried in self._stretches:
            # A change from before the last word may since have been overtaken by a live one.
            if time > heard:
                for stamp in (*repeat_times(time, proven, period), death):
                    if stamp > time >= carried.get((channel, stamp), 0):
                        carried[channel, stamp] = time
                        found.append(stamp)
        return found
