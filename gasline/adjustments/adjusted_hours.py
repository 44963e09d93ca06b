"""Measured hours under the adjustments that stand, with as few calls of the physics as will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b

import numpy as np

from gasline.adjustments.entries import LoadedEntry
from gasline.adjustments.kept_hours import NONE_KEPT, KeptHours
from gasline.adjustments.recalculation import recalculate
from gasline.adjustments.record_table import RecordTable
from gasline.clock import SECOND
from gasline.metrology.arrays import Bits, Integers

_PARTS = {"adjustment_volume_m3": "standard_volume_m3", "adjustment_energy_mj": "energy_mj"}


@dataclass(slots=True)
class _Call:
    """Runs that can be computed together: no adjustment that stands for one of them is out of force for another."""

    runs: list[str] = field(default_factory=list)
    standing: set[int] = field(default_factory=set)
    out_of_force: set[int] = field(default_factory=set)


class AdjustedHours:
    """Every revision of the hours. A run's are computed again only when other adjustments come to stand for it."""

    def __init__(self, measured: RecordTable, entries: Sequence[LoadedEntry], kept: KeptHours) -> None:
        self.table = replace(measured, fields={name: column.copy() for name, column in measured.fields.items()})
        # The bits of `Doubt`, for each row.
        self.doubts = np.zeros(len(measured), np.uint64)
        # The closed hours that were not among the kept ones.
        self.computed = NONE_KEPT
        self._measured, self._kept = measured, kept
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
            self._adjust(rows, [self._entries[number] for number in sorted(call.standing)])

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

    def _put(self, rows: Integers, hours: RecordTable, doubts: Bits) -> None:
        self.doubts[rows] = doubts
        for name in hours.fields.keys() | self.table.fields.keys():
            self.table.fields.setdefault(name, np.full(len(self.table), np.nan))[rows] = hours.column(name)

    def _adjust(self, rows: Integers, standing: Sequence[LoadedEntry]) -> None:
        measured = self._measured[rows]
        adjustments = _hashes(measured, standing)
        found = self._kept.rows_for(measured, adjustments)
        untouched = adjustments == 0
        self._put(rows[untouched], measured[untouched], np.zeros(untouched.sum(), np.uint64))
        kept = self._kept[found[found >= 0]]
        self._put(rows[found >= 0], kept.hours, kept.doubts)
        if (lacking := (found < 0) & ~untouched).any():
            hours, doubts = _recalculated(measured[lacking], standing)
            self._put(rows[lacking], hours, doubts)
            closed = KeptHours(hours, adjustments[lacking], doubts)[np.flatnonzero(hours.revision)]
            self.computed = KeptHours.joined([self.computed, closed])
            self._kept = KeptHours.joined([self._kept, closed])


def _hashes(hours: RecordTable, standing: Sequence[LoadedEntry]) -> Bits:
    """For each hour, one number for the contents of the adjustments on it, in their order. Zero where there is none."""
    hashes = np.zeros(len(hours), np.uint64)
    for entry in (each.entry for each in standing):
        covered = hours.of_runs(entry.runs) & (entry.start < hours.end) & (hours.start < entry.end)
        earlier, inverse = np.unique(hashes[covered], return_inverse=True)
        digests = [blake2b(f"{one} {' '.join(entry.pieces)}".encode(), digest_size=8) for one in earlier.tolist()]
        hashes[covered] = np.array([int(digest.hexdigest(), 16) for digest in digests], np.uint64)[inverse]
    return hashes


def _recalculated(old: RecordTable, standing: Sequence[LoadedEntry]) -> tuple[RecordTable, Bits]:
    """The hours with the fields that tell what was adjusted, and their doubts."""
    changes = [each.content.recalculation for each in standing if each.content.recalculation]
    result = recalculate(old.run.tolist(), old.start, old.end, old.fields, changes)
    new, adjusted = replace(old, fields=result.fields), result.adjusted_s > 0
    doubted = np.where(adjusted, result.adjusted_s, (old.end - old.start) / SECOND)
    marks = {
        part: np.where(adjusted, new.column(whole) - np.nan_to_num(old.column(whole)), np.nan)
        for part, whole in _PARTS.items()
    }
    marks["adjusted_s"] = np.where(adjusted, result.adjusted_s, np.nan)
    marks["approximate_s"] = np.where(result.doubts != 0, doubted, np.nan)
    return replace(new, fields=new.fields | marks), result.doubts
