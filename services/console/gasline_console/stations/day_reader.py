"""One gas day's issued records of every run, read an hour at a time and kept as a few columns."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from gasline import clock
from gasline.adjustments.issued import IssuedRecords, MeasuredDay
from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import periods_of, records_subject
from gasline.forecast import DayHours
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.periods import Period
from gasline.site import Site

# Forward, and in reverse.
VOLUMES = ("standard_volume_m3", "reverse_standard_volume_m3")
# All that a volume refers to.
BASE = ("base_temperature_c", "base_pressure_kpa")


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
    # In m³, by direction, run and hour.
    volume: Array
    # The hours of time that have a record, by run and hour.
    covered: Array
    # The issued records of the whole day, open or closed.
    daily: RecordTable
    # The CPU time that it took to apply the journal.
    issuing_s: float


def covered_seconds(table: RecordTable) -> Array:
    seconds = (table.end - table.start) / clock.SECOND - np.nan_to_num(table.column("missing_s"))
    return np.where(np.isnan(table.column(VOLUMES[0])), 0.0, seconds)


class DayReader:
    """A day of 10,000 runs is 50 MB of records, so a closed hour is read again only when it has changed."""

    def __init__(self, runs: PresentRuns, day: date) -> None:
        self.date, self._runs = day, runs
        self._begin([], set())

    def _begin(self, hours: Sequence[Period], entered: set[str]) -> None:
        self._hours, self._entered = hours, entered
        # The volumes, and after them the covered time.
        self._closed = np.zeros((self._runs.directions + 1, len(self._runs), len(hours)))
        # By the start of each hour that was read, the records of the runs that the journal concerns.
        self._kept: dict[int, list[RecordTable]] = {}

    def forget(self, starts: Collection[int]) -> None:
        for start in starts:
            self._kept.pop(start, None)

    async def read(self, issued: IssuedRecords) -> DayVolumes:
        """Raises `FormatError` if an entry or a record cannot be read."""
        hours, days = await periods_of(issued.journal.bus, issued.calendar, self.date)
        start, end = days[0].start, days[-1].end
        entered = {run for entry in issued.journal.entries if entry.overlaps(start, end) for run in entry.runs}
        if (hours, entered) != (self._hours, self._entered):
            self._begin(hours, entered)
        for column, hour in enumerate(hours):
            if hour.start not in self._kept and hour.start <= clock.now():
                table = await issued.measured(records_subject("hourly", hour.start))
                latest = table[table.is_latest()] if (table.revision > 1).any() else table
                self._closed[:, :, column] = self._by_hour(latest, [hour])[:, :, 0]
                self._kept[hour.start] = [table[table.of_runs(entered)]] if entered else []

        hourly = [table for own in self._kept.values() for table in own]
        daily = [await issued.measured(records_subject("daily", one.start)) for one in days]
        for tables, running in ((hourly, issued.running["hourly"]), (daily, issued.running["daily"])):
            is_of_day = (start <= running.start) & (running.start < end)
            tables.append(running if is_of_day.all() else running[is_of_day])
        began = time.process_time()
        day = await issued.with_entries(MeasuredDay(self.date, hours, days, hourly, daily))
        issuing_s = time.process_time() - began

        # These are the open hours, and all hours of the runs in the journal.
        others = self._by_hour(day.hourly, hours)
        figures = np.where((others[-1] > 0) & (others[-1] >= self._closed[-1]), others, self._closed)
        day_hours = DayHours.of(self.date, hours, issued.calendar.zone)
        return DayVolumes(day_hours, figures[:-1], figures[-1], day.daily, issuing_s)

    def _by_hour(self, table: RecordTable, hours: Sequence[Period]) -> Array:
        places, shape = self._runs.places(table), (len(self._runs), len(hours))
        column = np.maximum(np.searchsorted([hour.start for hour in hours], table.start, "right") - 1, 0)
        counts = places >= 0
        cells = (places * len(hours) + column)[counts]
        volumes = (np.nan_to_num(table.column(name)) for name in VOLUMES[: self._runs.directions])
        figures = (*volumes, covered_seconds(table) / 3600)
        return np.array([np.bincount(cells, one[counts], shape[0] * shape[1]).reshape(shape) for one in figures], float)
