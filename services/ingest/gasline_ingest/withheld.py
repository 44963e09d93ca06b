"""A copy on the bus of the readings that wait for a verdict on their time, so that they can be acknowledged.

If their process dies, whichever serves the source next stores them as late readings, as a normal stop does.
"""

import numpy as np

from gasline.bus.connection import Bus
from gasline.bus.readings import NO_READINGS
from gasline.bus.streams import name_hash, readings_subject, state_subject
from gasline_ingest.conversion import Conversion

# A copy is overwritten and not purged, because a server that is killed can bring purged messages back.
_EMPTY = NO_READINGS.encode()


def _prefix(source: str) -> str:
    return state_subject(f"withheld.{name_hash(source)}")


class WithheldCopy:
    def __init__(self, bus: Bus, source: str, convert: Conversion) -> None:
        self._bus, self._prefix, self._convert = bus, _prefix(source), convert
        self._rows = b""
        self._subjects: set[str] = set()

    async def replace(self, rows: bytes) -> None:
        """`rows` are all that are withheld now. Those that no longer are must already be in the readings stream."""
        if rows == self._rows:
            return
        readings, partitions = self._convert(rows)
        subjects = set()
        for partition in np.unique(partitions).tolist():
            for number, message in enumerate(readings[partitions == partition].messages(self._bus.max_message)):
                subject = f"{self._prefix}.{partition}.{number}"
                await self._bus.publish(subject, message)
                subjects.add(subject)
        for subject in self._subjects - subjects:
            await self._bus.publish(subject, _EMPTY)
        self._rows, self._subjects = rows, subjects


async def recover_withheld(bus: Bus, source: str) -> None:
    """Store what an earlier process left waiting."""
    for subject in await bus.subjects(f"{_prefix(source)}.>"):
        if (piece := await bus.last(subject)) and piece.data != _EMPTY:
            await bus.publish(readings_subject(int(subject.split(".")[-2])), piece.data)
            await bus.publish(subject, _EMPTY)
