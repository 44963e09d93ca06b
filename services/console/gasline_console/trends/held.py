"""A signal between its readings. Each value holds until the next reading, or until it is stale."""

from dataclasses import dataclass

import numpy as np

from gasline.influx.history import Column, Steps, Trend
from gasline.metrology.arrays import Array, Integers, Mask


@dataclass(frozen=True, slots=True)
class Held:
    """Usable readings in order of time, each with the time at which it ceased to hold."""

    time: Integers
    end: Integers
    value: Array
    uncertain: Mask

    @staticmethod
    def of(time: Integers, value: Array, uncertain: Mask, lifetime: int, start: int, end: int) -> "Held":
        """Those that hold at some time from `start` to `end`. A NaN is a bad reading, which ends the one before it."""
        ends = np.minimum(np.append(time[1:], end)[: len(time)], np.minimum(time + lifetime, end))
        kept = ~np.isnan(value) & (ends > np.maximum(time, start))
        return Held(time[kept], ends[kept], value[kept], uncertain[kept])

    def readings(self, name: str) -> Trend:
        """A row for each reading."""
        values: dict[str, Column] = {name: self.value.tolist()}
        count: Column = [1.0] * len(self.time)
        return Trend(0, self.time.tolist(), values, values, values, {name: count}, {name: self.uncertain.tolist()})

    def in_steps(self, name: str, steps: Steps) -> Trend:
        """Means are weighted by time, because a source that reports changes sends most while the value is unusual."""
        grid = np.arange(steps.start, steps.end + 1, steps.step)
        # Cut into pieces that each lie within one step, and within one reading's time or between two.
        cuts = np.unique(np.clip(np.concatenate([grid, self.time, self.end]), steps.start, steps.end))
        reading = np.searchsorted(self.time, cuts[:-1], "right") - 1
        holds = cuts[:-1] < np.append(self.end, steps.start)[reading]
        reading, length = reading[holds], np.diff(cuts)[holds]
        step, firsts = np.unique((cuts[:-1][holds] - steps.start) // steps.step, return_index=True)
        value = self.value[reading]
        least, greatest = np.minimum.reduceat(value, firsts), np.maximum.reduceat(value, firsts)
        mean = np.add.reduceat(value * length, firsts) / np.add.reduceat(length, firsts)
        count = np.diff(np.append(firsts, len(value)))
        uncertain = np.add.reduceat(self.uncertain[reading].astype(int), firsts)
        # Rounding must not move the mean of a steady value.
        columns = np.clip(mean, least, greatest), least, greatest, count, uncertain
        return Trend(steps.step, grid[step].tolist(), *({name: column.tolist()} for column in columns))
