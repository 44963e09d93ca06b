"""From the messages of the records stream to the changes that make InfluxDB show the issued records."""

from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import date

import numpy as np

from gasline.adjustments.issued import IssuedDay, IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.record_table import RecordTable
from gasline.bus.feed import Delivery
from gasline.bus.records import Record, period_start, records_subject
from gasline.clock import HOUR
from gasline.periods import Calendar, Period
from gasline.reports.station_runs import Member, RecordedDay, StationRuns
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.journals import entry_line
from gasline_compute.influx_writer.records import period_change, station_quality_lines

_LONGEST_DAY = 25 * HOUR


async def record_changes(
    journal: Journal, calendar: Calendar, deliveries: Sequence[Delivery], expected: StationRuns
) -> AsyncIterator[WriteBatch]:
    """`journal` must have been read after the deliveries. Raises `DamagedEntry`."""
    records = IssuedRecords(journal, calendar, leaves_out_damaged=True)
    sequences = [delivery.sequence for delivery in deliveries]
    entries = [entry for entry in journal.entries if entry.sequence in sequences]
    spans = [(entry.start, entry.end) for entry in entries]
    unadjusted: set[date] = set()
    journal.check()
    for subject in dict.fromkeys(delivery.subject for delivery in deliveries):
        if (start := period_start(subject)) is None:
            continue
        # An entry for any hour of a gas day can change its daily record.
        if any(entry.overlaps(start, start + _LONGEST_DAY) for entry in journal.entries):
            spans.append((start, start + 1))
        else:
            for change in _changes(await records.measured(subject), sequences, expected):
                yield change
            if subject == records_subject("daily", start):
                unadjusted.update(await records.dates(start, start + 1))
    dates: set[date] = set()
    for span in spans:
        dates.update(await records.dates(*span))
    for each in sorted(dates):
        day = await records.day(each)
        for table, periods in ((day.revisions.hourly, day.hours), (day.revisions.daily, day.days)):
            for period in periods:
                for change in _changes(_closed_in(table, period), sequences, expected):
                    yield change
        yield _partial_sums(day, expected)
    for each in sorted(unadjusted - dates):
        yield _partial_sums(await records.day(each), expected)
    yield WriteBatch([entry_line(entry) for entry in entries])


def _closed_in(table: RecordTable, period: Period) -> RecordTable:
    return table[(period.start <= table.start) & (table.start < period.end) & (table.revision > 0)]


def _changes(revisions: RecordTable, sequences: Sequence[int], expected: StationRuns) -> Iterator[WriteBatch]:
    """For one period, if those messages have made any of its revisions."""
    new = revisions[np.isin(revisions.sequence, sequences)]
    if len(new):
        yield period_change(list(new), _with_their_stations(set(new.run.tolist()), revisions), expected)


def _partial_sums(day: IssuedDay, expected: StationRuns) -> WriteBatch:
    """Only the whole day shows the lack of a run that the event log does not know, such as an imported one."""

    def members(table: RecordTable) -> set[Member]:
        return set(zip(table.station.tolist(), table.gas.tolist(), table.run.tolist(), strict=True))

    recorded = RecordedDay(day.period.start, day.period.end, members(day.hourly) | members(day.daily))
    lines: list[bytes] = []
    # Their sums may have lacked a run that is now gone from the day.
    lessened = {record.station for record in day.taken_back}
    kinds = (day.hours, day.hourly, day.revisions.hourly), (day.days, day.daily, day.revisions.daily)
    for periods, latest, revisions in kinds:
        for period in periods:
            present = members(_closed_in(latest, period))
            partial = expected.partial(present, period.start, period.end, recorded)
            stations = lessened | {station for station, _ in partial}
            if runs := {run for station, _, run in present if station in stations}:
                lines += station_quality_lines(_with_their_stations(runs, _closed_in(revisions, period)), partial)
    return WriteBatch(lines)


def _with_their_stations(runs: set[str], revisions: RecordTable) -> list[Record]:
    """The revisions of these runs, and of those that share a station with them or once did."""
    places = set(zip(revisions.run.tolist(), revisions.station.tolist(), strict=True))
    stations: set[str] = set()
    while more := {station for run, station in places if run in runs} - stations:
        stations |= more
        runs = runs | {run for run, station in places if station in more}
    return list(revisions[revisions.of_runs(runs)])
