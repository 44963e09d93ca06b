"""nats-py swallows a cancellation that comes together with an answer. A task without a lease must still stop."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def cancellable() -> Iterator[None]:
    """Around calls of the NATS client: raise the cancellation that they have swallowed, if any."""
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError
