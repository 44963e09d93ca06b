"""Where a partition keeps what late data may need again: past readings, the sums of closed periods, and site files."""

from typing import Protocol

from gasline.bus.jetstream import Bus
from gasline.bus.streams import history_subject

# The stream sequence numbers of the pieces of something that is kept in the store.
Page = list[int]


class Expired(Exception):
    """The history has dropped that page, for its age or to make room."""


class ReadingStore(Protocol):
    """Pages never change, and count only once a checkpoint names them, so a crash leaves nothing half done."""

    async def put(self, content: bytes) -> Page: ...

    async def get(self, page: Page) -> bytes: ...


class BusReadingStore:
    def __init__(self, bus: Bus, partition: int) -> None:
        self._bus, self._subject = bus, history_subject(partition)

    async def put(self, content: bytes) -> Page:
        size = self._bus.max_message
        starts = range(0, len(content), size)
        return [await self._bus.publish(self._subject, content[start : start + size]) for start in starts]

    async def get(self, page: Page) -> bytes:
        pieces = []
        for sequence in page:
            if (piece := await self._bus.get(self._subject, sequence)) is None:
                raise Expired
            pieces.append(piece)
        return b"".join(pieces)
