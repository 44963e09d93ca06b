"""What a second opinion is: a rule that learns from closed hours, and judges them."""

from collections.abc import Callable, Collection, Mapping
from typing import Protocol

import numpy as np

from gasline.bus.records import Records
from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline_alerts.findings import AlarmChange


class SecondOpinion(Protocol):
    """It does no I/O and reads no clock. A subject is what it learns of separately: a run or a balance, by name."""

    def watched(self) -> Mapping[str, Collection[str]]:
        """By subject, the runs whose records it needs. No records are read for a rule that watches nothing."""

    def unlearned(self) -> set[str]:
        """The subjects that `saved` did not hold when the rule was made, or held under settings that no longer fit."""

    def adopt(self, saved: bytes, subjects: Collection[str]) -> None:
        """Take over all that another rule of the same site, which has had the same last hour, knows of these."""

    def take(self, hour: Records) -> list[AlarmChange]:
        """Each closed hour comes once and in order, with at most one row for a run. A change's time is `hour.end`.

        Any run and any field may be absent, and there may be runs that the site does not have. After a long stop,
        hours are left out.
        """

    def standing(self) -> set[str]:
        """The ids of the alarms whose condition stands."""

    def saved(self) -> bytes: ...

    def accept(self, alarm: str, time: int) -> list[AlarmChange]:
        """An operator says that this is right as it is. For an alarm that does not stand it changes nothing."""


# From the site, and from what a rule saved under any earlier site file. That is empty at the first start.
MakeOpinion = Callable[[Site, bytes], SecondOpinion]


class HourColumns:
    """An hour's fields in a rule's own order of runs, with NaN where a run or a field is absent."""

    def __init__(self, hour: Records, numbers: Mapping[str, int]) -> None:
        """`numbers` counts the rule's runs from 0."""
        number = np.array([numbers.get(run, -1) for run in hour.runs], np.int64)
        self._rows = np.flatnonzero(number >= 0)
        self._fields, self._number, self._count = hour.fields, number[self._rows], len(numbers)

    def __getitem__(self, field: str) -> Array:
        column = np.full(self._count, np.nan)
        if field in self._fields:
            column[self._number] = self._fields[field][self._rows]
        return column
