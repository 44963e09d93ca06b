"""The site's runs as arrays, and a batch of results as the rules read it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasline import clock
from gasline.bus.results import Results
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.quality import ON_FALLBACK, InputStates, Quality, any_on_fallback, input_column
from gasline.site import Site
from gasline.site.limits import Limits


class Fleet:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.names, self.runs = list(site.runs), list(site.runs.values())
        self.index = {name: number for number, name in enumerate(self.names)}
        self.on_delay = self.delay(self.limit(lambda limits: limits.on_delay))
        self.off_delay = self.delay(
            self.limit(lambda limits: limits.on_delay if limits.off_delay is None else limits.off_delay)
        )
        self.hysteresis = self.limit(lambda limits: limits.hysteresis)
        self.warning_at = self.limit(lambda limits: limits.warning_at)

    def __len__(self) -> int:
        return len(self.names)

    def limit(self, pick: Callable[[Limits], float | None]) -> Array:
        """One key of every run's `limits`; NaN where it is not given."""
        return np.array([pick(run.limits) for run in self.runs], np.float64)

    def delay(self, seconds: Array | float) -> Integers:
        return np.broadcast_to(np.round(np.multiply(seconds, clock.SECOND)).astype(np.int64), len(self))

    def numbers(self, names: list[str]) -> Integers:
        """-1 for a run that the site file does not have."""
        return np.array([self.index.get(name, -1) for name in names], np.int64)


@dataclass(frozen=True)
class Moments:
    """Points in the lives of runs, in order of run and time. `span` is how long each stands for."""

    run: Integers
    time: Integers
    span: Integers


@dataclass(frozen=True)
class ResultRows(Moments):
    results: Results
    # Where each of our rows lies in `results`.
    order: Integers

    def field(self, name: str) -> Array:
        return self.results.field(name)[self.order]

    def value(self, name: str) -> Array:
        return self.results.values[name][self.order] if name in self.results.values else np.full(len(self.run), np.nan)

    @cached_property
    def flags(self) -> Bits:
        return self.results.flags[self.order]

    @cached_property
    def inputs(self) -> InputStates:
        return self.results.inputs[self.order]

    @cached_property
    def usable(self) -> Mask:
        return np.asarray(self.results.quality[self.order] != Quality.BAD)

    def flagged(self, flags: int) -> Mask:
        return np.asarray((self.flags & np.uint64(flags)) != 0)

    def state(self, name: str) -> InputStates:
        """An input's `InputState`, whether or not a fallback stands in for it."""
        return self.inputs[:, input_column(name)] % np.uint8(ON_FALLBACK)

    @cached_property
    def on_fallback(self) -> Mask:
        return any_on_fallback(self.inputs)


def new_rows(results: Results, fleet: Fleet, seen: Integers, step: int) -> ResultRows:
    """The rows that are later than `seen`, which holds each run's latest time and is brought up to date."""
    run = fleet.numbers(results.runs)[results.run]
    order = np.flatnonzero(run >= 0)
    order = order[results.time[order] > seen[run[order]]]
    order = order[np.argsort(run[order], kind="stable")]
    run, time = run[order], results.time[order]
    previous = np.where(np.diff(run, prepend=-1) != 0, seen[run], np.roll(time, 1))
    np.maximum.at(seen, run, time)
    # A gap in the results is no evidence, so it counts as one cycle.
    return ResultRows(run, time, np.clip(time - previous, 0, step), results, order)
