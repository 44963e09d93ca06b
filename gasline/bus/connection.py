"""The connection to JetStream. Every call waits out a server that is away, restarting or full."""

import asyncio
import logging
import shutil
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import msgspec
import nats.errors
from nats.aio.client import Client
from nats.js.api import Header, StreamConfig
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from gasline.bus.address import read_address
from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import MAX_MESSAGE, decode, encode
from gasline.bus.streams import state_subject, stream_configs, stream_of
from gasline.errors import GaslineError, InputError
from gasline.site import Site
from gasline.tls import tls_context

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

_TIMEOUT = 3.0
_WRONG_SEQUENCE = (10071, 10164)
_NO_STREAM = 10059
# Room that readings leave on the embedded server's disk, so that what was accepted can still be processed.
_DISK_RESERVE = 200_000_000


class Conflict(Exception):
    """Another process wrote first: what we know of that subject is out of date."""


class NotSetUp(GaslineError):
    """The server answers, but no service has made the streams on it."""


@dataclass(frozen=True, slots=True)
class Stored:
    sequence: int
    data: bytes


class _Layout(msgspec.Struct):
    partitions: int


class Bus:
    def __init__(self, client: Client, site: Site) -> None:
        self.client = client
        self.jetstream = client.jetstream(timeout=_TIMEOUT)
        self.partitions = site.bus.partitions
        # Why each stream that refuses messages does so.
        self.refusals: dict[str, str] = {}
        self._disk = None if site.bus.servers else site.settings.data_dir

    async def publish(self, subject: str, data: bytes, *, after: int | None = None) -> int:
        """Store a message, and return its sequence number once the server has confirmed it.

        It may be stored twice, unless `after` is given: then it is stored once, and only if the subject's last message
        has that sequence number (0 for none). Otherwise `Conflict` is raised.
        """
        if len(data) > MAX_MESSAGE:
            raise ValueError(f"a message of {len(data)} bytes for {subject} is too large")
        stream = stream_of(subject)
        headers = None if after is None else {Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(after)}
        attempts = 0

        async def attempt() -> int:
            nonlocal attempts
            attempts += 1
            return (await self.jetstream.publish(subject, data, headers=headers)).seq

        while True:
            refusal = self._disk_refusal(stream)
            try:
                if not refusal:
                    sequence = await self._patiently(attempt, refused=stream)
                    self.refusals.pop(stream, None)
                    return sequence
            except APIError as error:
                if error.err_code in _WRONG_SEQUENCE:
                    # An attempt that timed out may have landed.
                    if attempts > 1 and (last := await self.last(subject)) and last.data == data:
                        return last.sequence
                    raise Conflict(subject) from None
                refusal = str(error.description)
            self._refused(stream, refusal)
            await asyncio.sleep(0.5)

    async def last(self, subject: str) -> Stored | None:
        return await self._fetch(subject, None)

    async def get(self, subject: str, sequence: int) -> bytes | None:
        stored = await self._fetch(subject, sequence)
        return stored.data if stored else None

    async def trim(self, subject: str, before: int) -> None:
        """Delete a subject's messages below a sequence number."""
        if before > 1:  # The server takes 0 for "everything".
            await self._patiently(lambda: self.jetstream.purge_stream(stream_of(subject), seq=before, subject=subject))

    async def fill(self, subject: str) -> float:
        """The share of its size that the subject's stream takes."""
        info = await self._patiently(lambda: self.jetstream.stream_info(stream_of(subject)))
        return max(0.0, info.state.bytes / (info.config.max_bytes or -1))

    async def subjects(self, pattern: str) -> list[str]:
        """The subjects that match and hold a message."""
        info = await self._patiently(lambda: self.jetstream.stream_info(stream_of(pattern), subjects_filter=pattern))
        return list(info.state.subjects or ())

    async def _fetch(self, subject: str, sequence: int | None) -> Stored | None:
        wanted = None if sequence else subject
        try:
            found = await self._patiently(lambda: self.jetstream.get_msg(stream_of(subject), sequence, wanted))
        except NotFoundError:
            return None
        return Stored(found.seq or 0, found.data or b"")

    async def _patiently(self, call: Callable[[], Awaitable[Answer]], refused: str = "") -> Answer:
        while True:
            if self.client.is_closed:
                raise GaslineError(f"the bus closed the connection: {self.client.last_error}")
            try:
                if self.client.is_connected:
                    with cancellable():
                        return await call()
            except APIError as error:
                # A stream is unknown for a moment while a server recovers; a full one answers "unavailable".
                passing = error.err_code == _NO_STREAM or (isinstance(error, ServiceUnavailableError) and not refused)
                if not passing:
                    raise
            except (nats.errors.Error, TimeoutError, OSError) as error:
                log.debug("the bus did not answer: %r", error)
            await asyncio.sleep(0.1)

    def _disk_refusal(self, stream: str) -> str:
        if self._disk and stream == "GASLINE_READINGS" and shutil.disk_usage(self._disk).free < _DISK_RESERVE:
            return f"the disk of {self._disk} is nearly full"
        return ""

    def _refused(self, stream: str, reason: str) -> None:
        if self.refusals.get(stream) != reason:
            log.warning("stream %s takes no more (%s); waiting, nothing is dropped", stream, reason)
        self.refusals[stream] = reason

    async def _prepare(self, site: Site) -> None:
        state, *others = stream_configs(site.bus)
        await self._ensure(state, update=False)
        subject = state_subject("layout")
        while not (stored := await self.last(subject)):
            with suppress(Conflict):
                await self.publish(subject, encode(_Layout(self.partitions)), after=0)
        # Read before anything else is touched: this is where data from a newer version is refused.
        self._check_layout(stored)
        for config in (state, *others):
            await self._ensure(config, update=True)

    async def _look(self, site: Site) -> None:
        async def exists(config: StreamConfig) -> bool:
            try:
                await self.jetstream.stream_info(str(config.name))
            except NotFoundError:
                return False
            return True

        state, *others = stream_configs(site.bus)
        if await self._patiently(partial(exists, state)) and (stored := await self.last(state_subject("layout"))):
            self._check_layout(stored)
            if all([await self._patiently(partial(exists, config)) for config in others]):
                return
        raise NotSetUp("the bus holds no data yet; `gasline run` collects it")

    def _check_layout(self, stored: Stored) -> None:
        partitions = decode(stored.data, _Layout).partitions
        if partitions != self.partitions:
            raise InputError(f"bus.partitions: this bus was set up with {partitions}; write partitions = {partitions}")

    async def _ensure(self, config: StreamConfig, update: bool) -> None:
        async def attempt() -> None:
            try:
                found = (await self.jetstream.stream_info(str(config.name))).config
            except NotFoundError:
                await self.jetstream.add_stream(config)
                return
            limits = ("max_bytes", "max_age", "num_replicas")
            if update and any((getattr(found, key) or 0) != getattr(config, key) for key in limits):
                await self.jetstream.update_stream(config)

        for remaining in reversed(range(60)):
            try:
                await self._patiently(attempt)
                return
            except APIError as error:
                # A cluster that is still electing its leaders refuses for a few seconds.
                if not remaining:
                    raise GaslineError(f"the bus cannot hold stream {config.name}: {error.description}") from None
                await asyncio.sleep(0.25)


