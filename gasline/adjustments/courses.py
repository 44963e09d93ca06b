"""How the flow may have run within an hour, and the ratio of true to measured flow that follows.

A record gives the mean of √Δp and its scatter, so the hour is taken as two levels that have both. One such course is
smooth: the levels lie evenly about the mean. In the other the meter is at rest for a part of the time. The likelier
one gives the figures, and the difference between the two shows how much the figures depend on what is not known.
"""

from dataclasses import dataclass

import numpy as np

from gasline.adjustments.hour_model import FLOWS, SIGNAL, Flows, HourModel
from gasline.adjustments.operating_point import Hours, OperatingPoint
from gasline.adjustments.setups import Setup, counter_of
from gasline.metrology.arrays import Array, Mask

# Half of the 100 ppm that an hour must hold, because each test of it is itself an estimate.
TOLERANCE = 50e-6
# A change must move a cutoff by this factor before flow is thought to lie between the old one and the new.
CUTOFF_MARGIN = 1.1
_STEADY = 3e-4
# The scatter of a Δp that rises evenly from zero. A greater one takes time spent near zero.
_SCATTER_OF_RAMP = 0.354
# The share by which pressure is taken to fall when the flow doubles.
_SAG = 0.05


@dataclass(frozen=True, slots=True)
class Comparison:
    past: Flows
    true: Flows

    def ratio(self, model: HourModel, name: str) -> Array:
        return model.mean(self.true[name]) / model.mean(self.past[name])


@dataclass(frozen=True, slots=True)
class _Levels:
    """Two values of the signal, and the share of the time at the lower one."""

    low: Array
    high: Array
    low_share: Array


def cutoff_of(setup: Setup) -> float:
    return 0.0 if counter_of(setup.run) else setup.run.meter.cutoff or 0.0


def compare(model: HourModel, hours: Hours, point: OperatingPoint) -> tuple[Comparison, Mask]:
    """The flows over the likelier course, and the hours in which another course would give other figures."""
    signal = point.values[SIGNAL]
    # Another gas alone changes the flow by the same ratio at every rate.
    may_depend = hours.moved & model.where(lambda case: case.past.run_text != case.true.run_text or case.scalings)
    unsteady = may_depend & (point.scatter > _STEADY)
    unknown = may_depend & ~point.reads_differential

    cutoff = model.mean(model.of_cases(lambda case: cutoff_of(case.past)))
    lowest = np.maximum(cutoff * (1 + 1e-6), 4e-4 * signal)
    smooth_levels = _with_scatter(
        signal, point.scatter, np.maximum(signal * np.fmax(1 - point.scatter, 0) ** 2, lowest)
    )
    smooth = _over(model, point, smooth_levels, hours.moved, unsteady)
    if not (unsteady | unknown).any():
        return smooth, unsteady

    rest = _reading_at_rest(model, cutoff)
    low = np.where(rest < signal, rest, np.where(unknown, signal / 2, lowest))
    levels = _with_scatter(signal, point.scatter, low)
    levels = _Levels(
        np.where(unknown, low, levels.low),
        np.where(unknown, 2 * signal - low, levels.high),
        np.where(unknown, 0.5, levels.low_share),
    )
    on_and_off = _over(model, point, levels, unsteady | unknown, unsteady | unknown)
    depends = (unsteady | unknown) & _differ(model, smooth, on_and_off)

    # The expansibility falls with Δp, so the recorded mass tells a little more of the course than the two means do.
    smooth_miss, other_miss = (
        np.abs(model.mean(one.past["mass"]) / hours.rate("mass") - 1) for one in (smooth, on_and_off)
    )
    odds = np.where(point.scatter > _SCATTER_OF_RAMP, 5.0, 0.2)
    rests = unsteady & (rest < signal) & (other_miss < odds * smooth_miss) & (on_and_off.ratio(model, "mass") >= 0)

    sags = unsteady & model.alters("pressure")
    depends |= sags & _differ(model, smooth, _over(model, point, smooth_levels, sags, sags, _SAG))
    return _either(rests[model.row], on_and_off, smooth), depends


def _reading_at_rest(model: HourModel, cutoff: Array) -> Array:
    """A reading that counted as flow and is none with the true settings. Infinite where there is no such reading."""
    factor, offset = model.lines[SIGNAL]
    true_cutoff = model.of_cases(lambda case: cutoff_of(case.true))
    zero, edge = model.mean(-offset / factor), model.mean((true_cutoff - offset) / factor)
    return np.where(zero > cutoff, zero, np.where(edge > CUTOFF_MARGIN * cutoff, edge, np.inf)) * (1 - 1e-9)


def _with_scatter(differential: Array, scatter: Array, low: Array) -> _Levels:
    """With r the mean of √Δp and σ its deviation, a level at r − a needs the other at r + σ²/a."""
    below = np.maximum(1 - np.sqrt(low / differential), scatter / 30)
    above = scatter**2 / below
    return _Levels(differential * (1 - below) ** 2, differential * (1 + above) ** 2, above / (above + below))


def _over(
    model: HourModel, point: OperatingPoint, levels: _Levels, where: Mask, varies: Mask, sag: float = 0.0
) -> Comparison:
    """The hours `where` at their operating point, and those of them that vary at the two levels instead."""
    mean = point.values[SIGNAL]

    def at(signal: Array) -> dict[str, Array]:
        pressure = point.values["pressure"]
        if sag:
            pressure = pressure * (1 - sag * np.minimum(np.sqrt(signal / mean) - 1, 2))
        return point.values | {SIGNAL: signal, "pressure": pressure}

    def mixed(high: Flows, low: Flows) -> Flows:
        if not varies.any():
            return high
        share, chosen = levels.low_share[model.row], varies[model.row]
        return {name: np.where(chosen, high[name] + share * (low[name] - high[name]), high[name]) for name in FLOWS}

    high, low = at(np.where(varies, levels.high, mean)), at(levels.low)
    return Comparison(
        mixed(model.flows(high, "past", where), model.flows(low, "past", varies)),
        mixed(model.flows(high, "true", where), model.flows(low, "true", varies)),
    )


def _differ(model: HourModel, first: Comparison, second: Comparison) -> Mask:
    ratio = first.ratio(model, "volume")
    return ~(np.abs(second.ratio(model, "volume") - ratio) <= TOLERANCE * np.maximum(ratio, 0.01))


def _either(condition: Mask, chosen: Comparison, other: Comparison) -> Comparison:
    return Comparison(
        {name: np.where(condition, chosen.past[name], other.past[name]) for name in FLOWS},
        {name: np.where(condition, chosen.true[name], other.true[name]) for name in FLOWS},
    )
