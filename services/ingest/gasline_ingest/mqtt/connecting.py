"""Connecting to a broker: TLS and the version, the client id and conflicts over it, subscribing, and the rate limit."""

import asyncio
import hashlib
import logging
import os
import secrets
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager

from gasline.errors import InputError
from gasline.site.mqtt import MqttSourceTable
from gasline.tls import tls_context
from gasline_ingest.mqtt.connection import Connection, HungUp, VersionRefused
from gasline_ingest.mqtt.protocol import ClientSession
from gasline_ingest.source import Channel, Sink, SourceError

log = logging.getLogger(__name__)


_REFUSED = 128
_REFUSALS = {
    0x95: "it does not fit the broker's largest packet",
    0x97: "the broker allows no more subscriptions; name a few wide filters in `subscribe`",
    0x9E: "the broker has no shared subscriptions; remove `share_group`",
    0xA2: "the broker allows no wildcards",
}
# A take-over between our own processes costs a connection or two.
_SUSPICIOUS = 3
# Well over the longest pause after which another gasline connects again.
_CALM = 15.0

_WARNING_INTERVAL = 60.0


def client_id(site: str, source: str) -> str:
    """The same in every process that may serve the source, in the 23 letters and digits that all brokers accept."""
    return "gasline" + hashlib.sha256(f"{site}\0{source}".encode()).hexdigest()[:16]


def visitor() -> ClientSession:
    """For a look beside a running ingest: an id of its own, and nothing left on the broker."""
    return ClientSession("gaslinelook" + secrets.token_hex(6))


@asynccontextmanager
async def connect(table: MqttSourceTable, identity: ClientSession) -> AsyncIterator[Connection]:
    """Raises SourceError with the cause in words."""
    tls = await asyncio.to_thread(_tls_context, table) if table.encrypted else None
    try:
        connection = await _dial(table, identity, tls, version5=table.version != "3.1.1")
    except VersionRefused:
        if table.version != "auto":
            raise
        connection = await _dial(table, identity, tls, version5=False)
    try:
        yield connection
    finally:
        await connection.close()


async def _dial(
    table: MqttSourceTable, identity: ClientSession, tls: ssl.SSLContext | None, *, version5: bool
) -> Connection:
    try:
        async with asyncio.timeout(table.keep_alive):
            _, connection = await asyncio.get_running_loop().create_connection(
                lambda: Connection(table, identity, version5),
                *table.broker,
                ssl=tls,
            )
    except TimeoutError:
        raise SourceError(f"the broker has not answered for {table.keep_alive:g} s") from None
    except (OSError, UnicodeError) as error:
        raise SourceError(_in_words(error, tls is not None)) from None
    try:
        await connection.accepted()
    except BaseException:
        await connection.close()
        raise
    return connection


def _in_words(error: Exception, encrypted: bool) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the broker's certificate is not trusted ({error.verify_message}); check `ca_certificate` and the host"
    if isinstance(error, ssl.SSLError) or (encrypted and isinstance(error, ConnectionResetError)):
        detail = str(getattr(error, "reason", None) or "the broker hung up").lower().replace("_", " ")
        return f"TLS failed ({detail}); check that the port speaks TLS, and whether it wants a client certificate"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the broker's host name is not known"
    number = getattr(error, "errno", None)
    return f"cannot reach the broker: {os.strerror(number).lower() if number else error}"


def _tls_context(table: MqttSourceTable) -> ssl.SSLContext:
    """Read for each attempt, so that renewed certificates need no restart."""
    try:
        return tls_context(table.ca_certificate, table.certificate, table.private_key)
    except InputError as error:
        raise SourceError(str(error)) from None


async def subscribe(
    connection: Connection,
    filters: Sequence[str],
    sink: Sink,
    channels_under: Callable[[str], Iterable[Channel]],
    prefix: str = "",
) -> None:
    """One refused topic costs only its own inputs."""
    granted = await connection.subscribe([prefix + topic for topic in filters])
    refused = [topic for topic, code in granted.items() if code >= _REFUSED]
    why = {topic: _REFUSALS.get(granted[topic], "check its access rules") for topic in refused}
    for topic in refused:
        reason = f"the broker refused the subscription to {topic}; {why[topic]}"
        sink.reject(topic, reason)
        for channel in channels_under(topic.removeprefix(prefix)):
            sink.absent(channel.index, reason)
    if len(refused) == len(filters):
        raise SourceError(f"the broker refused every subscription, such as {refused[0]}; {why[refused[0]]}")
    if connection.shortened_session is not None:
        log.warning(
            "source %s: the broker keeps the session for only %d s, less than `session_expiry`",
            sink.health.name,
            connection.shortened_session,
        )
    if 0 in granted.values():
        log.warning("source %s: the broker grants only QoS 0, so it keeps nothing during an outage", sink.health.name)


class IdConflicts:
    """Each client gets only part of the messages, so the source stays down until a connection lasts."""

    def __init__(self, sink: Sink, client_id: str) -> None:
        self._sink, self._client_id = sink, client_id
        self._evictions = 0
        # Whether a connection has got past its subscriptions since the broker began to hang up.
        self._subscribed = False
        self._problem: str | None = None
        self._timer: asyncio.TimerHandle | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around the life of one connection."""
        evicted = False
        try:
            yield
        except* HungUp:
            evicted = True
            if self._evictions + 1 < _SUSPICIOUS:
                raise
            if not self._subscribed:
                raise SourceError(
                    "the broker closes the connection whenever gasline subscribes; check its access rules, and its "
                    "limits on the size of a packet and the number of subscriptions"
                ) from None
            raise SourceError(
                f"the broker keeps closing the connection; another client probably uses the id {self._client_id} and "
                "takes part of the messages; give each site its own [site] name, or set `client_id`"
            ) from None
        finally:
            self._evictions = self._evictions + 1 if evicted else 0
            self._subscribed &= evicted
            self._problem = None
            if self._timer:
                self._timer.cancel()

    def connected(self) -> None:
        """In place of `Sink.connected`."""
        self._timer = asyncio.get_running_loop().call_later(_CALM, self._lasted)
        self._subscribed = True
        self._show()

    def report(self, problem: str | None) -> None:
        """Something that keeps the source down though its connection goes on, or None when that is over."""
        if problem != self._problem:
            self._problem = problem
            self._show()

    def _show(self) -> None:
        if self._problem:
            self._sink.down(self._problem)
        elif self._evictions < _SUSPICIOUS:
            self._sink.connected()

    def _lasted(self) -> None:
        self._evictions = 0
        self._show()


class RateLimit:
    def __init__(self, source: str, rate: int) -> None:
        self._source, self._rate = source, rate
        # When the messages so far would have been through at the limit. It may lag by a second, to allow a burst.
        self._due = self._warned = -float("inf")

    def delay(self, messages: int, now: float) -> float:
        self._due = max(self._due, now - 1.0) + messages / self._rate
        return max(0.0, self._due - now)

    async def after(self, messages: int) -> None:
        now = time.monotonic()
        if delay := self.delay(messages, now):
            if now - self._warned > _WARNING_INTERVAL:
                self._warned = now
                log.warning("source %s: over `max_rate`, %d messages a second; the rest wait", self._source, self._rate)
            await asyncio.sleep(delay)
