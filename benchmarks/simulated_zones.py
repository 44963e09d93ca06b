"""Made-up zones whose true flows conserve gas exactly, and what their meters read. It uses nothing of gasline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# No pack; one that the site file states; and one that it does not, whose pressure the meters see, or do not.
PACKS = ("station", "stated", "unstated", "hidden")
METER_PCT = 0.6


@dataclass
class Zone:
    pack: str
    inlets: int
    # A row for each hour, and a column for each run: first the inlets, then the outlets.
    forward: Array
    reverse: Array
    conversion: Array
    missing_s: Array
    # As the site file states it.
    volume: float


def _wander(rng: np.random.Generator, hours: int, memory: float) -> Array:
    """Noise of unit variance that forgets in `memory` hours."""
    kernel = np.exp(-np.arange(int(5 * memory)) / memory)
    return np.convolve(rng.normal(size=hours + len(kernel) - 1), kernel / np.sqrt(kernel @ kernel), "valid")


def _demand(rng: np.random.Generator, hours: int, cold: Array, kind: str) -> Array:
    hour = np.arange(hours)
    of_day, weekend = hour % 24 + rng.normal(0, 0.7), hour // 24 % 7 >= 5
    if kind == "town":
        peaks = np.exp(-(((of_day - 7.5) / 2.2) ** 2)) + 0.8 * np.exp(-(((of_day - 18.5) / 2.8) ** 2))
        load = (0.6 + rng.uniform(0.4, 1.2) * peaks) * np.exp(rng.uniform(0.1, 0.3) * cold)
    elif kind == "works":
        load = np.where(weekend, rng.choice([0.0, 0.3, 0.9]), np.where((of_day > 6) & (of_day < 22), 1.2, 0.7))
    elif kind == "power":
        load = np.clip(_wander(rng, hours, 20) + 0.8 * np.sin((of_day - 8) * np.pi / 12), 0, 1.5)
        load = np.where(load > 0.3, load, 0.0)
    else:
        # Storage, which also flows back.
        load = 0.25 * np.tanh(_wander(rng, hours, 60))
    return load * np.exp(0.05 * _wander(rng, hours, 4))


def _read(rng: np.random.Generator, true: Array, cold: Array) -> Array:
    """An error within the meter's uncertainty: fixed, with the load, with the weather and drifting. Then some noise."""
    hours = len(true)
    load = np.log(np.maximum(true, 1e-9) / max(true.max(), 1e-9) / 0.6).clip(-2.5, 1)
    error = rng.uniform(-0.5, 0.5) + rng.normal(0, 0.12) * load + rng.normal(0, 0.03) * load**2
    error += rng.normal(0, 0.03) * cold + 0.03 * _wander(rng, hours, 200)
    return true * (1 + (error.clip(-METER_PCT, METER_PCT) + rng.normal(0, 0.05, hours)) / 100)


def zone(rng: np.random.Generator, hours: int, pack: str, loss: float = 0.0, loss_from: int = 0) -> Zone:
    """From the hour `loss_from`, the share `loss` of the demand leaves unmetered, or else a constant of that mean."""
    inlets, outlets = int(rng.choice([1, 1, 2, 3])), int(rng.choice([1, 2, 2, 3, 4, 6, 12]))
    cold = _wander(rng, hours, 90) + rng.normal(0, 1) * np.arange(hours) / 1000
    kinds = ["town", *rng.choice(["town", "works", "power", "storage"], outlets - 1, p=[0.45, 0.3, 0.2, 0.05])]
    sizes = 10 ** rng.uniform(3, 4.7) * np.r_[1, np.exp(rng.normal(-0.5, 0.7, outlets - 1)).clip(0, 1.5)]
    out = np.array([size * _demand(rng, hours, cold, kind) for size, kind in zip(sizes, kinds, strict=True)]).T
    demand = np.maximum(out, 0).sum(axis=1)

    # What the pipes hold at each hour's end, over their mean: a daily swing, and a slower one.
    held = demand.mean() * (0.01 if pack == "station" else rng.uniform(1, 8))
    swing = {"station": 0.03, "stated": rng.uniform(0.01, 0.06)}.get(pack, rng.uniform(0.003, 0.02))
    daily = np.sin((np.arange(hours + 1) + rng.uniform(0, 24)) * np.pi / 12) * (1 + 0.25 * _wander(rng, hours + 1, 48))
    slow = np.convolve(_wander(rng, hours + 6, 60), np.ones(6) / 6, "valid")
    fill = 1 + swing * (daily + 0.7 * slow)
    lost = loss * (np.arange(hours) >= loss_from) * (demand if rng.random() < 0.5 else demand[loss_from:][:168].mean())
    supply = out.sum(axis=1) + held * np.diff(fill) + lost

    # The inlets' shares wander, and one of several is sometimes shut for days.
    weights = np.exp(0.5 * np.array([_wander(rng, hours, 100) for _ in range(inlets)]).T)
    if inlets > 1:
        weights[:, -1] *= _wander(rng, hours, 150) > -0.5
    true = np.c_[supply[:, None] * weights / weights.sum(axis=1, keepdims=True), out]
    forward, reverse = (np.array([_read(rng, np.maximum(sign * run, 0), cold) for run in true.T]).T for sign in (1, -1))

    # A run's pressure is not the zone's mean: friction raises that of an inlet, and lowers that of an outlet.
    runs, mean_conversion = inlets + outlets, rng.uniform(8, 60)
    friction = (
        rng.uniform(0, 0.015, runs) * np.r_[np.ones(inlets), -np.ones(outlets)] * (demand / demand.max())[:, None] ** 2
    )
    seen = np.ones(hours) if pack == "hidden" else fill[1:]
    conversion = mean_conversion * (seen[:, None] + friction) * (1 + rng.normal(0, 0.0003, (hours, runs)))

    # Outages of hours, in which a run has no record, and short ones, in which its record lacks gas.
    missing = np.where(rng.random((hours, runs)) < rng.uniform(0, 0.08) / runs, rng.uniform(5, 1800, (hours, runs)), 0)
    forward *= 1 - missing / 3600
    for _ in range(rng.poisson(hours / 500)):
        start = rng.integers(hours)
        forward[start : start + int(rng.exponential(10)) + 1, rng.integers(runs)] = np.nan
    return Zone(pack, inlets, forward, reverse, conversion, missing, held / mean_conversion * rng.uniform(0.9, 1.1))
