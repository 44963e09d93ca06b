"""The calls to JetStream. Every one waits out a server that is away, restarting or full."""

import asyncio
import json
import logging
import shutil
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import nats.errors
from nats.aio.client import Client
from nats.js.api import Header
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from gasline import clock
from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import MAX_MESSAGE
from gasline.bus.lasting_errors import LastingErrors
from gasline.bus.streams import stream_of
from gasline.errors import GaslineError
from gasline.site import Site

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

_TIMEOUT = 3.0
_WRONG_SEQUENCE = (10071, 10164)
_NO_STREAM = 10059
# Room that readings leave on the embedded server's disk, so that what was accepted can still be processed.
_DISK_RESERVE = 200_000_000
# A server counts the headers towards its `max_payload`, and closes the connection of a client that sends more.
_HEADER_ROOM = 256


class Conflict(Exception):
    """Another process wrote first: what we know of that subject is out of date."""


@dataclass(frozen=True, slots=True)
class Stored:
    sequence: int
    data: bytes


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
        return list(await self.message_counts(pattern))

    async def message_counts(self, pattern: str) -> dict[str, int]:
        """For each of `subjects`, how many messages it holds."""
        look = partial(self.jetstream.stream_info, stream_of(pattern), subjects_filter=pattern)
        info = await self._patiently(f"listing {pattern}", look)
        return dict(info.state.subjects or {})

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
