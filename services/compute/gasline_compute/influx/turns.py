"""Keeping a process's deletions apart from its other requests.

When a deletion empties a measurement within a shard, InfluxDB 1.6 drops the measurement from that shard's index. Points
that are written at that moment lose their entry, and later queries and deletions miss them.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Turns:
    """Any number of writes, or one deletion, in the order of asking."""

    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._writes = 0
        self._quiet = asyncio.Event()
        self._quiet.set()

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        async with self._queue:
            self._writes += 1
            self._quiet.clear()
        try:
            yield
        finally:
            self._writes -= 1
            if not self._writes:
                self._quiet.set()

    @asynccontextmanager
    async def deleting(self) -> AsyncIterator[None]:
        async with self._queue:
            await self._quiet.wait()
            yield
