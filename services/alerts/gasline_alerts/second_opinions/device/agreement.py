"""How far a device now differs from its run at the least, once steps, timing and noise are allowed for."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Integers
from gasline_alerts.second_opinions.device.history import Compared

# In hours: by how much the device's values may be later or earlier than the run's.
LONGEST_LAG = 60 / 3600
# Standard errors that noise may reach. It is more while the scatter is known from few hours.
_COVERAGE = 4.5
# The scatter is trusted to be less than the counters' steps allow only after this many hours, and where the volume
# changes from hour to hour by this many times the scatter.
_HOURS_TO_TRUST, _FOLLOWS = 12, 3.0
# The noise of sampling a flow: so much may hide among a counter's steps, and more than the second is a difference.
_HIDDEN_NOISE, _MOST_NOISE = 0.001, 0.005
# A counter is only ever behind, so the errors at two ends differ by about one step and not by two.
_OF_A_STEP = 0.6


@dataclass(frozen=True, slots=True)
class Agreement:
    """By run."""

    # As a share, without its sign.
    least: Array
    # How many of the newest hours show that.
    hours: Integers


@np.errstate(invalid="ignore", divide="ignore")
def scatter(compared: Compared, difference: Array) -> Array:
    """The standard error of each hour's `difference`, from its changes between hours. NaN with fewer than three."""
    shape = compared.relative_noise
    changes = np.diff(difference, axis=1) ** 2 / (shape[:, 1:] ** 2 + shape[:, :-1] ** 2)
    count, changes = (~np.isnan(changes)).sum(axis=1), np.nan_to_num(changes)
    # A fault that begins within an hour makes two large changes, which are no noise.
    left_out = np.where(count >= 8, 2, 0)
    total = changes.sum(axis=1) - (left_out > 0) * np.partition(changes, -2, axis=1)[:, -2:].sum(axis=1)
    mean = np.maximum(total, 0) / np.where(count >= 2, count - left_out, np.nan)
    return np.asarray(np.sqrt(mean)[:, None] * shape)


@np.errstate(invalid="ignore", divide="ignore")
def agreement(compared: Compared) -> Agreement:
    """Each number of newest hours gives a range for the difference. Hours count as far back as those ranges overlap.

    What a counter's step or a lag takes from one hour, it gives to the next, so more hours give a narrower range.
    """
    volume = compared.size.cumsum(axis=1)
    difference = (compared.device - compared.own).cumsum(axis=1) / volume
    allowed = _allowance(compared) / volume
    low = np.maximum.accumulate(difference - allowed, axis=1)
    high = np.minimum.accumulate(difference + allowed, axis=1)
    least = np.where(low <= high, np.maximum(np.maximum(low, -high), 0.0), 0.0)
    return Agreement(least.max(axis=1), least.argmax(axis=1) + 1)


def _allowance(compared: Compared) -> Array:
    """In m³, for each number of newest hours."""
    step, size, count = compared.step, compared.size, compared.known.sum(axis=1, keepdims=True)
    difference = (compared.device - compared.own) / size
    noise = scatter(compared, difference) * size
    coverage = _COVERAGE * (1 + 6 / count)

    def of_noise(by_hour: Array) -> Array:
        return np.asarray(coverage * np.sqrt((by_hour**2).cumsum(axis=1)))

    # The window has two ends, and two more at each break within it.
    ends = step[:, :1] + step
    ends[:, 1:] += (compared.after_break[:, :-1] * (step[:, :-1] + step[:, 1:])).cumsum(axis=1)
    beyond_steps = np.sqrt(np.maximum(noise**2 - (0.4 * step) ** 2, 0))
    of_sampling = np.clip(beyond_steps, np.minimum(noise, _HIDDEN_NOISE * size), _MOST_NOISE * size)
    by_steps = _OF_A_STEP * ends + of_noise(np.maximum(of_sampling, compared.sampling))
    # A device that renews its value about as often as it is read slips by a whole step now and then, within two hours.
    spread = np.maximum.accumulate(difference, axis=1) - np.minimum.accumulate(difference, axis=1)
    slip = 2 * spread * np.maximum.accumulate(size, axis=1)
    # At a steady flow, a coarse counter can round the same way for many hours, without any scatter.
    follows = np.nansum(np.diff(size, axis=1) ** 2, axis=1) > _FOLLOWS**2 * np.nansum(noise**2, axis=1)
    by_scatter = np.where((count >= _HOURS_TO_TRUST) & follows[:, None], np.maximum(of_noise(noise), slip), np.inf)
    by_scatter[:, :2] = np.inf
    return np.asarray(np.minimum(by_steps, by_scatter) + LONGEST_LAG * np.abs(compared.rise.cumsum(axis=1)))
