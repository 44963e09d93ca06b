"""One gas day's issued records of every run, read an hour at a time and kept as a few columns."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.adjustments.issued import IssuedRecords, MeasuredDay
from gasline.adjustments.journal import Journal
from gasline.adjustments.record_table import RecordTable
from gasline.bus.feed import stored_until
from gasline.bus.records import DOUBT_FIELDS, RecordKind, period_start, periods_of, records_subject
from gasline.bus.streams import ALL_RECORDS
from gasline.forecast import DayHours
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.periods import Period
from gasline.site import Site

# Forward, and in reverse.
VOLUMES = ("standard_volume_m3", "reverse_standard_volume_m3")
# All that a volume refers to.
BASE = ("base_temperature_c", "base_pressure_kpa")
_NEEDED = (*VOLUMES, *BASE, *DOUBT_FIELDS)


class PresentRuns:
    """The runs as the site file has them now."""

    def __init__(self, site: Site, place_of: dict[str, int]) -> None:
        self.site, self.place_of = site, place_of
        self.base = round(site.settings.base.temperature - 273.15, 6), round(site.settings.base.pressure / 1e3, 6)
        runs = [site.runs[name] for name in place_of]
        # One more, for the place -1.
        self._gases = np.array([*(site.gases[run.gas].type for run in runs), None], object)
        self.directions = 2 if any(run.meter.bidirectional for run in runs) else 1

    def __len__(self) -> int:
        return len(self.place_of)

    def bases(self, table: RecordTable) -> list[Array]:
        """A record of an early version states none, and is taken to have the present one."""
        return [np.nan_to_num(table.column(name), nan=own).round(6) for name, own in zip(BASE, self.base, strict=True)]

    def places(self, table: RecordTable) -> Integers:
        """The place of each row's run, or -1 where the run is gone, or had another kind of gas or another base."""
        places = table.numbered(self.place_of)
        temperature, pressure = self.bases(table)
        alike: Mask = (table.gas == self._gases[places]) & (temperature == self.base[0]) & (pressure == self.base[1])
        return np.where(alike, places, -1)


@dataclass(frozen=True, slots=True)
class DayVolumes:
    hours: DayHours
    # The issued records of the whole day, open or closed, with the fields that a volume needs.
    daily: RecordTable
    # By run and hour: each direction's m³, and last the hours of time that have a record. Only where it was asked for.
    hourly: NDArray[np.float32] | None
    # The CPU time that it took to apply the journal.
    issuing_s: float


def covered_seconds(table: RecordTable) -> Array:
    seconds = (table.end - table.start) / clock.SECOND - np.nan_to_num(table.column("missing_s"))
    return np.where(np.isnan(table.column(VOLUMES[0])), 0.0, seconds)


class DayReader:
    """A day of 10,000 runs is 50 MB of records, so a closed hour is read again only when it has changed."""

    def __init__(self, runs: PresentRuns, day: date, journal: Journal) -> None:
        """`journal` is one that was read earlier, which saves reading."""
        self.date, self.journal, self._runs = day, journal, runs
        # The starts of the periods, of any day, whose records have changed between the last two readings.
        self.changed: set[int] = set()
        self._begin([], set())

    def _begin(self, hours: Sequence[Period], entered: set[str]) -> None:
        self._hours, self._entered = hours, entered
        self._closed = np.zeros((self._runs.directions + 1, len(self._runs), len(hours)), np.float32)
        # By the start of each hour that was read, the records of the runs that the journal concerns.
        self._kept: dict[int, list[RecordTable]] = {}

    async def read(self, *, with_hours: bool) -> DayVolumes:
        """As the records are now. Raises `FormatError` if an entry or a record cannot be read."""
        journal, bus, calendar = self.journal, self.journal.bus, self._runs.site.settings.calendar
        hours, days = await periods_of(bus, calendar, self.date)
        start, end = days[0].start, days[-1].end
        entered = {run for entry in journal.entries if entry.overlaps(start, end) for run in entry.runs}
        # The journal changes a day through its hours.
        needs_hours = with_hours or bool(entered)
        kinds: list[RecordKind] = ["hourly", "daily"] if needs_hours else ["daily"]
        issued = await IssuedRecords.open(bus, calendar, known=journal, kinds=kinds)
        await self._forget_changed(issued.journal)
        if issued.journal.entries != journal.entries:
            changed, again = self.changed, await self.read(with_hours=with_hours)
            self.changed |= changed
            return again
        if (hours, entered) != (self._hours, self._entered):
            self._begin(hours, entered)
        if needs_hours:
            await self._read_closed_hours(issued)

        tables = {"hourly": [table for own in self._kept.values() for table in own]}
        tables["daily"] = [await issued.measured(records_subject("daily", one.start)) for one in days]
        for kind, running in issued.running.items():
            running = running if entered else _slim(running)
            tables[kind].append(running[(start <= running.start) & (running.start < end)])
        began = time.process_time()
        day = await issued.with_entries(MeasuredDay(self.date, hours, days, tables["hourly"], tables["daily"]))
        issuing_s = time.process_time() - began
        hourly = self._with_closed_hours(day.hourly) if with_hours else None
        return DayVolumes(DayHours.of(self.date, hours, calendar.zone), _slim(day.daily), hourly, issuing_s)

    async def _forget_changed(self, journal: Journal) -> None:
        earlier, self.changed = self.journal.until, set()
        if journal.until < earlier:
            # The server has lost its store.
            self._begin([], set())
        elif journal.until > earlier and self._hours:
            news = stored_until(journal.bus, ALL_RECORDS, journal.until, earlier)
            self.changed = {start async for one in news if (start := period_start(one.subject)) is not None}
            self._kept = {start: kept for start, kept in self._kept.items() if start not in self.changed}
        self.journal = journal

    async def _read_closed_hours(self, issued: IssuedRecords) -> None:
        for column, hour in enumerate(self._hours):
            if hour.start not in self._kept and hour.start <= clock.now():
                table = await issued.measured(records_subject("hourly", hour.start))
                places, _, figures = self._cells(table[table.is_latest()] if (table.revision > 1).any() else table)
                self._closed[:, :, column] = 0
                self._closed[:, places, column] = figures
                self._kept[hour.start] = [table[table.of_runs(self._entered)]] if self._entered else []

    def _with_closed_hours(self, others: RecordTable) -> NDArray[np.float32]:
        """`others` are the open hours, and all hours of the runs in the journal."""
        hourly = self._closed.copy()
        places, columns, figures = self._cells(others)
        # An hour that has just closed is still among the open ones, with less of its time.
        counts = figures[-1] >= hourly[-1, places, columns]
        hourly[:, places[counts], columns[counts]] = figures[:, counts]
        return hourly

    def _cells(self, table: RecordTable) -> tuple[Integers, Integers, NDArray[np.float32]]:
        """The run and the hour of each cell that the records fill, and the sum of its records."""
        places, count = self._runs.places(table), len(self._hours)
        columns = np.maximum(np.searchsorted([hour.start for hour in self._hours], table.start, "right") - 1, 0)
        counts = places >= 0
        cells, cell = np.unique((places * count + columns)[counts], return_inverse=True)
        volumes = (np.nan_to_num(table.column(name)) for name in VOLUMES[: self._runs.directions])
        figures = [np.bincount(cell, one[counts], len(cells)) for one in (*volumes, covered_seconds(table) / 3600)]
        return cells // count, cells % count, np.array(figures, np.float32)


def _slim(table: RecordTable) -> RecordTable:
    return replace(table, fields={name: table.fields[name] for name in _NEEDED if name in table.fields})
