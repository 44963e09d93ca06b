"""A statement: the quantities of a month or any other span, with its adjustments and what is still missing.

It is made of closed hours only, one gas day at a time, so it can be made again as it stood at any later time.
"""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.adjustments.issued import IssuedDay
from gasline.adjustments.record_table import RecordTable
from gasline.adjustments.times import in_words
from gasline.bus.jetstream import Bus
from gasline.clock import iso
from gasline.errors import InputError
from gasline.metrology.arrays import Integers, Mask
from gasline.periods import Calendar, Period
from gasline.reports import sums
from gasline.reports.as_of import AsOf, read_as_of
from gasline.reports.effects import Effects
from gasline.reports.expected_runs import ExpectedRuns
from gasline.reports.gaps import gap_lines, gaps_in, merged
from gasline.reports.lines import LINES_AT_ONCE, Lines
from gasline.reports.remarks import notes_on, some_of, with_remarks
from gasline.reports.selection import Selection
from gasline.reports.spans import Span
from gasline.site import Site
from gasline.site.station_sides import counted_twice, dividing_balances

# Is told the stage of the work, and the share of it that is done.
Progress = Callable[[str, float], None]


def unwatched(stage: str, share: float) -> None:
    """The `Progress` of work that nobody watches."""


class NoRecords(InputError):
    """No run has a record in the span, and none should have one."""


