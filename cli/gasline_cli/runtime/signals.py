"""The life of a long-running command: its log, its signals, and how it ends."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress

from gasline.errors import GaslineError


def run_until_stopped(name: str, main: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `main(reloads)`. Ctrl-C and SIGTERM cancel it, which is a success; SIGHUP sets `reloads`."""
    logging.basicConfig(level=logging.WARNING, format=f"%(asctime)s {name:<7} %(levelname)-7s %(message)s")
    for package in ("gasline", "gasline_cli", f"gasline_{name}"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        asyncio.run(_guarded(main))
    except BaseExceptionGroup as group:
        # Task groups wrap what they raise, and a message for the user must not come out as a traceback.
        found: BaseException | None = group.subgroup(GaslineError)
        while isinstance(found, BaseExceptionGroup):
            found = found.exceptions[0]
        if found:
            raise found from None
        raise


async def _guarded(main: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    loop, reloads = asyncio.get_running_loop(), asyncio.Event()
    task = asyncio.ensure_future(main(reloads))
    loop.add_signal_handler(signal.SIGHUP, reloads.set)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
