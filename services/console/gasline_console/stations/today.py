"""Today's issued volumes: of each run, and summed for each station, with what a sum lacks."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gasline import clock
from gasline.bus.records import DOUBT_FIELDS
from gasline.forecast import PastDay, forecast_day
from gasline.metrology.arrays import Array
from gasline_console.stations.day_reader import VOLUMES, DayVolumes, PresentRuns, covered_seconds
from gasline_console.stations.layout import Group, StationLayout

Base = tuple[float, float]
# Compute saves its open records every ten seconds. Beyond this and a result's life, a run's record has stopped.
_SAVED_WITHIN = 30 * clock.SECOND
# Seconds. Less is the rounding of sums.
_LEAST_GAP = 1e-3
# A station may have thousands of runs, and the page asks every second.
MOST_NAMES = 20


def lacking(names: Sequence[str]) -> dict[str, Any]:
    """What a sum says of the runs that it lacks, wholly or for a time."""
    return {"partial": bool(names), "lacking": names[:MOST_NAMES], "lacking_count": len(names)}


def _seconds(missing: float) -> float:
    return round(float(missing), 3) if missing > _LEAST_GAP else 0.0


class Today:
    """The records as they were at `time`."""

    def __init__(self, day: DayVolumes, runs: PresentRuns, layout: StationLayout, time: int, life: int) -> None:
        self.day, self.time, self._runs, self._layout = day, time, runs, layout
        self.start, self.end = int(day.hours.start[0]), int(day.hours.end[-1])
        daily, count = day.daily, len(runs)
        self._doubted = np.logical_or.reduce([np.abs(daily.column(name)) > 0 for name in DOUBT_FIELDS])
        self._covered = covered_seconds(daily)
        places = runs.places(daily)
        counts = places >= 0

        def by_run(column: Array) -> Array:
            known = counts & ~np.isnan(column)
            total = np.bincount(places[known], column[known], count)
            return np.where(np.bincount(places[known], minlength=count) > 0, total, np.nan)

        # By run: at the present base, and wherever it stood today.
        self.volume, self._reverse = (by_run(daily.column(name)) for name in VOLUMES)
        self._run_doubted = by_run(self._doubted.astype(float)) > 0
        self._reached = np.full(count, self.start)
        np.maximum.at(self._reached, places[counts], daily.end[counts])
        has_stopped = (self._reached < time - life - _SAVED_WITHIN) | np.isnan(self.volume)
        due = np.where(has_stopped, time, self._reached)
        self._missing = (due - self.start) / clock.SECOND - np.nan_to_num(by_run(self._covered))
        self._partial = (self._missing > _LEAST_GAP) | has_stopped

    def of_run(self, place: int) -> dict[str, Any]:
        """The keys that a run has in the API."""
        if math.isnan(volume := float(self.volume[place])):
            return {}
        partial = bool(self._partial[place])
        row: dict[str, Any] = {"today_volume_m3": volume, "today_missing_s": _seconds(self._missing[place])}
        if not math.isnan(self._reverse[place]):
            row["today_reverse_volume_m3"] = float(self._reverse[place])
        return row | {"today_quality": "uncertain" if partial or self._run_doubted[place] else "good"}

    def of_station(self, station: int) -> dict[tuple[Group, Base], dict[str, Any]]:
        """A sum for each group and base: those of the site file, and any other that has a record of today."""
        groups, base = self._layout.groups[station], self._runs.base
        rows: dict[tuple[Group, Base], list[int]] = {(group, base): [] for group in groups}
        rows |= self._rows.get(self._layout.names[station], {})
        return {key: self._sum(own, groups.get(key[0], []) if key[1] == base else []) for key, own in rows.items()}

    @cached_property
    def largest(self) -> Array:
        """Each station's largest sum at the present base, in either direction."""
        volumes = [np.nan_to_num(self.day.daily.column(name)).tolist() for name in VOLUMES]
        largest = np.full(len(self._layout.names), np.nan)
        for station, sums in self._rows.items():
            present = [rows for (_, base), rows in sums.items() if base == self._runs.base]
            if present and station in self._layout.place_of:
                totals = (sum(volume[row] for row in rows) for volume in volumes for rows in present)
                largest[self._layout.place_of[station]] = max(totals)
        return largest

    def forecast(
        self, places: list[int], direction: int, recorded: float, present_flow: float, history: Sequence[PastDay]
    ) -> dict[str, Any] | None:
        if self.day.hourly is None:
            return None
        own, until = self.day.hourly[:, places].astype(float), int(self._reached[places].max())
        found = forecast_day(self.day.hours, own[direction], own[-1], until, present_flow, history)
        if found is None:
            return None
        gaps = found.gaps_m3 if self._partial[places].any() else 0.0
        figures = {"volume_m3": recorded + gaps + found.rest_m3, "rest_m3": found.rest_m3, "gaps_m3": gaps}
        return figures | {"method": found.method, "days": found.days}

    @cached_property
    def _rows(self) -> dict[str, dict[tuple[Group, Base], list[int]]]:
        """A record counts at the station where it was measured."""
        daily, found = self.day.daily, dict[str, dict[tuple[Group, Base], list[int]]]()
        bases = zip(*(column.tolist() for column in self._runs.bases(daily)), strict=True)
        labels = zip(daily.station.tolist(), daily.gas.tolist(), daily.run.tolist(), bases, strict=True)
        for row, (station, gas, run, base) in enumerate(labels):
            found.setdefault(station, {}).setdefault((self._layout.group(station, gas, run), base), []).append(row)
        return found

    def _sum(self, rows: list[int], places: list[int]) -> dict[str, Any]:
        """`rows` are the records, and `places` the runs that should have one."""
        daily = self.day.daily
        total: dict[str, Any] = {}
        for name in VOLUMES:
            values = daily.fields[name][rows].tolist() if name in daily.fields else []
            if known := [value for value in values if not math.isnan(value)]:
                total[name] = math.fsum(known)
        # A run that has left still counts for the time that it was here.
        gaps = (daily.end[rows] - daily.start[rows]) / clock.SECOND - self._covered[rows]
        names = {*daily.run[rows][gaps > _LEAST_GAP].tolist()}
        names |= {self._layout.runs[place] for place in places if self._partial[place]}
        total["missing_s"] = _seconds(max([0.0, *gaps.tolist(), *self._missing[places].tolist()]))
        is_doubted = bool(names) or not places or self._doubted[rows].any()
        total["quality"] = "bad" if VOLUMES[0] not in total else "uncertain" if is_doubted else "good"
        if rows:
            total |= {"start": clock.iso(int(daily.start[rows].min())), "end": clock.iso(int(daily.end[rows].max()))}
        return total | lacking(sorted(names))
