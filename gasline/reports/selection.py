"""The runs and stations that a report is for."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.errors import InputError
from gasline.metrology.arrays import Mask
from gasline.site import Site
from gasline.site.model import no_such


@dataclass(frozen=True, slots=True)
class Selection:
    """With nothing named, everything is chosen."""

    runs: Collection[str] = ()
    stations: Collection[str] = ()

    def has(self, station: str, run: str | None) -> bool:
        return not (self.runs or self.stations) or station in self.stations or run in self.runs

    def in_words(self) -> str:
        named = [*(f"station {name}" for name in sorted(self.stations)), *(f"run {name}" for name in sorted(self.runs))]
        return ", ".join(named) or "all runs"

    def rows_of(self, table: RecordTable) -> Mask:
        if not (self.runs or self.stations):
            return np.ones(len(table), bool)
        return np.fromiter(map(self.has, table.station, table.run), bool, len(table))

    def check(self, site: Site, past: Collection[tuple[str, str | None]]) -> None:
        """A run that has left the site file is still known by its station and name among `past`."""
        runs = {*site.runs, *(run for _, run in past if run)}
        stations = {run.station for run in site.runs.values()} | {station for station, _ in past}
        problems = [no_such("run", name, runs) for name in self.runs if name not in runs]
        problems += [no_such("station", name, stations) for name in self.stations if name not in stations]
        if problems:
            raise InputError("\n".join(problems))
