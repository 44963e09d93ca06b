"""Sharing a counter's advance among the hours in which the gas flowed.

A reading brings what flowed since the reading before, which may lie in an earlier hour. The advance is then shared by
time, at the pressure and temperature of the cycle that brought it.
"""

import numpy as np

from gasline.calculation.points import Outcome, Points
from gasline.clock import SECOND
from gasline.metrology.arrays import Integers
from gasline.periods import Calendar
from gasline.quality import Quality
from gasline_compute.records.quantities import Sums

# These keys of `Points.values` tell when a counter's advance flowed. They are no part of an operating point.
SPAN_KEYS = ("counted_start", "counted_end", "counted_since", "counted_doubtful")

_SHARED = (
    "volume", "mass", "energy", "excess_volume", "excess_mass", "excess_energy", "actual_volume", "unconverted_volume",
    "uncertainty", "rated_volume",
)  # fmt: skip
# These only tell that a quantity applies, so every hour with a share gets them whole.
_MARKS = ("counting", "counting_energy")
# A step is shared without remark while no more than this of it lies outside one hour: half of five minutes.
_UNREMARKABLE = 150 * SECOND


def spans_of(points: Points, outcome: Outcome) -> Sums:
    """For `sums_by_hour`, beside the contributions of the same points."""
    spans = {name: np.nan_to_num(points.values[name]) for name in SPAN_KEYS if name in points.values}
    if spans:
        # Whatever is doubtful in the cycle that converts an advance is so in every hour that gets a share of it.
        spans["counted_doubtful"][outcome.quality == Quality.UNCERTAIN] = 1.0
    return spans


def sums_by_hour(by_point: Sums, run: Integers, runs: int, time: int, calendar: Calendar) -> dict[int, Sums]:
    """The contributions of cycles in the hour of `time`, summed by run, by the start of each hour they reach."""
    hour = calendar.hour_of(time)
    own = {name: column for name, column in by_point.items() if name not in SPAN_KEYS}
    if SPAN_KEYS[0] not in by_point:
        return {hour.start: _by_run(own, run, runs)}

    rows = np.flatnonzero(by_point["counted_end"] > by_point["counted_start"])
    start, end, since, doubtful = (by_point[name][rows] for name in SPAN_KEYS)
    shared = {name: own[name][rows] for name in (*_SHARED, *_MARKS) if name in own}
    others = np.ones(len(run), bool)
    others[rows] = False
    own |= {name: own[name] * others for name in shared}

    found = {hour.start: _by_run(own, run, runs)}
    earliest = since.min(initial=hour.start)
    while len(rows):
        flowed = np.maximum(np.minimum(end, hour.end) - np.maximum(since, hour.start), 0)
        share = flowed / (end - since)
        parts = {name: column * (share > 0 if name in _MARKS else share) for name, column in shared.items()}
        parts["counted_us"] = np.maximum(np.minimum(end, hour.end) - np.maximum(start, hour.start), 0)
        parts["doubted_us"] = flowed * doubtful
        is_spread = np.minimum(flowed, end - since - flowed) > _UNREMARKABLE
        parts["spread_us"] = flowed * (is_spread & (shared.get("counting", 0.0) > 0))
        sums = found.setdefault(hour.start, {})
        sums |= {name: sums.get(name, 0.0) + column for name, column in _by_run(parts, run[rows], runs).items()}
        if hour.start <= earliest:
            break
        hour = calendar.hour_of(hour.start - 1)
    return found


def as_misplaced(sums: Sums) -> Sums:
    """An earlier hour's share, to be booked in a later one. It counts none of its time, and puts it in doubt."""
    moved = {name: column for name, column in sums.items() if name in (*_SHARED, *_MARKS)}
    return moved | ({"doubted_us": sums["counted_us"]} if "counted_us" in sums else {})


def _by_run(by_point: Sums, run: Integers, runs: int) -> Sums:
    return {name: np.bincount(run, column, runs).astype(float) for name, column in by_point.items() if column.any()}
