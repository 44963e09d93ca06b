"""The records, the event log and the calendar as they stood at a time.

That time is the bus's own, by which it stamps each message that it stores. It is the one clock that all writers share.
"""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.times import parse_time
from gasline.bus.events import FURTHEST_AHEAD, Event, read_events
from gasline.bus.jetstream import Bus
from gasline.bus.streams import ALL_RECORDS, EVENTS
from gasline.clock import SECOND, iso
from gasline.errors import InputError
from gasline.reports.selection import Selection
from gasline.site import Site
from gasline.site.settings import Settings

# A cluster stores a message a moment after it has stamped it.
_SETTLING = SECOND // 5
_LOGGED_SETTINGS = ("site.name", "site.timezone", "site.gas_day_start")


@dataclass(frozen=True, slots=True)
class AsOf:
    time: int
    # Only closed records: the bus keeps no past of the open ones.
    records: IssuedRecords
    # The whole log, oldest first.
    events: Sequence[Event]
    site_name: str


async def read_as_of(bus: Bus, site: Site, selection: Selection, written: str | None = None) -> AsOf:
    """What was stored before the time `written`. Without it, all that is stored now."""
    now = await bus.time_now(ALL_RECORDS)
    if written is None or written.strip().lower() == "now":
        time = await _whole_second(bus, now)
    elif (time := parse_time(written, site.settings.calendar, "--as-of")) > now:
        present = iso(now // SECOND * SECOND, site.settings.zone)
        raise InputError(f'--as-of "{written}" is in the future; by the clock of the bus it is {present}')
    await asyncio.sleep(max(time + _SETTLING - now, 0) / SECOND)
    sequence = await bus.sequence_before(ALL_RECORDS, time)
    events = await read_events(bus, 0, time + FURTHEST_AHEAD, stored_before=time)
    settings = _logged_settings(events) or site.settings
    journal = (await Journal.read(bus)).at(sequence)
    records = IssuedRecords(journal, settings.calendar, selection.runs, selection.stations)
    return AsOf(time, records, events, settings.name)


async def _whole_second(bus: Bus, now: int) -> int:
    """The last one, or the next if something was stored since."""
    last = now // SECOND * SECOND
    for stream in (ALL_RECORDS, EVENTS):
        if await bus.sequence_before(stream, last) < await bus.last_sequence(stream):
            return last + SECOND
    return last


def _logged_settings(events: Sequence[Event]) -> Settings | None:
    """None if no site file was logged. Every site file has a gas, though it may have no `[site]`."""
    latest = {event.place: event.new for event in events if event.kind == "configuration"}
    if not any(place.startswith("gases.") for place in latest):
        return None
    written = {place.removeprefix("site."): latest[place] for place in _LOGGED_SETTINGS if latest.get(place)}
    return Settings.model_validate(written, context={"folder": Path()})
