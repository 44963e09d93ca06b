"""The site file as a whole."""

from collections.abc import Collection, Iterator

from pydantic import Field, PrivateAttr

from gasline.errors import InputError
from gasline.site.alarms import Alarms
from gasline.site.balances import Balance
from gasline.site.bus import BusTable
from gasline.site.console import Console
from gasline.site.gases import Gas
from gasline.site.influxdb import InfluxDb
from gasline.site.notify import NotifyTable
from gasline.site.runs import Run
from gasline.site.settings import Settings
from gasline.site.signals import Signal
from gasline.site.sources import SourceTable
from gasline.site.stations import Station
from gasline.site.table import Name, Table, nearest

Place = tuple[str | int, ...]


class Site(Table):
    settings: Settings = Field(default={}, alias="site", validate_default=True)
    bus: BusTable = BusTable()
    influxdb: InfluxDb | None = None
    console: Console = Console()
    alarms: Alarms = Alarms()
    notify: dict[Name, NotifyTable] = {}
    sources: dict[Name, SourceTable] = {}
    gases: dict[Name, Gas] = {}
    stations: dict[Name, Station] = {}
    runs: dict[Name, Run] = {}
    balances: dict[Name, Balance] = {}

    _definition: bytes = PrivateAttr(b"")

    @property
    def definition(self) -> bytes:
        """The site file as it is stored on the bus, without its secrets. See `gasline.site.definition`."""
        return self._definition

    def run(self, name: str) -> Run:
        if name not in self.runs:
            raise InputError(no_such("run", name, self.runs))
        return self.runs[name]

    def station_names(self) -> set[str]:
        """The stations that have a run or a signal."""
        return {run.station for run in self.runs.values()} | {name for name, _ in self.signals()}

    def signals(self) -> Iterator[tuple[str, Signal]]:
        """Every signal, with the name of its station."""
        return ((name, signal) for name, station in self.stations.items() for signal in station.signals.values())

    def position(self, run: Run) -> tuple[float, float] | None:
        """The latitude and longitude of a run's station in degrees, if they are given."""
        station = self.stations.get(run.station)
        if station is None or station.latitude is None or station.longitude is None:
            return None
        return station.latitude, station.longitude

    def problems_with(self, run: Run, inputs: Collection[str], *, gauge: bool = False) -> Iterator[str]:
        """Why a run cannot be computed from these inputs, whether they are live, archived or typed."""
        yield from run.problems_with(inputs)
        if run.gas in self.gases:
            yield from self.gases[run.gas].problems_with(inputs)
            if run.phase == "dense":
                yield from self.gases[run.gas].problems_when_dense(inputs)
        if gauge and "barometric_pressure" not in inputs:
            yield 'a gauge pressure needs `barometric_pressure`, live or constant: { value = "101.325 kPa" }'


def no_such(noun: str, name: str, known: Collection[str]) -> str:
    hint = f'the nearest is "{nearest(name, known)}"' if known else "none is defined"
    return f'there is no {noun} "{name}"; {hint}'