def _login(site: Site) -> dict[str, Any]:
    table = site.bus
    if not table.servers:
        address = read_address(site.settings.data_dir)
        if address is None:
            raise GaslineError("there is no bus to join: start `gasline run`, or give [bus] servers in the site file")
        return {"servers": [address.url], "token": address.token}
    login: dict[str, Any] = {"servers": list(table.servers), "user": table.username}
    login["password"] = table.password and table.password.get_secret_value()
    login["token"] = table.token and table.token.get_secret_value()
    if table.ca_certificate or table.certificate or any(server.startswith("tls:") for server in table.servers):
        try:
            login["tls"] = tls_context(table.ca_certificate, table.certificate, table.private_key)
        except InputError as error:
            raise InputError(f"bus: {error}") from None
    return login


@asynccontextmanager
async def connect(site: Site, *, patience: float | None = None, configure: bool = True) -> AsyncIterator[Bus]:
    """Connect. Without `patience` (seconds) it waits for the server as long as it takes.

    With `configure`, the streams are created, or take the sizes of the site file. Without it nothing is changed, and a
    bus that lacks them raises `NotSetUp`.
    """
    client, login, last_problem, logged = Client(), _login(site), "", ""
    # A server that was started a moment ago is not worth a warning.
    quiet_until = time.monotonic() + 2

    async def on_error(error: Exception) -> None:
        nonlocal last_problem, logged
        last_problem = str(error) or type(error).__name__
        if last_problem != logged and time.monotonic() > quiet_until:
            logged = last_problem
            log.warning("bus: %s", last_problem)

    try:
        try:
            async with asyncio.timeout(patience):
                with cancellable():
                    await client.connect(
                        **login,
                        error_cb=on_error,
                        max_reconnect_attempts=-1,
                        reconnect_time_wait=0.25,  # type: ignore[arg-type]
                        ping_interval=3,
                        max_outstanding_pings=3,
                        pending_size=16 * MAX_MESSAGE,
                    )
                bus = Bus(client, site)
                await (bus._prepare(site) if configure else bus._look(site))
        except TimeoutError:
            servers = ", ".join(login["servers"])
            raise GaslineError(f"the bus at {servers} does not answer: {last_problem or 'no JetStream'}") from None
        yield bus
    finally:
        # nats-py raises a cancellation that nobody asked for when it is closed just as its server stops.
        await asyncio.gather(asyncio.wait_for(client.close(), 2), return_exceptions=True)
