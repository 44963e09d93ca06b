"""What the site file says of the stations: their runs, their balances, and which runs may be added up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasline.site import Site
from gasline.site.station_sides import Side, dividing_balances, sides_of_runs


class Group(NamedTuple):
    """The runs of one station whose gas may be added up."""

    gas: str
    # Only at a station that both receives and delivers, where one sum would count the same gas twice.
    sides: tuple[Side, ...]


class StationLayout:
    """Stations are numbered in order of name, and runs as in `runs`."""

    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        self.site, self.runs = site, runs
        self.names = sorted(site.station_names(), key=lambda name: (name.casefold(), name))
        self.place_of = {name: place for place, name in enumerate(self.names)}
        self.station_of_run = np.array([self.place_of[site.runs[run].station] for run in runs], np.int64)
        self.balances: dict[str, list[str]] = {}
        for name, balance in site.balances.items():
            for station in {site.runs[run].station for run in balance.runs}:
                self.balances.setdefault(station, []).append(name)
        self._sides, self._dividing = sides_of_runs(site), dividing_balances(site)

        # For each station, the places of each group's runs.
        self.groups: list[dict[Group, list[int]]] = [{} for _ in self.names]
        words = [[name] for name in self.names]
        for place, (name, station) in enumerate(zip(runs, self.station_of_run.tolist(), strict=True)):
            run = site.runs[name]
            self.groups[station].setdefault(self.group(run.station, site.gases[run.gas].type, name), []).append(place)
            words[station] += name, run.description or ""
        for owner, signal in site.signals():
            words[self.place_of[owner]] += signal.name, signal.title
        self.texts = ["\n".join(own).casefold() for own in words]

        # The groups of all stations are numbered too.
        self.group_of_run = np.zeros(len(runs), np.int64)
        every = [(station, places) for station, groups in enumerate(self.groups) for places in groups.values()]
        for number, (_, places) in enumerate(every):
            self.group_of_run[places] = number
        self.station_of_group = np.array([station for station, _ in every], np.int64)

    def group(self, station: str, gas: str, run: str) -> Group:
        """Where a run's gas counts at a station, also at one that the run has left."""
        if (dividing := self._dividing.get(station)) is None:
            return Group(gas, ())
        return Group(gas, tuple(side for side in self._sides.get(run, ()) if side.balance in dividing))

    def receives_and_delivers(self, station: str) -> bool:
        return station in self._dividing
