"""Filling an outage from the server's history, for the nodes that have one."""

import logging
import math
from collections.abc import AsyncIterator, Mapping
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from gasline import clock
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.session import Session, microseconds
from gasline_ingest.opcua.values import MISSING, UNCERTAIN, interpret, status_text
from gasline_ingest.repeat_values import Put, repeat_period, repeat_times
from gasline_ingest.source import Assignment, Channel, Sink

log = logging.getLogger(__name__)

_PAGE = 1000
_HISTORY_READ = 0b100
_LOOK_BACK = 366 * 24 * clock.HOUR
# Entries that stand for the edge of a query, not for something that happened.
_NO_ENTRY = (StatusCodes.BadBoundNotFound, StatusCodes.BadBoundNotSupported)

Entry = tuple[int, Any, int]


class ChannelFill:
    """A history holds only changes, so each is repeated up to the next, on the grid of the live repeats.

    Unlike a live session, a history does not prove that nothing happened in between: it may log once a minute. So a
    repeat past the input's lifetime is uncertain, unless the node has that value still.
    """

    def __init__(self, channel: Channel, cycle: float, start: int, server_started: int | None, put: Put) -> None:
        self._channel, self._start, self._server_started, self._put = channel.index, start, server_started, put
        self._lifetime = clock.microseconds(channel.lifetime)
        self._period = repeat_period(channel.lifetime, cycle)
        self._last: tuple[int, float, int] | None = None

    def add(self, time: int, value: float, state: int) -> None:
        """The next entry, in order of time. One from before the outage says only what the value was then."""
        if time > self._start:
            self._repeat(time - 1, steady=False)
            self._put(self._channel, time, value, state)
        self._last = time, value, state

    def finish(self, end: int, current: float) -> None:
        self._repeat(end - 1, steady=self._last is not None and self._last[1] == current)

    def _repeat(self, until: int, steady: bool) -> None:
        if self._last is None or self._last[2] >= MISSING:
            return
        time, value, state = self._last
        # A server that has restarted since then was not watching.
        if self._server_started is None or max(time, self._start) < self._server_started:
            return
        # The outage's first moments are covered by live readings, which know better than an entry from before them.
        for stamp in repeat_times(time if time > self._start else self._start + self._period, until, self._period):
            known = steady or stamp - time < self._lifetime
            self._put(self._channel, stamp, value, state if known else UNCERTAIN)


class HistoryFill:
    def __init__(self, session: Session, assignment: Assignment[Any], sink: Sink) -> None:
        self._session, self._assignment, self._sink = session, assignment, sink

    async def fill(self, gaps: Mapping[Item, tuple[int, int]]) -> None:
        """Each item from a start to an end, beside the live data. A node whose history fails costs only its own."""
        nodes = [(item, node) for item in gaps if (node := self._session.resolve(item.address))]
        access = await self._session.read_plain([node for _, node in nodes], AttributeIds.AccessLevel)
        filled = 0
        for (item, node), level in zip(nodes, access, strict=True):
            if isinstance(level, int) and level & _HISTORY_READ:
                try:
                    await self._fill(item, node, *gaps[item])
                    filled += 1
                except (UaStatusCodeError, TimeoutError) as error:
                    cause = status_text(error.code) if isinstance(error, UaStatusCodeError) else "no answer"
                    # If it is the session that failed, this raises, and the next session fills the outage.
                    await self._session.examine()
                    self._sink.reject(str(item.address), f"its history cannot be read ({cause})")
        if filled:
            seconds = max(end - start for start, end in gaps.values()) / clock.SECOND
            log.info("source %s: filled %.1f s of %d nodes from history", self._assignment.name, seconds, filled)

    async def _fill(self, item: Item, node: ua.NodeId, start: int, end: int) -> None:
        channels, cycle = self._assignment.channels, self._assignment.settings.cycle
        fills = [
            (ChannelFill(channels[channel], cycle, start, self._session.started, self._sink.put), element)
            for channel, element in item.targets
        ]
        async for time, content, status in self._entries(node, start, end):
            await self._sink.room()
            for fill, element in fills:
                fill.add(time, *interpret(content, status, element)[:2])
        for fill, element in fills:
            await self._sink.room()
            fill.finish(end, interpret(*item.latest[:2], element)[0] if item.latest else math.nan)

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
        except UaStatusCodeError:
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
            (time, data.Value.Value if data.Value else None, status)
            for data in values
            if (time := microseconds(data.SourceTimestamp))
            and (status := data.StatusCode.value if data.StatusCode else 0) not in _NO_ENTRY
        ]
        return entries, len(values), results[0].ContinuationPoint
