"""The sums of one period for every run of a partition, from which its records are issued.

A run has one row in a period. It gets a further one where its station, its kind of gas or the base conditions change,
so that the past stays where it was measured and a record never mixes two kinds of m³.
"""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from gasline.bus.records import ROW_END, ROW_START, RecordKind, Records
from gasline.metrology.arrays import Array, Integers
from gasline_compute.reading_store import Page
from gasline_compute.records.conditions import condition_fields
from gasline_compute.records.fields import record_fields
from gasline_compute.records.quantities import Sums

# The base temperature in K and pressure in Pa, and the combustion temperature in K.
Base = tuple[float, float, float]


@dataclass(frozen=True, slots=True, eq=False)
class RunLabels:
    """The runs that `Sums` are indexed by, with what their records state of each."""

    runs: list[str]
    stations: list[str]
    gases: list[str]
    base: Base


class PeriodSums(msgspec.Struct, dict=True):
    kind: RecordKind
    start: int
    end: int
    runs: list[str] = []
    stations: list[str] = []
    gases: list[str] = []
    revisions: list[int] = []
    sums: dict[str, Any] = {}
    # The rows that have changed since their last record was issued.
    changed: set[int] = set()
    # For an hour: the pages that hold the readings of each block, by the block's start.
    blocks: dict[int, list[Page]] = {}
    # By row, where it does not begin or end with the period.
    starts: dict[int, int] = {}
    ends: dict[int, int] = {}
    # The base conditions, by the time from which they hold. Format 1 did not keep them.
    bases: dict[int, Base] = {}

    def rows_of(self, labels: RunLabels, time: int) -> Integers:
        """The row of each of those runs at a time. A run that is new gets one."""
        key = labels, sum(end <= time for end in set(self.ends.values()))
        known: tuple[object, Integers] | None = self.__dict__.get("rows")
        if known is None or known[0] != key:
            self.bases = self.bases or {self.start: labels.base}
            index = self._rows_at(time)
            for number, run in enumerate(labels.runs):
                if run not in index:
                    index[run] = self._add_row(labels, number, time if self.kind == "total" else self._base_since(time))
            self._pad()
            known = self.__dict__["rows"] = key, np.array([index[run] for run in labels.runs], np.int64)
        return known[1]

    def follow(self, labels: RunLabels, time: int) -> None:
        """From this time on, a changed site file holds. Each run whose labels it changes goes on in a new row."""
        rebased = self.base_at(time) not in (None, labels.base)
        open_rows = {run: row for row, run in enumerate(self.runs) if row not in self.ends}
        if rebased:
            self.bases[time] = labels.base
        for number, run in enumerate(labels.runs):
            row, label = open_rows.get(run), (labels.stations[number], labels.gases[number])
            if row is None or not (rebased or label != (self.stations[row], self.gases[row])):
                continue
            if self.starts.get(row, self.start) < time:
                self.ends[row] = time
                self._add_row(labels, number, time)
            else:
                self.stations[row], self.gases[row] = label
        if rebased:
            # A run that has left the site file must not come back into a row of the old base.
            self.ends |= {open_rows[run]: time for run in open_rows.keys() - set(labels.runs)}
        self.__dict__.pop("rows", None)
        self.rows_of(labels, time)

    def base_at(self, time: int) -> Base | None:
        return self.bases.get(self._base_since(time))

    def add(self, labels: RunLabels, sums: Sums, time: int, *, revising: bool = False) -> None:
        rows, touched = self.rows_of(labels, time), np.zeros(len(labels.runs), bool)
        reaches_back = self.kind == "total" and time < max(self.start, max(self.starts.values(), default=0))
        for name, column in sums.items():
            if name not in self.sums:
                self.sums[name] = np.zeros(len(self.runs))
            self.sums[name][rows] += column
            if revising or reaches_back:
                touched |= column != 0
        if revising:
            self.changed.update(rows[touched].tolist())
        if reaches_back:
            # Readings from before a total began move the start of their own run, and of no other.
            self.starts |= {row: time for row in rows[touched].tolist() if time < self.starts.get(row, self.start)}

    def take_out(self, part: "PeriodSums") -> None:
        """Subtract the sums of a period that lies within this one."""
        starts = [part.starts.get(row, part.start) for row in range(len(part.runs))]
        index = {start: self._rows_at(start) for start in set(starts)}
        rows = [row for row, run in enumerate(part.runs) if run in index[starts[row]]]
        own = [index[starts[row]][part.runs[row]] for row in rows]
        for name in part.sums.keys() & self.sums.keys():
            np.subtract.at(self.sums[name], own, part.sums[name][rows])

    def close(self) -> None:
        self.changed = set(range(len(self.runs)))

    def issue(self, now: int) -> list[Records]:
        """The next revision of each record that has changed."""
        rows, self.changed = sorted(self.changed), set()
        for row in rows:
            self.revisions[row] += 1
        return self._records(rows, self.end, now, closed=True)

    def so_far(self, until: int, now: int) -> list[Records]:
        """The records of a period that is still open."""
        return self._records(list(range(len(self.runs))), until, now, closed=False)

    def _rows_at(self, time: int) -> dict[str, int]:
        # A run's rows are in order of time, so the first that has not ended is the one.
        rows = reversed(list(enumerate(self.runs)))
        return {run: row for row, run in rows if time < self.ends.get(row, time + 1)}

    def _base_since(self, time: int) -> int:
        """Since when the base of a time holds. The first base also holds for any earlier time."""
        return max((since for since in self.bases if since <= time), default=min(self.bases, default=self.start))

    def _add_row(self, labels: RunLabels, number: int, start: int) -> int:
        row = len(self.runs)
        self.runs.append(labels.runs[number])
        self.stations.append(labels.stations[number])
        self.gases.append(labels.gases[number])
        self.revisions.append(0)
        if start > self.start:
            self.starts[row] = start
        return row

    def _pad(self) -> None:
        self.sums = {name: np.pad(sums, (0, len(self.runs) - len(sums))) for name, sums in self.sums.items()}

    def _by_row(self, times: dict[int, int], others: int) -> Array:
        column = np.full(len(self.runs), float(others))
        column[list(times)] = list(times.values())
        return column

    def _records(self, rows: list[int], end: int, now: int, *, closed: bool) -> list[Records]:
        """One batch, or none without rows."""
        if not rows:
            return []
        starts, ends = self._by_row(self.starts, self.start), self._by_row(self.ends, end)
        fields = record_fields(self.sums, len(self.runs), (ends - starts) / 1000, closed=closed)
        fields |= condition_fields(self.sums, is_hour=self.kind == "hourly")
        if self.bases:
            times, of_row = np.unique(starts, return_inverse=True)
            base = np.array([self.base_at(int(time)) for time in times])[of_row]
            fields["base_temperature_c"], fields["base_pressure_kpa"] = (base[:, 0] - 273.15).round(6), base[:, 1] / 1e3
            fields["combustion_temperature_c"] = (base[:, 2] - 273.15).round(6)
        if self.starts or self.ends:
            fields |= {ROW_START: starts, ROW_END: ends}
        batch = Records(
            kind=self.kind,
            start=self.start,
            end=end,
            issued=now,
            runs=[self.runs[row] for row in rows],
            stations=[self.stations[row] for row in rows],
            gases=[self.gases[row] for row in rows],
            revisions=[self.revisions[row] for row in rows],
            fields={name: column[rows] for name, column in fields.items() if not np.isnan(column).all()},
        )
        return [batch]
