"""Hourly records cut into pieces, within each of which one past setup and one set of changes hold."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gasline.adjustments.changes import Change, Recalculation
from gasline.adjustments.setups import Setup
from gasline.adjustments.true_settings import Case, case_of
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers

# A run has the same case day after day.
_case_of = lru_cache(maxsize=10_000)(case_of)


@dataclass(frozen=True, slots=True)
class Pieces:
    """One element for each piece. `row` indexes the records, and `case` the `cases`."""

    cases: list[Case]
    row: Integers
    case: Integers
    seconds: Array


def cut(runs: Sequence[str], start: Integers, end: Integers, standing: Sequence[Recalculation]) -> Pieces:
    """The pieces of the records on which a change has an effect."""
    setups: dict[str, list[tuple[int, int, Setup]]] = {}
    changes: dict[str, list[Change]] = {}
    first, last = (int(start.min()), int(end.max())) if len(start) else (0, 0)
    # A later request has seen more of the event log, so its setups come last.
    for recalculation in standing:
        tables = recalculation.tables
        stretches = [one for one in recalculation.stretches if one.start < last and first < one.end]
        for one in stretches:
            setup = Setup(tables[one.base], tables[one.gas], tables[one.table])
            setups.setdefault(one.run, []).append((one.start, one.end, setup))
        own = [change for change in recalculation.changes if change.start < last and first < change.end]
        for run in {one.run for one in stretches}:
            changes.setdefault(run, []).extend(own)
    rows_of: dict[str, list[int]] = {run: [] for run in setups}
    for row, run in enumerate(runs):
        if run in rows_of:
            rows_of[run].append(row)

    numbers: dict[Case, int] = {}
    parts = [np.empty((3, 0), np.int64)]
    for run, listed in rows_of.items():
        if not listed:
            continue
        rows = np.array(listed)
        in_time = changes_in_time(setups[run], changes[run], int(start[rows].min()), int(end[rows].max()))
        spans = [
            (begins, ends, numbers.setdefault(_case_of(past, tuple(held)), len(numbers)))
            for begins, ends, past, held in in_time
        ]
        if spans:
            parts.append(_overlaps(rows, start[rows], end[rows], np.array(spans).T))
    row_of, case_number, length = np.concatenate(parts, axis=1)
    has_effect = np.array([case.has_effect for case in numbers], bool)
    kept = np.isin(row_of, row_of[has_effect[case_number]])
    return Pieces(list(numbers), row_of[kept], case_number[kept], length[kept] / SECOND)


def changes_in_time(
    setups: Sequence[tuple[int, int, Setup]], changes: Sequence[Change], start: int, end: int
) -> Iterator[tuple[int, int, Setup, list[Change]]]:
    """One run's time, cut wherever a setup or a change begins or ends. Where two setups overlap, the later counts."""
    edges = {start, end, *(edge for one in setups for edge in one[:2])}
    edges.update(edge for change in changes for edge in (change.start, change.end))
    times = sorted(edge for edge in edges if start <= edge <= end)

    def within(begins: int, ends: int) -> range:
        return range(bisect_left(times, begins), min(bisect_left(times, ends), len(times) - 1))

    past = {place: setup for begins, ends, setup in setups for place in within(begins, ends)}
    held: dict[int, list[Change]] = {}
    for change in changes:
        for place in within(change.start, change.end):
            held.setdefault(place, []).append(change)
    for place, (begins, ends) in enumerate(pairwise(times)):
        if place in past:
            yield begins, ends, past[place], held.get(place, [])


def _overlaps(rows: Integers, start: Integers, end: Integers, spans: Integers) -> Integers:
    """The row, the case and the length of each overlap of a record with a span."""
    begins, ends, cases = spans
    first = np.searchsorted(ends, start, side="right")
    count = np.maximum(np.searchsorted(begins, end, side="left") - first, 0)
    own = np.repeat(np.arange(len(rows)), count)
    span = first[own] + np.arange(len(own)) - np.repeat(np.cumsum(count) - count, count)
    length = np.minimum(end[own], ends[span]) - np.maximum(start[own], begins[span])
    return np.array([rows[own], cases[span], length])
