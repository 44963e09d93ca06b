"""Which runs a station's sum must have. The event log tells it, as a run without any record leaves no other trace."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from gasline.adjustments.past_settings import PastSettings
from gasline.bus.events import Event, events_within
from gasline.bus.feed import stored_until
from gasline.bus.jetstream import Bus
from gasline.bus.records import Record
from gasline.bus.streams import EVENTS

# A station, a kind of gas and a run.
Member = tuple[str, str, str]


class RecordedDay(NamedTuple):
    start: int
    end: int
    # Those that have any record in it.
    members: Collection[Member]


def members_of(records: Iterable[Record]) -> set[Member]:
    return {(record.station, record.gas, str(record.run)) for record in records}


def quality_of(record: Record, partial: bool) -> str:
    """A sum that lacks a run is never good."""
    return "uncertain" if partial and record.quality == "good" else record.quality


class StationRuns:
    def __init__(self, events: Sequence[Event] = ()) -> None:
        """`events` is the whole log, oldest first."""
        self._past = PastSettings(events)
        self._ever: dict[str, list[str]] = defaultdict(list)
        for run in self._past.runs:
            for station in self._past.stations_of(run):
                self._ever[station].append(run)

    def partial(
        self, present: Collection[Member], start: int, end: int, day: RecordedDay | None = None
    ) -> set[tuple[str, str]]:
        """The stations and gases whose sum of that time lacks a run. `present` are the runs that have a record of it.

        A run with other records in the `day` is expected too, unless the log shows that it came or left in that day.
        """
        recorded = {(station, run) for station, _, run in present}
        found = {
            (station, gas)
            for station in {station for station, _ in recorded}
            for run in self._ever.get(station, ())
            if (station, run) not in recorded
            for gas in self._gases(station, run, start, end)
        }
        if day:
            for station, gas, run in set(day.members).difference(present):
                if gas not in self._gases(station, run, day.start, day.end):
                    found.add((station, gas))
        return found

    def _gases(self, station: str, run: str, start: int, end: int) -> set[str]:
        """The kinds of gas with which the run was in that station in that time."""
        start = max(start, self._past.added(run))
        stretches = self._past.stretches(run, start, end) if start < end else []
        return {one.setup.gas.type for one in stretches if one.station == station}


class StationLog:
    """For a service, which reads only the events that are new."""

    def __init__(self, bus: Bus) -> None:
        self._bus, self._until, self._reading = bus, 0, asyncio.Lock()
        self._events: list[Event] = []
        self._runs = StationRuns()

    async def current(self) -> StationRuns:
        async with self._reading:
            last = await self._bus.last_sequence(EVENTS)
            new = [
                event
                async for found in stored_until(self._bus, EVENTS, last, self._until)
                for event in events_within(self._bus, found, 0, math.inf)
                if event.kind == "configuration"
            ]
            if new:
                events = sorted(dict.fromkeys([*self._events, *new]), key=lambda event: event.time)
                self._runs, self._events = await asyncio.to_thread(StationRuns, events), events
            self._until = last
            return self._runs
