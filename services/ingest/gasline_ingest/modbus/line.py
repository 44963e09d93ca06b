"""A line to one or more devices: one request at a time, and each gets its own reply or none."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic

from gasline.site.modbus import ModbusSourceTable, SerialPort
from gasline.site.modbus_registers import ENRON_EVENT_LOG
from gasline_ingest.modbus.connection import Connection
from gasline_ingest.modbus.frames import Reply
from gasline_ingest.modbus.requests import (
    PROVISIONAL_EXCEPTIONS,
    NoAnswer,
    ReadFailed,
    Request,
    WrongLength,
    failure_of,
)
from gasline_ingest.modbus.unanswered import Unanswered, markers_for

# A reply is expected for this many seconds, or ten timeouts. Without an end, a device that ignores every marker would
# never be read again.
_LATEST_REPLY = 120.0
_MOST_MARKERS = 8
# A silent device is called with only some of its markers. The first of the others then settles all of those calls.
_CALLING_MARKERS = 3
# The bytes of an RTU request and of a reply around its data, and the most data.
_FRAME_BYTES, _MOST_BYTES = 13, 255


class _ConnectionLost(NoAnswer):
    pass


class _PerhapsRepeated(ReadFailed):
    """Radio modems can deliver a frame twice. The request stays unanswered, and is sent again after a marker."""


@dataclass(slots=True)
class _Peer:
    unanswered: Unanswered = field(default_factory=Unanswered)
    # A read that it has answered with data, from which markers are made.
    known: Request | None = None
    # The seconds that it took over its latest reply, or None if it has not been heard since the last request.
    delay: float | None = None
    # Its latest reply, and the request that was waiting then.
    last_reply: Reply | None = None
    last_request: Request | None = None


@dataclass(frozen=True, slots=True)
class _Waiting:
    request: Request
    transaction: int
    outcome: asyncio.Future[bytes | ReadFailed]


class Line:
    """It connects when it has to, and raises OSError or SourceError if it cannot. Use it from one task at a time.

    What is unanswered outlives a connection, because a converter hands a late reply to whoever is connected.
    """

    def __init__(self, table: ModbusSourceTable, *, maybe_enron: bool = False) -> None:
        self._table, self._is_rtu = table, table.is_rtu
        self._maybe_enron = maybe_enron or table.dialect == "enron"
        self._byte_time = port.byte_time if isinstance(port := table.port, SerialPort) else 0.0
        self._connection: Connection | None = None
        self._peers: dict[int, _Peer] = {}
        self._waiting: _Waiting | None = None
        self._transaction = 0

    async def read(self, request: Request, wait: float | None = None) -> bytes:
        """The data of the reply, or `ReadFailed`. It waits for `wait` seconds, and otherwise for the timeout."""
        if self._maybe_enron and request.width != 0 and request.start == ENRON_EVENT_LOG:
            raise ValueError("Enron's event log is never read")
        try:
            return await self._read(request, wait or self._table.timeout)
        except _ConnectionLost:
            # Devices and firewalls drop idle connections, and the next request is the first to find out.
            return await self._read(request, wait or self._table.timeout)

    async def call(self, request: Request, wait: float) -> None:
        """Send a silent device a marker for a request. `delay` tells of its reply, even one that comes after `wait`."""
        peer = self._peer(request.device)
        marker = peer.unanswered.best_of(self._markers(peer, request)[:_CALLING_MARKERS] or [request])
        with suppress(ReadFailed):
            await self._exchange(peer, marker, wait)

    def delay(self, device: int) -> float | None:
        """The seconds that a device took to answer, if it has been heard since its last request."""
        return self._peer(device).delay

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _peer(self, device: int) -> _Peer:
        if device not in self._peers:
            self._peers[device] = _Peer()
            if self._is_rtu:
                self._peers[device].unanswered.add_unknown(monotonic())
        return self._peers[device]

    async def _read(self, request: Request, wait: float) -> bytes:
        peer = self._peer(request.device)
        self._forget_old(peer)
        for _ in range(_MOST_MARKERS):
            with suppress(_PerhapsRepeated):
                if not peer.unanswered.could_be_mistaken_for(request):
                    return await self._exchange(peer, request, wait)
                await self._send_marker(peer, request, wait)
        raise ReadFailed("its reply could not be told from an earlier one, which may still come")

    def _forget_old(self, peer: _Peer) -> None:
        peer.unanswered.forget(before=monotonic() - max(_LATEST_REPLY, 10 * self._table.timeout))

    async def _send_marker(self, peer: _Peer, request: Request, wait: float) -> None:
        """Any reply from the device is progress, a refusal too."""
        if not (markers := self._markers(peer, request)):
            return
        try:
            await self._exchange(peer, peer.unanswered.best_of(markers), wait)
        except ReadFailed:
            if peer.delay is None:
                raise

    def _markers(self, peer: _Peer, request: Request) -> list[Request]:
        known = peer.known or request
        return markers_for(request, known, self._maybe_enron) if known.width is not None else []

    async def _exchange(self, peer: _Peer, request: Request, wait: float) -> bytes:
        if self._byte_time:
            # The silence by which devices find the start of a frame.
            await asyncio.sleep(max(3.5 * self._byte_time, 0.00175))
        connection = await self._connected()
        loop = asyncio.get_running_loop()
        self._transaction = self._transaction % 65535 + 1
        waiting = self._waiting = _Waiting(request, self._transaction, loop.create_future())
        self._forget_old(peer)
        peer.unanswered.add(request, monotonic())
        peer.delay = None
        connection.send(request, waiting.transaction)
        timer = loop.call_later(wait + self._time_on_the_wire(request.size or _MOST_BYTES), self._time_out)
        try:
            outcome = await waiting.outcome
        finally:
            timer.cancel()
            self._waiting = None
        if isinstance(outcome, ReadFailed):
            raise outcome
        if request.width is not None and (peer.known is None or request.quantity > peer.known.quantity):
            peer.known = request
        return outcome

    async def _connected(self) -> Connection:
        if self._connection is None or not self._connection.is_usable:
            self.close()
            self._connection = Connection(self._table, self._take, lambda reason: self._end(_ConnectionLost(reason)))
            await self._connection.open()
        return self._connection

    def _time_on_the_wire(self, size: int) -> float:
        return (_FRAME_BYTES + size) * self._byte_time

    def _take(self, reply: Reply) -> None:
        if (peer := self._peers.get(reply.device)) is None:
            return
        request = self._request_waiting_for(reply)
        fits = request is not None and request.size in (None, len(reply.data))
        if self._is_rtu and _is_a_repeat(reply, request, peer):
            if fits:
                self._end(_PerhapsRepeated())
            return
        peer.last_reply, peer.last_request = reply, request

        sent = None if reply.exception in PROVISIONAL_EXCEPTIONS else peer.unanswered.settle(reply)
        if sent is not None:
            peer.delay = max(0.0, monotonic() - sent - self._time_on_the_wire(len(reply.data)))
        if request is None:
            return
        if reply.exception is not None:
            self._end(failure_of(reply.exception))
        elif fits:
            self._end(reply.data)
        elif sent is None:
            # The request stays unanswered: this may be a stray frame, with the true reply behind it.
            self._end(WrongLength(request, len(reply.data)))

    def _request_waiting_for(self, reply: Reply) -> Request | None:
        if self._waiting is None or reply.transaction not in (None, self._waiting.transaction):
            return None
        request = self._waiting.request
        return request if (reply.device, reply.function) == (request.device, request.function) else None

    def _time_out(self) -> None:
        self._end(NoAnswer(f"no answer within {self._table.timeout:g} s"))

    def _end(self, outcome: bytes | ReadFailed) -> None:
        if self._waiting and not self._waiting.outcome.done():
            self._waiting.outcome.set_result(outcome)


def _is_a_repeat(reply: Reply, request: Request | None, peer: _Peer) -> bool:
    """The same request may well get the same reply twice, and any two requests the same refusal."""
    return reply.exception is None and reply == peer.last_reply and request != peer.last_request
