"""The event log: what changed in the configuration and the software, and which readings came too late to count."""

import math
from functools import partial
from typing import Literal

import msgspec

from gasline import clock
from gasline.bus.backwards import newest_first
from gasline.bus.encoding import decode
from gasline.bus.feed import Delivery, stored
from gasline.bus.jetstream import Bus
from gasline.bus.streams import EVENTS
from gasline.bus.unreadable import readable

# A change is logged for the first cycle that it holds for, which may still lie ahead.
FURTHEST_AHEAD = clock.HOUR


class Event(msgspec.Struct, frozen=True):
    # From when it holds.
    time: int
    kind: Literal["configuration", "software", "late-data"]
    # A key of the site file, such as runs.city-gate.meter.bore; for late data, the run.
    place: str
    # None where the key was added, or removed.
    old: str | None
    new: str | None
    # The version of gasline that logged it.
    version: str


async def read_events(bus: Bus, start: int, end: int, *, stored_before: float = math.inf) -> list[Event]:
    """Oldest first."""
    messages = (found async for found in stored(bus, EVENTS) if found.stored_at < stored_before)
    events = [event async for found in messages for event in events_within(bus, found, start, end)]
    # A worker that restarts publishes its last events again.
    return sorted(dict.fromkeys(events), key=lambda event: event.time)


async def latest_events(bus: Bus, start: int, end: int, limit: int) -> list[Event]:
    """Newest first. It reads no more of the log than it must, and keeps no more than it returns."""
    events: list[Event] = []
    async for found in newest_first(bus, EVENTS):
        if found.stored_at + FURTHEST_AHEAD < (events[-1].time if len(events) == limit else start):
            break
        events += reversed(events_within(bus, found, start, end))
        events = sorted(dict.fromkeys(events), key=lambda event: -event.time)[:limit]
    return events


def events_within(bus: Bus, found: Delivery, start: int, end: float) -> list[Event]:
    messages = readable(bus, [found], partial(decode, kind=list[Event]))
    return [event for events in messages for event in events if start <= event.time < end]
