"""From the messages of the records stream to the changes that make InfluxDB show the issued records."""

from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import date

import numpy as np

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.record_table import RecordTable
from gasline.bus.feed import Delivery
from gasline.bus.records import period_start
from gasline.clock import HOUR
from gasline.periods import Calendar, Period
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.journals import entry_line
from gasline_compute.influx_writer.records import period_change

_LONGEST_DAY = 25 * HOUR


async def record_changes(
    journal: Journal, calendar: Calendar, deliveries: Sequence[Delivery]
) -> AsyncIterator[WriteBatch]:
    """`journal` must have been read after the deliveries. Raises `DamagedEntry`."""
    records = IssuedRecords(journal, calendar, leaves_out_damaged=True)
    sequences = [delivery.sequence for delivery in deliveries]
    entries = [entry for entry in journal.entries if entry.sequence in sequences]
    spans = [(entry.start, entry.end) for entry in entries]
    journal.check()
    for subject in dict.fromkeys(delivery.subject for delivery in deliveries):
        if (start := period_start(subject)) is None:
            continue
        # An entry for any hour of a gas day can change its daily record.
        if any(entry.overlaps(start, start + _LONGEST_DAY) for entry in journal.entries):
            spans.append((start, start + 1))
        else:
            for change in _changes(await records.measured(subject), sequences):
                yield change
    dates: set[date] = set()
    for span in spans:
        dates.update(await records.dates(*span))
    for each in sorted(dates):
        day = await records.day(each)
        for table, periods in ((day.revisions.hourly, day.hours), (day.revisions.daily, day.days)):
            for period in periods:
                for change in _changes(_closed_in(table, period), sequences):
                    yield change
    yield WriteBatch([entry_line(entry) for entry in entries])


def _closed_in(table: RecordTable, period: Period) -> RecordTable:
    return table[(period.start <= table.start) & (table.start < period.end) & (table.revision > 0)]


def _changes(revisions: RecordTable, sequences: Sequence[int]) -> Iterator[WriteBatch]:
    """For one period, if those messages have made any of its revisions."""
    new = revisions[np.isin(revisions.sequence, sequences)]
    if not len(new):
        return
    # The runs that share a station with the new records, or once did.
    places = set(zip(revisions.run.tolist(), revisions.station.tolist(), strict=True))
    runs = set(new.run.tolist())
    stations: set[str] = set()
    while more := {station for run, station in places if run in runs} - stations:
        stations |= more
        runs |= {run for run, station in places if station in more}
    yield period_change(list(new), list(revisions[revisions.of_runs(runs)]))
