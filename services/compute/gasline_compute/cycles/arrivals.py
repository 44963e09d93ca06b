"""How far each run's readings have come, and which of its results went out before the partition's cycle closed."""

import numpy as np

from gasline.bus.readings import Readings
from gasline.metrology.arrays import Integers, Mask
from gasline_compute.cycles.calculator import BATCH, Calculator, Computed
from gasline_compute.records.quantities import Sums
from gasline_compute.sampling.series import find

_NEVER = np.iinfo(np.int64).max


class Arrivals:
    """Nothing here is saved: after a restart, every cycle since the checkpoint is published anew."""

    def __init__(self, calculator: Calculator) -> None:
        self.calculator = calculator
        self._newest = np.zeros(len(calculator.sampler.keys), np.int64)
        # By run: the last cycle that went out early, and the time up to which no reading has come since.
        self.published, self.standing = np.zeros((2, len(calculator.runs)), np.int64)
        # By cycle: what each run's early result adds to the records, kept so that it is not computed twice.
        self._contributions: dict[int, Sums] = {}

    def note(self, readings: Readings) -> None:
        channel = find(self.calculator.sampler.keys, readings.key)
        channel, time = channel[channel >= 0], readings.time[channel >= 0]
        np.maximum.at(self._newest, channel, time)
        np.minimum.at(self.standing, self.calculator.sampler.run_of[channel], time - 1)

    def passed(self, cycle: int) -> int:
        """The time that every input has reached. One that is stale in this cycle is not waited for."""
        live = self._newest[self._live(cycle)]
        return int(live.min()) if len(live) else 0

    def ready(self, first: int, limit: int) -> tuple[Integers, Integers]:
        """Runs and times, from the cycle `first` up to `limit`, that need not wait and have yet to go out."""
        sampler, step = self.calculator.sampler, self.calculator.step
        live, passed = self._live(first), np.full(len(self.standing), _NEVER)
        np.minimum.at(passed, sampler.run_of[live], self._newest[live])
        start = np.maximum(first, (self.standing // step + 1) * step)
        counts = (np.minimum(passed, limit) - start) // step + 1
        runs = np.flatnonzero((passed < _NEVER) & (counts > 0))
        counts = np.minimum(counts[runs], max(BATCH // max(len(runs), 1), 1))
        run = np.repeat(runs, counts)
        time = start[run] + (np.arange(len(run)) - np.repeat(np.cumsum(counts) - counts, counts)) * step
        order = np.argsort(time, kind="stable")
        return run[order], time[order]

    def mark_published(self, computed: Computed) -> None:
        run, time = computed.results.run, computed.results.time
        np.maximum.at(self.standing, run, time)
        np.maximum.at(self.published, run, time)
        for cycle in np.unique(time).tolist():
            rows, kept = time == cycle, self._contributions.setdefault(cycle, {})
            for name in computed.contributions.keys() - kept.keys():
                kept[name] = np.zeros(len(self.standing))
            for name, column in kept.items():
                column[run[rows]] = computed.contributions[name][rows] if name in computed.contributions else 0.0

    def take_contributions(self, cycle: int) -> tuple[Sums, Integers]:
        """As a cycle closes: the contributions of its early results that still stand, and their runs."""
        kept, run = self._contributions.pop(cycle, {}), np.flatnonzero(self.standing >= cycle)
        return {name: column[run] for name, column in kept.items()}, run

    def _live(self, cycle: int) -> Mask:
        """By channel: whether its newest reading is not yet stale in a cycle."""
        return np.asarray(self._newest + self.calculator.sampler.lifetime > cycle)
