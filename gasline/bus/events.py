"""The event log: what changed in the configuration and the software, and which readings came too late to count."""

from typing import Literal

import msgspec

from gasline.bus.connection import Bus
from gasline.bus.encoding import decode
from gasline.bus.feed import stored
from gasline.bus.streams import EVENTS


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


async def read_events(bus: Bus, start: int, end: int) -> list[Event]:
    events = [event async for found in stored(bus, EVENTS) for event in decode(found.data, list[Event])]
    # A worker that restarts publishes its last events again.
    return sorted(dict.fromkeys(event for event in events if start <= event.time < end), key=lambda event: event.time)