@dataclass(frozen=True, slots=True)
class Statement:
    """Its sums are by station and kind of gas: first the station's own, which have no run, and then each run's."""

    site_name: str
    calendar: Calendar
    # Such as "2026-01". None for any other span.
    month: str | None
    selection: Selection
    start: int
    end: int
    as_of: int
    totals: Lines
    days: Lines
    adjustments: Lines
    gaps: Lines
    # Sentences on all that keeps it from being whole and final, and on sums that may count gas twice.
    notes: Sequence[str]
    # Runs of the site file that `gasline run` had not computed, and that the statement therefore does not know.
    unknown_runs: Sequence[str]
    # For each gas day, if the hours were asked for.
    hourly: Sequence[RecordTable]

    @property
    def title(self) -> str:
        return self.month or f"{in_words(self.start, self.calendar)} to {in_words(self.end, self.calendar)}"

    @property
    def status(self) -> str:
        """That of the sum which is furthest from `closed`."""
        statuses = {"partial" if status == "missing" else status for status in self.totals.columns["status"]}
        return next(status for status in ("open", "partial", "split", "closed") if status in statuses)

    @property
    def line_count(self) -> int:
        return sum(map(len, (self.totals, self.days, self.adjustments, self.gaps))) + sum(map(len, self.hourly))

    def hours(self) -> Iterator[Lines]:
        """In the order of the totals, some runs at a time."""
        numbers = [_owner_numbers(table, self.totals) for table in self.hourly]
        count = len(self.totals) if self.hourly else 0
        step = max(1, LINES_AT_ONCE // (24 * len(self.hourly) or 1))
        for first in range(0, count, step):
            rows = [(first <= number) & (number < first + step) for number in numbers]
            table = RecordTable.joined("hourly", [day[own] for day, own in zip(self.hourly, rows, strict=True)])
            owner = np.concatenate([number[own] for number, own in zip(numbers, rows, strict=True)])
            if len(table):
                yield sums.sum_lines(table[np.lexsort((table.start, owner))], "hourly")


async def fetch_statement(
    bus: Bus,
    site: Site,
    span: Span,
    selection: Selection,
    *,
    as_of: str | None = None,
    with_hours: bool = False,
    progress: Progress = unwatched,
) -> Statement:
    """Raises `InputError` for a mistake in what is asked, and `FormatError` if a record or an entry is damaged."""
    progress("Reading records", 0.0)
    past = await read_as_of(bus, site, selection, as_of)
    start, end = await span.bounds(past)
    month = f"{span.first_of_month(past.records.calendar, past.time):%Y-%m}" if span.month else None
    reading = _Reading(site, past, selection, start, end, with_hours)
    dates = await past.records.dates(start, end)
    for done, date in enumerate(dates, 1):
        await reading.add(await past.records.day(date))
        progress("Reading records", done / len(dates))
    return reading.statement(month)


@dataclass(slots=True)
class _Day:
    # Those within the span that have ended.
    hours: Sequence[Period]
    is_open: bool
    # Each run's sums and, if they are wanted, its hours.
    sums: list[RecordTable]
    hourly: list[RecordTable]


class _Reading:
    def __init__(self, site: Site, past: AsOf, selection: Selection, start: int, end: int, with_hours: bool) -> None:
        self._site, self._past, self._selection = site, past, selection
        self._start, self._end, self._with_hours = start, end, with_hours
        self._expected = ExpectedRuns(site, past.events, selection, start, end)
        self._effects = Effects(self._chosen, self._expected.with_logged_bases)
        self._days: list[_Day] = []
        self._gaps: list[RecordTable] = []
        self._has_records = False

    async def add(self, issued: IssuedDay) -> None:
        hourly = issued.hourly[self._within(issued.hourly)]
        self._has_records |= len(hourly) > 0
        if new := self._expected.add(hourly[self._selection.rows_of(hourly)]):
            for earlier in self._days:
                self._count(earlier, RecordTable.blank("hourly", []), RecordTable.blank("daily", []), new)
        # A record proves that its hour has ended, whatever the clock of the bus says.
        due = max(self._past.time, int(hourly.end.max(initial=0)))
        for period in issued.days:
            start, end = max(period.start, self._start), min(period.end, self._end)
            if hours := [hour for hour in issued.hours if start <= hour.start and hour.end <= min(end, due)]:
                self._days.append(_Day(hours, end > due, [], []))
                own = hourly[(hours[0].start <= hourly.start) & (hourly.start < hours[-1].end)]
                self._count(self._days[-1], own, issued.daily, self._expected.runs)
        await self._effects.add(self._past.records, issued)

    def statement(self, month: str | None) -> Statement:
        past, zone = self._past, self._past.records.calendar.zone
        days = sums.with_whole_bases(RecordTable.joined("daily", [table for day in self._days for table in day.sums]))
        self._selection.check(self._site, self._expected.names)
        if not len(days) or not (self._has_records or self._expected.logged):
            span = f"{iso(self._start, zone)} to {iso(self._end, zone)}"
            raise NoRecords(f"as of {iso(past.time, zone)} there are no records from {span}")
        start, reached = self._days[0].hours[0].start, self._days[-1].hours[-1].end
        totals = sums.over_time(days, start, reached, is_open=self._end > max(past.time, reached))
        gaps = gap_lines(merged(RecordTable.joined("hourly", self._gaps)), totals)
        total_lines = with_remarks(self._sum_lines(totals, [self._start], "total"), gaps)
        return Statement(
            site_name=past.site_name,
            calendar=past.records.calendar,
            month=month,
            selection=self._selection,
            start=self._start,
            end=self._end,
            as_of=past.time,
            totals=total_lines,
            days=self._sum_lines(days, [day.hours[0].start for day in self._days], "daily"),
            adjustments=self._effects.lines(totals, self._start, self._end),
            gaps=gaps,
            notes=[*notes_on(total_lines, gaps, past.records.calendar), *self._two_sided(total_lines)],
            unknown_runs=[
                run
                for run in self._expected.unlogged
                if run not in self._expected.runs and self._selection.has(self._site.runs[run].station, run)
            ],
            hourly=list(self._hourly()) if self._with_hours else [],
        )

    def _two_sided(self, totals: Lines) -> list[str]:
        owners = zip(totals.columns["station"], totals.columns["run"], strict=True)
        names = sorted(dividing_balances(self._site).keys() & {station for station, run in owners if not run})
        return [counted_twice(f"station{'s' * (len(names) > 1)} {some_of(names)}")] if names else []

    def _count(self, day: _Day, hourly: RecordTable, daily: RecordTable, runs: Collection[str]) -> None:
        unrecorded = self._expected.unrecorded(hourly, day.hours, runs)
        hourly = RecordTable.joined("hourly", [sums.as_summed(hourly), unrecorded])
        hourly = sums.with_whole_bases(self._expected.with_logged_bases(hourly[self._selection.rows_of(hourly)]))
        self._gaps.append(gaps_in(hourly))
        summed = sums.over_time(hourly, day.hours[0].start, day.hours[-1].end, is_open=day.is_open)
        day.sums.append(sums.with_daily_records(summed, daily))
        if self._with_hours:
            day.hourly.append(_compact(hourly))

    def _hourly(self) -> Iterator[RecordTable]:
        for day in self._days:
            starts, ends = np.array([(hour.start, hour.end) for hour in day.hours]).T
            hourly = sums.with_split_hours(RecordTable.joined("hourly", day.hourly), starts, ends)
            day.hourly.clear()
            yield _compact(self._with_stations(hourly, starts.tolist()))

    def _sum_lines(self, table: RecordTable, starts: Sequence[int], kind: str) -> Lines:
        return sums.sum_lines(self._with_stations(table, starts), kind).sorted_by("station", "gas", "run", "start")

    def _with_stations(self, table: RecordTable, starts: Sequence[int]) -> RecordTable:
        """`starts` are those of the periods. A station of which only some runs were chosen has no sum."""
        stations = sums.over_runs(table, np.searchsorted(starts, table.start, "right"))
        return RecordTable.joined(table.kind, [stations[self._selection.rows_of(stations)], table])

    def _within(self, hourly: RecordTable) -> Mask:
        return (self._start <= hourly.start) & (hourly.start < self._end)

    def _chosen(self, hourly: RecordTable) -> Mask:
        return self._within(hourly) & self._selection.rows_of(hourly)


def _compact(table: RecordTable) -> RecordTable:
    """Each name once in memory, and one number for a column that is the same throughout."""
    run, station, gas = (
        np.array([sys.intern(str(name)) for name in names], object) for names in (table.run, table.station, table.gas)
    )
    fields = {
        name: np.broadcast_to(column[0], len(column)) if (column == column[0]).all() else column
        for name, column in table.fields.items()
        if not np.isnan(column).all()
    }
    unused = np.broadcast_to(np.int64(0), len(table))
    return replace(table, run=run, station=station, gas=gas, issued=unused, sequence=unused, fields=fields)


def _owner_numbers(table: RecordTable, totals: Lines) -> Integers:
    """For each row, the first of the totals that has its station, gas and run."""
    owners = zip(*(totals.columns[name] for name in ("station", "gas", "run")), strict=True)
    numbers: dict[tuple[str, str, str], int] = {}
    for number, (station, gas, run) in enumerate(owners):
        numbers.setdefault((station, gas, run or ""), number)
    return np.fromiter(map(numbers.__getitem__, zip(table.station, table.gas, table.run, strict=True)), np.int64)
