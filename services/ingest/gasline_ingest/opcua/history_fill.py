"""Filling gaps from the server's history, for the nodes that have one."""

import logging
import math
from collections.abc import AsyncIterator, Sequence
from functools import partial
from itertools import chain
from time import monotonic
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from gasline import clock
from gasline_ingest.opcua.gaps import Gap, Gaps, Mark
from gasline_ingest.opcua.session import Session, microseconds
from gasline_ingest.opcua.structures import Structures
from gasline_ingest.opcua.values import MISSING, UNCERTAIN, interpret, status_text
from gasline_ingest.repeat_values import repeat_period, repeat_times
from gasline_ingest.source import Assignment, Channel, Put, Sink

log = logging.getLogger(__name__)

_PAGE = 1000
_HISTORY_READ = 0b100
_LOOK_BACK = 366 * 24 * clock.HOUR
# Entries that stand for the edge of a query, not for something that happened.
_NO_ENTRY = (StatusCodes.BadBoundNotFound, StatusCodes.BadBoundNotSupported)
# Answers that asking again will not change.
_FINAL = {
    StatusCodes.BadAttributeIdInvalid,
    StatusCodes.BadHistoryOperationUnsupported,
    StatusCodes.BadNodeIdInvalid,
    StatusCodes.BadNodeIdUnknown,
    StatusCodes.BadNotImplemented,
    StatusCodes.BadNotReadable,
    StatusCodes.BadNotSupported,
    StatusCodes.BadServiceUnsupported,
    StatusCodes.BadUserAccessDenied,
}
# Answers that speak of the moment, not of the request.
_BUSY = {
    StatusCodes.BadCommunicationError,
    StatusCodes.BadDataUnavailable,
    StatusCodes.BadNoCommunication,
    StatusCodes.BadNoContinuationPoints,
    StatusCodes.BadOutOfMemory,
    StatusCodes.BadResourceUnavailable,
    StatusCodes.BadTcpServerTooBusy,
    StatusCodes.BadTimeout,
    StatusCodes.BadTooManyOperations,
}
_FIRST_RETRY, _LONGEST_RETRY = 1.0, 60.0

Entry = tuple[int, Any, int]


class ChannelFill:
    """A history holds only changes, so each is repeated up to the next, on the grid of the live repeats.

    Unlike a live session, a history does not prove that nothing happened in between: it may log once a minute. So a
    repeat past the input's lifetime is uncertain, unless the node has that value still.
    """

    def __init__(
        self,
        channel: Channel,
        cycle: float,
        start: int,
        server_started: int | None,
        put: Put,
        marks: Sequence[Mark] = (),
    ) -> None:
        self._channel, self._start, self._server_started, self._put = channel.index, start, server_started, put
        self._lifetime = clock.microseconds(channel.lifetime)
        self._period = repeat_period(channel.lifetime, cycle)
        self._marks = [mark for mark in marks if mark.channel == channel.index]
        self._last: tuple[int, float, int] | None = None

    def add(self, time: int, value: float, state: int) -> None:
        """The next entry, in order of time. One from before the outage says only what the value was then."""
        if time > self._start:
            self._repeat(time - 1, self._lifetime)
            self._put(self._channel, time, value, state)
        elif self._marks and value != self._marks[0].value:
            # The history missed what was seen live.
            return
        self._last = time, value, state

    def finish(self, end: int, current: float, changed: int | None) -> None:
        """`current` is the live value that ended the gap, and `changed` its source time."""
        if self._last is None:
            return
        if self._last[1] == current:
            self._repeat(end - 1, math.inf)
        elif changed is not None and self._last[0] < changed < end:
            # The history lacks that change, so it may lack others.
            self._repeat(changed - 1, 0)
        else:
            self._repeat(end - 1, self._lifetime)

    def _repeat(self, until: int, known_for: float) -> None:
        if self._last is None or self._last[2] >= MISSING:
            return
        time, value, state = self._last
        # A server that has restarted since then was not watching.
        if self._server_started is None or max(time, self._start) < self._server_started:
            return
        confirmed = [mark.time for mark in self._marks if time <= mark.time <= until and mark.value == value]
        # The outage's first moments are covered by live readings, which know better than an entry from before them.
        grid = repeat_times(time if time > self._start else self._start + self._period, until, self._period)
        for stamp in chain(confirmed, grid):
            self._put(self._channel, stamp, value, state if stamp - time < known_for else UNCERTAIN)


