"""The ingest service: this process's share of the sources, each supervised, behind one hand-over to the bus."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.service import Service
from gasline.site import Site
from gasline.site.table import public_url
from gasline_ingest.bookmarks import keep_bookmark, load_bookmark, save_bookmark
from gasline_ingest.handover import Handover
from gasline_ingest.registry import assignments, source_class
from gasline_ingest.source import Assignment
from gasline_ingest.stopping import stop, until_one_ends
from gasline_ingest.supervision import supervise

log = logging.getLogger(__name__)

# How long a source that stops waits for the bus to take what it has put.
_DRAIN = 2.0
# How long a changed source that may overlap with its predecessor gets to connect before that one stops.
_OVERLAP = 5.0


async def serve(service: Service) -> None:
    await _Ingest(service).run()


class _Ingest:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._handover = Handover(service.bus)
        self._site: Site | None = None
        self._assignments: dict[str, Assignment[Any]] = {}

    async def run(self) -> None:
        # The hand-over stops last: the sources drain through it.
        await until_one_ends(self._service.share("sources", self._current, self._serve_source), self._handover.run())

    def _current(self) -> dict[str, Assignment[Any]]:
        if self._site is not self._service.site:
            self._site = self._service.site
            self._assignments = assignments(self._site)
        return self._assignments

    async def _serve_source(self, name: str) -> None:
        """Run a source for as long as it is ours, and replace it when its part of the site file changes."""
        health = self._service.sources[name] = SourceHealth(name, "", "")
        previous: tuple[Assignment[Any], asyncio.Task[None]] | None = None
        try:
            async with asyncio.TaskGroup() as group:
                while assignment := self._current().get(name):
                    if previous:
                        log.info("source %s has changed", name)
                        if not _may_overlap(previous[0], assignment):
                            await stop(previous[1])
                    health.type, health.address = assignment.table.type, public_url(assignment.table.url)
                    health.connected, health.since, health.reason = False, clock.now(), "connecting"
                    task = group.create_task(self._run_source(assignment, health))
                    if previous and not previous[1].done():
                        await _until_settled(health)
                        await stop(previous[1])
                    previous = assignment, task
                    while self._current().get(name) == assignment:
                        await self._service.site_after(self._service.site)
                if previous:
                    await stop(previous[1])
        finally:
            del self._service.sources[name]

    async def _run_source(self, assignment: Assignment[Any], health: SourceHealth) -> None:
        bus = self._service.bus
        sink = self._handover.sink(assignment.channels, health)

        async def work() -> None:
            sink.bookmark = await load_bookmark(bus, assignment.name)
            await until_one_ends(supervise(assignment, sink), keep_bookmark(bus, sink))

        try:
            await until_one_ends(work())
        finally:
            try:
                async with asyncio.timeout(_DRAIN):
                    await save_bookmark(bus, sink)
            except TimeoutError:
                log.warning("source %s stopped before the bus had confirmed its last readings", assignment.name)


def _may_overlap(old: Assignment[Any], new: Assignment[Any]) -> bool:
    """Two sources may run side by side only while they would say the same of every input that both serve."""
    if old.table.url != new.table.url or not source_class(new.table.type).overlaps:
        return False
    before = {(channel.run, channel.input.name): channel.input for channel in old.channels}
    return all(before.get((one.run, one.input.name), one.input) == one.input for one in new.channels)


async def _until_settled(health: SourceHealth) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_OVERLAP):
            while not health.connected:
                await asyncio.sleep(0.05)
            # What the old source's server has queued is still on its way.
            await asyncio.sleep(1.0)
