"""How far each run's readings have come, and which of its results went out before the partition's cycle closed."""

import numpy as np

from gasline.bus.readings import Readings
from gasline.metrology.arrays import Integers
from gasline_compute.cycles.calculator import BATCH, Calculator
from gasline_compute.sampling.series import find

_NEVER = np.iinfo(np.int64).max


class Arrivals:
    """Nothing here is saved: after a restart, every cycle since the checkpoint is published anew."""

    def __init__(self, cycles: Calculator) -> None:
        self.cycles = cycles
        self._newest = np.zeros(len(cycles.sampler.keys), np.int64)
        # By run: the last cycle that went out early, and the time up to which no reading has come since.
        self.published, self.standing = np.zeros((2, len(cycles.runs)), np.int64)

    def note(self, readings: Readings) -> None:
        channel = find(self.cycles.sampler.keys, readings.key)
        channel, time = channel[channel >= 0], readings.time[channel >= 0]
        np.maximum.at(self._newest, channel, time)
        np.minimum.at(self.standing, self.cycles.sampler.run_of[channel], time - 1)

    def passed(self, cycle: int) -> int:
        """The time that every input has reached. One that is stale in this cycle is not waited for."""
        live = self._newest[self._newest + self.cycles.sampler.lifetime > cycle]
        return int(live.min()) if len(live) else 0

    def ready(self, first: int, limit: int) -> tuple[Integers, Integers]:
        """Runs and times, from the cycle `first` up to `limit`, that need not wait and have yet to go out."""
        sampler, step = self.cycles.sampler, self.cycles.step
        live, passed = self._newest + sampler.lifetime > first, np.full(len(self.standing), _NEVER)
        np.minimum.at(passed, sampler.run_of[live], self._newest[live])
        start = np.maximum(first, (self.standing // step + 1) * step)
        counts = (np.minimum(passed, limit) - start) // step + 1
        runs = np.flatnonzero((passed < _NEVER) & (counts > 0))
        counts = np.minimum(counts[runs], max(BATCH // max(len(runs), 1), 1))
        run = np.repeat(runs, counts)
        time = start[run] + (np.arange(len(run)) - np.repeat(np.cumsum(counts) - counts, counts)) * step
        order = np.argsort(time, kind="stable")
        return run[order], time[order]

    def mark_published(self, run: Integers, time: Integers) -> None:
        np.maximum.at(self.standing, run, time)
        np.maximum.at(self.published, run, time)
