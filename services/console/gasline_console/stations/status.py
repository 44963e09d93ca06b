"""How urgent every station is, and the order in which a dispatcher wants them: the most urgent first."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasline.bus.alarms import Alarm
from gasline.bus.jetstream import Bus
from gasline.bus.signals import LatestSignals
from gasline.metrology.arrays import Array, Integers
from gasline.quality import InputState
from gasline_console.fleet import FleetStatus, Survey, in_brief, in_order
from gasline_console.gravity import CONCERNS, concern_of, count_concerns, gravity, priority_of, stands
from gasline_console.stations.day_reader import PresentRuns
from gasline_console.stations.layout import StationLayout
from gasline_console.stations.signals import describe_signal
from gasline_console.stations.sums import StationSums
from gasline_console.stations.today import Today
from gasline_console.stations.volumes import Volumes

SORT_KEYS = ("worst", "station", "standard_flow_m3_h", "today_volume_m3")
_GOOD, _UNCERTAIN, _STALE = map(CONCERNS.index, ("good", "uncertain", "stale"))
# The states of all signals are gone through at about this many a second, which is under 1 % of a core.
_SIGNALS_A_SECOND = 2000


@dataclass(frozen=True, slots=True)
class StationSurvey:
    runs: Survey
    # Indexes CONCERNS.
    concern: Integers
    # Of the gravest standing alarm, as `gravity` counts.
    priority: Integers

    def counts(self) -> dict[str, int]:
        return count_concerns(self.concern)


class StationStatus:
    """Of one version of the site file."""

    def __init__(self, fleet: FleetStatus, bus: Bus, signals: LatestSignals) -> None:
        site, latest = fleet.site, fleet.latest
        self.fleet, self._signals = fleet, signals
        self.layout = StationLayout(site, latest.results.runs)
        runs = PresentRuns(site, latest.place_of)
        self.volumes = Volumes(bus, runs, self.layout, latest.life)
        self.sums = StationSums(self.layout, runs, fleet, self.volumes)
        self._listed: list[Alarm] | None = None
        self._alarms: dict[int, list[Alarm]] = {}
        count = len(self.layout.names)
        self._priority = np.zeros(count, np.int64)
        self._alarm_concern, self._signal_concern = np.full((2, count), _GOOD)
        self._signals_due = 0.0

    def survey(self, now: int, alarms: list[Alarm]) -> StationSurvey:
        if alarms is not self._listed:
            self._take_alarms(alarms)
        if time.monotonic() >= self._signals_due:
            self._judge_signals(now)
        runs, concern = self.fleet.survey(now), np.minimum(self._alarm_concern, self._signal_concern)
        np.minimum.at(concern, self.layout.station_of_run, runs.concern)
        return StationSurvey(runs, concern, self._priority)

    def find(self, survey: StationSurvey, search: str, concerns: Collection[str]) -> Integers:
        """The stations that have every word of `search` in their name, their runs or their signals."""
        wanted = np.isin(survey.concern, [CONCERNS.index(name) for name in concerns or CONCERNS])
        places = np.flatnonzero(wanted)
        for word in set(search.casefold().split()):
            places = np.array([place for place in places.tolist() if word in self.layout.texts[place]], np.int64)
        return places

    def ordered(
        self, survey: StationSurvey, today: Today | None, places: Integers, key: str, descending: bool
    ) -> Integers:
        return in_order(places, self._sort_columns(survey, today, key), descending)

    def describe(self, survey: StationSurvey, today: Today | None, place: int, most: int | None) -> dict[str, Any]:
        """With `most`, it has only so many of its alarms and signals: those that need a look first."""
        site, name, alarms = self.layout.site, self.layout.names[place], self._alarms.get(place, [])
        own = site.stations[name].signals.values() if name in site.stations else ()
        signals = [describe_signal(self._signals, site, name, signal, survey.runs.now) for signal in own]
        if most is not None:
            signals.sort(key=lambda signal: ("past_limit" not in signal, signal["state"] == "good"))
        return {
            "station": name,
            "concern": CONCERNS[survey.concern[place]],
            "priority": priority_of(int(survey.priority[place])),
            "receives_and_delivers": self.layout.receives_and_delivers(name),
            "balances": self.layout.balances.get(name, []),
            "sums": self.sums.of(place, survey.runs, today),
            "run_count": sum(map(len, self.layout.groups[place].values())),
            "alarm_count": len(alarms),
            "alarms": [in_brief(alarm) | {"run": alarm.run} for alarm in alarms[:most]],
            "signal_count": len(signals),
            "signals": signals[:most],
        }

    def _sort_columns(self, survey: StationSurvey, today: Today | None, key: str) -> list[Array | Integers]:
        count = len(self.layout.names)
        if key == "worst":
            return [survey.concern, -survey.priority]
        if key == "standard_flow_m3_h":
            return [self.sums.largest_flows(survey.runs)]
        return [today.largest] if key == "today_volume_m3" and today else [np.arange(count)]

    def _take_alarms(self, alarms: list[Alarm]) -> None:
        layout, self._listed, self._alarms = self.layout, alarms, {}
        self._priority[:], self._alarm_concern[:] = 0, _GOOD
        for alarm in sorted(filter(stands, alarms), key=lambda alarm: -gravity([alarm])):
            rank, concern = gravity([alarm]), concern_of([alarm])
            # An alarm of a run already counts in that run's concern.
            of_runs = {layout.site.runs[run].station for run in alarm.all_runs if run in layout.site.runs}
            for station in of_runs.union(alarm.all_stations) & layout.place_of.keys():
                place = layout.place_of[station]
                self._alarms.setdefault(place, []).append(alarm)
                self._priority[place] = max(self._priority[place], rank)
                if station not in of_runs:
                    self._alarm_concern[place] = min(self._alarm_concern[place], concern)

    def _judge_signals(self, now: int) -> None:
        """A failed signal makes its station uncertain. A station of signals alone is stale when none of them works."""
        site, count = self.layout.site, 0
        for name, station in site.stations.items():
            if states := [self._signals.status(site, name, signal, now).state for signal in station.signals]:
                place, count = self.layout.place_of[name], count + len(states)
                is_silent = min(states) >= InputState.MISSING and not self.layout.groups[place]
                self._signal_concern[place] = _STALE if is_silent else _UNCERTAIN if any(states) else _GOOD
        self._signals_due = time.monotonic() + count / _SIGNALS_A_SECOND
