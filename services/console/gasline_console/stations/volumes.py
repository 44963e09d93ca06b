"""Keeping today's volumes, and the hourly flows of the days before, for as long as somebody looks at them."""

import asyncio
import time
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.bus.feed import stored_until
from gasline.bus.jetstream import Bus
from gasline.bus.records import period_start
from gasline.bus.streams import ALL_RECORDS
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
        self._wants_past = False
        self._due = self._past_due = 0.0
        self._asked, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()

    async def today(self, *, with_past: bool = False) -> Today | None:
        """None if the records are not at hand; `problem` then says why."""
        age, known = self._age(), self._today
        self._wants_past |= with_past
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
        return self._today is not None and self._past_of == self._today.day.hours.date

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
        issued = await self._read_today()
        if not self._wants_past or self._reader is None:
            return
        today = self._reader.date
        days = days_to_go_by(today)
        self._past = {day: self._past[day] for day in days if day in self._past}
        wanted = [day for day in days if day not in self._past]
        if self._revised and time.monotonic() >= self._past_due:
            wanted += [day for day in self._past if day in self._revised]
            self._revised, self._past_due = set(), time.monotonic() + _PAST_RENEWED_EVERY
        for day in wanted:
            self._past[day] = await self._read_past(issued, day)
            if time.monotonic() >= self._due:
                self._due = time.monotonic() + RENEWED_EVERY
                issued = await self._read_today()
        self._wants_past, self._past_of = False, today if self._past.keys() == set(days) else None

    async def _read_today(self) -> IssuedRecords:
        now, earlier = clock.now(), self._journal
        issued = await IssuedRecords.open(self._bus, self._calendar, known=earlier)
        is_recent = self._today is not None and abs(now - self._today.time) < clock.microseconds(_FORGOTTEN_AFTER)
        if is_recent and earlier.until <= issued.journal.until:
            await self._note_changes(earlier, issued.journal)
        else:
            self._reader, self._past, self._past_of = None, {}, None
        self._journal, day = issued.journal, self._calendar.date_of(now)
        if self._reader is None or self._reader.date != day:
            self._reader = DayReader(self._runs, day)
        volumes = await self._reader.read(issued)
        self._today = Today(volumes, self._runs, self._layout, now, self._life)
        self._due = max(self._due, time.monotonic() + min(_PAUSE_FACTOR * volumes.issuing_s - 1, _LONGEST_PAUSE))
        return issued

    async def _note_changes(self, earlier: Journal, journal: Journal) -> None:
        if earlier.until == journal.until:
            return
        news = stored_until(self._bus, ALL_RECORDS, journal.until, earlier.until)
        starts = {start async for one in news if (start := period_start(one.subject)) is not None}
        if self._reader:
            self._reader.forget(starts)
        entries = journal.entries[len(earlier.entries) :]
        for day, (hours, _) in self._past.items():
            first, last = int(hours.start[0]), int(hours.end[-1])
            if any(first <= start < last for start in starts) or any(one.overlaps(first, last) for one in entries):
                self._revised.add(day)

    async def _read_past(self, issued: IssuedRecords, day: date) -> tuple[DayHours, NDArray[np.float32]]:
        try:
            found = await DayReader(self._runs, day).read(issued)
        except GaslineError:
            # A day that cannot be issued is one like day less, and must not take today's volumes with it.
            hours = DayHours.of(day, [self._calendar.gas_day(day)], self._calendar.zone)
            return hours, np.full((self._runs.directions, len(self._layout.station_of_group), 1), np.nan, np.float32)
        flows = mean_flows(found.volume, found.covered, found.hours.elapsed(int(found.hours.end[-1])))
        sums = np.zeros((len(flows), len(self._layout.station_of_group), flows.shape[2]))
        for direction, of_runs in enumerate(flows):
            np.add.at(sums[direction], self._layout.group_of_run, of_runs)
        return found.hours, sums.astype(np.float32)
