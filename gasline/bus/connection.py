"""The connection to JetStream. Every call waits out a server that is away, restarting or full."""

import asyncio
import json
import logging
import secrets
import shutil
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import msgspec
import nats.errors
from nats.aio.client import Client
from nats.js.api import Header, StreamConfig
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from gasline import clock
from gasline.bus.address import read_address
from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import MAX_MESSAGE, decode, encode
from gasline.bus.lasting_errors import LastingErrors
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
# A server counts the headers towards its `max_payload`, and closes the connection of a client that sends more.
_HEADER_ROOM = 256
# Seconds between looks at the streams, and for which a cluster may deny a stream that it has.
_LOOK_EVERY, _MISSING_FOR = 5.0, 3.0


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
    # Drawn when the streams are made. Sequence numbers mean something only within one store.
    store: str = ""


class Bus:
    def __init__(self, client: Client, site: Site) -> None:
        self.client = client
        self.jetstream = client.jetstream(timeout=_TIMEOUT)
        self.partitions = site.bus.partitions
        # Why each stream that refuses messages does so.
        self.refusals: dict[str, str] = {}
        self.errors = LastingErrors()
        self.data_dir = site.settings.data_dir
        # Stops whatever holds sequence numbers or encoded messages, when those no longer fit the server.
        self.stop_work: Callable[[], Awaitable[None]] | None = None
        self._disk = None if site.bus.servers else site.settings.data_dir
        # The client's count of reconnections when the store was last found to be ours. Calls wait while it differs.
        self._checked: int | None = None

    @property
    def max_message(self) -> int:
        """The most bytes in one message, by the `max_payload` that the server has announced."""
        return min(MAX_MESSAGE, self.client.max_payload - _HEADER_ROOM)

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
            if len(data) > self.max_message:
                raise nats.errors.Error(
                    f"a message of {len(data)} bytes is too large for the server's max_payload of "
                    f"{self.client.max_payload}; raise that to 1MB"
                )
            attempts += 1
            return (await self.jetstream.publish(subject, data, headers=headers)).seq

        while True:
            refusal = self._disk_refusal(stream)
            try:
                if not refusal:
                    sequence = await self._patiently(f"writing {subject}", attempt, refused=stream)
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
            purge = partial(self.jetstream.purge_stream, stream_of(subject), seq=before, subject=subject)
            await self._patiently(f"trimming {subject}", purge)

    async def fill(self, subject: str) -> float:
        """The share of its size that the subject's stream takes."""
        stream = stream_of(subject)
        info = await self._patiently(f"looking at {stream}", lambda: self.jetstream.stream_info(stream))
        return max(0.0, info.state.bytes / (info.config.max_bytes or -1))

    async def last_sequence(self, subject: str) -> int:
        """The sequence number that the subject's stream has given last."""
        stream = stream_of(subject)
        info = await self._patiently(f"looking at {stream}", lambda: self.jetstream.stream_info(stream))
        return info.state.last_seq

    async def time_now(self, subject: str) -> int:
        """The time by the clock that stamps the messages of the subject's stream."""
        return _stamp((await self._ask("INFO", subject, {}))["ts"])

    async def sequence_before(self, pattern: str, time: int) -> int:
        """The place in a stream up to which its messages were stored before that time. `pattern` matches them all."""
        state = (await self._ask("INFO", pattern, {}))["state"]
        low, high = max(int(state["first_seq"]) - 1, 0), int(state["last_seq"])
        if _stamp(state["last_ts"]) < time:
            return high
        while low < high:
            middle = (low + high + 1) // 2
            try:
                found = (await self._ask("MSG.GET", pattern, {"seq": middle, "next_by_subj": pattern}))["message"]
            except NotFoundError:
                found = None
            if found and _stamp(found["time"]) < time:
                low = int(found["seq"])
            else:
                high = middle - 1
        return low

    async def subjects(self, pattern: str) -> list[str]:
        """The subjects that match and hold a message."""
        look = partial(self.jetstream.stream_info, stream_of(pattern), subjects_filter=pattern)
        info = await self._patiently(f"listing {pattern}", look)
        return list(info.state.subjects or ())

    async def _ask(self, call: str, subject: str, request: dict[str, Any]) -> dict[str, Any]:
        """A call of JetStream's API for the subject's stream, of whose answer nats-py would drop a part."""

        async def attempt() -> dict[str, Any]:
            address = f"$JS.API.STREAM.{call}.{stream_of(subject)}"
            reply = await self.client.request(address, json.dumps(request).encode(), timeout=_TIMEOUT)
            answer: dict[str, Any] = json.loads(reply.data)
            if "error" in answer:
                raise APIError.from_error(answer["error"])
            return answer

        return await self._patiently(f"looking at {stream_of(subject)}", attempt)

    async def _fetch(self, subject: str, sequence: int | None) -> Stored | None:
        get = partial(self.jetstream.get_msg, stream_of(subject), sequence, None if sequence else subject)
        try:
            found = await self._patiently(f"reading {subject}", get)
        except NotFoundError:
            return None
        return Stored(found.seq or 0, found.data or b"")

    async def _patiently(self, action: str, call: Callable[[], Awaitable[Answer]], refused: str = "") -> Answer:
        while True:
            if self.client.is_closed:
                raise GaslineError(f"the bus closed the connection: {self.client.last_error}")
            try:
                if self.client.is_connected and self._checked in (None, self.client.stats["reconnects"]):
                    with cancellable():
                        answer = await call()
                    self.errors.succeeded(action)
                    return answer
            except APIError as error:
                # A stream is unknown for a moment while a server recovers; a full one answers "unavailable".
                passing = error.err_code == _NO_STREAM or (isinstance(error, ServiceUnavailableError) and not refused)
                if not passing:
                    self.errors.succeeded(action)
                    raise
                self.errors.failed(action, error.description or "JetStream is not available")
            except (nats.errors.Error, TimeoutError, OSError) as error:
                self.errors.failed(action, error)
            await asyncio.sleep(0.1)

    def _disk_refusal(self, stream: str) -> str:
        if self._disk and stream == "GASLINE_READINGS" and shutil.disk_usage(self._disk).free < _DISK_RESERVE:
            return f"the disk of {self._disk} is nearly full"
        return ""

    def _refused(self, stream: str, reason: str) -> None:
        if self.refusals.get(stream) != reason:
            log.warning("stream %s takes no more (%s); waiting, nothing is dropped", stream, reason)
        self.refusals[stream] = reason


