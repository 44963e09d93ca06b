"""One gas day as the bus holds it: every revision of its records, the stations' sums, and its events."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from gasline.adjustments.entries import Entry as JournalEntry
from gasline.adjustments.issued import IssuedRecords
from gasline.bus.embedded import visit
from gasline.bus.events import Event, read_events
from gasline.bus.records import Record, latest_revisions, station_records
from gasline.clock import iso, now
from gasline.errors import InputError
from gasline.periods import Calendar, Period
from gasline.reports.as_of import AsOf, read_as_of
from gasline.reports.selection import Selection
from gasline.reports.station_runs import RecordedDay, StationRuns, members_of, quality_of
from gasline.site import Site
from gasline.site.mistakes import dotted


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record
    # "partial" is a station's sum that lacks one of its runs.
    status: Literal["closed", "open", "partial", "superseded"]
    # Also of a sum that is still open.
    lacks_run: bool = False

    @property
    def quality(self) -> str:
        return quality_of(self.record, self.lacks_run)


@dataclass(frozen=True)
class GasDay:
    date: date
    zone: ZoneInfo
    period: Period
    hours: Sequence[Period]
    # By station: its sums, then each run. Within those the hours, then the day; the latest revision last.
    entries: Sequence[Entry]
    events: Sequence[Event]
    # The entries of the journal that concern it, with their withdrawals.
    adjustments: Sequence[JournalEntry] = ()
    # Given if it is the day as it stood then.
    as_of: AsOf | None = None

    @property
    def is_open(self) -> bool:
        """Whether any run lacks its closed daily record, or has an open one beside it."""
        records = [entry.record for entry in self.entries if entry.record.run]
        closed = {record.run for record in records if record.kind == "daily" and record.revision}
        return any(record.run not in closed or not record.revision for record in records)

    @cached_property
    def bases(self) -> set[tuple[float | None, ...]]:
        """The base conditions that its records state."""
        return {entry.record.base for entry in self.entries if any(entry.record.base)}

    def missing_hours(self, records: Sequence[Record]) -> list[Period]:
        """The hours that have ended and lack a record among these, which are one run's or one station's."""
        starts = {record.start for record in records if record.kind == "hourly"}
        # Hours after an open record are not due yet: its own end says how far the calculation has come.
        present = self.as_of.time if self.as_of else now()
        due = max((record.end for record in records if not record.revision), default=present)
        return [
            hour
            for hour in self.hours
            if hour.end <= due and not any(hour.start <= start < hour.end for start in starts)
        ]


async def fetch_days(
    site: Site, calendar: Calendar, days: Sequence[date], selection: Selection, as_of: str | None = None
) -> list[GasDay]:
    async with visit(site) as bus:
        past = await read_as_of(bus, site, selection, as_of) if as_of else None
        if past:
            issued = past.records
        else:
            issued = await IssuedRecords.open(bus, calendar, runs=selection.runs, stations=selection.stations)
        log = past.events if past else await read_events(bus, 0, 1 << 62)
        expected = StationRuns(log)
        return [await _fetch_day(issued, site, day, selection, past, log, expected) for day in days]


async def _fetch_day(
    issued: IssuedRecords,
    site: Site,
    day: date,
    selection: Selection,
    past: AsOf | None,
    log: Sequence[Event],
    expected: StationRuns,
) -> GasDay:
    found, calendar = await issued.day(day), issued.calendar
    hours, days, period = found.hours, found.days, found.period
    records = _chosen([*found.superseded, *found.hourly, *found.daily], selection)
    events = [event for event in log if period.start <= event.time < period.end]
    selection.check(site, {(record.station, record.run) for record in records})
    if not records:
        span = f"{iso(period.start, calendar.zone)} to {iso(period.end, calendar.zone)}"
        raise InputError(f"there are no records for the gas day {day} ({span})")
    arranged = arrange(records, (*hours, *days), found.taken_back, expected)
    entries = [entry for entry in arranged if selection.has(entry.record.station, entry.record.run)]
    if selection.runs or selection.stations:
        runs = {record.run for record in records if record.run}
        events = [event for event in events if _concerns(event, runs)]
    journal = [entry for each in found.entries for entry in (each.entry, each.withdrawal) if entry]
    journal.sort(key=lambda entry: entry.number)
    return GasDay(day, calendar.zone, period, hours, entries, events, journal, past)


def arrange(
    records: Sequence[Record],
    periods: Sequence[Period] = (),
    taken_back: Sequence[Record] = (),
    expected: StationRuns | None = None,
) -> list[Entry]:
    """Mark each run's record as current or superseded, and add the stations' sums."""
    current = latest_revisions(records)
    revisions = {(record.kind, record.start, record.run): record.revision for record in current}
    entries = [Entry(record, "closed" if record.revision else "open") for record in current]
    entries += [
        Entry(old, "superseded") for old in records if 0 < old.revision < revisions[old.kind, old.start, old.run]
    ]
    by_period: dict[tuple[str, int], list[Record]] = {}
    for record in current:
        # The record of a run that has moved, or of a new base, begins within its period.
        starts = (one.start for one in periods if one.kind == record.kind and one.start <= record.start < one.end)
        by_period.setdefault((record.kind, next(starts, record.start)), []).append(record)
    spans: Sequence[Period | Record] = periods or current
    times = [time for one in spans for time in (one.start, one.end)] or [0]
    day, expected = RecordedDay(min(times), max(times), members_of(current)), expected or StationRuns()
    for (kind, start), group in by_period.items():
        partial = expected.partial(members_of(group), start, max(record.end for record in group), day)
        gone = [one for one in taken_back if (one.kind, one.start) == (kind, start)]
        for total in station_records(group, gone):
            lacks = (total.station, total.gas) in partial
            entries.append(Entry(total, "open" if not total.revision else "partial" if lacks else "closed", lacks))
    return sorted(entries, key=lambda entry: _place(entry.record))


def _place(record: Record) -> tuple[str, str, str, bool, int, int]:
    return record.station, record.gas, record.run or "", record.kind == "daily", record.start, record.revision


def _chosen(records: Iterable[Record], selection: Selection) -> list[Record]:
    return [record for record in records if selection.has(record.station, record.run)]


def _concerns(event: Event, runs: Collection[str]) -> bool:
    if event.kind == "late-data":
        return event.place in runs
    if not event.place.startswith("runs."):
        return True
    return any(f"{event.place}.".startswith(f"{dotted(('runs', run))}.") for run in runs)
