"""A run's own hours, beside which an archive is judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.record_table import RecordTable
from gasline.metrology.arrays import Array, Integers, Mask

# An hour that lacks no more than this many seconds can stand beside the device's.
_NEARLY_WHOLE = 10.0


@dataclass(frozen=True, slots=True)
class MeasuredHours:
    """The closed hours that were measured whole, as they are issued, in order of time."""

    table: RecordTable

    @classmethod
    async def read(cls, records: IssuedRecords, start: int, end: int) -> Self:
        """`records` are those of one run."""
        hours = RecordTable.joined("hourly", [day.hourly async for day in records.days(start, end)])
        lacking = np.nansum([hours.column(name) for name in ("missing_s", "estimated_s", "imported_s")], axis=0)
        is_whole = (hours.revision > 0) & (lacking <= _NEARLY_WHOLE) & ~np.isnan(hours.column("standard_volume_m3"))
        hours = hours[is_whole & ~(hours.column("unconverted_volume_m3") > 0) & ~(hours.column("spread_s") > 600)]
        return cls(hours[np.argsort(hours.start)])

    @property
    def highest(self) -> float:
        """The greatest standard volume of an hour, in m³."""
        return float(self.table.column("standard_volume_m3").max(initial=0.0))

    def sums(self, name: str, start: Integers, end: Integers) -> Array:
        """Of a field over each stretch, or NaN unless these hours cover it exactly and all have the field."""
        table = self.table
        column = table.column(name)
        if name == "energy_mj":
            column = np.where(table.column("no_energy_s") > 0, np.nan, column)
        first = np.searchsorted(table.start, start)
        last = np.maximum(np.searchsorted(table.end, end, "right"), first)
        covered = np.cumsum(np.append(0, np.where(np.isnan(column), 0, table.end - table.start)))
        total = np.cumsum(np.append(0.0, np.nan_to_num(column)))
        return np.where(covered[last] - covered[first] == end - start, total[last] - total[first], np.nan)

    def per_volume(self, name: str, times: Integers, usable: Mask) -> Array:
        """A field for each standard m³, in the usable hour of flow that is nearest to each time. NaN without one."""
        volume, table = self.table.column("standard_volume_m3"), self.table
        usable = usable & (volume > 0) & ~np.isnan(self.sums(name, table.start, table.end))
        if not usable.any():
            return np.full(len(times), np.nan)
        starts = table.start[usable]
        nearest = np.searchsorted((starts[1:] + starts[:-1]) // 2, times)
        return np.asarray((table.column(name)[usable] / volume[usable])[nearest])
