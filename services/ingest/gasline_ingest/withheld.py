"""A copy on the bus of the readings that wait for a verdict on their time, so that they can be acknowledged.

If their process dies, whichever serves the source next stores them as late readings, as a normal stop does.
"""

import numpy as np

from gasline.bus.connection import Bus
from gasline.bus.streams import name_hash, readings_subject, state_subject
from gasline_ingest.conversion import Conversion


def _prefix(source: str) -> str:
    return state_subject(f"withheld.{name_hash(source)}")


class WithheldCopy:
    def __init__(self, bus: Bus, source: str, convert: Conversion) -> None:
        self._bus, self._prefix, self._convert = bus, _prefix(source), convert
        self._rows = b""
        # The sequence number of each piece, by its subject.
        self._pieces: dict[str, int] = {}

    async def replace(self, rows: bytes) -> None:
        """`rows` are all that are withheld now. Those that no longer are must already be in the readings stream."""
        if rows == self._rows:
            return
        (readings, partitions), pieces = self._convert(rows), {}
        for partition in np.unique(partitions).tolist():
            for number, message in enumerate(readings[partitions == partition].messages(self._bus.max_message)):
                subject = f"{self._prefix}.{partition}.{number}"
                pieces[subject] = await self._bus.publish(subject, message)
        for subject in self._pieces.keys() - pieces.keys():
            await self._bus.trim(subject, before=self._pieces[subject] + 1)
        self._rows, self._pieces = rows, pieces


async def recover_withheld(bus: Bus, source: str) -> None:
    """Store what an earlier process left waiting."""
    for subject in await bus.subjects(f"{_prefix(source)}.>"):
        if piece := await bus.last(subject):
            await bus.publish(readings_subject(int(subject.split(".")[-2])), piece.data)
            await bus.trim(subject, before=piece.sequence + 1)
