"""One connection to a broker, on the event loop: messages out in batches, acknowledgements back in order."""

import asyncio
import socket
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from gasline import clock
from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import is_wild
from gasline_ingest.mqtt.backlog import Backlog
from gasline_ingest.mqtt.framing import PING, PONG, Framer, Message, ProtocolError, acknowledgements
from gasline_ingest.mqtt.protocol import ClientSession, Protocol
from gasline_ingest.source import SourceError

_TICK = 0.5
_GOODBYE = 0.5
_CONNACK = 0x20
_MOST_UNREAD = 1_000_000
_DISCONNECT = 0xE0
# The most that AWS IoT takes.
_FILTERS_PER_PACKET = 8
_PACKETS_AT_ONCE = 50
# MQTT 3.1.1 cannot announce a limit, so subscriptions stay below any that a broker is likely to have.
_MODEST_PACKET = 1000
# All of a SUBSCRIBE but its filters, and what each filter takes beside its text.
_PACKET_HEAD, _FILTER_HEAD = 8, 3
_TOO_LARGE, _NO_SHARING, _NO_WILDCARDS = 0x95, 0x9E, 0xA2
# A normal end, one without a reason, and a session taken over: what a second client with our id may cause.
_EVICTIONS = (0x00, 0x80, 0x8E)
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)
_ADVICE = {
    "Not authorized": "check `username` and `password`",
    "Bad user name or password": "check `username` and `password`",
    "Client identifier not valid": "give a `client_id` that it accepts",
    "Packet too large": "raise the broker's limit on the size of a packet",
    "Session taken over": "another client uses the same id; give each site its own [site] name, or set `client_id`",
}


class VersionRefused(SourceError):
    """The broker may not speak this version of MQTT."""


class HungUp(SourceError):
    """The broker ended a connection that it had accepted."""


class Batch(NamedTuple):
    messages: list[Message]
    arrival: int
    # Whether these were published just now, and have not waited at the broker.
    prompt: bool
    # Everything published before this time is in this batch or an earlier one.
    caught_up: int


