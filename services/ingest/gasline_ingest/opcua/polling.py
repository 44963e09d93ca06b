"""Reading nodes at an interval: for `mode = "poll"`, and for what a server has no room to monitor."""

import asyncio
import time
from collections import deque

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gasline import clock
from gasline_ingest.opcua.intake import Arrival, Intake
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.session import Session
from gasline_ingest.opcua.values import CODE_BITS, NO_SUCH_NODE
from gasline_ingest.source import Sink

_PART = 1000
# Nodes whose read times out are divided into this many groups, and so on until the slow one is alone.
_GROUPS = 4
# Reads that are this much further apart than twice the usual leave a gap between them.
_SLACK = 0.5 * clock.SECOND


class _Pace:
    """When some nodes were last read. A server that is always slow is polled slowly, and that is no gap."""

    def __init__(self, interval: float) -> None:
        self._last: int | None = None
        self._interval = clock.microseconds(interval)
        self._spacings = deque([self._interval], maxlen=4)

    def gap_before(self, read: int) -> int | None:
        """Note a read, and return the time of the one before if that is unusually long ago."""
        last, self._last = self._last, read
        if last is None:
            return None
        usual = max(self._interval, min(self._spacings))
        self._spacings.append(read - last)
        return last if read - last > 2 * usual + _SLACK else None


class _SlowPart(TimeoutError):
    def __init__(self, start: int) -> None:
        self.start = start


class Polling:
    def __init__(self, session: Session, intake: Intake, sink: Sink, interval: float, feed: str = "polling") -> None:
        self._feed = feed
        self._session, self._intake, self._sink, self._interval = session, intake, sink, interval
        self._nodes: list[tuple[Item, ua.NodeId]] = []
        self._needed = asyncio.Event()
        self._paces: dict[int, _Pace] = {}

    def add(self, item: Item, node: ua.NodeId) -> None:
        self._nodes.append((item, node))
        self._needed.set()
        self._intake.expect_proof(self._feed)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as groups:
            while await self._needed.wait():
                began = time.monotonic()
                await self._sink.room()
                try:
                    await self.poll()
                except _SlowPart as slow:
                    # If it is the session that failed, this raises.
                    await self._session.examine()
                    for group in self._set_apart(slow.start):
                        groups.create_task(group.run())
                await asyncio.sleep(max(0.0, began + self._interval - time.monotonic()))

    def _set_apart(self, start: int) -> list["Polling"]:
        """Returns the groups that poll the slow part from now on, each at its own pace."""
        session, intake, part = self._session, self._intake, self._nodes[start : start + _PART]
        intake.lose_sight(item for item, _ in part)
        if len(part) == len(self._nodes):
            intake.drop_proof(self._feed)
        if len(self._nodes) == 1:
            intake.refuse(part[0][0], f"a read of it takes over {session.timeout:g} s; raise `timeout`", session.time)
            return []
        del self._nodes[start : start + _PART]
        if not self._nodes:
            self._needed.clear()
        groups = []
        for first in range(min(_GROUPS, len(part))):
            group = Polling(session, intake, self._sink, self._interval, f"{self._feed}.{part[first][0].handle}")
            # Not by `add`: the others must not wait for the proof of a group that may never answer.
            group._nodes = part[first::_GROUPS]
            group._needed.set()
            groups.append(group)
        return groups

    async def poll(self) -> None:
        session, earliest = self._session, None
        for start in range(0, len(self._nodes), _PART):
            part = self._nodes[start : start + _PART]
            asked = clock.now()
            try:
                values = await session.read([node for _, node in part])
            except TimeoutError:
                raise _SlowPart(start) from None
            delivery = Arrival.at(clock.now(), session.time, session.clock_is_right)
            earliest = earliest or delivery.sent - (delivery.arrival - asked)
            unseen_since = self._paces.setdefault(start, _Pace(self._interval)).gap_before(delivery.sent)
            for (item, _), data in zip(part, values, strict=True):
                if data.StatusCode and data.StatusCode.value & CODE_BITS == StatusCodes.BadNodeIdUnknown:
                    self._intake.refuse(item, NO_SUCH_NODE, delivery.sent)
                elif unseen_since:
                    self._intake.take_after_gap(item, data, delivery, unseen_since)
                else:
                    self._intake.take(item, data, delivery)
        if earliest:
            self._intake.prove(self._feed, earliest)
