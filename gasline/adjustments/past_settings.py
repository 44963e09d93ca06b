"""The settings of any past time, rebuilt from the event log."""

import json
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any, Generic, TypeVar

from gasline.adjustments.setups import Setup, as_text, run_text
from gasline.adjustments.true_settings import gas_name, put
from gasline.bus.events import Event
from gasline.clock import SECOND

_KEY = re.compile(r'"(?:[^"\\]|\\.)*"|[^.]+')
# The log writes a text as it is and all else as JSON. Only under these keys can a text look like a number.
_TEXT_KEYS = ("gas", "station", "unit")
# Each partition logs its own runs of the first site file, when its worker starts.
_FIRST_START = 300 * SECOND

Value = TypeVar("Value")


class _Timeline(Generic[Value]):
    """The first value also holds before its time: a backlog is computed with the first site file."""

    def __init__(self) -> None:
        self.times: list[int] = []
        self.values: list[Value] = []

    def add(self, time: int, value: Value) -> None:
        if not self.values or value != self.values[-1]:
            self.times.append(time)
            self.values.append(value)

    def at(self, time: int) -> Value:
        return self.values[max(bisect_right(self.times, time) - 1, 0)]


@dataclass(frozen=True, slots=True)
class PastStretch:
    start: int
    end: int
    station: str
    setup: Setup


class PastSettings:
    def __init__(self, events: Iterable[Event]) -> None:
        """`events` is the whole log, oldest first."""
        self._base: _Timeline[str] = _Timeline()
        self._gases: dict[str, _Timeline[str]] = defaultdict(_Timeline)
        # The station and the `run_text`, or None while the run is not in the site file.
        self._runs: dict[str, _Timeline[tuple[str, str] | None]] = defaultdict(_Timeline)
        tables: dict[str, Any] = {"site": {}, "gases": {}, "runs": {}}
        for time, group in groupby((one for one in events if one.kind == "configuration"), lambda one: one.time):
            touched = set()
            for event in group:
                place = [json.loads(key) if key.startswith('"') else key for key in _KEY.findall(event.place)]
                if place[0] in tables and len(place) > 1:
                    put(tables, place, _value(place, event.new))
                    touched.add((place[0], place[1]))
            self._note(time, tables, touched)
        self._first_start = min((own.times[0] for own in self._runs.values()), default=0)

    def _note(self, time: int, tables: dict[str, Any], touched: set[tuple[str, str]]) -> None:
        # Only one partition logs the site and its gases, and its time may differ a little from that of the others. So
        # a gas holds from before it was logged, and stays known after it was removed.
        if any(kind != "runs" for kind, _ in touched):
            self._base.add(time, as_text(tables["site"].get("base", {})))
        for kind, name in touched:
            table = tables[kind].get(name)
            if kind == "gases" and table:
                self._gases[name].add(time, as_text(table))
            elif kind == "runs":
                is_whole = table and {"station", "gas", "meter"} <= table.keys()
                self._runs[name].add(time, (table["station"], run_text(table)) if is_whole else None)

    @property
    def runs(self) -> list[str]:
        return sorted(self._runs)

    @property
    def gases(self) -> list[str]:
        return sorted(self._gases)

    def stations_of(self, run: str) -> set[str]:
        """All that it was ever in."""
        return {value[0] for value in self._runs[run].values if value}

    def added(self, run: str) -> int:
        """When it came into the site file. 0 for a run of the first one, which also holds for any earlier time."""
        logged = self._runs[run].times[0] if run in self._runs else 0
        return logged if logged > self._first_start + _FIRST_START else 0

    def stretches(self, run: str, start: int, end: int) -> list[PastStretch]:
        """In order of time, without the time in which the run was not in the site file."""
        found: list[PastStretch] = []
        for one in self._stretches(run, start, end):
            if found and (found[-1].end, found[-1].station, found[-1].setup) == (one.start, one.station, one.setup):
                found[-1] = replace(found[-1], end=one.end)
            else:
                found.append(one)
        return found

    def _stretches(self, run: str, start: int, end: int) -> Iterator[PastStretch]:
        if (own := self._runs.get(run)) is None:
            return
        gases = {gas_name(value[1]) for value in own.values if value} & self._gases.keys()
        times = {*own.times, *self._base.times, *(time for gas in gases for time in self._gases[gas].times)}
        for begins, ends in pairwise([start, *sorted(time for time in times if start < time < end), end]):
            if (value := own.at(begins)) and (gas := gas_name(value[1])) in gases:
                station, text = value
                yield PastStretch(
                    begins, ends, station, Setup(self._base.at(begins), self._gases[gas].at(begins), text)
                )


def _value(place: list[str], text: str | None) -> Any:
    if text is None or (len(place) > 2 and place[-1] in _TEXT_KEYS):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text
