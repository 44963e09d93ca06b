"""Reading the issued records from the bus. Every reader of records comes this way, so all show the same figures."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Self

from gasline import clock
from gasline.adjustments.entries import Content, LoadedEntry
from gasline.adjustments.issuing import DayRecords, Issued, issue
from gasline.adjustments.journal import Journal
from gasline.adjustments.kept_hours import NONE_KEPT, KeptHours, keep, read_kept
from gasline.adjustments.record_table import RecordTable
from gasline.bus.encoding import decode
from gasline.bus.feed import Delivery, stored, stored_until
from gasline.bus.jetstream import Bus
from gasline.bus.records import Record, RecordKind, Records, periods_of, records_subject, totals_subject
from gasline.bus.unreadable import readable
from gasline.periods import Calendar, Period


@dataclass(frozen=True, slots=True)
class IssuedDay:
    date: date
    hours: Sequence[Period]
    # More than one where the start of the gas day was changed.
    days: Sequence[Period]
    # The latest revisions, and the open records with revision 0.
    hourly: RecordTable
    daily: RecordTable
    # The entries that concern the day and the chosen runs, withdrawn or not.
    entries: Sequence[LoadedEntry]
    issued: Issued
    kept: KeptHours

    @property
    def period(self) -> Period:
        return Period("daily", self.days[0].start, self.days[-1].end)

    @property
    def revisions(self) -> DayRecords:
        """Every revision. One without any field has taken back a record that only the journal had made."""
        return self.issued.records

    @property
    def superseded(self) -> list[Record]:
        """The earlier revisions, of the records that stand."""
        pairs = ((self.revisions.hourly, self.hourly), (self.revisions.daily, self.daily))
        earlier = (every[~every.is_latest() & ~every.void & (latest.rows_like(every) >= 0)] for every, latest in pairs)
        return [record for table in earlier for record in table]

    @property
    def taken_back(self) -> list[Record]:
        """The last revisions of the records that are gone, which `station_records` needs."""
        tables = self.revisions.hourly, self.revisions.daily
        return [record for table in tables if table.void.any() for record in table[table.is_latest() & table.void]]

    @property
    def doubts(self) -> int:
        return self.issued.doubts


@dataclass(frozen=True, slots=True)
class MeasuredDay:
    """A gas day's messages of all runs, without the journal."""

    date: date
    hours: Sequence[Period]
    days: Sequence[Period]
    hourly: Sequence[RecordTable]
    daily: Sequence[RecordTable]


