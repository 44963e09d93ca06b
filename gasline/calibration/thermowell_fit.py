"""Fitting a few keys of the full temperature model to the measured error, and testing them on held-out days."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasline.calculation.computer import FlowComputer, Workings
from gasline.calculation.measured_error import MEASURED_ERROR
from gasline.calculation.thermowells import Thermowells
from gasline.calibration.bounded_fit import BoundedFit, Scores
from gasline.calibration.thermowell_keys import Key, RunTables, model_keys, offset_key
from gasline.calibration.thermowell_log import ThermowellLog, UndecidedError
from gasline.clock import HOUR
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.thermowell.estimate import FullError
from gasline.site import Site

_MOST_KEYS = 4
# The index of the reference's offset among the keys.
_OFFSET = 0
# What the model misses lasts about this long, so the points within it count as one observation.
_MEMORY = 3 * HOUR
# In K: what good thermometers cannot resolve.
_LEAST_SCATTER = 0.02
# A key is fitted only if the log leaves at most this share of its prior's spread, the cost falls by this much, and
# the error falls to this share.
_DECIDED, _SIGNIFICANT, _WORTH_A_KEY = 0.6, 6.0, 0.97
# The most of the measured error's variance that the fitted model may leave unexplained.
_UNEXPLAINED = 0.6
# In K: a miss that moves the flow by under 0.05 %, and is about the noise of two instruments.
NEGLIGIBLE_ERROR = 0.1
# In K, at 95 %.
_LARGEST_OFFSET_DOUBT = 0.35
# On the held-out days, the error must fall to this share; and the model's keys may add this much to it at most.
_BETTER, _NO_WORSE = 0.9, 1.05


@dataclass(frozen=True, slots=True)
class Comparison:
    """In K, at each point of the log. The published model has no interval."""

    measured: Array
    estimated: Array
    interval: tuple[Array, Array] | None

    def error(self, where: Mask) -> float:
        """The root of the mean square of the measured less the estimated."""
        return float(np.sqrt(np.mean((self.measured - self.estimated)[where] ** 2)))

    def inside(self, where: Mask) -> float | None:
        """The share of the measured errors that lie inside the estimate's interval."""
        if self.interval is None:
            return None
        low, high = self.interval
        return float(np.mean(((low <= self.measured) & (self.measured <= high))[where]))


@dataclass(frozen=True, slots=True)
class FittedKey:
    """`low` and `high` are its 95 % range, which allows for the keys that are not fitted."""

    key: Key
    value: float
    low: float
    high: float

    @property
    def at_end(self) -> bool:
        margin = min(self.value - self.key.least, self.key.most - self.value)
        return bool(self.key.number(margin) < 0.5 * 10.0**-self.key.decimals)


@dataclass(frozen=True, slots=True)
class ThermowellFit:
    log: ThermowellLog
    # The points of each kind of day that every comparison has a figure for.
    fitted_on: Mask
    held_out: Mask
    offset: FittedKey
    # The same offset as a temperature, in K.
    offset_k: float
    keys: list[FittedKey]
    # With the site file as it is; with the full model and an offset alone; and with `tables`.
    before: Comparison
    offset_alone: Comparison
    after: Comparison
    # The run as a site file would now state it.
    tables: dict[str, Any]


class _Trials:
    """The measured and the estimated error at the log's points, for other values of the keys."""

    def __init__(self, tables: RunTables, run: str, log: ThermowellLog) -> None:
        self._tables, self._run, self._points = tables, run, log.points
        table = tables.site({}).run(run)
        offset = offset_key(table, log.reference)
        self.keys = [offset, *model_keys(table)]
        self._workings = self._computed(tables.site({}))
        self.measured = self._workings.outcome.field(MEASURED_ERROR)
        # Towards zero, which is always within the range.
        nudge = -0.1 if offset.start > 0 else 0.1
        nudged = self.compare({offset: offset.value(nudge)}).measured
        # In K for each score of the offset. Over so few kelvin, sound is linear in the temperature.
        self.per_offset = (nudged - self.measured) / nudge
        self.per_offset[np.isnan(self.per_offset)] = np.nanmedian(self.per_offset)

    def residuals(self, scores: Scores) -> Array:
        """No key changes the gas or the flow, so only the thermowell is computed again."""
        values = {self.keys[index]: self.keys[index].value(score) for index, score in scores.items()}
        site, known = self._tables.site(values), self._workings
        estimate = Thermowells(site, [site.run(self._run)]).estimate(
            known.points, known.analysis, known.state, known.flow, np.ones(len(known.points), bool)
        )
        assert estimate
        return self.measured + scores[_OFFSET] * self.per_offset - estimate.column("total", len(known.points))

    def compare(self, values: Mapping[Key, float], *, full: bool = True) -> Comparison:
        """Through the whole flow computer, as a replay with these keys would give it."""
        workings = self._computed(self._tables.site(values, full=full))
        outcome, estimate, interval = workings.outcome, workings.estimate, None
        if estimate and isinstance(estimate.error, FullError):
            interval = estimate.column("low", len(self._points)), estimate.column("high", len(self._points))
        return Comparison(outcome.field(MEASURED_ERROR), outcome.field("temperature_error_k"), interval)

    def _computed(self, site: Site) -> Workings:
        return FlowComputer(site, [self._run]).workings(self._points)