def _stamp(written: str) -> int:
    return clock.from_datetime(datetime.fromisoformat(written))


async def refuse_older_versions(bus: Bus) -> None:
    """Write the layout again in the present format. Every gasline reads that first."""
    subject = state_subject("layout")
    if (stored := await bus.last(subject)) and stored.data != (present := encode(decode(stored.data, _Layout))):
        with suppress(Conflict):
            await bus.publish(subject, present, after=stored.sequence)


class _Streams:
    """Makes the streams, and makes them again when the server has lost them."""

    def __init__(self, bus: Bus, site: Site) -> None:
        self._served, self._configs = bus, stream_configs(site.bus)
        # Its own calls go on while those of the bus that it serves wait.
        self._bus = Bus(bus.client, site)
        self._bus.errors, self._bus.refusals = bus.errors, bus.refusals
        self._store, self._max_message = "", bus.max_message

    async def prepare(self) -> None:
        bus, subject = self._bus, state_subject("layout")
        await self._ensure(self._configs[0], update=False)
        while not (stored := await bus.last(subject)):
            with suppress(Conflict):
                await bus.publish(subject, encode(_Layout(bus.partitions, secrets.token_hex(8))), after=0)
        # Read before anything else is touched: this is where data from a newer version is refused.
        layout = self._layout(stored)
        self._store = layout.store
        await refuse_older_versions(bus)
        if await self._missing() and await bus.subjects(state_subject(">")) != [subject]:
            # Services have worked here, so these were deleted. Ask again: another service may just have made them.
            await self._make_again(await self._missing())
        for config in self._configs:
            await self._ensure(config, update=True)

    async def look(self) -> None:
        missing = await self._missing()
        if self._configs[0] not in missing and (stored := await self._bus.last(state_subject("layout"))):
            self._layout(stored)
            if not missing:
                return
        raise NotSetUp("the bus holds no data yet; `gasline run` collects it")

    async def watch(self) -> None:
        """Check the store after each reconnection, before any other call is made, and now and then besides."""
        served, client = self._served, self._bus.client
        looked = time.monotonic()
        while not client.is_closed:
            reconnects = client.stats["reconnects"]
            if reconnects != served._checked or time.monotonic() - looked > _LOOK_EVERY:
                try:
                    await self._check()
                except (GaslineError, nats.errors.Error) as error:
                    served.errors.failed("setting up the streams", error)
                    await asyncio.sleep(1)
                else:
                    served.errors.succeeded("setting up the streams")
                    served._checked, looked = reconnects, time.monotonic()
            await asyncio.sleep(0.05)

    async def _check(self) -> None:
        began = time.monotonic()
        while (missing := await self._missing()) and time.monotonic() - began < _MISSING_FOR:
            await asyncio.sleep(0.25)
        stored = None if self._configs[0] in missing else await self._bus.last(state_subject("layout"))
        if stored is None or self._layout(stored).store != self._store:
            self._served._checked = -1
            message = "the server has lost its store, with all that was not in InfluxDB yet; work begins anew"
            self._bus.errors.lost("store", f"{message}. Give JetStream a store_dir that lasts")
            await self._stop_work()
            await self.prepare()
            return
        await self._make_again(missing)
        known, self._max_message = self._max_message, self._bus.max_message
        if self._max_message < known:
            log.warning("bus: the server now takes only %d bytes in a message", self._bus.client.max_payload)
            await self._stop_work()

    async def _make_again(self, missing: list[StreamConfig]) -> None:
        for config in missing:
            self._bus.errors.lost(str(config.name), f"stream {config.name} is gone with its data, and is made again")
            # Checkpoints hold sequence numbers of the old stream, which the new one must never use again.
            await self._ensure(replace(config, first_seq=clock.now()), update=False)

    async def _stop_work(self) -> None:
        if self._served.stop_work:
            await self._served.stop_work()

    async def _missing(self) -> list[StreamConfig]:
        async def exists(config: StreamConfig) -> bool:
            try:
                await self._bus.jetstream.stream_info(str(config.name))
            except NotFoundError:
                return False
            return True

        ask = self._bus._patiently
        return [each for each in self._configs if not await ask(f"looking at {each.name}", partial(exists, each))]

    def _layout(self, stored: Stored) -> _Layout:
        layout = decode(stored.data, _Layout)
        if (partitions := layout.partitions) != self._bus.partitions:
            raise InputError(f"bus.partitions: this bus was set up with {partitions}; write partitions = {partitions}")
        return layout

    async def _ensure(self, config: StreamConfig, update: bool) -> None:
        async def attempt() -> None:
            try:
                found = (await self._bus.jetstream.stream_info(str(config.name))).config
            except NotFoundError:
                await self._bus.jetstream.add_stream(config)
                return
            limits = ("max_bytes", "max_age", "num_replicas")
            if update and any((getattr(found, key) or 0) != getattr(config, key) for key in limits):
                await self._bus.jetstream.update_stream(config)

        for remaining in reversed(range(60)):
            try:
                await self._bus._patiently(f"making {config.name}", attempt)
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

    With `configure`, the streams are created, or take the sizes of the site file, and are made again if the server
    loses them. Without it nothing is changed, and a bus that lacks them raises `NotSetUp`.
    """
    client, login, last_problem, logged = Client(), _login(site), "", ""
    watching: asyncio.Task[None] | None = None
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
                streams = _Streams(bus, site)
                await (streams.prepare() if configure else streams.look())
        except TimeoutError:
            servers = ", ".join(login["servers"])
            raise GaslineError(f"the bus at {servers} does not answer: {last_problem or 'no JetStream'}") from None
        if configure:
            bus._checked = 0
            watching = asyncio.create_task(streams.watch())
        yield bus
    finally:
        if watching:
            watching.cancel()
        # nats-py raises a cancellation that nobody asked for when it is closed just as its server stops.
        await asyncio.gather(asyncio.wait_for(client.close(), 2), return_exceptions=True)
