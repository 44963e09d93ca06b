"""Stations that both receive and deliver: one sum of their runs would count the same gas twice."""

from typing import NamedTuple

from gasline.site.model import Site


class Side(NamedTuple):
    balance: str
    # "into" or "out_of".
    side: str


def sides_of_runs(site: Site) -> dict[str, list[Side]]:
    sides: dict[str, list[Side]] = {}
    for name, balance in site.balances.items():
        for side, members in (("into", balance.into), ("out_of", balance.out_of)):
            for member in members:
                sides.setdefault(member, []).append(Side(name, side))
    return sides


def dividing_balances(site: Site) -> dict[str, set[str]]:
    """For each such station, the balances on whose sides its runs are summed apart."""
    by_station: dict[str, list[list[Side]]] = {}
    for run, sides in sides_of_runs(site).items():
        by_station.setdefault(site.runs[run].station, []).append(sides)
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


def counted_twice(stations: str) -> str:
    """The warning that goes with their records and statements, which add all of a station's runs."""
    return f"The sums of {stations} add the runs that receive and those that deliver, so the same gas may count twice."
