"""Keeping today's volumes, and the hourly flows of the days before, for as long as somebody looks at them."""

import asyncio
import time
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.adjustments.entries import Entry
from gasline.adjustments.journal import Journal
from gasline.bus.jetstream import Bus
from gasline.errors import GaslineError
from gasline.forecast import DayHours, PastDay, days_to_go_by, mean_flows
from gasline_console.stations.day_reader import DayReader, PresentRuns
from gasline_console.stations.layout import StationLayout
from gasline_console.stations.today import Today

# All in seconds. Compute saves its open records as often.
RENEWED_EVERY = 10.0
# A request waits for the records only where those at hand are older than the first, and for the second at most.
_WORTH_WAITING, _PATIENCE = 30.0, 2.0
# Older volumes are not shown.
_LIFE = 120.0
# An adjustment of thousands of runs takes seconds to apply. It is then done less often, up to the second figure.
_PAUSE_FACTOR, _LONGEST_PAUSE = 50, 90.0
# Late readings may revise a past day for hours on end.
_PAST_RENEWED_EVERY = 60.0
# After so long, reading the days anew is less work than going through all that has changed.
_FORGOTTEN_AFTER = 6 * 3600.0


class Volumes:
    """Of one version of the site file."""

    def __init__(self, bus: Bus, runs: PresentRuns, layout: StationLayout, life: int) -> None:
        self._bus, self._runs, self._layout, self._life = bus, runs, layout, life
        self._calendar = runs.site.settings.calendar
        self._journal = Journal(bus)
        self._today: Today | None = None
        self._reader: DayReader | None = None
        self._problem = "today's records are being read"
        # The mean flows of a past day, by direction, group and hour.
        self._past: dict[date, tuple[DayHours, NDArray[np.float32]]] = {}
        # The day whose forecasts have all the past days that they need.
        self._past_of: date | None = None
        self._revised: set[date] = set()
        # Until then somebody counts as looking at forecasts, which alone need the hours.
        self._forecasts_until = 0.0
        self._due = self._past_due = 0.0
        self._asked, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()

    async def today(self, *, with_past: bool = False) -> Today | None:
        """None if the records are not at hand; `problem` then says why."""
        age, known = self._age(), self._today
        if with_past:
            self._forecasts_until = time.monotonic() + _LIFE
        is_missing = known is not None and (known.end <= clock.now() or (with_past and not self.has_past))
        if self._idle.is_set() and self._bus.client.is_connected and (is_missing or time.monotonic() >= self._due):
            self._idle.clear()
            self._asked.set()
        if (is_missing or age > _WORTH_WAITING) and self._bus.client.is_connected:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._idle.wait(), _PATIENCE)
        return self._today if self._age() <= _LIFE else None

    @property
    def problem(self) -> str:
        return self._problem if self._bus.client.is_connected else "the console has lost the bus"

    @property
    def has_past(self) -> bool:
        day = self._today.day if self._today else None
        return day is not None and day.hourly is not None and day.hours.date == self._past_of

    def history(self, group: int, direction: int) -> list[PastDay]:
        return [PastDay(hours, flows[direction, group].astype(float)) for hours, flows in self._past.values()]

    async def keep(self) -> None:
        """Read whenever asked, until cancelled."""
        while True:
            await self._asked.wait()
            self._asked.clear()
            self._due = time.monotonic() + RENEWED_EVERY
            try:
                await self._read()
            except GaslineError as error:
                self._today, self._reader, self._problem = None, None, str(error)
            self._idle.set()

    def _age(self) -> float:
        """Infinite for the volumes of another day."""
        now, today = clock.now(), self._today
        return abs(now - today.time) / clock.SECOND if today and today.start <= now < today.end else float("inf")

    async def _read(self) -> None:
        self._problem = "today's records are being read"
        today = await self._read_today()
        if today.day.hourly is None:
            return
        days = days_to_go_by(today.day.hours.date)
        self._past = {day: self._past[day] for day in days if day in self._past}
        wanted = [day for day in days if day not in self._past]
        if self._revised and time.monotonic() >= self._past_due:
            wanted += [day for day in self._past if day in self._revised]
            self._revised, self._past_due = set(), time.monotonic() + _PAST_RENEWED_EVERY
        for day in wanted:
            self._past[day] = await self._read_past(day)
            if clock.now() - today.time > clock.microseconds(_WORTH_WAITING):
                today = await self._read_today()
        self._past_of = today.day.hours.date if self._past.keys() == set(days_to_go_by(today.day.hours.date)) else None

    async def _read_today(self) -> Today:
        now = clock.now()
        if self._today is None or abs(now - self._today.time) > clock.microseconds(_FORGOTTEN_AFTER):
            self._reader, self._past, self._past_of = None, {}, None
        if self._reader is None or self._reader.date != self._calendar.date_of(now):
            self._reader = DayReader(self._runs, self._calendar.date_of(now), self._journal)
        volumes = await self._reader.read(with_hours=time.monotonic() < self._forecasts_until)
        self._note_revised(self._reader.changed, self._reader.journal.entries[len(self._journal.entries) :])
        self._journal = self._reader.journal
        self._today = Today(volumes, self._runs, self._layout, now, self._life)
        self._due = max(self._due, time.monotonic() + min(_PAUSE_FACTOR * volumes.issuing_s - 1, _LONGEST_PAUSE))
        return self._today

    def _note_revised(self, starts: set[int], entries: list[Entry]) -> None:
        for day, (hours, _) in self._past.items():
            first, last = int(hours.start[0]), int(hours.end[-1])
            if any(first <= start < last for start in starts) or any(one.overlaps(first, last) for one in entries):
                self._revised.add(day)

    async def _read_past(self, day: date) -> tuple[DayHours, NDArray[np.float32]]:
        shape = self._runs.directions, len(self._layout.station_of_group)
        try:
            found = await DayReader(self._runs, day, self._journal).read(with_hours=True)
        except GaslineError:
            found = None
        if found is None or found.hourly is None:
            # A day that cannot be issued is one like day less, and must not take today's volumes with it.
            whole = DayHours.of(day, [self._calendar.gas_day(day)], self._calendar.zone)
            return whole, np.full((*shape, 1), np.nan, np.float32)
        lengths = found.hours.elapsed(int(found.hours.end[-1]))
        sums = np.zeros((*shape, len(lengths)), np.float32)
        for direction, column in np.ndindex(shape[0], len(lengths)):
            volume, covered = found.hourly[[direction, -1], :, column].astype(float)
            flows = mean_flows(volume, covered, lengths[column])
            sums[direction, :, column] = np.bincount(self._layout.group_of_run, flows, shape[1])
        return found.hours, sums
