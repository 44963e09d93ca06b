"""How each input of each run gets its value, as arrays by run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.bus.readings import channel_key
from gasline.clock import microseconds
from gasline.inputs import DEVICE_COUNTER
from gasline.metrology.arrays import Integers
from gasline.site.inputs import Input
from gasline.site.runs import Run
from gasline_compute.sampling.counter_kinds import COUNTER_KINDS
from gasline_compute.sampling.series import Series, find


@dataclass(frozen=True, slots=True)
class InputSettings:
    """One input of one run. It is read from readings if it has a `lifetime`, and is constant otherwise."""

    settings: Input | None
    lifetime: float | None


def live_settings(run: Run, cycle: float) -> dict[str, InputSettings]:
    return {
        name: InputSettings(given, None if given.value else given.lifetime(cycle)) for name, given in run.inputs.items()
    }


class InputColumns:
    """One input, by run. Times are in microseconds; NaN and -1 stand for "none"."""

    def __init__(
        self, name: str, runs: Mapping[str, Run], settings_by_run: Sequence[Mapping[str, InputSettings]]
    ) -> None:
        self.key = np.full(len(runs), -1)
        self.lifetime, self.window = np.zeros((2, len(runs)), np.int64)
        self.constant, self.fallback, self.rollover, self.top_rate = np.full((4, len(runs)), np.nan)
        self.switch_down, self.switch_up = np.full((2, len(runs)), np.nan)
        self.has_curve = np.zeros(len(runs), bool)
        self.gauge, self.last_good, self.has_means, self.counts = np.zeros((4, len(runs)), bool)
        for row, (run_name, run) in enumerate(runs.items()):
            if (setting := settings_by_run[row].get(name)) is None:
                continue
            given = setting.settings
            if setting.lifetime is None:
                self.constant[row], self.gauge[row] = (given and given.value) or (math.nan, False)
                continue
            self.key[row], self.lifetime[row] = channel_key(run_name, name), microseconds(setting.lifetime)
            if given and isinstance(given.fallback, tuple):
                self.fallback[row], self.gauge[row] = given.fallback
            self.last_good[row] = given is not None and given.fallback == "last-good"
            if name == "temperature" and run.thermowell:
                self.window[row] = microseconds(run.thermowell.lag_window)
                self.has_means[row] = run.thermowell.model == "full"
            if name == "low_differential_pressure":
                self.switch_down[row], self.switch_up[row] = run.cell_switch_points or (math.nan, math.nan)
            if name in COUNTER_KINDS and COUNTER_KINDS[name].counts_for(run.meter):
                self.counts[row] = True
                self.has_curve[row] = bool(getattr(run.meter, "error_curve", None))
                self.window[row] = microseconds((given and given.rate_window) or 0)
                self.rollover[row] = (given and given.rollover) or math.nan
                self.top_rate[row] = 3 * (getattr(run.meter, "max_flow", None) or math.nan)
            if name == DEVICE_COUNTER:
                self.counts[row], self.rollover[row] = True, (given and given.rollover) or math.nan
        self.has_fallback = self.last_good | ~np.isnan(self.fallback)
        self.has_limits = any(name in run.limits.inputs for run in runs.values())
        self._found = np.empty(0, np.int64), np.full(len(runs), -1)

    def channels(self, series: Series) -> Integers:
        """Each run's channel in a series, or -1. From one cycle to the next they are nearly always the same."""
        if not np.array_equal(series.keys, self._found[0]):
            self._found = series.keys, find(series.keys, self.key)
        return self._found[1]
