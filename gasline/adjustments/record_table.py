"""Records of many runs and periods as columns, for readers that cannot afford an object for each."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gasline.bus.encoding import check_columns
from gasline.bus.records import RECORD_FIELDS, ROW_END, ROW_START, Record, RecordKind, Records
from gasline.metrology.arrays import Array, Integers, Mask

Names = NDArray[np.object_]
_NAMES = ("run", "station", "gas")
_NUMBERS = ("start", "end", "revision", "issued", "sequence")
_START_BITS = 44


@dataclass(frozen=True, slots=True, eq=False)
class RecordTable:
    """Each row is a `Record`. NaN or an absent column means "does not apply"."""

    kind: RecordKind
    run: Names
    station: Names
    gas: Names
    start: Integers
    end: Integers
    revision: Integers
    issued: Integers
    # The place in the records stream of the message or entry that made this revision.
    sequence: Integers
    fields: dict[str, Array]

    @classmethod
    def of(cls, batch: Records, sequence: int = 0) -> Self:
        count, fields = len(batch.runs), dict(batch.fields)
        names = [np.array(column, object) for column in (batch.runs, batch.stations, batch.gases)]
        revision = np.array(batch.revisions, np.int64)
        check_columns(*names, revision, *fields.values())
        start = fields.pop(ROW_START, np.full(count, batch.start)).astype(np.int64)
        end = fields.pop(ROW_END, np.full(count, batch.end)).astype(np.int64)
        run, station, gas = names
        issued, sequences = np.full(count, batch.issued), np.full(count, sequence)
        return cls(batch.kind, run, station, gas, start, end, revision, issued, sequences, fields)

    @classmethod
    def blank(cls, kind: RecordKind, rows: Sequence[tuple[str, str, str, int, int]]) -> Self:
        """Records in which nothing was measured, from their run, station, gas, start and end."""
        run, station, gas = (np.array([row[at] for row in rows], object) for at in range(3))
        start, end = (np.array([row[at] for row in rows], np.int64) for at in (3, 4))
        fields = {name: np.zeros(len(rows)) for name in ("flow_time_s", "fallback_s", "uncertain_s")}
        fields["missing_s"] = (end - start) / 1e6
        revision, issued, sequence = np.zeros((3, len(rows)), np.int64)
        return cls(kind, run, station, gas, start, end, revision, issued, sequence, fields if rows else {})

    @classmethod
    def joined(cls, kind: RecordKind, tables: Sequence[Self]) -> Self:
        tables = [table for table in tables if len(table)] or [cls.blank(kind, [])]
        if len(tables) == 1:
            return tables[0]
        labels: dict[str, Any] = {
            name: np.concatenate([getattr(table, name) for table in tables]) for name in (*_NAMES, *_NUMBERS)
        }
        names = dict.fromkeys(name for table in tables for name in table.fields)
        fields = {name: np.concatenate([table.column(name) for table in tables]) for name in names}
        return cls(kind, **labels, fields=fields)

    def __len__(self) -> int:
        return len(self.run)

    def __getitem__(self, rows: Mask | Integers) -> Self:
        labels = {name: getattr(self, name)[rows] for name in (*_NAMES, *_NUMBERS)}
        return replace(self, **labels, fields={name: column[rows] for name, column in self.fields.items()})

    def __iter__(self) -> Iterator[Record]:
        columns = {name: self.fields[name].tolist() for name in RECORD_FIELDS if name in self.fields}
        labels = zip(
            *(getattr(self, name).tolist() for name in (*_NAMES, "start", "end", "revision", "issued")), strict=True
        )
        for row, (run, station, gas, start, end, revision, issued) in enumerate(labels):
            fields = {name: column[row] for name, column in columns.items() if not math.isnan(column[row])}
            yield Record(self.kind, start, end, station, run, gas, revision, issued, fields)

    def column(self, name: str) -> Array:
        return self.fields[name] if name in self.fields else np.full(len(self), np.nan)

    @property
    def void(self) -> Mask:
        """The revisions without any field, which take back a record that only the journal had made."""
        return np.isnan(self.column("missing_s")) & np.isnan(self.column("standard_volume_m3"))

    def of_runs(self, runs: Collection[str]) -> Mask:
        return np.fromiter(map(set(runs).__contains__, self.run), bool, len(self))

    def numbered(self, numbers: dict[str, int]) -> Integers:
        """The number of each row's run, or -1."""
        return np.fromiter(map(numbers.get, self.run.tolist(), repeat(-1)), np.int64, len(self))

    def rows_like(self, other: "RecordTable") -> Integers:
        """For each row of `other`, the last row here of the same run and start, or -1."""
        if not len(self):
            return np.full(len(other), -1)
        numbers = self._numbers()
        own = self._keys(numbers)
        wanted = own if other is self else other._keys(numbers)
        order = np.argsort(own, kind="stable")
        rows = order[np.searchsorted(own[order], wanted, "right") - 1]
        return np.where(own[rows] == wanted, rows, -1)

    def is_latest(self) -> Mask:
        """Whether no later row has the same run and start. Revisions are in the order in which they were issued."""
        return np.equal(self.rows_like(self), np.arange(len(self)))

    def distinct(self) -> Self:
        """Without the revisions that a restart has sent a second time."""
        keys = self._keys(self._numbers())
        order = np.lexsort((self.revision, keys))
        repeated = order[1:][(np.diff(keys[order]) == 0) & (np.diff(self.revision[order]) == 0)]
        return self[np.delete(np.arange(len(self)), repeated)] if len(repeated) else self

    def _numbers(self) -> dict[str, int]:
        return {run: number for number, run in enumerate(set(self.run.tolist()))}

    def _keys(self, numbers: dict[str, int]) -> Integers:
        """One number for a run and a start, which is a whole millisecond."""
        return (self.numbered(numbers) << _START_BITS) + self.start // 1000