class HistoryFill:
    def __init__(
        self, session: Session, assignment: Assignment[Any], sink: Sink, gaps: Gaps, structures: Structures
    ) -> None:
        self._structures = structures
        self._session, self._assignment, self._sink, self._gaps = session, assignment, sink, gaps

    async def fill_due(self) -> None:
        """Fill gaps beside the live data. A node whose history fails costs only its own, and is tried again."""
        session = self._session
        if not (due := [gap for gap in self._gaps.unfilled() if gap.due <= monotonic()]):
            return
        await session.examine()
        backfill = clock.microseconds(self._assignment.table.backfill)
        oldest, nodes, filled = session.time - backfill, {}, []
        for gap in due:
            node = session.resolve(gap.item.address)
            if node and backfill and session.clock_is_right and gap.end > max(gap.start, oldest):
                nodes[gap] = node
            else:
                self._gaps.forget(gap)
        levels = await session.read(list(nodes.values()), AttributeIds.AccessLevel)
        for (gap, node), access in zip(nodes.items(), levels, strict=True):
            try:
                if access.StatusCode and access.StatusCode.value in _BUSY:
                    access.StatusCode.check()
                if access.Value and isinstance(access.Value.Value, int) and access.Value.Value & _HISTORY_READ:
                    await self._fill(gap, node, max(gap.start, oldest))
                    filled.append(gap)
                self._gaps.forget(gap)
            except (UaStatusCodeError, TimeoutError) as error:
                # If it is the session that failed, this raises, and the next session fills the gap.
                await session.examine()
                self._note_failure(gap, error.code if isinstance(error, UaStatusCodeError) else StatusCodes.BadTimeout)
        if filled:
            seconds = max(gap.end - max(gap.start, oldest) for gap in filled) / clock.SECOND
            log.info("source %s: filled %.1f s of %d nodes from history", self._assignment.name, seconds, len(filled))

    def _note_failure(self, gap: Gap, status: int) -> None:
        reason = f"its history cannot be read ({status_text(status)})"
        if status in _FINAL:
            self._gaps.forget(gap)
        else:
            pause = min(_FIRST_RETRY * 2 ** min(gap.failures, 10), _LONGEST_RETRY)
            gap.failures, gap.due = gap.failures + 1, monotonic() + pause
            reason += f"; attempt {gap.failures}, the next is in {pause:g} s"
        self._sink.reject(str(gap.item.address), reason)

    async def _fill(self, gap: Gap, node: ua.NodeId, start: int) -> None:
        channels, cycle = self._assignment.channels, self._assignment.settings.cycle
        # A part of an analysis is put once all of its history is read: its last value so far would seem to stand.
        held_back: list[tuple[int, int, float, int]] = []

        def put(channel: int, time: int, value: float, state: int) -> None:
            if channels[channel].analysis:
                held_back.append((channel, time, value, state))
            else:
                self._sink.put(channel, time, value, state)

        fills = [
            (
                ChannelFill(channels[channel], cycle, start, self._session.started, put, gap.marks),
                partial(interpret, element=element, path=path, condition=channels[channel].takes_words),
            )
            for channel, element, path in gap.item.targets
        ]
        async for time, content, status in self._entries(node, start, gap.end):
            await self._sink.room()
            for fill, read in fills:
                fill.add(time, *read(content, status)[:2])
        content, status, changed = gap.after or (None, 0, None)
        for fill, read in fills:
            await self._sink.room()
            fill.finish(gap.end, read(content, status)[0], changed)
        for reading in held_back:
            self._sink.put(*reading)

    async def _entries(self, node: ua.NodeId, start: int, end: int) -> AsyncIterator[Entry]:
        """The last entry up to `start`, if the server can tell, and then all before `end`, in order."""
        if before := await self._last_before(node, start):
            yield before
        since, reached, continuation = start, start, None
        while True:
            entries, count, continuation = await self._page(node, since, end, _PAGE, continuation)
            for entry in entries:
                if reached < entry[0] < end:
                    reached = entry[0]
                    yield entry
            if not continuation:
                # Some servers cut the answer at the count that was asked for, and offer no continuation.
                if count < _PAGE or reached == since:
                    return
                since = reached

    async def _last_before(self, node: ua.NodeId, time: int) -> Entry | None:
        try:
            # Two, to see that the server does read backwards.
            entries, _, continuation = await self._page(node, time + 1, time - _LOOK_BACK, 2, None)
            if continuation:
                await self._page(node, time + 1, time - _LOOK_BACK, 2, continuation, release=True)
        except UaStatusCodeError as error:
            # Servers have many ways to say that they do not read backwards.
            if error.code in _BUSY:
                raise
            return None
        newest_first = len(entries) == 1 or (len(entries) > 1 and entries[0][0] > entries[1][0])
        return entries[0] if newest_first and entries[0][0] <= time else None

    async def _page(
        self, node: ua.NodeId, start: int, end: int, count: int, continuation: bytes | None, release: bool = False
    ) -> tuple[list[Entry], int, bytes | None]:
        request = ua.HistoryReadRequest()
        request.Parameters = ua.HistoryReadParameters(
            HistoryReadDetails=ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=clock.to_datetime(start),
                EndTime=clock.to_datetime(end),
                NumValuesPerNode=count,
                ReturnBounds=False,
            ),
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=release,
            NodesToRead=[ua.HistoryReadValueId(NodeId=node, ContinuationPoint=continuation)],
        )
        results = (await self._session.ask(request, ua.HistoryReadResponse)).Results
        if not results:
            return [], 0, None
        if results[0].StatusCode.is_bad() and results[0].StatusCode.value != StatusCodes.BadNoData:
            results[0].StatusCode.check()
        values: list[ua.DataValue] = getattr(results[0].HistoryData, "DataValues", None) or []
        entries = [
            (time, self._structures.plain(data.Value), status)
            for data in values
            if (time := microseconds(data.SourceTimestamp))
            and (status := data.StatusCode.value if data.StatusCode else 0) not in _NO_ENTRY
        ]
        return entries, len(values), results[0].ContinuationPoint
