"""The OPC UA source: one session at a time, and the tasks that live as long as it does."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from gasline import clock
from gasline.site import opcua as site
from gasline_ingest.opcua.audit import Audit
from gasline_ingest.opcua.browse import stated_units
from gasline_ingest.opcua.connection import LostSession, open_session
from gasline_ingest.opcua.history_fill import HistoryFill
from gasline_ingest.opcua.intake import Intake
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.polling import Polling
from gasline_ingest.opcua.session import Session
from gasline_ingest.opcua.structures import Structures
from gasline_ingest.opcua.subscription import Subscription
from gasline_ingest.opcua.values import NO_SUCH_NODE, status_text
from gasline_ingest.source import Assignment, Sink, Source, printable

log = logging.getLogger(__name__)

_WATCH = 2.0
# Nodes that the server lacks are asked for again at about this rate, a second.
_RETRIES = 200
_NO_SUBSCRIPTIONS = {
    StatusCodes.BadServiceUnsupported,
    StatusCodes.BadNotImplemented,
    StatusCodes.BadTooManySubscriptions,
}


class OpcUaSource(Source[site.OpcUaSourceTable]):
    overlaps = True

    def __init__(self, assignment: Assignment[site.OpcUaSourceTable], sink: Sink) -> None:
        super().__init__(assignment, sink)
        self._intake = Intake(assignment, sink)
        # A change may just miss one reading of the nodes, and the next one may come late.
        sink.lag = clock.microseconds(2 * max(assignment.table.interval, assignment.table.sampling_interval or 0))
        self._audit = Audit(assignment.name, self._intake)
        self._lost = LostSession()
        self.stated_units: dict[int, str] = {}

    async def run(self) -> None:
        await self.sink.room()
        async with open_session(self.assignment.table, self.assignment.settings.data_dir, self._lost) as session:
            if self.assignment.probe:
                await self._learn_units(session)
            try:
                await _Collection(session, self._intake, self._audit, self.assignment, self.sink).run()
            except Exception:
                self._intake.lose_sight(self._intake.items)
                raise

    async def _learn_units(self, session: Session) -> None:
        nodes = {item: node for item in self._intake.items if (node := session.resolve(item.address))}
        # A server that lets this user read but not browse still delivers.
        with suppress(UaStatusCodeError):
            units = await stated_units(session, list(nodes.values()))
            for item, node in nodes.items():
                if node in units:
                    self.stated_units |= {target[0]: printable(units[node]) for target in item.targets}


class _Collection:
    """All that one session does."""

    def __init__(
        self, session: Session, intake: Intake, audit: Audit, assignment: Assignment[site.OpcUaSourceTable], sink: Sink
    ) -> None:
        self._session, self._intake, self._assignment, self._sink = session, intake, assignment, sink
        self._audit, self._structures = audit, Structures(session)
        self._polling = Polling(session, intake, sink, assignment.table.interval)
        self._subscription: Subscription | None = None

    async def run(self) -> None:
        self._intake.begin(self._sink.bookmark, self._structures.plain)
        if self._assignment.probe:
            # One read shows what a subscription would, and takes none of the server's few.
            await self._start(self._intake.items)
            await self._polling.poll()
            self._sink.connected()
            await asyncio.Event().wait()
        await self._subscribe()
        async with asyncio.TaskGroup() as group:
            group.create_task(self._session.keep_channel())
            group.create_task(self._polling.run())
            if self._subscription:
                group.create_task(self._subscription.run())
            missing = await self._start(self._intake.items)
            self._sink.connected()
            group.create_task(self._watch(missing))
            group.create_task(self._fill_gaps())
            group.create_task(self._move_bookmark())

    async def _subscribe(self) -> None:
        if self._assignment.table.mode == "subscribe":
            subscription = Subscription(self._session, self._intake, self._sink, self._assignment.table)
            try:
                await subscription.create()
                self._subscription = subscription
            except UaStatusCodeError as error:
                if error.code not in _NO_SUBSCRIPTIONS:
                    raise
                log.warning("source %s: no subscription (%s); polling", self._assignment.name, status_text(error.code))

    async def _start(self, items: Sequence[Item]) -> list[Item]:
        """Have these items delivered, and return those to ask for again."""
        refused: list[tuple[Item, str]] = []
        nodes: list[tuple[Item, ua.NodeId]] = []
        for item in items:
            if node := self._session.resolve(item.address):
                nodes.append((item, node))
            else:
                refused.append((item, f"the server has no namespace {item.address.namespace}"))
        # Before the first value comes, which would be bad without its definition.
        await self._structures.read([node for item, node in nodes if item.takes_fields], cached=True)
        no_room = StatusCodes.BadTooManyMonitoredItems
        statuses = await self._subscription.monitor(nodes) if self._subscription else [no_room] * len(nodes)
        for (item, node), status in zip(nodes, statuses, strict=True):
            if status == no_room:
                self._polling.add(item, node)
            elif status == StatusCodes.BadNodeIdUnknown:
                refused.append((item, NO_SUCH_NODE))
            elif status >> 31:
                refused.append((item, f"the server says {status_text(status)}"))
        if self._subscription and (count := statuses.count(no_room)):
            log.warning(
                "source %s: the server cannot monitor %d more nodes; polling them", self._assignment.name, count
            )
        for item, reason in refused:
            self._intake.refuse(item, reason, self._session.time)
        return [item for item, _ in refused]

    async def _watch(self, missing: list[Item]) -> None:
        """Keep the session alive and under examination, and pick up nodes as they appear."""
        structured = [item for item in self._intake.items if item.takes_fields]
        retried, clock_was_right = time.monotonic(), True
        while True:
            if clock_was_right and not self._session.clock_is_right:
                log.warning("source %s: the server's clock is wrong; readings take ours", self._assignment.name)
            clock_was_right = self._session.clock_is_right
            await asyncio.sleep(_WATCH)
            await self._session.examine()
            # A node that was empty at first shows its type only later. The audit then has it sent again.
            await self._structures.learn(
                (node, item.latest[0])
                for item in structured
                if item.latest and (node := self._session.resolve(item.address))
            )
            if self._subscription:
                missing += await self._subscription.drop_dead(await self._audit.deaf_items(self._session))
            if missing and time.monotonic() - retried > len(missing) / _RETRIES:
                missing, retried = await self._start(missing), time.monotonic()

    async def _fill_gaps(self) -> None:
        history = HistoryFill(self._session, self._assignment, self._sink, self._intake.gaps, self._structures)
        while True:
            await self._next_proof()
            await history.fill_due()

    async def _move_bookmark(self) -> None:
        """Move the bookmark along, but not past a gap that the history may still fill."""
        intake, sink = self._intake, self._sink
        given_up = await self._next_proof() + clock.microseconds(self._assignment.table.timeout)
        while True:
            proven = await self._next_proof()
            if proven > given_up:
                intake.stop_waiting(proven)
            gap = intake.gaps.earliest(proven)
            sink.bookmark = proven if gap is None else min(proven, max(gap, sink.bookmark or 0))

    async def _next_proof(self) -> int:
        while True:
            await asyncio.sleep(min(2 * self._assignment.table.interval, 1.0))
            if self._intake.proven is not None:
                return self._intake.proven
