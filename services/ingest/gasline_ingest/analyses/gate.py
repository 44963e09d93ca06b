"""One run's analysis: from the readings of its values, in any order of arrival, to whole analyses. No I/O.

A chromatograph writes its values one after another, so only those that then stand still are known to belong together.
Each spell that outlasts `settle` is therefore an analysis, dated at its start. The verdicts are a function of the
timelines, and are made again when late readings come. What was put on an earlier verdict is then put right.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from gasline.clock import SECOND, microseconds
from gasline_ingest.analyses.rules import Rules
from gasline_ingest.analyses.timeline import UNSEEN, News, Spell, Timeline, spells_of
from gasline_ingest.analyses.walk import Values, Walk, Whole
from gasline_ingest.source import Channel

# In multiples of `settle`: how long a stream of changes may put off a verdict, and how long entries are kept for
# late readings to join.
_LONGEST_WAIT, _MEMORY = 12, 60
_SHORTEST_MEMORY = 10 * SECOND


class Watch(NamedTuple):
    """How well the source sees changes."""

    # Every change up to this time has been put.
    proven: int
    # It sees only what it asks for, so that silence proves nothing.
    polled: bool = False
    # By how much it can see a change late.
    lag: int = 0


class Verdicts(msgspec.Struct):
    # What has been put since `floor`, by time.
    sent: dict[int, Whole] = {}
    # Where the timelines were cut, the analysis that stood then, and the values that the conditions had refused.
    floor: int | None = None
    standing: Whole | None = None
    refused: Values | None = None
    # The start of the latest spell that has been judged.
    judged: int = 0


class Gate:
    def __init__(self, channels: Sequence[Channel], settle: float) -> None:
        self.rules = Rules(channels)
        self.timelines = [Timeline(microseconds(channel.lifetime)) for channel in self.rules.channels]
        self.verdicts = Verdicts()
        # Why the latest values do not count, or None.
        self.reason: str | None = "none of its values has come"
        # When the first reading that awaits a verdict arrived, and when the last change did.
        self.waiting_since: int | None = None
        self._changed = 0
        self._settle, self._parts = microseconds(settle), len(self.rules.parts)
        self._lifetime = min(timeline.lifetime for timeline in self.timelines[: self._parts])

    def take(self, place: int, time: int, value: float, state: int, now: int) -> bool:
        """Returns whether it is news."""
        return self.note(self.timelines[place].add(self.rules.entry(place, time, value, state, now)), now)

    def missed(self, place: int, until: int | None, now: int) -> bool:
        """Changes of a value may have been lost since its last reading. `until` is the time of its present one."""
        entries = self.timelines[place].entries
        if len(entries) > 1 and entries[-1].state == UNSEEN and entries[-2].heard == until:
            # The source still has the reading that we had.
            del entries[-1]
            return self.note(News.CHANGE, now)
        if not entries or entries[-1].value is None or (until is not None and until <= entries[-1].time):
            return False
        return self.note(self.timelines[place].mark_unseen(entries[-1].time, now), now)

    def interrupt(self, now: int) -> bool:
        """The source is lost for a time. Values that were still changing may be half of an analysis."""
        spells = spells_of(self.timelines)
        if not spells or spells[-1].start <= self.verdicts.judged:
            return False
        for timeline in self.timelines:
            timeline.mark_unseen(spells[-1].start, now)
        return self.note(News.CHANGE, now)

    def note(self, news: News, now: int) -> bool:
        if news is News.CHANGE:
            self._changed = now
        if news is not News.NONE and self.waiting_since is None:
            self.waiting_since = now
        return news is not News.NONE

    def is_due(self, watch: Watch) -> bool:
        if self.waiting_since is None:
            return False
        settle = self._settle + watch.lag
        return watch.proven >= min(self._changed + settle, self.waiting_since + _LONGEST_WAIT * settle)

    def judge(self, watch: Watch, now: int) -> list[Whole]:
        """What to put on the bus."""
        verdicts, spells = self.verdicts, spells_of(self.timelines)
        settle = self._settle + watch.lag
        walk = Walk(self.rules, verdicts.sent, self._lifetime, settle)
        recent = self._earliest_to_arrive_after(now - max(_MEMORY * self._settle, _SHORTEST_MEMORY))
        floor, refused, waiting = verdicts.floor, verdicts.refused, False
        for spell in spells:
            if spell.start == verdicts.floor:
                walk.standing, walk.refused = verdicts.standing, verdicts.refused
            settled = _is_settled(spell, settle, watch)
            if watch.proven < spell.arrival + settle or (spell.end is None and not settled):
                waiting = True
                continue
            self.reason = walk.through(spell, settled=settled, is_floor=spell.start == verdicts.floor)
            verdicts.judged = max(verdicts.judged, spell.start)
            if not waiting and spell.start < recent and (floor is None or spell.start >= floor):
                floor, refused = max(time for time, _ in spell.moments if time < recent), walk.refused
        self.waiting_since = now if waiting else None
        if floor is not None and floor != verdicts.floor:
            self._forget_until(floor, refused)
        return walk.news

    def _earliest_to_arrive_after(self, arrival: int) -> float:
        times = (entry.time for timeline in self.timelines for entry in timeline.entries if entry.arrival > arrival)
        return min(times, default=math.inf)

    def _forget_until(self, floor: int, refused: Values | None) -> None:
        verdicts = self.verdicts
        for timeline in self.timelines:
            timeline.begin_at(floor)
        for time in sorted(time for time in verdicts.sent if time <= floor):
            whole = verdicts.sent.pop(time)
            if verdicts.standing is None or time >= verdicts.standing.time:
                verdicts.standing = whole
        verdicts.floor, verdicts.refused = floor, refused


def _is_settled(spell: Spell, settle: int, watch: Watch) -> bool:
    if watch.polled:
        return spell.confirmed > spell.start + settle
    return (watch.proven if spell.end is None else spell.end) > spell.start + settle
