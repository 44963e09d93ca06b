"""A short trend of every run in a fixed amount of memory, for when InfluxDB cannot give one."""

import math

import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.bus.results import Results
from gasline.metrology.arrays import Integers
from gasline.quality import Quality

TREND_FIELDS = (
    "standard_flow_m3_h", "corrected_standard_flow_m3_h", "flow_error_pct",
    "temperature_error_k", "well_error_k", "pipe_error_k", "throttling_error_k", "lag_error_k",
)  # fmt: skip
# Those that only some runs have. A trend has them only if it has a value of them, or is asked for them.
OPTIONAL_FIELDS = (
    "flow_error_low_pct", "flow_error_high_pct", "measured_temperature_error_k", "reverse_standard_flow_m3_h",
)  # fmt: skip
_SPAN = 15 * 60 * clock.SECOND
# In bytes, for `TREND_FIELDS`. An optional field gets its room when a result first has it.
_MEMORY = 16_000_000
_FEWEST_SLOTS, _MOST_SLOTS = 15, 900


class Recent:
    """A ring of time slots, each with every run's last result in it. More runs make the slots longer."""

    def __init__(self, runs: int, cycle: float) -> None:
        self._slots = min(max(_MEMORY // (4 * len(TREND_FIELDS) * max(runs, 1)), _FEWEST_SLOTS), _MOST_SLOTS)
        period = clock.microseconds(cycle)
        self.step = math.ceil(_SPAN / self._slots / period) * period
        self._ticks = np.zeros(self._slots, np.int64)
        self._fields = list(TREND_FIELDS)
        self._values = np.full((self._slots, len(TREND_FIELDS), runs), np.nan, np.float32)

    def take(self, batch: Results, places: Integers, now: int) -> None:
        ticks, present = batch.time // self.step, now // self.step
        wanted = (places >= 0) & (ticks > present - self._slots) & (ticks <= present + 1)
        for name in OPTIONAL_FIELDS:
            if name not in self._fields and not np.isnan(batch.field(name)).all():
                self._fields.append(name)
                self._values = np.pad(self._values, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        values = np.array([batch.field(name) for name in self._fields], np.float32)
        values[:, batch.quality == Quality.BAD] = np.nan
        for tick in np.unique(ticks[wanted]).tolist():
            slot, rows = tick % self._slots, wanted & (ticks == tick)
            if self._ticks[slot] != tick:
                self._ticks[slot], self._values[slot] = tick, np.nan
            self._values[slot][:, places[rows]] = values[:, rows]

    def trend(self, place: int, start: int, end: int) -> tuple[Integers, dict[str, NDArray[np.float32]]]:
        """The start of each slot, and the values in it. NaN is a gap."""
        last = end // self.step
        ticks = np.arange(max(start // self.step, last - self._slots + 1), last + 1)
        slots = ticks % self._slots
        values = self._values[slots, :, place]
        values[self._ticks[slots] != ticks] = np.nan
        absent = dict.fromkeys(OPTIONAL_FIELDS, np.full(len(ticks), np.nan, np.float32))
        return ticks * self.step, absent | dict(zip(self._fields, values.T, strict=True))
