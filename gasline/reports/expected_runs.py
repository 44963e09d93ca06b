"""Which runs should have records in a span, in which station and at which base.

The event log tells it, and not today's site file, so that a later change of that file leaves a statement as it was.
A run that is in the site file for a part of the span is expected for all of it. Before the first start, a run of
the first site file is expected if another run of its station has a record.
"""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.adjustments.past_settings import PastSettings
from gasline.adjustments.record_table import RecordTable
from gasline.bus.events import Event
from gasline.bus.records import BASE_FIELDS
from gasline.periods import Period
from gasline.reports.gaps import CAUSE, Cause
from gasline.reports.selection import Selection
from gasline.site import Site
from gasline.site.base import BaseConditions
from gasline.site.mistakes import dotted


@dataclass(frozen=True, slots=True)
class _Place:
    start: int
    end: int
    station: str
    gas: str


class ExpectedRuns:
    def __init__(self, site: Site, events: Sequence[Event], selection: Selection, start: int, end: int) -> None:
        self._start, self._end, self._selection = start, end, selection
        self._places: dict[str, list[_Place]] = {}
        self._bases: dict[int, BaseConditions] = {}
        past = PastSettings(events)
        for run in past.runs:
            for one in past.stretches(run, start, end):
                self._places.setdefault(run, []).append(_Place(one.start, one.end, one.station, one.setup.gas.type))
                self._bases[one.start] = one.setup.base
        earlier = {event.place for event in events if event.kind == "configuration" and event.time < end}
        self.logged = {run for run in self._places if dotted(("runs", run)) in earlier}
        self._first = {run for run in self._places if not past.added(run)} - self.logged
        # Those of the site file that `gasline run` has yet to compute. A bus without a log tells nothing of that.
        self.unlogged = sorted(site.runs.keys() - set(past.runs)) if past.gases else []
        for name, table in site.runs.items():
            if name not in self._places and (name in selection.runs or not past.gases):
                self._places[name] = [_Place(start, end, table.station, site.gases[table.gas].type)]
        self.runs = {
            run
            for run, places in self._places.items()
            if (run in self.logged or run in selection.runs or not past.gases)
            and any(selection.has(place.station, run) for place in places)
        }

    @property
    def names(self) -> set[tuple[str, str]]:
        """Each station and run that is known in the span."""
        return {(place.station, run) for run, places in self._places.items() for place in places}

    def add(self, hourly: RecordTable) -> set[str]:
        """Expect every run that has a record, such as an imported one. Returns those that were not expected."""
        new = set(hourly.run.tolist()) - self.runs
        for record in hourly[hourly.of_runs(new)] if new else ():
            self._places.setdefault(str(record.run), [_Place(self._start, self._end, record.station, record.gas)])
        if waiting := self._first - self.runs:
            stations = set(hourly.station.tolist())
            places = ((run, place.station) for run in waiting for place in self._places[run])
            new |= {run for run, station in places if station in stations and self._selection.has(station, run)}
        self.runs |= new
        return new

    def unrecorded(self, hourly: RecordTable, hours: Sequence[Period], runs: Collection[str]) -> RecordTable:
        """A blank record, with the cause of its gap, for each of those hours and runs that has none."""
        names = sorted(runs)
        row_run = hourly.numbered({run: number for number, run in enumerate(names)})
        row_hour = np.searchsorted([hour.start for hour in hours], hourly.start, "right") - 1
        lacking = np.ones((len(names), len(hours)), bool)
        lacking[row_run[row_run >= 0], row_hour[row_run >= 0]] = False
        rows, causes = [], []
        for number, at in np.argwhere(lacking).tolist():
            places, hour = self._places[names[number]], hours[at]
            place = places[max(bisect_right(places, hour.start, key=lambda place: place.start) - 1, 0)]
            rows.append((names[number], place.station, place.gas, hour.start, hour.end))
            is_listed = place.start < hour.end and hour.start < place.end
            causes.append(Cause.NO_RECORD if is_listed else Cause.NOT_IN_SITE_FILE)
        blank = RecordTable.blank("hourly", rows)
        return replace(blank, fields={"missing_s": blank.column("missing_s"), CAUSE: np.array(causes, float)})

    def with_logged_bases(self, table: RecordTable) -> RecordTable:
        """Blank records, and those of earlier versions, state no base or only a part of it."""
        if not self._bases:
            return table
        times = sorted(self._bases)
        bases = np.array([_stated(self._bases[time]) for time in times])
        logged = bases[np.maximum(np.searchsorted(times, table.start, "right") - 1, 0)].T
        stated = np.array([table.column(name) for name in BASE_FIELDS])
        fits = (np.isnan(stated) | (stated == logged)).all(axis=0)
        return replace(table, fields=table.fields | dict(zip(BASE_FIELDS, np.where(fits, logged, stated), strict=True)))


def _stated(base: BaseConditions) -> tuple[float, float, float]:
    return round(base.temperature - 273.15, 6), base.pressure / 1e3, round(base.combustion_temperature - 273.15, 6)
