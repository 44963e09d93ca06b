"""What the site file says of the stations: their runs, their balances, and which runs may be added up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasline.site import Site


class Side(NamedTuple):
    balance: str
    # "into" or "out_of".
    side: str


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
        self._sides: dict[str, list[Side]] = {}
        for name, balance in site.balances.items():
            for station in {site.runs[run].station for run in balance.runs}:
                self.balances.setdefault(station, []).append(name)
            for side, members in (("into", balance.into), ("out_of", balance.out_of)):
                for member in members:
                    self._sides.setdefault(member, []).append(Side(name, side))
        self._dividing = self._dividing_balances()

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

    def _dividing_balances(self) -> dict[str, set[str]]:
        """By station, the balances on whose sides its runs are summed apart."""
        by_station: dict[str, list[list[Side]]] = {}
        for run, sides in self._sides.items():
            by_station.setdefault(self.site.runs[run].station, []).append(sides)
        dividing = {}
        for station, runs in by_station.items():
            every = {side for sides in runs for side in sides}
            directions = [{one.side for one in sides} for sides in runs]
            if two_sided := {name for name, _ in every if {Side(name, "into"), Side(name, "out_of")} <= every}:
                dividing[station] = two_sided
            elif {"into"} in directions and {"out_of"} in directions:
                # Gas leaves one zone through one run, and enters the next through another.
                dividing[station] = {name for name, _ in every}
        return dividing
