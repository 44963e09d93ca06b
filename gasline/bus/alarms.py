"""Alarms as onlookers see them: the list, the journal, and what an operator can ask for."""

from collections.abc import AsyncIterator
from typing import Literal

import msgspec

from gasline.bus.backwards import newest_first
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.feed import Feed
from gasline.bus.jetstream import Bus
from gasline.bus.streams import ACTIONS, ALARM_JOURNAL, state_subject
from gasline.bus.unreadable import readable
from gasline.site.alarms import PRIORITIES, Priority

Level = Literal["warning", "alarm"]
Happening = Literal[
    "raised", "escalated", "eased", "cleared", "acknowledged", "shelved", "unshelved", "regrouped", "accepted"
]

# The checkpoint in which the alerts service shows its list.
LIST_KEY = "alarm-list"
LONGEST_TEXT = 500


class Alarm(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """It is listed while it is active, shelved, or cleared and not yet acknowledged. Times are microseconds."""

    # Hexadecimal, and the same whenever this rule trips for this run and subject.
    id: str
    rule: str
    # None where it is not about one run, or not about one station.
    run: str | None = None
    station: str | None = None
    # What it is about, where a rule has several: an input, a result field, a source, a stream.
    subject: str = ""
    priority: Priority
    level: Level
    state: Literal["active", "cleared"]
    raised: int
    cleared: int | None = None
    # The message and the value are those of the moment at which it was raised or last changed its level.
    message: str
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    cause: str | None = None
    remedy: str | None = None
    acknowledged_by: str | None = None
    acknowledged_at: int | None = None
    shelved_until: int | None = None
    shelved_by: str | None = None
    shelved_reason: str | None = None
    # Whether an operator can end it by accepting what it reports as right.
    acceptable: bool = False
    # Higher than any before it, each time that it needs a new acknowledgement. `raised` cannot tell that: it is source
    # time, and an escalation keeps it.
    serial: int = 0
    # Only where it concerns more than `run` and `station` say: all of them, in order of name.
    runs: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    # The moment of the message. An alarm that an earlier release raised has none.
    message_time: int | None = None

    @property
    def all_runs(self) -> tuple[str, ...]:
        return self.runs or (() if self.run is None else (self.run,))

    @property
    def all_stations(self) -> tuple[str, ...]:
        return self.stations or (() if self.station is None else (self.station,))

    def concerns(self, run: str | None = None, station: str | None = None) -> bool:
        return (run is None or run in self.all_runs) and (station is None or station in self.all_stations)


class JournalEntry(msgspec.Struct, frozen=True):
    """A message on `ALARM_JOURNAL` is a list of these. After a restart one may come again, with the same `id`."""

    id: str
    time: int
    event: Happening
    # As it stood afterwards.
    alarm: Alarm
    # None where the service itself did it.
    who: str | None = None
    note: str = ""
    # Of "regrouped": the runs and stations that the alarm concerns no longer.
    runs_left: tuple[str, ...] = ()
    stations_left: tuple[str, ...] = ()

    def concerns(self, run: str | None = None, station: str | None = None) -> bool:
        of_run = run in self.runs_left or self.alarm.concerns(run=run)
        return of_run and (station in self.stations_left or self.alarm.concerns(station=station))


class Action(msgspec.Struct, frozen=True):
    """Raises ValueError, in words for the operator, if it is incomplete."""

    kind: Literal["acknowledge", "shelve", "unshelve", "accept"]
    # `Alarm.id`.
    alarm: str
    who: str
    # To shelve, both are needed.
    until: int | None = None
    reason: str = ""
    # `Alarm.raised` as the operator saw it. If given, an alarm that was raised again since stays as it is.
    raised: int | None = None
    # The highest `Alarm.serial` that the operator saw. An alarm with a higher one is not acknowledged or accepted.
    serial: int | None = None
    # Further alarms to acknowledge with it.
    others: tuple[str, ...] = ()

    def saw(self, alarm: Alarm) -> bool:
        return self.raised in (None, alarm.raised) and (self.serial is None or alarm.serial <= self.serial)

    def __post_init__(self) -> None:
        if self.kind == "shelve" and (self.until is None or not self.reason.strip()):
            raise ValueError("shelving needs a time at which it ends, and a reason")
        if max(len(self.alarm), len(self.who), len(self.reason)) > LONGEST_TEXT:
            raise ValueError(f"a name or a reason has at most {LONGEST_TEXT} characters")


def urgency(alarm: Alarm) -> tuple[bool, bool, int, int]:
    """A sort key: what is not shelved first, then what is active, then by priority, then the newest."""
    return alarm.shelved_until is not None, alarm.state != "active", -PRIORITIES.index(alarm.priority), -alarm.raised


async def read_alarms(bus: Bus) -> list[Alarm]:
    """The alarm list, most urgent first. It stays as it was while no alerts service runs."""
    data = await read_checkpoint(bus, LIST_KEY)
    return decode(data, list[Alarm]) if data else []


async def follow_alarms(bus: Bus) -> AsyncIterator[list[Alarm]]:
    """The list now, and again whenever it changes. It costs nothing in between."""
    async with Feed(bus, state_subject(LIST_KEY), "latest") as feed:
        yield await read_alarms(bus)
        while True:
            if await feed.take(5.0):
                yield await read_alarms(bus)


def decode_journal(data: bytes) -> list[JournalEntry]:
    return decode(data, list[JournalEntry])


async def read_journal(
    bus: Bus,
    *,
    since: int = 0,
    run: str | None = None,
    station: str | None = None,
    alarm: str | None = None,
    limit: int = 500,
) -> list[JournalEntry]:
    """The latest entries, newest first, of all alarms or of a run, a station or an alarm. `since` bounds the search."""
    found: dict[str, JournalEntry] = {}
    async for delivery in newest_first(bus, ALARM_JOURNAL):
        entries = [entry for message in readable(bus, [delivery], decode_journal) for entry in message]
        for entry in reversed(entries):
            if entry.time >= since and alarm in (None, entry.alarm.id) and entry.concerns(run, station):
                found.setdefault(entry.id, entry)
        if len(found) >= limit or delivery.stored_at < since:
            break
    return list(found.values())[:limit]


async def request(bus: Bus, action: Action) -> None:
    """Returns once the action is stored. The list shows its effect a moment later, or when an alerts service runs."""
    await bus.publish(ACTIONS, encode(action))
