"""Waiting for a condition. The deadline only keeps a broken test from hanging; no test asserts on time."""

import asyncio
import inspect
import time


def wait_for(condition, what="the condition", deadline=90):
    """Call `condition` until it returns something true, and return that."""
    end = time.monotonic() + deadline
    while not (found := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


async def eventually(condition, what="the condition", deadline=90):
    """`wait_for` inside an event loop. `condition` may be a coroutine function."""
    end = time.monotonic() + deadline
    while True:
        found = condition()
        if found := await found if inspect.isawaitable(found) else found:
            return found
        assert time.monotonic() < end, f"gave up waiting for {what}"
        await asyncio.sleep(0.05)
