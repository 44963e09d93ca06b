"""The ingest service: this process's share of the sources, each supervised, behind one publisher."""

import asyncio
import logging
from collections.abc import Coroutine
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING, Any, NamedTuple

from gasline import clock
from gasline.bus.health import SourceHealth, host_clock_problem
from gasline.bus.last_readings import RAW_VALUES, RawQuestion, RawValue
from gasline.bus.questions import answering
from gasline.service import Service
from gasline.site import Site
from gasline.site.table import public_url
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.bookmarks import keep_bookmark, load_bookmark, save_bookmark
from gasline_ingest.publisher import Outlet, Publisher
from gasline_ingest.raw_values import RawValues
from gasline_ingest.registry import assignments, source_class
from gasline_ingest.source import Assignment, Sink
from gasline_ingest.stopping import stop, until_one_ends
from gasline_ingest.supervision import supervise
from gasline_ingest.times import clock_problem
from gasline_ingest.withheld import recover_withheld

if TYPE_CHECKING:
    from gasline_ingest.archives.record_access import RecordAccess

log = logging.getLogger(__name__)

# How long a source that stops waits for the bus to take what it has put.
_DRAIN = 2.0
# How long a changed source that may overlap with its predecessor gets to connect before that one stops.
_OVERLAP = 5.0
# How long the predecessor then gets to deliver what its server has queued.
_LAST_WORDS = 60.0
_CLOCK_LOOK = 0.5
_ANALYSIS_LOOK = 0.25


class _Running(NamedTuple):
    assignment: Assignment[Any]
    sink: Sink
    task: asyncio.Task[None]


async def serve(service: Service) -> None:
    await _Ingest(service).run()


class _Ingest:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._publisher = Publisher(service)
        self._site: Site | None = None
        self._assignments: dict[str, Assignment[Any]] = {}
        self._record_access: RecordAccess | None = None
        self._raw_values: dict[str, RawValues] = {}

    async def run(self) -> None:
        async with answering(self._service.bus, RAW_VALUES, RawQuestion, self._raw_values_of):
            # The publisher stops last: the sources drain through it.
            sources = self._service.share("sources", self._current, self._serve_source)
            await until_one_ends(sources, self._watch_host_clock(), self._publisher.run())

    def _raw_values_of(self, question: RawQuestion) -> dict[str, RawValue] | None:
        ours = self._raw_values.get(question.source)
        return ours.of_run(question.run) if ours else None

    async def _watch_host_clock(self) -> None:
        while True:
            self._service.set_problem(*host_clock_problem())
            await asyncio.sleep(_CLOCK_LOOK)

    async def _watch_gateway_clocks(self, assignment: Assignment[Any], sink: Sink) -> None:
        try:
            while True:
                sink.release_withheld(clock.now())
                self._service.set_problem("clock", assignment.name, clock_problem(assignment, sink))
                await asyncio.sleep(_CLOCK_LOOK)
        finally:
            self._service.set_problem("clock", assignment.name, None)

    def _fill_outages(self, assignment: Assignment[Any], sink: Sink) -> Coroutine[Any, Any, None]:
        # Only a site with an archive pays for loading the journal's code, and it does so before the first poll.
        from gasline_ingest.archives.outages import fill_outages
        from gasline_ingest.archives.record_access import RecordAccess

        self._record_access = self._record_access or RecordAccess(self._service)
        return fill_outages(self._service, assignment, sink, self._record_access)

    def _current(self) -> dict[str, Assignment[Any]]:
        if self._site is not self._service.site:
            self._site = self._service.site
            self._assignments = assignments(self._site)
        return self._assignments

    async def _serve_source(self, name: str) -> None:
        """Run a source for as long as it is ours, and replace it when its part of the site file changes."""
        health = self._service.sources[name] = SourceHealth(name, "", "")
        previous: _Running | None = None
        try:
            async with asyncio.TaskGroup() as group:
                while assignment := self._current().get(name):
                    if previous:
                        log.info("source %s has changed", name)
                        if not _may_overlap(previous.assignment, assignment):
                            await stop(previous.task)
                        # From here on, its failures must not be shown as its successor's.
                        previous.sink.health = copy(health)
                    health.type, health.address = assignment.table.type, public_url(assignment.table.url)
                    health.connected, health.since, health.reason = False, clock.now(), "connecting"
                    outlet = self._publisher.outlet(assignment, health)
                    if earlier := self._raw_values.get(name):
                        outlet.raw_values.inherit(earlier)
                    self._raw_values[name] = outlet.raw_values
                    task = group.create_task(self._run_source(assignment, outlet))
                    if previous and not previous.task.done():
                        await _until_relieved(previous.sink, health)
                        await stop(previous.task)
                    previous = _Running(assignment, outlet.sink, task)
                    while self._current().get(name) == assignment:
                        await self._service.site_after(self._service.site)
                if previous:
                    await stop(previous.task)
        finally:
            del self._service.sources[name]
            self._raw_values.pop(name, None)

    async def _run_source(self, assignment: Assignment[Any], outlet: Outlet) -> None:
        bus, sink = self._service.bus, outlet.sink

        async def work() -> None:
            await recover_withheld(bus, assignment.name)
            sink.bookmark = await load_bookmark(bus, assignment.name)
            await outlet.gate_copies.restore(outlet.gates)
            watches = [self._watch_gateway_clocks(assignment, sink)]
            if outlet.gates.runs:
                watches.append(_judge_analyses(outlet.gates))
            if assignment.archives:
                watches.append(self._fill_outages(assignment, sink))
            await until_one_ends(supervise(assignment, sink), keep_bookmark(bus, sink), *watches)

        try:
            await until_one_ends(work())
        finally:
            sink.release_withheld(None)
            try:
                async with asyncio.timeout(_DRAIN):
                    await save_bookmark(bus, sink)
            except TimeoutError:
                log.warning("source %s stopped before the bus had confirmed its last readings", assignment.name)


async def _judge_analyses(gates: Gates) -> None:
    while True:
        await asyncio.sleep(_ANALYSIS_LOOK)
        gates.judge(clock.now())


def _may_overlap(old: Assignment[Any], new: Assignment[Any]) -> bool:
    """Two sources may run side by side only while they would say the same of every input that both serve."""
    if old.table.url != new.table.url or not source_class(new.table.type).overlaps:
        return False
    before = {(channel.owner, channel.input.name): channel for channel in old.channels}
    pairs = ((before.get((one.owner, one.input.name), one), one) for one in new.channels)
    return all((was.input, was.analysis, was.signal) == (one.input, one.analysis, one.signal) for was, one in pairs)


async def _until_relieved(old: Sink, successor: SourceHealth) -> None:
    """Until the successor has connected, and the old source has all that happened before that."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_OVERLAP):
            while old.health.connected and not successor.connected:
                await asyncio.sleep(0.05)
        async with asyncio.timeout(_LAST_WORDS):
            # The first move of the bookmark may still stand for an earlier message.
            for _ in range(2):
                bookmark = old.bookmark
                while old.health.connected and old.bookmark == bookmark:
                    await asyncio.sleep(0.05)
