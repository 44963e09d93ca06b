"""Hourly records cut into pieces, within each of which one past setup and one set of changes hold."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gasline.adjustments.changes import Change, Recalculation, Stretch
from gasline.adjustments.setups import Setup
from gasline.adjustments.true_settings import Case, case_of
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers


@dataclass(frozen=True, slots=True)
class Pieces:
    """One element for each piece. `row` indexes the records, and `case` the `cases`."""

    cases: list[Case]
    row: Integers
    case: Integers
    seconds: Array


def cut(runs: Sequence[str], start: Integers, end: Integers, standing: Sequence[Recalculation]) -> Pieces:
    """The pieces of the records on which a change has an effect."""
    stretches: dict[str, dict[int, list[Stretch]]] = {}
    first, last = (int(start.min()), int(end.max())) if len(start) else (0, 0)
    for number, recalculation in enumerate(standing):
        for stretch in recalculation.stretches:
            if stretch.start < last and first < stretch.end:
                stretches.setdefault(stretch.run, {}).setdefault(number, []).append(stretch)
    rows_of: dict[str, list[int]] = {run: [] for run in stretches}
    for row, run in enumerate(runs):
        if run in rows_of:
            rows_of[run].append(row)

    numbers: dict[Case, int] = {}
    parts = [np.empty((3, 0), np.int64)]
    for run, listed in rows_of.items():
        if not listed:
            continue
        rows = np.array(listed)
        own = [(standing[number], held) for number, held in stretches[run].items()]
        spans = [
            (begins, ends, numbers.setdefault(case, len(numbers)))
            for begins, ends, case in cases_in_time(own, int(start[rows].min()), int(end[rows].max()))
        ]
        if spans:
            parts.append(_overlaps(rows, start[rows], end[rows], np.array(spans).T))
    row_of, case_number, length = np.concatenate(parts, axis=1)
    has_effect = np.array([case.has_effect for case in numbers], bool)
    kept = np.isin(row_of, row_of[has_effect[case_number]])
    return Pieces(list(numbers), row_of[kept], case_number[kept], length[kept] / SECOND)


def cases_in_time(
    standing: Sequence[tuple[Recalculation, Sequence[Stretch]]], start: int, end: int
) -> Iterator[tuple[int, int, Case]]:
    """One run's cases in order of time, from each recalculation with that run's stretches."""
    edges = {start, end}
    for recalculation, stretches in standing:
        edges.update(edge for one in stretches for edge in (one.start, one.end))
        edges.update(edge for one in recalculation.changes for edge in (one.start, one.end))
    times = sorted(edge for edge in edges if start <= edge <= end)

    def within(begins: int, ends: int) -> range:
        return range(bisect_left(times, begins), min(bisect_left(times, ends), len(times) - 1))

    past: dict[int, Setup] = {}
    changes: dict[int, list[Change]] = {}
    for recalculation, stretches in standing:
        tables = recalculation.tables
        # A later request has seen more of the event log.
        for one in stretches:
            setup = Setup(tables[one.base], tables[one.gas], tables[one.table])
            past.update(dict.fromkeys(within(one.start, one.end), setup))
        for change in recalculation.changes:
            for place in within(change.start, change.end):
                changes.setdefault(place, []).append(change)
    for place, (begins, ends) in enumerate(pairwise(times)):
        if place in past:
            yield begins, ends, case_of(past[place], changes.get(place, ()))


def _overlaps(rows: Integers, start: Integers, end: Integers, spans: Integers) -> Integers:
    """The row, the case and the length of each overlap of a record with a span."""
    begins, ends, cases = spans
    first = np.searchsorted(ends, start, side="right")
    count = np.maximum(np.searchsorted(begins, end, side="left") - first, 0)
    own = np.repeat(np.arange(len(rows)), count)
    span = first[own] + np.arange(len(own)) - np.repeat(np.cumsum(count) - count, count)
    length = np.minimum(end[own], ends[span]) - np.maximum(start[own], begins[span])
    return np.array([rows[own], cases[span], length])
