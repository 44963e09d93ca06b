"""Keeping one source running, whatever it raises."""

import asyncio
import logging
import random
import time
from typing import Any

from gasline.errors import GaslineError
from gasline_ingest.registry import source_class
from gasline_ingest.source import Assignment, Sink, Source
from gasline_ingest.stopping import until_one_ends

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


async def supervise(assignment: Assignment[Any], sink: Sink) -> None:
    source: Source[Any] | None = None
    pause = _FIRST_PAUSE
    while True:
        began = time.monotonic()
        try:
            source = source or source_class(assignment.table.type)(assignment, sink)
            # In a task of its own: on Python 3.11 a failed task group leaves its task marked as being cancelled.
            await until_one_ends(source.run())
            sink.down("the connection ended")
        except Exception as error:
            reason, foreseen = explain(error)
            if not foreseen and reason != sink.health.reason:
                log.exception("source %s failed", assignment.name)
            sink.down(reason)
        # An error while a source was closing must not swallow the request to stop.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError
        pause = _FIRST_PAUSE if time.monotonic() - began > 30 else min(2 * pause, _LONGEST_PAUSE)
        await asyncio.sleep(pause * random.uniform(0.5, 1.0))


def explain(error: BaseException) -> tuple[str, bool]:
    """An error in words, and whether it is one that the field can be expected to cause."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, GaslineError):
        return str(error), True
    if isinstance(error, TimeoutError):
        return "it does not answer", True
    if isinstance(error, ConnectionRefusedError):
        return "the connection is refused: nothing listens at that address", True
    if isinstance(error, OSError):
        return error.strerror or str(error) or "the connection is lost", True
    return f"{type(error).__name__}: {error}", False
