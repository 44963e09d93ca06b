"""Questions to a running service. They travel outside JetStream, so nothing is stored and nobody has to listen."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

import nats.errors
from nats.aio.msg import Msg

from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import FormatError, decode, encode
from gasline.bus.jetstream import Bus

log = logging.getLogger(__name__)
Question = TypeVar("Question")
Answer = TypeVar("Answer")

# Its question is an id, which a service shows in its health once it has read its site file again.
RELOAD = "reload"


def _subject(topic: str) -> str:
    return f"gasline.questions.{topic}"


@asynccontextmanager
async def answering(
    bus: Bus, topic: str, kind: type[Question], answer: Callable[[Question], object | None]
) -> AsyncIterator[None]:
    """For the length of the block. An answer of None is not sent, which leaves the question to other processes."""

    async def hear(message: Msg) -> None:
        try:
            found = answer(decode(message.data, kind))
        except FormatError as error:
            log.warning("a question on %s is ignored: %s", message.subject, error)
            return
        if found is not None and message.reply:
            await message.respond(encode(found))

    with cancellable():
        subscription = await bus.client.subscribe(_subject(topic), cb=hear)
    try:
        yield
    finally:
        with cancellable(), suppress(nats.errors.Error):
            await subscription.unsubscribe()


async def ask(bus: Bus, topic: str, question: object, kind: type[Answer], patience: float) -> Answer | None:
    """The first answer, or None if none comes within `patience` seconds."""
    if bus.client.is_connected:
        with cancellable(), suppress(nats.errors.Error, TimeoutError):
            return decode((await bus.client.request(_subject(topic), encode(question), timeout=patience)).data, kind)
    return None


async def ask_all(bus: Bus, topic: str, question: object) -> None:
    """For a question whose answers come another way."""
    if bus.client.is_connected:
        with cancellable(), suppress(nats.errors.Error):
            await bus.client.publish(_subject(topic), encode(question))