@np.errstate(all="ignore")
def fit_thermowell(tables: RunTables, run: str, log: ThermowellLog, progress: Callable[[float], None]) -> ThermowellFit:
    """The held-out days have no part in choosing the keys or their values. Raises UndecidedError."""
    trials, training = _Trials(tables, run, log), ~log.held_out
    keys = trials.keys
    problem = BoundedFit(
        residuals=lambda scores: trials.residuals(scores)[training],
        least=np.array([key.score(key.least) for key in keys]),
        most=np.array([key.score(key.most) for key in keys]),
        observations=len(np.unique(log.time[training] // _MEMORY)),
        least_scatter=_LEAST_SCATTER,
    )
    offset_alone, residuals = problem.solve({_OFFSET: _rough_offset(trials, log)})
    scores, unfitted = offset_alone, residuals
    while len(scores) <= _MOST_KEYS and (better := _with_one_more(problem, scores, residuals)):
        scores, residuals = better
        progress(len(scores) / (_MOST_KEYS + 1))
    scatter = float(np.std(trials.measured[training]))
    if not np.mean(residuals**2) < _UNEXPLAINED * scatter**2:
        _check_agreement(unfitted, scatter, log)
        scores, residuals = offset_alone, unfitted
    spreads = problem.spreads(residuals, problem.slopes(scores, list(range(len(keys)))))
    offset, *fitted = (_fitted(keys[index], score, float(spreads[index])) for index, score in scores.items())

    values = {one.key: one.value for one in (offset, *fitted)}
    before, after = trials.compare({}, full=False), trials.compare(values)
    alone = trials.compare({offset.key: offset.key.value(offset_alone[_OFFSET])})
    common = np.all([~np.isnan(one.measured + one.estimated) for one in (before, alone, after)], axis=0)
    per_score = float(np.median(trials.per_offset))
    fit = ThermowellFit(
        log=log,
        fitted_on=training & common,
        held_out=log.held_out & common,
        offset=offset,
        offset_k=offset.value / offset.key.spread * per_score,
        keys=fitted,
        before=before,
        offset_alone=alone,
        after=after,
        tables=tables.written(values),
    )
    _check_fit(fit, offset_doubt=2 * float(spreads[_OFFSET]) * abs(per_score))
    return fit


def _rough_offset(trials: _Trials, log: ThermowellLog) -> float:
    """The score that takes out the median miss."""
    key, training = trials.keys[_OFFSET], ~log.held_out
    miss = float(np.median(trials.residuals({_OFFSET: 0.0})[training]))
    score = -miss / float(np.median(trials.per_offset))
    if not key.score(key.least) < score < key.score(key.most):
        raise UndecidedError(
            f"`{log.reference}` is steadily {abs(miss):.1f} K from the estimate, which is no instrument's offset; "
            "check its unit, that it is at the meter, and that the run's own thermometer is calibrated"
        )
    return score


def _check_agreement(residuals: Array, scatter: float, log: ThermowellLog) -> None:
    """For a measured error that the model does not explain. If both are small, the log still gives the offset."""
    if not np.sqrt(np.mean(residuals**2)) < NEGLIGIBLE_ERROR:
        raise UndecidedError(
            f"the measured error scatters by {scatter:.2f} K and hardly follows the weather or the flow as the model "
            f"does: `{log.reference}` is noise or shares the well's error, or the site file describes another well; "
            "check both, and log a separate instrument at the meter on the same clock"
        )


def _with_one_more(problem: BoundedFit, scores: Scores, residuals: Array) -> tuple[Scores, Array] | None:
    """The fit with the key that lowers the cost most, of those that the log can tell from the keys fitted so far."""
    every = list(range(len(problem.least)))
    slopes, promises = problem.slopes(scores, every), []
    for index in set(every) - scores.keys():
        free = [*scores, index]
        if problem.spreads(residuals, slopes[:, free])[-1] <= _DECIDED:
            step = problem.step(scores, residuals, slopes[:, free], free)
            stepped = {one: scores.get(one, 0.0) + float(more) for one, more in zip(free, step, strict=True)}
            promises.append((problem.cost(stepped, residuals + slopes[:, free] @ step), index))
    # The promises are linear, so the best of them are tried in full.
    tried = [problem.solve({**scores, index: 0.0}) for _, index in sorted(promises)[:2]]
    if not tried:
        return None
    best, left = min(tried, key=lambda one: problem.cost(*one))
    significant = problem.cost(best, left) < problem.cost(scores, residuals) - _SIGNIFICANT
    return (best, left) if significant and np.linalg.norm(left) < _WORTH_A_KEY * np.linalg.norm(residuals) else None


def _fitted(key: Key, score: float, spread: float) -> FittedKey:
    return FittedKey(key, key.rounded(key.value(score)), key.value(score - 2 * spread), key.value(score + 2 * spread))


def _check_fit(fit: ThermowellFit, offset_doubt: float) -> None:
    if not (fit.fitted_on.any() and fit.held_out.any()):
        raise UndecidedError("too few points have an estimate both before and after the fit; log at a higher flow")
    if offset_doubt > _LARGEST_OFFSET_DOUBT:
        raise UndecidedError(
            f"the log cannot separate the reference's offset (±{offset_doubt:.2f} K) from the well's own error; "
            "log longer, with high and low flows, and with hours in which the air is as warm as the gas"
        )
    before, alone, after = (one.error(fit.held_out) for one in (fit.before, fit.offset_alone, fit.after))
    if not after < _BETTER * before:
        raise UndecidedError(
            f"the fit is no better on the held-out days: it misses the measured error by {after:.3f} K, and the site "
            f"file by {before:.3f} K; keep the site file as it is, or log more days and more kinds of weather"
        )
    if after > _NO_WORSE * alone:
        raise UndecidedError(
            f"the fitted keys are no better on the held-out days: they miss the measured error by {after:.3f} K, and "
            f"an offset alone by {alone:.3f} K; log more days, with `solar_irradiance` or `wall_temperature`"
        )
