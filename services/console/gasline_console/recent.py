"""A short trend of every run in a fixed amount of memory, for when InfluxDB cannot give one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.bus.results import Results
from gasline.fields import NUMERIC_FIELDS
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import Quality

TREND_FIELDS = (
    "standard_flow_m3_h", "corrected_standard_flow_m3_h", "flow_error_pct",
    "temperature_error_k", "well_error_k", "pipe_error_k", "throttling_error_k", "lag_error_k",
)  # fmt: skip
# Those that only some runs have. A trend has them only if it has a value of them, or is asked for them.
OPTIONAL_FIELDS = (
    "flow_error_low_pct", "flow_error_high_pct", "measured_temperature_error_k", "reverse_standard_flow_m3_h",
)  # fmt: skip
MAIN_FIELDS = (*TREND_FIELDS, *OPTIONAL_FIELDS)
SPAN = 15 * 60 * clock.SECOND
# In bytes, for `TREND_FIELDS` and for all fields.
_MAIN_MEMORY, _WHOLE_MEMORY = 16_000_000, 12_000_000
_FEWEST_SLOTS, _MOST_SLOTS = 8, 900

Singles = NDArray[np.float32]


class Ring:
    """Time slots, each with one result of every run. More runs make the slots longer."""

    def __init__(self, runs: int, cycle: float, slots: int, fields: Sequence[str]) -> None:
        """Any other than `fields` gets its room when a result first has it."""
        self._slots, self._cycle = min(max(slots, _FEWEST_SLOTS), _MOST_SLOTS), clock.microseconds(cycle)
        self.step = math.ceil(SPAN / self._slots / self._cycle) * self._cycle
        self._ticks = np.zeros(self._slots, np.int64)
        self._fields = list(fields)
        self._values = np.full((self._slots, len(fields), runs), np.nan, np.float32)

    def store(self, columns: Mapping[str, Array], batch: Results, places: Integers, wanted: Mask, now: int) -> None:
        ticks, present = batch.time // self.step, now // self.step
        wanted = wanted & (ticks > present - self._slots) & (ticks <= present + 1)
        if new := [name for name in columns if name not in self._fields and not np.isnan(columns[name]).all()]:
            self._fields += new
            self._values = np.pad(self._values, ((0, 0), (0, len(new)), (0, 0)), constant_values=np.nan)
        absent = np.full(len(batch), np.nan)
        values = np.array([columns.get(name, absent) for name in self._fields], np.float32)
        values[:, batch.quality == Quality.BAD] = np.nan
        for tick in np.unique(ticks[wanted]).tolist():
            slot, rows = tick % self._slots, wanted & (ticks == tick)
            if self._ticks[slot] != tick:
                self._ticks[slot], self._values[slot] = tick, np.nan
            self._values[slot][:, places[rows]] = values[:, rows]

    def trend(
        self, place: int, start: int, end: int, names: Sequence[str] = MAIN_FIELDS
    ) -> tuple[Integers, dict[str, Singles]]:
        """The start of each slot, and the values in it. NaN is a gap."""
        last = end // self.step
        ticks = np.arange(max(start // self.step, last - self._slots + 1), last + 1)
        slots = ticks % self._slots
        values = self._values[slots, :, place]
        values[self._ticks[slots] != ticks] = np.nan
        kept, absent = dict(zip(self._fields, values.T, strict=True)), np.full(len(ticks), np.nan, np.float32)
        return ticks * self.step, {name: kept.get(name, absent) for name in names}


class Recent(Ring):
    """The main fields of each slot's last result. `whole` has longer slots, with all fields of their first cycle."""

    def __init__(self, runs: int, cycle: float) -> None:
        field_bytes = 4 * max(runs, 1)
        super().__init__(runs, cycle, _MAIN_MEMORY // (field_bytes * len(TREND_FIELDS)), TREND_FIELDS)
        self.whole = Ring(runs, cycle, _WHOLE_MEMORY // (field_bytes * len(NUMERIC_FIELDS)), ["quality"])

    def take(self, batch: Results, places: Integers, now: int) -> None:
        main = {name: batch.fields[name] for name in MAIN_FIELDS if name in batch.fields}
        self.store(main, batch, places, places >= 0, now)
        if (first := (places >= 0) & (batch.time % self.whole.step < self._cycle)).any():
            self.whole.store(batch.fields | {"quality": batch.quality.astype(float)}, batch, places, first, now)