@dataclass(frozen=True)
class IssuedRecords:
    """The records as they stood at one moment, however long the reading takes.

    With `runs` or `stations` it has those runs, and the runs that have a record of the day in those stations.
    """

    journal: Journal
    calendar: Calendar
    runs: Collection[str] = ()
    stations: Collection[str] = ()
    # The open hours, open gas days and running totals, as measured.
    running: dict[RecordKind, RecordTable] = field(default_factory=dict)
    # For a service, which must get past a damaged batch of measured records. A damaged entry is never left out.
    leaves_out_damaged: bool = False
    # For compute and for whoever makes an entry: the adjusted hours that had to be computed are kept on the bus.
    keeps_hours: bool = False

    @classmethod
    async def open(
        cls,
        bus: Bus,
        calendar: Calendar,
        *,
        runs: Collection[str] = (),
        stations: Collection[str] = (),
        partition: int | str = "*",
        known: Journal | None = None,
        leaves_out_damaged: bool = False,
        kinds: Sequence[RecordKind] = ("hourly", "daily", "total"),
    ) -> Self:
        """The records as they are now.

        To save reading: `partition` is that of all the chosen runs, `known` a journal that was read earlier, and
        `kinds` are those of which the open records are needed.
        """
        # The open ones first: a period that closes meanwhile is then seen twice, and not missed.
        running: dict[RecordKind, RecordTable] = {}
        for kind in kinds:
            found = [each async for each in stored(bus, totals_subject(kind, partition))]
            running[kind] = RecordTable.joined(kind, _tables(bus, found, leaves_out_damaged))
        return cls(await (known or Journal(bus)).renewed(), calendar, runs, stations, running, leaves_out_damaged)

    def at(self, sequence: int) -> Self:
        """The closed records as they stood at an earlier place in the stream. Open records are not kept that long."""
        return replace(self, journal=self.journal.at(sequence), running={})

    async def day(self, day: date) -> IssuedDay:
        """Raises `FormatError` if an entry or a record cannot be read."""
        return await self.with_entries(await self.measured_day(day))

    async def measured_day(self, day: date) -> MeasuredDay:
        hours, days = await periods_of(self.journal.bus, self.calendar, day)
        hourly, daily = await self._with_open("hourly", hours), await self._with_open("daily", days)
        return MeasuredDay(day, hours, days, hourly, daily)

    async def with_entries(self, measured: MeasuredDay) -> IssuedDay:
        hours, days = measured.hours, measured.days
        hourly, daily = measured.hourly, measured.daily
        entries = await self.journal.load(days[0].start, days[-1].end, None if self.stations else self.runs or None)
        runs = self._chosen([*hourly, *daily], entries) if self.runs or self.stations else None
        if runs is not None:
            hourly, daily = ([table[table.of_runs(runs)] for table in tables] for tables in (hourly, daily))
            entries = [_limited(each, runs) for each in entries if not runs.isdisjoint(each.entry.runs)]
        is_adjusted = any(each.content.recalculation for each in entries)
        kept = await read_kept(self.journal.bus, days[0].start, runs) if is_adjusted else NONE_KEPT
        issued = issue(DayRecords(_together("hourly", hourly), _together("daily", daily)), hours, days, entries, kept)
        if self.keeps_hours:
            await keep(self.journal.bus, days[0].start, issued.computed)
        shown = _current(issued.records.daily)
        if not self.running:
            # Without the measured part of an open day, its filled hours alone must not pass for it.
            shown = shown[shown.revision > 0]
        return IssuedDay(measured.date, hours, days, _current(issued.records.hourly), shown, entries, issued, kept)

    async def days(self, start: int, end: int) -> AsyncIterator[IssuedDay]:
        """The gas days that overlap that time, one after another."""
        for day in await self.dates(start, end):
            yield await self.day(day)

    async def dates(self, start: int, end: int) -> list[date]:
        """The dates of the gas days that overlap that time, as they were recorded. None is far in the future."""
        dates = self.calendar.dates(start, min(end, max(start, clock.now()) + 24 * clock.HOUR))
        if not dates:
            return []
        dates = [dates[0] - timedelta(1), *dates, dates[-1] + timedelta(1)]
        for edge in {*dates[:2], *dates[-2:]}:
            _, days = await periods_of(self.journal.bus, self.calendar, edge)
            if days[-1].end <= start or days[0].start >= end:
                dates.remove(edge)
        return dates

    async def measured(self, subject: str, runs: Collection[str] | None = None) -> RecordTable:
        """Every revision of one period's records, without the journal. Choosing runs here spares sorting the others."""
        tables = await self._closed(subject)
        if runs is not None:
            tables = [table[table.of_runs(runs)] for table in tables]
        return _together(tables[0].kind if tables else "hourly", tables)

    async def _closed(self, subject: str) -> list[RecordTable]:
        found = [each async for each in stored_until(self.journal.bus, subject, self.journal.until)]
        return _tables(self.journal.bus, found, self.leaves_out_damaged)

    async def _with_open(self, kind: RecordKind, periods: Sequence[Period]) -> list[RecordTable]:
        closed = await asyncio.gather(*(self._closed(records_subject(kind, period.start)) for period in periods))
        tables = [table for found in closed for table in found]
        if (running := self.running.get(kind)) is not None:
            tables.append(running[(periods[0].start <= running.start) & (running.start < periods[-1].end)])
        return tables

    def _chosen(self, tables: Sequence[RecordTable], entries: Sequence[LoadedEntry]) -> set[str]:
        runs, stations = set(self.runs), set(self.stations)
        if stations:
            places = {place for table in tables for place in zip(table.run, table.station, strict=True)}
            places |= {(one.run, one.station) for each in entries for one in each.content.fillings}
            runs |= {run for run, station in places if station in stations}
        return runs


def _tables(bus: Bus, deliveries: Sequence[Delivery], leaves_out_damaged: bool) -> list[RecordTable]:
    tables = []
    for delivery in deliveries:
        read = partial(_table, sequence=delivery.sequence)
        tables += readable(bus, [delivery], read) if leaves_out_damaged else [read(delivery.data)]
    return tables


def _table(data: bytes, sequence: int) -> RecordTable:
    return RecordTable.of(decode(data, Records), sequence)


def _limited(loaded: LoadedEntry, runs: set[str]) -> LoadedEntry:
    fillings = [filling for filling in loaded.content.fillings if filling.run in runs]
    return replace(loaded, content=Content(loaded.content.recalculation, fillings))


def _together(kind: RecordKind, tables: Sequence[RecordTable]) -> RecordTable:
    """Without repeated messages, and without the open records that have closed meanwhile."""
    table = RecordTable.joined(kind, tables).distinct()
    is_open = table.revision == 0
    if is_open.any():
        return table[~is_open | (table[~is_open].rows_like(table) < 0)]
    return table


def _current(revisions: RecordTable) -> RecordTable:
    return revisions[revisions.is_latest() & ~revisions.void]
