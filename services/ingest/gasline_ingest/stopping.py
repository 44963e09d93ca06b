"""Ending tasks for certain. nats-py, and `asyncio.wait_for` before Python 3.12, can swallow a cancellation."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any

# Longer than a source may take to drain, which a second cancellation would cut short.
_INSIST_AFTER = 3.0


async def stop(task: asyncio.Task[None]) -> None:
    """Cancel a task until it has ended. Its own failure is raised here; its cancellation is not."""
    interrupted, insist_at = False, 0.0
    while not task.done():
        if time.monotonic() >= insist_at:
            task.cancel()
            insist_at = time.monotonic() + _INSIST_AFTER
        try:
            await asyncio.wait([task], timeout=insist_at - time.monotonic())
        except asyncio.CancelledError:
            interrupted = True
    if not task.cancelled():
        task.result()
    if interrupted:
        raise asyncio.CancelledError


async def until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run jobs side by side. When one ends or this is cancelled, stop them one after another, first to last."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await _stop_in_order(tasks)


async def _stop_in_order(tasks: list[asyncio.Task[None]]) -> None:
    if tasks:
        try:
            await stop(tasks[0])
        finally:
            await _stop_in_order(tasks[1:])
