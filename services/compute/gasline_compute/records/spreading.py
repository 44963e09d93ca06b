"""Sharing a counter's advance among the hours in which the gas flowed.

A reading brings what flowed since the reading before, which may lie in an earlier hour. The advance is then shared by
time, at the pressure and temperature of the cycle that brought it. The two counters of a bidirectional meter are
shared each by its own readings.
"""

from collections.abc import Iterator

import numpy as np

from gasline.calculation.points import Outcome, Points
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers
from gasline.periods import Calendar, Period
from gasline.quality import Quality
from gasline_compute.records.amounts import unconvertible
from gasline_compute.records.device import DEVICE
from gasline_compute.records.quantities import REVERSE, Sums
from gasline_compute.sampling.counter_kinds import DEVICE_SPAN, FORWARD_SPAN, REVERSE_SPAN

# The keys of each counter's span, by the prefix of its direction's sums.
_SPANS = {"": FORWARD_SPAN, REVERSE: REVERSE_SPAN, DEVICE: DEVICE_SPAN}
SPAN_KEYS = (*FORWARD_SPAN, *REVERSE_SPAN, *DEVICE_SPAN)
# Beside a span, with the same prefix: 1 where the cycle that brings the step cannot convert it.
_UNCONVERTIBLE = "unconvertible"
# And 1 where the step itself is in doubt, whatever the quality of that cycle.
_STEP_IN_DOUBT = "step_in_doubt"
_SHARED = (
    "volume", "mass", "energy", "excess_volume", "excess_mass", "excess_energy", "actual_volume", "unconverted_volume",
    "uncertainty", "rated_volume",
)  # fmt: skip
# These only tell that a quantity applies, or how coarse it is, so every hour with a share gets them whole.
_MARKS = ("counting", "counting_mass", "counting_energy", "without_actual_volume", "moving", "steps_squared")
# A step is shared without remark while no more than this of it lies outside one hour: half of five minutes.
_UNREMARKABLE = 150 * SECOND


def spans_of(points: Points, outcome: Outcome) -> Sums:
    """For `sums_by_hour`, beside the contributions of the same points."""
    spans = {name: np.nan_to_num(points.values[name]) for name in SPAN_KEYS if name in points.values}
    for prefix, (*_, doubtful) in _SPANS.items():
        if doubtful in spans and prefix != DEVICE:
            spans[prefix + _STEP_IN_DOUBT] = spans[doubtful].copy()
            # Whatever is doubtful in the cycle that converts an advance is so in every hour that gets a share of it.
            # Of a bad cycle, a forward volume counter tells those hours by its unconverted volume.
            tells = ~np.isnan(points.value("counted_volume")) & (prefix != REVERSE)
            spans[doubtful][np.where(tells, outcome.quality == Quality.UNCERTAIN, outcome.quality != Quality.GOOD)] = 1
            spans[prefix + _UNCONVERTIBLE] = unconvertible(points, outcome, prefix).astype(float)
    return spans


def sums_by_hour(by_point: Sums, run: Integers, runs: int, time: int, calendar: Calendar) -> dict[int, Sums]:
    """The contributions of cycles in the hour of `time`, summed by run, by the start of each hour they reach."""
    own_hour = calendar.hour_of(time)
    own = {name: column for name, column in by_point.items() if name not in SPAN_KEYS}
    found: dict[int, Sums] = {own_hour.start: {}}

    def add(hour: int, sums: Sums) -> None:
        known = found.setdefault(hour, {})
        known |= {name: known.get(name, 0.0) + column for name, column in sums.items()}

    for prefix, keys in _SPANS.items():
        if keys[0] not in by_point:
            continue
        is_step = by_point[keys[1]] > by_point[keys[0]]
        shared = {name: own[prefix + name][is_step] for name in (*_SHARED, *_MARKS) if prefix + name in own}
        own |= {prefix + name: own[prefix + name] * ~is_step for name in shared}
        beside = [own.pop(prefix + name, np.zeros(len(run))) for name in (_UNCONVERTIBLE, _STEP_IN_DOUBT)]
        span = [column[is_step] for column in (*map(by_point.__getitem__, keys), *beside)]
        for hour, parts in _shares(shared, span, own_hour, calendar):
            add(hour, _by_run({prefix + name: column for name, column in parts.items()}, run[is_step], runs))
    add(own_hour.start, _by_run(own, run, runs))
    return found


def _shares(shared: Sums, span: list[Array], hour: Period, calendar: Calendar) -> Iterator[tuple[int, Sums]]:
    """What some steps of counters give to each hour, from this one backwards."""
    start, end, since, lost, doubtful, unconverted, step_in_doubt = span
    while len(start):
        flowed = np.maximum(np.minimum(end, hour.end) - np.maximum(since, hour.start), 0)
        share = flowed / (end - since)
        parts = {name: column * (share > 0 if name in _MARKS else share) for name, column in shared.items()}
        parts["counted_us"] = np.maximum(np.minimum(end, hour.end) - np.maximum(start, hour.start), 0)
        parts["lost_us"] = (parts["counted_us"] * lost / (end - start)).round()
        parts["recounted_us"] = flowed - parts["counted_us"]
        parts["unconverted_us"] = (parts["counted_us"] - parts["lost_us"]) * unconverted
        parts["unconverted_steps"] = unconverted * (parts.get("counting", 0.0) > 0)
        parts["doubted_us"] = flowed * doubtful
        parts["step_doubted_us"] = flowed * step_in_doubt
        is_spread = np.minimum(flowed, end - since - flowed) > _UNREMARKABLE
        parts["spread_us"] = flowed * (is_spread & (shared.get("counting", 0.0) > 0))
        yield hour.start, parts
        if hour.start <= since.min():
            return
        hour = calendar.hour_of(hour.start - 1)


def as_misplaced(sums: Sums) -> Sums:
    """An earlier hour's share, to be booked in a later one. It counts none of its time, and puts it in doubt."""
    movable = {prefix + name for prefix in _SPANS for name in (*_SHARED, *_MARKS)}
    moved = {name: column for name, column in sums.items() if name in movable}
    counted = {prefix: sums[f"{prefix}counted_us"] for prefix in _SPANS if f"{prefix}counted_us" in sums}
    return moved | {prefix + name: counted[prefix] for prefix in counted for name in ("doubted_us", "step_doubted_us")}


def _by_run(by_point: Sums, run: Integers, runs: int) -> Sums:
    return {name: np.bincount(run, column, runs).astype(float) for name, column in by_point.items() if column.any()}
