"""The periods of a device's archive, whether they come from a file or over a line."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gasline.clock import HOUR, SECOND
from gasline.metrology.arrays import Array, Integers, Mask

_MINUTE = 60 * SECOND


@dataclass(frozen=True, slots=True)
class Rows:
    """In order of time, and without overlap."""

    start: Integers
    end: Integers
    # The line of the file, or the index of the record.
    place: Integers
    # By the names of `ARCHIVE_ITEMS`, in SI units and at the device's base. NaN is "not given".
    values: dict[str, Array]
    # The places of the rows that are not among these, by the reason.
    left_out: dict[str, list[int]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def hours(self) -> Array:
        return (self.end - self.start) / HOUR

    def column(self, name: str) -> Array:
        return self.values.get(name, np.full(len(self), np.nan))

    def only(self, kept: Mask) -> Self:
        values = {name: column[kept] for name, column in self.values.items()}
        return type(self)(self.start[kept], self.end[kept], self.place[kept], values, dict(self.left_out))

    def without(self, faulty: Mask, reason: str) -> Self:
        rows = self.only(~faulty)
        if faulty.any():
            rows.left_out[reason] = [*self.left_out.get(reason, ()), *self.place[faulty].tolist()]
        return rows

    def left_out_in_words(self, name: Callable[[int], str]) -> list[str]:
        return [
            f"{name(places[0])}{f' and {len(places) - 1:,} more' * (len(places) > 1)}: {reason}"
            for reason, places in self.left_out.items()
        ]


def snapped(time: int, hour_start: int) -> int:
    """Devices stamp a period as 08:59, 08:59:59 or 09:00:02. `hour_start` is the start of any hour nearby."""
    beyond = (time - hour_start + _MINUTE) % HOUR - _MINUTE
    return time - beyond if beyond <= _MINUTE else time


def from_counter(rows: Rows) -> Rows:
    """A row's volume is its totaliser's advance since the row before, however long ago that was."""
    if "standard_counter" not in rows.values or "standard_volume" in rows.values:
        return rows
    rows = rows.without(np.isnan(rows.values["standard_counter"]), "it has no reading of the totaliser")
    if not len(rows):
        return Rows(rows.start, rows.end, rows.place, {"standard_volume": np.zeros(0)}, rows.left_out)
    now = rows.values["standard_counter"]
    padded = np.concatenate([[np.nan, np.nan], now, [np.nan]])
    earlier, before, after = padded[:-3], padded[1:-2], padded[3:]
    start = np.concatenate([rows.start[:1], rows.end[:-1]])
    # The other items speak only of the row's own period.
    values = {name: np.where(start == rows.start, column, np.nan) for name, column in rows.values.items()}
    steps = Rows(start, rows.end, rows.place, values | {"standard_volume": now - before}, rows.left_out)
    # Beside a fall: the return from readings that dropped out, and the rise to one that was too high.
    wrong = (now < before) | ((after < now) & (after >= before))
    fallen_from = np.inf
    for row in range(len(now)):
        if now[row] >= fallen_from:
            wrong[row], fallen_from = True, np.inf
        elif now[row] < before[row] and not now[row] >= earlier[row]:
            fallen_from = before[row]
        # A reading that stays down has dropped out, and does not show that no gas flowed.
        wrong[row] |= fallen_from < np.inf and now[row] == before[row] == 0
    return steps.without(wrong, "the totaliser goes back there, or next to it").only(~np.isnan(before[~wrong]))
