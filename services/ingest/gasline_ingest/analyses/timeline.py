"""What the values of one analysis have been, in source time, and the spells in which none of them changed."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

# The state of an entry that stands for changes which may have been missed.
UNSEEN = -1
# An unchanged value is noted, and an unchanged analysis put again, this many times in its lifetime.
REFRESHES = 8
_TIME = attrgetter("time")


class Entry(NamedTuple):
    # From when it holds.
    time: int
    # As the source sent it, or None if it cannot be used.
    value: float | None
    state: int
    # The reading's own time, which decides when it is stale. It is `time`, except where older entries were dropped.
    heard: int
    arrival: int


# The entry of each channel that holds at some time.
Snapshot = tuple[Entry | None, ...]


class News(Enum):
    NONE = auto()
    REPEAT = auto()
    CHANGE = auto()


class Timeline:
    """One channel's entries in order of time. Of a value's repeats it keeps a few, and always the latest."""

    def __init__(self, lifetime: int) -> None:
        self.lifetime = lifetime
        self.entries: list[Entry] = []

    def continues(self, before: Entry | None, entry: Entry) -> bool:
        if before is None or before.value != entry.value:
            return False
        return entry.value is None or entry.time - before.heard < self.lifetime

    def add(self, entry: Entry) -> News:
        entries = self.entries
        place = bisect_right(entries, entry.time, key=_TIME)
        before = entries[place - 1] if place else None
        if before and before.time == entry.time:
            # As on the bus, the later of two readings with one time counts.
            if before.value == entry.value:
                return News.NONE
            entries[place - 1] = entry
            return News.CHANGE
        if before is None or not self.continues(before, entry):
            entries.insert(place, entry)
            return News.CHANGE
        kept, step = entries[place - 2] if place > 1 else None, self.lifetime // REFRESHES
        if kept and self.continues(kept, entry) and before.time - kept.time < step and before.state == entry.state:
            entries[place - 1] = entry
            return News.REPEAT if entry.time - kept.time >= step else News.NONE
        entries.insert(place, entry)
        return News.REPEAT

    def mark_unseen(self, after: int, arrival: int) -> News:
        """Make the value unknown from just after a time."""
        return self.add(Entry(after + 1, None, UNSEEN, after + 1, arrival))

    def last_readings(self) -> list[int]:
        """For each entry: when its value was last read, before it changed."""
        found: list[int] = []
        following = None
        for entry in reversed(self.entries):
            found.append(found[-1] if following and self.continues(entry, following) else entry.heard)
            following = entry
        return found[::-1]

    def begin_at(self, time: int) -> None:
        """Drop all entries up to a time, but for the value that holds then."""
        if count := bisect_right(self.entries, time, key=_TIME):
            self.entries[:count] = [self.entries[count - 1]._replace(time=time)]


@dataclass(slots=True)
class Spell:
    start: int
    # When the change that began it arrived.
    arrival: int
    # Every value was read again at this time or later, and found the same.
    confirmed: int
    # Each time at which some value was heard, the start first.
    moments: list[tuple[int, Snapshot]] = field(default_factory=list)
    # None for the present spell.
    end: int | None = None
    # It ends because values became unknown, and not because one became another.
    cut_off: bool = False


def spells_of(timelines: Sequence[Timeline]) -> list[Spell]:
    events = [
        (entry.time, place, entry, last)
        for place, timeline in enumerate(timelines)
        for entry, last in zip(timeline.entries, timeline.last_readings(), strict=True)
    ]
    last_read: dict[int, int] = {}
    current: list[Entry | None] = [None] * len(timelines)
    spells: list[Spell] = []
    for time, group in groupby(sorted(events, key=itemgetter(0)), itemgetter(0)):
        changes = []
        for _, place, entry, last in group:
            if not timelines[place].continues(current[place], entry):
                changes.append(entry)
            current[place], last_read[place] = entry, last
        if changes:
            if spells:
                spells[-1].end = time
                spells[-1].cut_off = all(entry.value is None for entry in changes)
            spells.append(Spell(time, max(entry.arrival for entry in changes), min(last_read.values())))
        spells[-1].moments.append((time, tuple(current)))
    return spells
