"""Adjusted hours as they were first computed, kept on the bus beside the measured ones.

Readers take them from there. So the physics runs once for each hour, and a later version of gasline, whose methods may
differ, shows the figures that were issued. A kept hour names the measured revision and the adjustments that it comes
from, and means nothing by itself. It can thus be stored before its entry, or twice: the first one counts.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import msgspec
import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.bus.encoding import DamagedMessage, check_columns, decode, encode
from gasline.bus.feed import stored_until
from gasline.bus.jetstream import Bus
from gasline.bus.records import ROW_END, ROW_START, Records, kept_hours_subject
from gasline.metrology.arrays import Bits, Integers

# In a message: what is allowed for the names of the columns, and for a row's numbers besides its fields.
_HEADER_BYTES, _LABEL_BYTES = 4000, 64


class _Message(msgspec.Struct, frozen=True):
    hours: Records
    # Arrays with an element for each of the hours.
    issued: Any
    adjustments: Any
    doubts: Any


@dataclass(frozen=True, slots=True)
class KeptHours:
    # Their revisions and times of issue are those of the measured records.
    hours: RecordTable
    # A hash of the adjustments on each hour, in their order.
    adjustments: Bits
    # The bits of `Doubt`.
    doubts: Bits

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        none = np.zeros(0, np.uint64)
        return cls(
            RecordTable.joined("hourly", [part.hours for part in parts]),
            np.concatenate([none, *(part.adjustments for part in parts)]),
            np.concatenate([none, *(part.doubts for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, rows: Integers) -> Self:
        return replace(self, hours=self.hours[rows], adjustments=self.adjustments[rows], doubts=self.doubts[rows])

    def rows_for(self, measured: RecordTable, adjustments: Bits) -> Integers:
        """For each measured hour with its adjustments, the first row here that comes from them, or -1."""
        alike = np.flatnonzero(np.isin(self.adjustments, np.unique(adjustments)))[::-1]
        labels = replace(self.hours, fields={})[alike]
        rows = dict(zip(_keys(labels, self.adjustments[alike]), alike.tolist(), strict=True))
        return np.array([rows.get(key, -1) for key in _keys(measured, adjustments)], np.int64)


NONE_KEPT = KeptHours.joined([])


async def read_kept(bus: Bus, day_start: int, runs: Collection[str] | None) -> KeptHours:
    """All that a gas day has now, also for a reader of an earlier state. Damaged ones are left to be computed."""
    subject, parts = kept_hours_subject(day_start), []
    if last := await bus.last(subject):
        async for found in stored_until(bus, subject, last.sequence):
            with suppress(DamagedMessage):
                part = _decoded(found.data)
                parts.append(part if runs is None else part[np.flatnonzero(part.hours.of_runs(runs))])
    return KeptHours.joined(parts)


async def keep(bus: Bus, day_start: int, kept: KeptHours) -> None:
    hours = kept.hours
    names = sum(
        max((len(name.encode()) for name in set(one)), default=0) for one in (hours.run, hours.station, hours.gas)
    )
    count = max((bus.max_message - _HEADER_BYTES) // (8 * len(hours.fields) + names + _LABEL_BYTES), 1)
    for first in range(0, len(kept), count):
        rows = np.arange(first, min(first + count, len(kept)))
        await bus.publish(kept_hours_subject(day_start), _encoded(kept[rows]))


def _keys(hours: RecordTable, adjustments: Bits) -> Iterator[tuple[object, ...]]:
    """A rewind gives a revision's number out again, but not its time of issue."""
    columns = hours.run, hours.start, hours.revision, hours.issued, adjustments
    return zip(*(column.tolist() for column in columns), strict=True)


def _encoded(kept: KeptHours) -> bytes:
    hours = kept.hours
    fields = {name: column for name, column in hours.fields.items() if not np.isnan(column).all()}
    labels = hours.run.tolist(), hours.station.tolist(), hours.gas.tolist(), hours.revision.tolist()
    batch = Records("hourly", 0, 0, 0, *labels, fields | {ROW_START: hours.start, ROW_END: hours.end})
    return encode(_Message(batch, hours.issued, kept.adjustments, kept.doubts), compress=True)


def _decoded(data: bytes) -> KeptHours:
    message = decode(data, _Message)
    hours = RecordTable.of(message.hours)
    check_columns(hours.run, message.issued, message.adjustments, message.doubts)
    return KeptHours(replace(hours, issued=message.issued), message.adjustments, message.doubts)
