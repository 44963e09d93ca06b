"""A station's sums of flow and of today's volume, and their forecasts.

Two kinds of gas, two bases, two directions or the two sides of a balance are never added.
"""

import math
from typing import Any

import numpy as np

from gasline.metrology.arrays import Array
from gasline.quality import Quality
from gasline_console.fleet import FleetStatus, Survey
from gasline_console.stations.day_reader import BASE, VOLUMES, PresentRuns
from gasline_console.stations.layout import Group, StationLayout
from gasline_console.stations.today import MOST_NAMES, Base, Today, lacking
from gasline_console.stations.volumes import Volumes

# Forward, and in reverse.
_FLOWS = ("standard_flow_m3_h", "reverse_standard_flow_m3_h")
_FORECASTS = ("forecast", "reverse_forecast")


class StationSums:
    def __init__(self, layout: StationLayout, runs: PresentRuns, fleet: FleetStatus, volumes: Volumes) -> None:
        self._layout, self._runs, self._results, self._volumes = layout, runs, fleet.latest.results, volumes
        self._former_base_until = fleet.former_base_until
        # These change only with the records, and the page asks every second.
        self._today: Today | None = None
        self._recorded: dict[int, dict[tuple[Group, Base], dict[str, Any]]] = {}
        self._forecasts: dict[tuple[int, bool], dict[str, Any]] = {}

    def of(self, station: int, survey: Survey, today: Today | None) -> list[dict[str, Any]]:
        if today is not self._today:
            self._today, self._recorded, self._forecasts = today, {}, {}
        groups, present = self._layout.groups[station], self._runs.base
        if station not in self._recorded:
            self._recorded[station] = today.of_station(station) if today else {(one, present): {} for one in groups}
        sums = []
        for (group, base), recorded in sorted(self._recorded[station].items(), key=lambda item: _place(*item[0])):
            places = groups.get(group, []) if base == present else []
            row: dict[str, Any] = {"gas": group.gas, "sides": [side._asdict() for side in group.sides]}
            row |= dict(zip(BASE, base, strict=True))
            row |= {"runs": [self._layout.runs[place] for place in places[:MOST_NAMES]], "run_count": len(places)}
            if places:
                row["flow"] = self._flow(places, survey)
            if recorded:
                row["today"] = recorded
            if places and today and self._volumes.has_past:
                row |= self._forecast(today, places, row["flow"], recorded)
            sums.append(row)
        return sums

    def largest_flows(self, survey: Survey) -> Array:
        """Each station's largest sum, in either direction."""
        layout, usable = self._layout, ~survey.stale & (self._results.quality != Quality.BAD)
        group, count = layout.group_of_run[usable], len(layout.station_of_group)
        sums = [np.bincount(group, np.nan_to_num(self._results.field(name)[usable]), count) for name in _FLOWS]
        known, largest = np.bincount(group, minlength=count) > 0, np.full(len(layout.names), np.nan)
        np.fmax.at(largest, layout.station_of_group[known], np.maximum(*sums)[known])
        return largest

    def _flow(self, places: list[int], survey: Survey) -> dict[str, Any]:
        results, forward = self._results, self._results.field(_FLOWS[0])

        def counts(place: int) -> bool:
            is_current = not survey.stale[place] and results.time[place] > self._former_base_until
            return bool(is_current) and not math.isnan(forward[place])

        qualities = {place: int(results.quality[place]) if counts(place) else Quality.BAD for place in places}
        usable = [place for place, quality in qualities.items() if quality != Quality.BAD]
        total: dict[str, Any] = {}
        for name in _FLOWS:
            if known := [flow for flow in results.field(name)[usable].tolist() if not math.isnan(flow)]:
                total[name] = math.fsum(known)
        total["quality"] = "bad" if not usable else "uncertain" if any(qualities.values()) else "good"
        return total | lacking([results.runs[place] for place, one in qualities.items() if one == Quality.BAD])

    def _forecast(
        self, today: Today, places: list[int], flow: dict[str, Any], recorded: dict[str, Any]
    ) -> dict[str, Any]:
        group = int(self._layout.group_of_run[places[0]])
        key = group, flow["partial"]
        if key not in self._forecasts:
            self._forecasts[key] = found = {}
            for direction in range(self._runs.directions if _FLOWS[1] in flow or VOLUMES[1] in recorded else 1):
                # A partial sum is not the station's flow, and must not be carried on to the end of the day.
                present = math.nan if flow["partial"] else flow.get(_FLOWS[direction], 0.0)
                so_far, history = recorded.get(VOLUMES[direction], 0.0), self._volumes.history(group, direction)
                if forecast := today.forecast(places, direction, so_far, present, history):
                    found[_FORECASTS[direction]] = forecast
        return self._forecasts[key]


def _place(group: Group, base: Base) -> tuple[Any, ...]:
    """Natural gas before CO2, and what enters before what leaves."""
    sides = [(side.side, side.balance) for side in group.sides]
    return group.gas != "natural-gas", not sides, sides, base