class Connection(asyncio.Protocol):
    def __init__(self, table: MqttSourceTable, identity: ClientSession, version5: bool) -> None:
        self._loop = asyncio.get_running_loop()
        self._keep_alive = table.keep_alive
        self._framer = Framer(version5, round(table.max_payload))
        self._backlog = Backlog()
        self._paho = Protocol(table, identity, version5, self._write)
        self._paho.on_connect = self._on_connect
        self._paho.on_subscribe = self._on_subscribe
        self._opened, self._identity, self._session_expiry = clock.now(), identity, round(table.session_expiry)
        # What the broker has announced of itself, over MQTT 5.
        self._announced: Any = None
        self._heard = self._accepted = self._leaving = False
        # Whether the broker has kept our session, and with it the messages since the last connection.
        self.resumed = False
        self._failure: SourceError | None = None
        self._changed = asyncio.Event()
        self._inbox: deque[tuple[Batch, int]] = deque()
        self._unread = 0
        self._granted: dict[int, list[int]] = {}
        self._unacknowledged: deque[int] = deque()
        self._safe: list[int] = []
        self._silence = 0.0
        self._pinged = 0

    @property
    def shortened_session(self) -> int | None:
        """The seconds for which the broker keeps a persistent session, if that is less than was asked for."""
        seconds = getattr(self._announced, "SessionExpiryInterval", self._session_expiry)
        return seconds if self._identity.persistent and seconds < self._session_expiry else None

    async def accepted(self) -> None:
        while not self._accepted:
            await self._change()

    async def subscribe(self, filters: Sequence[str]) -> dict[str, int]:
        """What the broker grants for each filter: a QoS, or from 128 up a refusal. Keep receiving meanwhile."""
        granted = {topic: code for topic in filters if (code := self._refusal(topic))}
        parts = list(self._packets_of([topic for topic in filters if topic not in granted]))
        for start in range(0, len(parts), _PACKETS_AT_ONCE):
            for number, part in [(self._paho.ask_for(part), part) for part in parts[start : start + _PACKETS_AT_ONCE]]:
                while number not in self._granted:
                    await self._change()
                granted.update(zip(part, self._granted.pop(number), strict=False))
        return granted

    def _refusal(self, topic: str) -> int | None:
        """Asking for what the broker has said that it cannot do would cost the connection."""
        size = _PACKET_HEAD + _FILTER_HEAD + len(topic.encode())
        if size > getattr(self._announced, "MaximumPacketSize", size):
            return _TOO_LARGE
        if topic.startswith("$share/") and not getattr(self._announced, "SharedSubscriptionAvailable", 1):
            return _NO_SHARING
        if is_wild(topic) and not getattr(self._announced, "WildcardSubscriptionAvailable", 1):
            return _NO_WILDCARDS
        return None

    def _packets_of(self, filters: Sequence[str]) -> Iterator[list[str]]:
        room = getattr(self._announced, "MaximumPacketSize", _MODEST_PACKET) - _PACKET_HEAD
        part: list[str] = []
        for topic in filters:
            size = sum(_FILTER_HEAD + len(each.encode()) for each in (*part, topic))
            if part and (size > room or len(part) == _FILTERS_PER_PACKET):
                yield part
                part = []
            part.append(topic)
        if part:
            yield part

    def unsubscribe(self, topic: str) -> None:
        if self._refusal(topic) is None:
            self._paho.unsubscribe(topic)

    def publish(self, topic: str, payload: bytes, *, qos: int = 0, retain: bool = False) -> None:
        qos = min(qos, getattr(self._announced, "MaximumQoS", qos))
        self._paho.publish(topic, payload, qos, retain and bool(getattr(self._announced, "RetainAvailable", 1)))

    async def receive(self) -> Batch:
        """The next batch, which is empty if it only brings a later `caught_up`. Raises SourceError at the end."""
        if self._inbox:
            # A busy source takes turns with the others.
            await asyncio.sleep(0)
        while not self._inbox:
            await self._change()
        batch, size = self._inbox.popleft()
        self._unread -= size
        if self._unread < _MOST_UNREAD and not self._failure:
            self._transport.resume_reading()
        return batch

    def acknowledge_oldest(self) -> None:
        """Call it once for each message with an id. After a disconnect it is void: the broker sends those again."""
        if not self._safe:
            self._loop.call_soon(self._send_acknowledgements)
        self._safe.append(self._unacknowledged.popleft())

    async def close(self) -> None:
        """Say goodbye, and wait briefly for the broker to hang up: a reset could cost the last acknowledgements."""
        try:
            if self._accepted and not self._failure:
                self._send_acknowledgements()
                self._leaving = True
                self._paho.disconnect()
                self._transport.resume_reading()
                with suppress(TimeoutError, SourceError):
                    async with asyncio.timeout(_GOODBYE):
                        while True:
                            await self._change()
        finally:
            self._fail(SourceError("the connection is closed"))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._socket = transport.get_extra_info("socket")
        self._timer = self._loop.call_later(_TICK, self._tick)
        self._paho.log_in()

    def connection_lost(self, error: Exception | None) -> None:
        cause = f": {getattr(error, 'reason', None) or getattr(error, 'strerror', None) or error}" if error else ""
        if self._accepted:
            self._fail(HungUp(f"the broker closed the connection{cause}"))
        else:
            advice = "check the port, mqtt:// against mqtts://, and whether it wants a client certificate"
            self._fail(VersionRefused(f"the broker hung up before the login{cause}; {advice}"))

    def data_received(self, data: bytes) -> None:
        if self._leaving or self._failure:
            return
        self._silence = 0.0
        if _QUICK_ACK:
            # A broker without TCP_NODELAY would sit on the rest of its window until our delayed ACK, 40 ms later.
            with suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
        arrival, messages = clock.now(), []
        try:
            if not self._heard and data[0] != _CONNACK:
                raise ProtocolError("its first answer is not MQTT; check the port, and mqtt:// against mqtts://")
            self._heard = True
            for packet in self._framer.feed(data):
                if isinstance(packet, Message):
                    messages.append(packet)
                    continue
                # What came before the answer to a ping is not covered by it.
                self._deliver(messages, arrival)
                messages = []
                self._control(packet, arrival)
        except ProtocolError as error:
            self._fail(SourceError(f"the broker breaks the protocol: {error}"))
        self._deliver(messages, arrival)

    def _deliver(self, messages: list[Message], arrival: int) -> None:
        if messages:
            ids = [message.id for message in messages if message.id]
            self._unacknowledged += ids
            self._backlog.receive(len(ids), arrival)
            self._post(messages, arrival)

    def _post(self, messages: list[Message], arrival: int) -> None:
        size = 200 + sum([200 + len(message.topic) + len(message.payload or b"") for message in messages])
        self._inbox.append((Batch(messages, arrival, self._backlog.is_prompt(arrival), self._backlog.caught_up), size))
        self._unread += size
        if self._unread >= _MOST_UNREAD and not self._failure:
            self._transport.pause_reading()
        self._changed.set()

    def _control(self, packet: bytes, arrival: int) -> None:
        if packet == PONG:
            self._backlog.pong(arrival)
            self._post([], arrival)
            return
        if packet[0] == _DISCONNECT:
            self._on_disconnect(packet)
            return
        try:
            in_order = self._paho.take(packet)
        except Exception:
            in_order = False
        if not in_order and packet == b"\x20\x02\x00\x01":
            self._fail(VersionRefused("the broker does not speak this version of MQTT; check `version`"))
        elif not in_order:
            raise ProtocolError(f"a packet of type {packet[0] >> 4} cannot be read")

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason == "Unsupported protocol version":
            self._fail(VersionRefused("the broker does not speak this version of MQTT; check `version`"))
        elif reason.is_failure:
            self._fail(SourceError(f"the broker refused the connection: {_in_words(reason)}"))
        else:
            self._accepted, self._announced = True, properties
            self.resumed = bool(flags.session_present)
            if self.resumed:
                self._backlog.resume(self._identity.caught_up, clock.now())
            else:
                self._backlog.caught_up = self._opened
            self._ping()
            self._changed.set()

    def _on_disconnect(self, packet: bytes) -> None:
        """paho overlooks the reason unless properties follow it."""
        body = next(index for index in range(1, len(packet)) if packet[index] < 128) + 1
        code = packet[body] if body < len(packet) else 0
        try:
            reason = _in_words(ReasonCode(PacketTypes.DISCONNECT, identifier=code))
        except (KeyError, ValueError):
            reason = f"reason {code}"
        self._fail((HungUp if code in _EVICTIONS else SourceError)(f"the broker closed the connection: {reason}"))

    def _on_subscribe(self, _client: Any, _data: Any, number: int, reasons: list[Any], _properties: Any) -> None:
        self._granted[number] = [reason.value for reason in reasons]
        self._changed.set()

    def _send_acknowledgements(self) -> None:
        if self._safe:
            self._backlog.acknowledge(len(self._safe))
            self._write(acknowledgements(self._safe))
            self._safe = []
            # The window is at its emptiest now, which is the best moment to learn that nothing is queued.
            if not self._backlog.asking and clock.now() - self._backlog.caught_up > clock.SECOND:
                self._ping()

    def _tick(self) -> None:
        self._timer = self._loop.call_later(_TICK, self._tick)
        # Counted in ticks, so that neither our own pause in reading nor a frozen process is blamed on the broker.
        self._silence = self._silence + _TICK if self._transport.is_reading() else 0.0
        if self._silence > self._keep_alive + _TICK:
            self._fail(SourceError(f"the broker has not answered for {self._keep_alive:g} s"))
        elif self._accepted and (not self._backlog.asking or clock.now() - self._pinged > 2 * clock.SECOND):
            self._ping()

    def _ping(self) -> None:
        self._pinged = clock.now()
        self._backlog.ping(self._pinged)
        self._write(PING)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _fail(self, failure: SourceError) -> None:
        self._failure = self._failure or failure
        self._timer.cancel()
        self._transport.abort()
        self._changed.set()

    async def _change(self) -> None:
        if self._failure:
            raise self._failure
        self._changed.clear()
        await self._changed.wait()


def _in_words(reason: Any) -> str:
    return "; ".join(filter(None, (str(reason).lower(), _ADVICE.get(str(reason)))))
