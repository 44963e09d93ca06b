"""Statements and previews, which compute for seconds: one at a time, and apart from the loop that serves the pages."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

from gasline.bus.embedded import visit
from gasline.bus.jetstream import Bus
from gasline.site import Site

Outcome = TypeVar("Outcome")
Work = Callable[[Bus, Site], Awaitable[Outcome]]

_MOST_WAITING = 8
# Seconds between looks at whether the work is still wanted.
_LOOK_EVERY = 0.1


class Busy(Exception):
    """Too many wait for their turn."""


class Abandoned(Exception):
    """Nobody wants the outcome any more."""


class HeavyWork:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._waiting: list[Callable[[], bool]] = []

    async def do(self, site: Site, work: Work[Outcome], is_wanted: Callable[[], bool]) -> Outcome:
        """`work` runs in a thread, with an event loop and a connection to the bus of its own."""
        if sum(wanted() for wanted in self._waiting) >= _MOST_WAITING:
            raise Busy
        self._waiting.append(is_wanted)
        try:
            await self._turn.acquire()
        finally:
            self._waiting.remove(is_wanted)
        stop = threading.Event()
        try:
            if not is_wanted():
                raise Abandoned
            thread = asyncio.ensure_future(asyncio.to_thread(lambda: asyncio.run(_until(stop, site, work))))
            # When the console stops, nobody else looks at how the thread has ended.
            thread.add_done_callback(lambda done: done.cancelled() or done.exception())
            while not thread.done():
                await asyncio.wait([thread], timeout=_LOOK_EVERY)
                if not is_wanted():
                    stop.set()
            return thread.result()
        finally:
            stop.set()
            self._turn.release()


async def _until(stop: threading.Event, site: Site, work: Work[Outcome]) -> Outcome:
    async def visiting() -> Outcome:
        async with visit(site, stands_in=False) as bus:
            return await work(bus, site)

    task = asyncio.create_task(visiting())
    while not task.done():
        if stop.is_set():
            raise Abandoned
        await asyncio.wait([task], timeout=_LOOK_EVERY)
    return task.result()
