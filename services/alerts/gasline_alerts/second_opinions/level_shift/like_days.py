"""What some hours' volume should be, from the same hours of earlier days, the weekday and the air temperature.

It is a Bayesian linear regression with errors that carry over from day to day. Its spread therefore grows by itself
where the weather is unlike any that it has seen.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Array

LEAST_DAYS = 10
# A day counts if its known hours usually carry this share of the volume.
_LEAST_KNOWN = 0.75
# Heating starts gradually around this temperature, in °C and K.
_HEATING_BELOW, _HEATING_ONSET = 16.0, 3.0
# How far each influence may move the volume before any day is seen, as a share of the usual volume.
_PRIOR_LEVEL, _PRIOR_WEEKEND, _PRIOR_WEEKDAY = 2.0, 0.6, 0.01
# The same for each kelvin: of the air, of heating, of its square, and of heating one and two days before.
_PRIOR_AIR, _PRIOR_HEATING, _PRIOR_BEND, _PRIOR_DAYS_BEFORE = 0.01, 0.1, 0.002, (0.03, 0.01)
# The scatter of a day against which those are weighed, and the number of days for which it counts beside a run's own.
_USUAL_SCATTER, _USUAL_SCATTER_DAYS = 0.05, 4
_CARRY_OVER = 0.5
# Scatter is in proportion to the volume, down to this share of the usual volume.
_LEAST_SCALE = 0.25
# A day such as a holiday is left out if it misses by so many times the median miss, and by more than this share.
_OUTLIER, _LEAST_OUTLIER = 5.5, 0.08

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Comparison:
    """For each run. `expected` and `score` are NaN where its past is too short."""

    volume: Array
    expected: Array
    # The standard deviation of `expected`, in m³.
    spread: Array
    # How far the volume is from it, in the standard deviations of a normal distribution. Negative is below.
    score: Array
    with_weather: Mask

    @property
    def ratio(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.volume / self.expected


def compare(volumes: Array, air: Array, weekdays: NDArray[np.int64]) -> Comparison:
    """The arguments are by run, day and hour, with NaN where unknown. Day 0 is judged, and day 1 is the one before."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sums, weights = _day_sums(volumes)
        learned = ~np.isnan(sums) & (np.arange(sums.shape[1]) > 0)
        usual = _mean(sums, learned)
        levels = np.nan_to_num(sums / usual[:, None], posinf=0)
        weather, with_weather = _weather(air, learned)
        influences = np.concatenate([_calendar(weekdays, weights), weather], axis=2) / _USUAL_SCATTER
        shared = influences @ influences.transpose(0, 2, 1)

        fitted, _, _ = _fit(shared, levels, learned, np.ones_like(levels))
        for _ in range(2):
            scale = np.maximum(fitted, _LEAST_SCALE)
            ordinary = _without_outliers(np.abs(levels - fitted) / scale, learned)
            fitted, spread, freedom = _fit(shared, levels, ordinary, scale)

        expected = np.where(learned.sum(axis=1) >= LEAST_DAYS, np.maximum(fitted[:, 0], 0), np.nan)
        student = np.log(levels[:, 0] / expected) * expected / spread
        return Comparison(sums[:, 0], expected * usual, spread * usual, _as_normal(student, freedom), with_weather)


def _mean(values: Array, counted: Mask, axis: int = 1) -> Array:
    mean: Array = np.where(counted, values, 0).sum(axis=axis) / counted.sum(axis=axis)
    return mean


def _without_outliers(misses: Array, learned: Mask) -> Mask:
    in_order = np.sort(np.where(learned, misses, np.inf))
    median = np.take_along_axis(in_order, learned.sum(axis=1, keepdims=True) // 2, axis=1)
    ordinary: Mask = learned & (misses <= np.maximum(_OUTLIER * median, _LEAST_OUTLIER))
    return ordinary


def _day_sums(volumes: Array) -> tuple[Array, Array]:
    """Each day's volume in the hours that are known on day 0, and each of those hours' usual share of it."""
    known = ~np.isnan(volumes) & ~np.isnan(volumes[:, :1])
    profile = np.nan_to_num(_mean(volumes, known))
    weights = np.nan_to_num(profile / profile.sum(axis=1, keepdims=True))
    covered = (known * weights[:, None]).sum(axis=2)
    return np.where(covered >= _LEAST_KNOWN, np.where(known, volumes, 0).sum(axis=2) / covered, np.nan), weights


def _calendar(weekdays: NDArray[np.int64], weights: Array) -> Array:
    shares = np.stack([((weekdays == day) * weights[:, None]).sum(axis=2) for day in range(7)], axis=2)
    level = np.full((*shares.shape[:2], 1), _PRIOR_LEVEL)
    return np.concatenate([level, _PRIOR_WEEKDAY * shares[..., :5], _PRIOR_WEEKEND * shares[..., 5:]], axis=2)


def _weather(air: Array, learned: Mask) -> tuple[Array, Mask]:
    """Zero for a run whose air temperature is unknown on day 0 or on most other days."""
    mean = _mean(air, ~np.isnan(air), axis=2)
    known = ~np.isnan(mean)
    with_weather = known[:, 0] & (_mean(known.astype(np.float64), learned) >= _LEAST_KNOWN)
    heating = _HEATING_ONSET * np.logaddexp(0, (_HEATING_BELOW - mean) / _HEATING_ONSET)
    influences = [_PRIOR_AIR * mean, _PRIOR_HEATING * heating, _PRIOR_BEND * heating**2]
    # Buildings cool slowly.
    for days, prior in enumerate(_PRIOR_DAYS_BEFORE, 1):
        before = np.pad(heating[:, days:], ((0, 0), (0, days)), "edge")
        influences.append(prior * np.nan_to_num(before - heating))
    centred = np.stack([each - _mean(each, learned & known)[:, None] for each in influences], axis=2)
    return np.nan_to_num(centred) * with_weather[:, None, None], with_weather


def _fit(shared: Array, levels: Array, learned: Mask, scale: Array) -> tuple[Array, Array, Array]:
    """The level of each day, the standard deviation of day 0's, and the degrees of freedom that are left."""
    days = np.arange(levels.shape[1])
    own = _CARRY_OVER ** np.abs(days[:, None] - days) * scale[:, :, None] * scale[:, None, :]
    both = learned[:, :, None] & learned[:, None, :]
    covariance = shared + own
    inverse = np.linalg.inv(np.where(both, covariance, np.eye(len(days)))) * both
    pull = np.einsum("rij,rj->ri", inverse, levels)
    freedom = (own * inverse).sum(axis=(1, 2)) + _USUAL_SCATTER_DAYS
    scatter = (np.einsum("ri,rij,rj->r", pull, own, pull) + _USUAL_SCATTER_DAYS * _USUAL_SCATTER**2) / freedom
    today = covariance[:, 0]
    fitted = np.einsum("rij,rj->ri", shared, pull)
    fitted[:, 0] = (today * pull).sum(axis=1)
    variance = today[:, 0] - np.einsum("ri,rij,rj->r", today, inverse, today)
    return fitted, np.sqrt(scatter * variance), freedom


def _as_normal(student: Array, freedom: Array) -> Array:
    """The normal deviate that is as unlikely as this one of Student's distribution, by Wallace's approximation."""
    size = np.sqrt(freedom * np.log1p(student**2 / freedom)) * (8 * freedom + 1) / (8 * freedom + 3)
    return np.copysign(size, student)
