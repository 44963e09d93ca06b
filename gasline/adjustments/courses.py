"""How the flow may have run within an hour, and the ratio of true to measured flow that follows.

A record gives the mean of √Δp and its scatter, so the hour is taken as two levels that have both. One such course is
smooth: the levels lie evenly about the mean. In the other the meter is at rest for a part of the time. The likelier
one gives the figures, and the difference between the two shows how much the figures depend on what is not known.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gasline.adjustments.hour_model import FLOWS, SIGNAL, Flows, HourModel, Point, Side
from gasline.adjustments.operating_point import Hours, OperatingPoint
from gasline.adjustments.setups import Setup, counter_of
from gasline.metrology.arrays import Array, Mask

# Half of the 100 ppm that an hour must hold, because each test of it is itself an estimate.
TOLERANCE = 50e-6
# A change must move a cutoff by this factor before flow is thought to lie between the old one and the new.
CUTOFF_MARGIN = 1.1
# The scatter up to which an hour counts as steady. Another gas alone changes the flow much alike at every rate.
_STEADY, _STEADY_FOR_A_GAS = 3e-4, 0.1
# The scatter of a Δp that rises evenly from zero. A greater one takes time spent near zero.
_SCATTER_OF_RAMP = 0.354
_SAG = 0.05


@dataclass(frozen=True, slots=True)
class Course:
    """Two values of the signal for each hour, and the share of the time at the lower one. A steady hour has none."""

    low: Array
    high: Array
    low_share: Array
    # The share by which pressure falls when the flow doubles.
    sag: float = 0.0

    def flows(self, model: HourModel, point: Point, side: Side, where: Mask) -> Flows:
        def at(signal: Array, hours: Mask) -> Flows:
            pressure = point["pressure"]
            if self.sag:
                pressure = pressure * (1 - self.sag * np.minimum(np.sqrt(signal / point[SIGNAL]) - 1, 2))
            return model.flows({**point, SIGNAL: signal, "pressure": pressure}, side, hours)

        high, varies = at(self.high, where), where & (self.low_share > 0)
        if not varies.any():
            return high
        low, share, chosen = at(self.low, varies), self.low_share[model.row], varies[model.row]
        return {name: np.where(chosen, high[name] + share * (low[name] - high[name]), high[name]) for name in FLOWS}

    def only(self, where: Mask, signal: Array) -> "Course":
        """The other hours are steady at `signal`."""
        return Course(self.low, np.where(where, self.high, signal), np.where(where, self.low_share, 0.0))


@dataclass(frozen=True, slots=True)
class Comparison:
    past: Flows
    true: Flows

    @classmethod
    def over(cls, course: Course, model: HourModel, point: Point, where: Mask) -> Self:
        return cls(course.flows(model, point, "past", where), course.flows(model, point, "true", where))

    def ratio(self, model: HourModel, name: str) -> Array:
        return model.mean(self.true[name]) / model.mean(self.past[name])


@dataclass(frozen=True, slots=True)
class Likeliest:
    comparison: Comparison
    # The levels of the hours in which the meter was at rest for a time. The others are steady in it.
    resting: Course
    # Where another course would give other figures.
    depends: Mask


def cutoff_of(setup: Setup) -> float:
    return 0.0 if counter_of(setup.run) else setup.run.meter.cutoff or 0.0


def compare(model: HourModel, hours: Hours, point: OperatingPoint) -> Likeliest:
    signal, scatter = point.values[SIGNAL], point.scatter
    alters_run = hours.moved & model.where(lambda case: case.past.run_text != case.true.run_text or case.scalings)
    unsteady = hours.moved & (scatter > np.where(alters_run, _STEADY, _STEADY_FOR_A_GAS))
    # The record of a volume or mass meter tells nothing of the scatter, so a wide one is tried.
    untold = alters_run & ~point.reads_differential

    cutoff = model.mean(model.of_cases(lambda case: cutoff_of(case.past)))
    lowest = np.maximum(cutoff * (1 + 1e-6), 4e-4 * signal)
    evenly_below = np.maximum(signal * np.fmax(1 - scatter, 0) ** 2, lowest)
    smooth_course = _with_scatter(signal, scatter, evenly_below).only(unsteady, signal)
    smooth = Comparison.over(smooth_course, model, point.values, hours.moved)

    rest = _reading_at_rest(model, cutoff)
    low = np.where(rest < signal, rest, np.where(untold, signal / 2, lowest))
    levels = _with_scatter(signal, scatter, low)
    other_course = Course(
        np.where(untold, low, levels.low),
        np.where(untold, 2 * signal - low, levels.high),
        np.where(untold, 0.5, levels.low_share),
    )
    tried = (unsteady & alters_run) | untold
    other = Comparison.over(other_course, model, point.values, tried)
    depends = tried & _differ(model, smooth, other)

    # The expansibility falls with Δp, so the recorded mass tells a little more of the course than the two means do.
    smooth_miss, other_miss = (np.abs(model.mean(one.past["mass"]) / hours.rate("mass") - 1) for one in (smooth, other))
    odds = np.where(scatter > _SCATTER_OF_RAMP, 5.0, 0.2)
    rests = unsteady & (rest < signal) & (other_miss < odds * smooth_miss) & (other.ratio(model, "mass") >= 0)

    sags = unsteady & (model.alters("pressure") | model.where(lambda case: case.changes_gas))
    sagging = Comparison.over(replace(smooth_course, sag=_SAG), model, point.values, sags)
    depends |= sags & _differ(model, smooth, sagging)
    return Likeliest(_either(rests[model.row], other, smooth), other_course.only(rests, signal), depends)


def _reading_at_rest(model: HourModel, cutoff: Array) -> Array:
    """A reading that counted as flow and is none with the true settings. Infinite where there is no such reading."""
    factor, offset = model.lines[SIGNAL]
    true_cutoff = model.of_cases(lambda case: cutoff_of(case.true))
    zero, edge = model.mean(-offset / factor), model.mean((true_cutoff - offset) / factor)
    return np.where(zero > cutoff, zero, np.where(edge > CUTOFF_MARGIN * cutoff, edge, np.inf)) * (1 - 1e-9)


def _with_scatter(differential: Array, scatter: Array, low: Array) -> Course:
    """With r the mean of √Δp and σ its deviation, a level at r − a needs the other at r + σ²/a."""
    below = np.maximum(1 - np.sqrt(low / differential), scatter / 30)
    above = scatter**2 / below
    return Course(differential * (1 - below) ** 2, differential * (1 + above) ** 2, above / (above + below))


def _differ(model: HourModel, first: Comparison, second: Comparison) -> Mask:
    ratio = first.ratio(model, "volume")
    return ~(np.abs(second.ratio(model, "volume") - ratio) <= TOLERANCE * np.maximum(ratio, 0.01))


def _either(condition: Mask, chosen: Comparison, other: Comparison) -> Comparison:
    return Comparison(
        {name: np.where(condition, chosen.past[name], other.past[name]) for name in FLOWS},
        {name: np.where(condition, chosen.true[name], other.true[name]) for name in FLOWS},
    )
