"""Measured hours under the adjustments that stand, with as few calls of the physics as will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gasline.adjustments.entries import LoadedEntry
from gasline.adjustments.recalculation import Recalculated, recalculate
from gasline.adjustments.record_table import RecordTable
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers

_PARTS = {"adjustment_volume_m3": "standard_volume_m3", "adjustment_energy_mj": "energy_mj"}
# The physics costs tens of milliseconds however few the hours are, and a run's day is often read again unchanged.
_FEW_ROWS, _KEPT_RESULTS = 500, 64
_results: dict[object, Recalculated] = {}


@dataclass(slots=True)
class _Call:
    """Runs that can be computed together: no adjustment that stands for one of them is out of force for another."""

    runs: list[str] = field(default_factory=list)
    standing: set[int] = field(default_factory=set)
    out_of_force: set[int] = field(default_factory=set)


class AdjustedHours:
    """Every revision of the hours. A run's are computed again only when other adjustments come to stand for it."""

    def __init__(self, measured: RecordTable, entries: Sequence[LoadedEntry]) -> None:
        self.table = replace(measured, fields={name: column.copy() for name, column in measured.fields.items()})
        # The bits of `Doubt`, for each row.
        self.doubts = np.zeros(len(measured), np.uint64)
        self._measured = measured
        self._entries = {each.entry.number: each for each in entries if each.content.recalculation}
        self._standing: dict[str, set[int]] = {}
        self._named: dict[str, set[int]] = {}
        for number, each in self._entries.items():
            for run in each.entry.runs:
                self._named.setdefault(run, set()).add(number)

    def follow(self, standing: Mapping[str, set[int]]) -> None:
        """Take the numbers of the entries that now stand for some of the runs."""
        present = set(self._measured.run.tolist())
        changed = {
            run: own for run, own in standing.items() if run in present and own != self._standing.get(run, set())
        }
        self._standing |= changed
        for call in self._calls(changed):
            rows = np.flatnonzero(self._measured.of_runs(call.runs))
            columns = self._adjusted(rows, [self._entries[number] for number in sorted(call.standing)])
            for name in columns.keys() | self.table.fields.keys():
                self.table.fields.setdefault(name, np.full(len(self.table), np.nan))[rows] = columns.get(name, np.nan)

    def _calls(self, standing: Mapping[str, set[int]]) -> list[_Call]:
        calls: list[_Call] = []
        for run, own in standing.items():
            others = self._named[run] - own
            fitting = (call for call in calls if own.isdisjoint(call.out_of_force) and others.isdisjoint(call.standing))
            if (call := next(fitting, None)) is None:
                calls.append(call := _Call())
            call.runs.append(run)
            call.standing |= own
            call.out_of_force |= others
        return calls

    def _adjusted(self, rows: Integers, standing: Sequence[LoadedEntry]) -> dict[str, Array]:
        old = self._measured[rows]
        result = _recalculated(old, standing)
        new, adjusted = replace(old, fields=result.fields), result.adjusted_s > 0
        self.doubts[rows] = result.doubts
        doubted = np.where(adjusted, result.adjusted_s, (old.end - old.start) / SECOND)
        marks = {
            part: np.where(adjusted, new.column(whole) - np.nan_to_num(old.column(whole)), np.nan)
            for part, whole in _PARTS.items()
        }
        marks["adjusted_s"] = np.where(adjusted, result.adjusted_s, np.nan)
        marks["approximate_s"] = np.where(result.doubts != 0, doubted, np.nan)
        return new.fields | marks


def _recalculated(hours: RecordTable, standing: Sequence[LoadedEntry]) -> Recalculated:
    runs = hours.run.tolist()
    changes = [each.content.recalculation for each in standing if each.content.recalculation]
    if len(hours) > _FEW_ROWS:
        return recalculate(runs, hours.start, hours.end, hours.fields, changes)
    columns = tuple(column.tobytes() for column in (hours.start, hours.end, *hours.fields.values()))
    key = tuple(runs), tuple(hours.fields), columns, tuple(tuple(each.entry.pieces) for each in standing)
    result = _results.pop(key) if key in _results else recalculate(runs, hours.start, hours.end, hours.fields, changes)
    _results[key] = result
    if len(_results) > _KEPT_RESULTS:
        del _results[next(iter(_results))]
    return result
