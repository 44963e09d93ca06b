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
from gasline.bus.connection import Bus
from gasline.bus.events import FURTHEST_AHEAD, Event, read_events
from gasline.bus.streams import ALL_RECORDS
from gasline.clock import SECOND, iso
from gasline.errors import InputError
from gasline.reports.selection import Selection
from gasline.site import Site
from gasline.site.settings import Settings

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
    """What was stored before the time `written`. Without it, before the next whole second, which is waited for."""
    now = await bus.time_now(ALL_RECORDS)
    if written is None or written.strip().lower() == "now":
        time = (now // SECOND + 1) * SECOND
        await asyncio.sleep((time - now) / SECOND)
    elif (time := parse_time(written, site.settings.calendar, "--as-of")) > now:
        present = iso(now // SECOND * SECOND, site.settings.zone)
        raise InputError(f'--as-of "{written}" is in the future; by the clock of the bus it is {present}')
    sequence = await bus.sequence_before(ALL_RECORDS, time)
    events = await read_events(bus, 0, time + FURTHEST_AHEAD, stored_before=time)
    settings = _logged_settings(events) or site.settings
    journal = (await Journal.read(bus)).at(sequence)
    records = IssuedRecords(journal, settings.calendar, selection.runs, selection.stations)
    return AsOf(time, records, events, settings.name)


def _logged_settings(events: Sequence[Event]) -> Settings | None:
    """None if no site file was logged. Every site file has a gas, though it may have no `[site]`."""
    latest = {event.place: event.new for event in events if event.kind == "configuration"}
    if not any(place.startswith("gases.") for place in latest):
        return None
    written = {place.removeprefix("site."): latest[place] for place in _LOGGED_SETTINGS if latest.get(place)}
    return Settings.model_validate(written, context={"folder": Path()})
