"""Reading a subject in order from a position that the reader keeps itself."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

import nats.errors
from nats.aio.msg import Msg
from nats.js.api import AckPolicy, ConsumerConfig, DeliverPolicy

from gasline import clock
from gasline.bus.cancellation import cancellable
from gasline.bus.jetstream import Bus
from gasline.bus.streams import stream_of
from gasline.errors import GaslineError

_MOST_MESSAGES = 256
_MOST_BYTES = 4_000_000
_ANSWER_TIME = 2.0


@dataclass(frozen=True, slots=True)
class Delivery:
    subject: str
    sequence: int
    stored_at: int
    data: bytes


class Feed:
    """Every message after a position, once and in order, through restarts of the server.

    The position belongs in the reader's checkpoint, beside the state that it describes. The server keeps only a
    throw-away consumer, which is made anew whenever anything about it is in doubt.

    `after` is a sequence number, or "latest" to begin with the last message of each subject.
    """

    def __init__(self, bus: Bus, subject: str, after: int | Literal["latest"] = 0) -> None:
        self.position = 0 if after == "latest" else after
        # Everything that was stored before this time has been taken.
        self.complete_until = 0
        # How many messages wait, or None while that is not known.
        self.pending: int | None = None
        self._bus, self._subject, self._stream = bus, subject, stream_of(subject)
        self._from_latest = after == "latest"
        self._consumer = ""
        self._delivered = self._requests = 0
        self._inbox = bus.client.new_inbox()
        self._answers: asyncio.Queue[Msg] = asyncio.Queue()

    async def __aenter__(self) -> Self:
        with cancellable():
            self._subscription = await self._bus.client.subscribe(f"{self._inbox}.*", cb=self._answers.put)
        return self

    async def __aexit__(self, *_: object) -> None:
        with cancellable(), suppress(nats.errors.Error):
            await self._forget_consumer()
            await self._subscription.unsubscribe()

    async def __aiter__(self) -> AsyncIterator[Delivery]:
        while True:
            for delivery in await self.take(5.0):
                yield delivery

    async def take(self, wait: float) -> list[Delivery]:
        """A few megabytes of what waits, or the next message if it comes within `wait` seconds."""
        deliveries: list[Delivery] = []
        if self._bus.client.is_closed:
            raise GaslineError(f"the bus closed the connection: {self._bus.client.last_error}")
        try:
            if not self._bus.client.is_connected:
                raise nats.errors.ConnectionReconnectingError
            if not self._consumer:
                with cancellable():
                    await self._create_consumer()
            await self._pull(max(wait, 0.002), deliveries)
        except (nats.errors.Error, TimeoutError, OSError) as error:
            if self._bus.client.is_connected:
                self._bus.errors.failed(f"following {self._subject}", error)
            self.pending = None
            with cancellable(), suppress(nats.errors.Error):
                await self._forget_consumer()
            await asyncio.sleep(0.1)
        else:
            self._bus.errors.succeeded(f"following {self._subject}")
        return deliveries

    async def _create_consumer(self) -> None:
        config = ConsumerConfig(
            name=self._bus.client.new_inbox().rpartition(".")[2],
            filter_subject=self._subject,
            ack_policy=AckPolicy.NONE,
            inactive_threshold=60,
            mem_storage=True,
            num_replicas=1,
        )
        if self._from_latest and not self.position:
            config.deliver_policy = DeliverPolicy.LAST_PER_SUBJECT
        else:
            config.deliver_policy, config.opt_start_seq = DeliverPolicy.BY_START_SEQUENCE, self.position + 1
        info = await self._bus.jetstream.add_consumer(self._stream, config, timeout=1.0)
        self._consumer, self._delivered, self.pending = info.name, 0, info.num_pending

    async def _forget_consumer(self) -> None:
        consumer, self._consumer = self._consumer, ""
        if consumer and self._bus.client.is_connected:
            subject = f"$JS.API.CONSUMER.DELETE.{self._stream}.{consumer}"
            await self._bus.client.publish(subject, reply=f"{self._inbox}.deleted")

    async def _pull(self, wait: float, deliveries: list[Delivery]) -> None:
        self._requests += 1
        reply, asked_at = f"{self._inbox}.{self._requests}", clock.now()
        if self.complete_until > asked_at + clock.SECOND:
            # Our own clock has gone back.
            self.complete_until = 0
        count = min(max(self.pending or 0, 1), _MOST_MESSAGES)
        # What is known to wait gets time to arrive, however short the caller's wait is.
        wait = max(wait, 1.0) if self.pending else wait
        request = {"batch": count, "max_bytes": _MOST_BYTES, "expires": int(wait * 1e9)}
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self._consumer}"
        with cancellable():
            await self._bus.client.publish(subject, json.dumps(request).encode(), reply=reply)
        while len(deliveries) < count:
            async with asyncio.timeout(wait + _ANSWER_TIME):
                message = await self._answers.get()
            if message.subject == reply:
                status = message.headers or {}
                if status.get("Status") == "408" and not self.pending:
                    self.complete_until = max(self.complete_until, asked_at + clock.microseconds(wait))
                elif status.get("Status") == "408" or "MaxBytes" not in status.get("Description", ""):
                    raise nats.errors.Error(status.get("Description", "no consumer"))
                return
            if message.reply and (metadata := message.metadata).consumer == self._consumer:
                if metadata.sequence.consumer != self._delivered + 1:
                    raise nats.errors.Error("a delivery was lost")
                stored_at = clock.from_datetime(metadata.timestamp)
                self._delivered += 1
                self.position, self.pending = metadata.sequence.stream, metadata.num_pending
                # A stamp from the future is that of a server whose clock was off, and proves nothing.
                proven = stored_at if stored_at <= clock.now() else 0
                self.complete_until = max(self.complete_until, proven, 0 if self.pending else asked_at)
                deliveries.append(Delivery(message.subject, self.position, stored_at, message.data))


async def stored(bus: Bus, subject: str, after: int = 0) -> AsyncIterator[Delivery]:
    """What a subject holds now, oldest first."""
    async with Feed(bus, subject, after) as feed:
        while feed.pending != 0:
            for delivery in await feed.take(0):
                yield delivery


async def stored_until(bus: Bus, subject: str, until: int, after: int = 0) -> AsyncIterator[Delivery]:
    """Every message of a subject up to a sequence number that the stream has given.

    A cluster may serve a feed from a server that is a moment behind, so the leader is asked where the subject ends.
    """
    while (last := await bus.last(subject)) and after < min(last.sequence, until):
        async for delivery in stored(bus, subject, after):
            after = delivery.sequence
            if after <= until:
                yield delivery
        if after >= last.sequence:
            return
