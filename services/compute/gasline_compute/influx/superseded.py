"""Which stored results must go before their corrections are written, because InfluxDB merges a point's fields."""

import math

import numpy as np

from gasline.bus.results import Results
from gasline.metrology.arrays import Mask
from gasline_compute.influx.changes import Deletion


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
    firsts = np.flatnonzero(np.r_[True, (np.diff(run) != 0) | (np.diff(time) > step)])
    lasts = np.r_[firsts[1:], len(order)] - 1
    hit = np.logical_or.reduceat(doomed[order], firsts)
    stretches: dict[tuple[int, int], list[str]] = {}
    for first, last in zip(firsts[hit].tolist(), lasts[hit].tolist(), strict=True):
        stretches.setdefault((int(time[first]), int(time[last])), []).append(results.runs[run[first]])
    return [Deletion("flow", "run", runs, first, last) for (first, last), runs in stretches.items()]
