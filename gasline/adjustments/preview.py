"""What an entry would change, before it is appended."""

from collections.abc import AsyncIterator
from dataclasses import replace

from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedDay, IssuedRecords
from gasline.bus.jetstream import Bus
from gasline.periods import Calendar


async def preview(bus: Bus, calendar: Calendar, draft: Draft) -> AsyncIterator[tuple[IssuedDay, IssuedDay]]:
    """The records of the draft's runs as they are and as they would be, for each gas day that it concerns."""
    records = await IssuedRecords.open(bus, calendar)
    journal, entry = await records.journal.with_draft(draft)
    old = replace(records, runs=entry.runs)
    new = replace(old, journal=journal)
    for day in await old.dates(entry.start, entry.end):
        measured = await old.measured_day(day)
        yield await old.with_entries(measured), await new.with_entries(measured)
