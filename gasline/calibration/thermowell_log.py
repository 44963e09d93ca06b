"""The points of a log at which the temperature error is both measured and estimated, if they can decide anything."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from gasline.bus.results import Results
from gasline.calculation.measured_error import MEASURED_ERROR, SOUND, THERMOMETER, against_sound
from gasline.calculation.points import Points
from gasline.clock import HOUR
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import ON_FALLBACK, input_column
from gasline.site import Site

# The weather changes over hours, so more points than these, drawn at random from the log, add nothing.
_MOST_POINTS = 4000
_LEAST_DAYS, _LEAST_POINTS = 6, 60
# Every third day is held out.
_HELD_OUT_EVERY = 3
# In K, between the 5th and the 95th percentile of the air less the gas.
_LEAST_SPREAD = 3.0
# In K: under this, two thermometers differ only by rounding.
_SAME = 0.005
# A point at which a fallback stands in for one of these says nothing of the model.
_DRIVERS = ("ambient_temperature", "differential_pressure", "actual_flow", "mass_flow")
# In K, and in robust standard deviations: a point that misses the model by more than both is a spike of an instrument.
_SPIKE, _SPIKE_DEVIATIONS = 3.0, 10.0


class UndecidedError(InputError):
    """The log cannot decide the fit. The message says why, and what to log instead."""


@dataclass(frozen=True, slots=True)
class ThermowellLog:
    """`day` counts the days that have a point, from zero. A day is 24 hours from the time of the first point."""

    reference: str
    time: Integers
    day: Integers
    points: Points
    # How many points the log has, how many of them could serve, and how many of those drawn were spikes.
    total: int
    usable: int
    spikes: int

    @property
    def held_out(self) -> Mask:
        return np.asarray(self.day % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1)


def reference_among(site: Site, run: str, columns: Collection[str]) -> str:
    """The input that measures the error in a log with these columns. Raises UndecidedError if none can."""
    if THERMOMETER in columns:
        return THERMOMETER
    if SOUND not in columns:
        raise UndecidedError(
            f"no column measures the error; log a `{THERMOMETER}`, or a `{SOUND}` with the analysis, "
            f'or map one with --column "HEADER={THERMOMETER} [degC]"'
        )
    if reason := against_sound(site.gases[site.run(run).gas], columns):
        raise UndecidedError(f"`{SOUND}` gives no temperature, because {reason}; or log a `{THERMOMETER}`")
    return SOUND


def usable_log(batches: Iterable[Results], reference: str) -> ThermowellLog:
    """From the results of a replay by the full model, in bounded memory. Raises UndecidedError."""
    counts: Counter[str] = Counter()
    columns = _drawn(batches, counts)
    _check_counts(counts, reference)
    miss = columns["measured"] - columns["estimated"]
    deviation = np.abs(miss - np.median(miss))
    sound = deviation <= max(_SPIKE, _SPIKE_DEVIATIONS * 1.48 * float(np.median(deviation)))
    kept = np.flatnonzero(sound)[np.argsort(columns["time"][sound], kind="stable")]
    columns = {name: column[kept] for name, column in columns.items()}
    time, inputs = columns.pop("time").astype(np.int64), columns.pop("inputs").astype(np.uint8, order="F")
    measured = columns.pop("measured")
    del columns["estimated"], columns["lot"]
    points = Points(np.zeros(len(time), np.int64), columns, inputs, np.zeros(len(time), np.uint64))
    day = np.unique((time - time[0]) // (24 * HOUR), return_inverse=True)[1]
    log = ThermowellLog(reference, time, day, points, counts["total"], counts["estimated"], int((~sound).sum()))
    _check_extent(log)
    _check_reference(log, measured)
    return log


def _drawn(batches: Iterable[Results], counts: Counter[str]) -> dict[str, Array]:
    """The usable points with the lowest lots. A regular choice could fall in step with a heater that cycles."""
    lots = np.random.default_rng(0)
    kept: dict[str, Array] = {}
    for results in batches:
        flowing = ~np.isnan(results.field("flow_uncertainty_pct"))
        measured = flowing & ~np.isnan(results.field(MEASURED_ERROR))
        usable = measured & ~np.isnan(results.field("temperature_error_k"))
        usable &= (results.inputs[:, [input_column(name) for name in _DRIVERS]] < ON_FALLBACK).all(axis=1)
        counts.update(total=len(results), flowing=int(flowing.sum()), measured=int(measured.sum()))
        counts.update(estimated=int(usable.sum()))
        if not usable.any():
            continue
        part = results[usable]
        # A time in microseconds is exact as a float.
        new = {**part.values, "time": part.time.astype(float), "inputs": part.inputs.astype(float)}
        new |= {"measured": part.field(MEASURED_ERROR), "estimated": part.field("temperature_error_k")}
        new["lot"] = lots.random(len(part))
        if kept:
            absent_before, absent_now = np.full(len(kept["lot"]), np.nan), np.full(len(part), np.nan)
            new = {
                name: np.concatenate((kept.get(name, absent_before), new.get(name, absent_now))) for name in kept | new
            }
        lowest = np.argsort(new["lot"], kind="stable")[:_MOST_POINTS]
        kept = {name: column[lowest] for name, column in new.items()}
    return kept


def _check_counts(counts: Counter[str], reference: str) -> None:
    def too_few(name: str) -> bool:
        return counts[name] < min(_LEAST_POINTS, counts["total"] / 2)

    def share(name: str) -> str:
        return f"{counts[name]:,} of {counts['total']:,} points"

    look = "`gasline replay` gives the `flags` of each row"
    if too_few("flowing"):
        raise UndecidedError(f"there is a flow at only {share('flowing')}; log while gas flows; {look}")
    if too_few("measured"):
        needs = "a good reading and a good `reference_temperature`"
        if reference != THERMOMETER:
            needs = "a good analysis, a gas below about 13 MPa, and a `speed_of_sound` within 20 K of the reading"
        raise UndecidedError(f"the error is measured at only {share('measured')}; it needs {needs}; {look}")
    if too_few("estimated"):
        raise UndecidedError(
            f"the error is also estimated at only {share('estimated')}; log `ambient_temperature` and `wind_speed` "
            f"in the same rows, at more than a trickle of flow; {look}"
        )


def _check_extent(log: ThermowellLog) -> None:
    days, held_out = int(log.day[-1]) + 1, int(log.held_out.sum())
    if days < _LEAST_DAYS:
        raise UndecidedError(
            f"the usable points cover only {days} of the {_LEAST_DAYS} days that a fit and its test need; "
            "log two weeks or more, with sun and with clear nights"
        )
    if len(log.time) < _LEAST_POINTS or min(held_out, len(log.time) - held_out) < _LEAST_POINTS / 5:
        raise UndecidedError(
            f"{len(log.time):,} usable points, {held_out:,} of them on held-out days, are too few; "
            "log a row at least every hour, day and night"
        )
    excess = log.points.value("ambient_temperature") - log.points.value("temperature")
    low, high = np.percentile(excess, [5, 95])
    if high - low < _LEAST_SPREAD:
        raise UndecidedError(
            f"the air less the gas stays between {low:+.1f} and {high:+.1f} K, and a steady error looks like an offset "
            "of the reference; log the air's temperature through days and nights that differ by 10 K or more"
        )


def _check_reference(log: ThermowellLog, measured: Array) -> None:
    if np.ptp(log.points.value(log.reference)) == 0:
        raise UndecidedError(
            f"`{log.reference}` never changes, so it is stuck, or is a setting such as the base temperature; "
            "log an instrument that is in the gas at the meter"
        )
    if np.percentile(np.abs(measured - np.median(measured)), 90) < _SAME:
        cause = "copies the reading" if log.reference == THERMOMETER else "is calculated from the reading"
        raise UndecidedError(f"`{log.reference}` only {cause}; log what a separate instrument at the meter measures")
