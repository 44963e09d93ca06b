"""What the journal holds: adjustments, estimates, rows of devices' archives, and their withdrawals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np

from gasline.adjustments.changes import Recalculation
from gasline.bus.records import REVERSE_FIELDS, StatedBase
from gasline.errors import InputError

EntryKind = Literal["adjustment", "estimate", "import", "withdrawal"]
FORWARD_FILLS = ("standard_volume_m3", "mass_kg", "energy_mj", "actual_volume_m3")
FILL_FIELDS = (*FORWARD_FILLS, *REVERSE_FIELDS)
_NEEDED = FORWARD_FILLS[:2]


class Filling(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One run's figures for stretches of time. Only the time that was not measured gets its share of them."""

    run: str
    # These two are for the hours that have no record.
    station: str
    gas: str
    # What the figures refer to. A record of another base is not filled.
    base: StatedBase
    # Arrays with an element for each stretch, in order of time.
    start: Any
    end: Any
    # By the names of FILL_FIELDS, each for its whole stretch. NaN is "not known"; volume and mass are needed.
    quantities: dict[str, Any]

    def check(self) -> None:
        if unknown := self.quantities.keys() - set(FILL_FIELDS):
            raise InputError(f"run {self.run}: {min(unknown)} cannot be filled in")
        columns = [self.start, self.end, *self.quantities.values()]
        if not all(isinstance(column, np.ndarray) and len(column) == len(self.start) > 0 for column in columns):
            raise InputError(f"run {self.run}: there must be one figure of each quantity for each stretch of time")
        if (self.end <= self.start).any() or (self.start[1:] < self.end[:-1]).any():
            raise InputError(f"run {self.run}: the stretches of time overlap or are out of order")
        if any(name not in self.quantities or np.isnan(self.quantities[name]).any() for name in _NEEDED):
            raise InputError(f"run {self.run}: each stretch of time needs a standard volume and a mass")
        for name, column in self.quantities.items():
            if (np.isinf(column) | (column < 0)).any():
                raise InputError(f"run {self.run}: {name} must be a number that is not negative")


class Content(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """All that an entry needs in order to be applied. It is read only for the days that the entry concerns."""

    recalculation: Recalculation | None = None
    fillings: list[Filling] = []


class Entry(msgspec.Struct, frozen=True):
    # From 1, without gaps.
    number: int
    time: int
    # No entry is written as "damaged": that is how one that cannot be read is listed.
    kind: EntryKind | Literal["damaged"]
    who: str = ""
    reason: str = ""
    description: str = ""
    request: str = ""
    # A withdrawal has the runs and the times of the entry that it withdraws.
    runs: list[str] = []
    start: int = 0
    end: int = 0
    withdraws: int = 0
    # By run, the start of the hour that was open. The periods from then on will get a measured record to fill.
    open_from: dict[str, int] = {}
    # The names of the messages that hold its content.
    pieces: list[str] = []
    # Its place in the records stream, which is known once it is stored.
    sequence: int = 0

    def overlaps(self, start: int, end: int) -> bool:
        return self.start < end and start < self.end

    def closed_until(self, run: str) -> int:
        return self.open_from.get(run, self.time)


@dataclass(frozen=True, slots=True)
class Draft:
    """An entry that is not in the journal yet."""

    kind: EntryKind
    who: str
    reason: str
    description: str = ""
    # Stands for what was asked: while an entry with this key stands, no second is made. By default it is the content.
    request: str = ""
    recalculation: Recalculation | None = None
    fillings: Sequence[Filling] = ()
    withdraws: int = 0


@dataclass(frozen=True, slots=True)
class LoadedEntry:
    entry: Entry
    content: Content
    withdrawal: Entry | None
