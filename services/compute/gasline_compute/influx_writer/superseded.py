"""Which stored results must go before their corrections are written, because InfluxDB merges a point's fields."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from gasline.bus.results import Results
from gasline.metrology.arrays import Mask
from gasline_compute.influx_writer.changes import Deletion, WriteBatch


def superseded(results: Results, stored: Mask, cycle: int) -> list[Deletion]:
    """Few and wide deletions that take every superseded row among those `stored`, and no cycle that `results` lacks.

    A deletion costs the server the same for one point as for thousands. So a run's unbroken stretch of cycles goes
    whole, and runs with the same stretch go together.
    """
    doomed = results.supersedes & stored
    if not doomed.any():
        return []
    # These rows may be from before a change of the cycle.
    step = math.gcd(cycle, int(np.gcd.reduce(results.time)))
    order = np.lexsort((results.time, results.run))
    run, time = results.run[order], results.time[order]
    stretch = np.cumsum(np.r_[True, (np.diff(run) != 0) | (np.diff(time) > step)])
    kept = stored[order] & np.isin(stretch, stretch[doomed[order]])
    run, time, stretch = run[kept], time[kept], stretch[kept]
    firsts = np.flatnonzero(np.diff(stretch, prepend=0))
    lasts = np.r_[firsts[1:], len(stretch)] - 1
    ranges = zip(run[firsts].tolist(), time[firsts].tolist(), time[lasts].tolist(), strict=True)
    return _grouped((results.runs[index], first, last) for index, first, last in ranges)


def replacing(
    results: Results, deletions: Sequence[Deletion], lines: Callable[[Results], list[bytes]]
) -> list[WriteBatch]:
    """The steps that put rows in the place of what `deletions` take. Each deletion ends at one of the rows.

    A run must keep a point at every moment: when series are emptied, InfluxDB 1.6 can lose the whole measurement from
    its index. So a stretch's last point stands while the others are replaced, and is then replaced by itself.
    """
    if not deletions:
        return [WriteBatch(lines(results))]
    ranges = [(run, deletion.first, deletion.last) for deletion in deletions for run in deletion.names]
    ends = {(run, last) for run, _, last in ranges}
    rows = zip(results.run.tolist(), results.time.tolist(), strict=True)
    is_end = np.array([(results.runs[index], time) in ends for index, time in rows], bool)
    end_lines = lines(results[is_end])
    before_ends = _grouped((run, first, last - 1) for run, first, last in ranges if first < last)
    return [
        *([WriteBatch(end_lines, provisional=True)] if before_ends else []),
        WriteBatch(lines(results[~is_end]), before_ends),
        WriteBatch(end_lines, _grouped((run, last, last) for run, _, last in ranges)),
    ]


def _grouped(ranges: Iterable[tuple[str, int, int]]) -> list[Deletion]:
    runs: dict[tuple[int, int], list[str]] = {}
    for run, first, last in ranges:
        runs.setdefault((first, last), []).append(run)
    return [Deletion("flow", "run", names, first, last) for (first, last), names in runs.items()]
