"""The sums of one period for every run of a partition, from which its records are issued."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from gasline.bus.records import RecordKind, Records
from gasline.metrology.arrays import Integers
from gasline_compute.reading_store import Page
from gasline_compute.records.quantities import Sums, record_fields

_RUNS_PER_MESSAGE = 2000
_NAME_BYTES_PER_MESSAGE = 400_000


@dataclass(frozen=True, slots=True)
class RunLabels:
    """The runs that `Sums` are indexed by, with the station and the kind of gas of each."""

    runs: list[str]
    stations: list[str]
    gases: list[str]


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

    def rows_of(self, labels: RunLabels) -> Integers:
        """The row of each of those runs. A run that is new gets one."""
        known: tuple[list[str], Integers] | None = self.__dict__.get("rows")
        if known is None or known[0] is not labels.runs:
            index = {run: row for row, run in enumerate(self.runs)}
            for run, station, gas in zip(labels.runs, labels.stations, labels.gases, strict=True):
                if index.setdefault(run, len(self.runs)) == len(self.runs):
                    self.runs.append(run)
                    self.stations.append(station)
                    self.gases.append(gas)
                    self.revisions.append(0)
            self.sums = {name: np.pad(sums, (0, len(self.runs) - len(sums))) for name, sums in self.sums.items()}
            known = self.__dict__["rows"] = labels.runs, np.array([index[run] for run in labels.runs], np.int64)
        return known[1]

    def relabel(self, labels: RunLabels) -> None:
        """A period that is still open follows a run to its new station."""
        for row, station, gas in zip(self.rows_of(labels).tolist(), labels.stations, labels.gases, strict=True):
            self.stations[row], self.gases[row] = station, gas

    def add(self, labels: RunLabels, sums: Sums, *, revising: bool = False) -> None:
        rows = self.rows_of(labels)
        for name, column in sums.items():
            if name not in self.sums:
                self.sums[name] = np.zeros(len(self.runs))
            self.sums[name][rows] += column
            if revising:
                self.changed.update(rows[column != 0].tolist())

    def close(self) -> None:
        self.changed = set(range(len(self.runs)))

    def issue(self, now: int) -> list[Records]:
        """The next revision of each record that has changed."""
        rows, self.changed = sorted(self.changed), set()
        for row in rows:
            self.revisions[row] += 1
        return list(self._records(rows, self.end, now, closed=True))

    def so_far(self, until: int, now: int) -> list[Records]:
        """The records of a period that is still open."""
        return list(self._records(list(range(len(self.runs))), until, now, closed=False))

    def _records(self, rows: list[int], end: int, now: int, *, closed: bool) -> Iterator[Records]:
        fields = record_fields(self.sums, len(self.runs), (end - self.start) / 1000, closed=closed)
        fields = {name: column for name, column in fields.items() if not np.isnan(column).all()}
        widest = max((len((self.runs[row] + self.stations[row]).encode()) for row in rows), default=0)
        size = min(_RUNS_PER_MESSAGE, _NAME_BYTES_PER_MESSAGE // (widest + 1))
        for first in range(0, len(rows), size):
            piece = rows[first : first + size]
            yield Records(
                kind=self.kind,
                start=self.start,
                end=end,
                issued=now,
                runs=[self.runs[row] for row in piece],
                stations=[self.stations[row] for row in piece],
                gases=[self.gases[row] for row in piece],
                revisions=[self.revisions[row] for row in piece],
                fields={name: column[piece] for name, column in fields.items()},
            )
