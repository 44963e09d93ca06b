"""Child processes that never outlive the one that started them."""

import asyncio
import ctypes
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def free_port(preferred: int = 0) -> int:
    """A loopback port that nothing listens on: the preferred one if it is free."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def child(
    command: Sequence[str | Path], *, grace: float = 10.0, **options: Any
) -> AsyncIterator[asyncio.subprocess.Process]:
    """Run a program for the length of the block, then send SIGTERM, and SIGKILL after `grace` seconds.

    It has a session of its own, so that Ctrl-C reaches only us and we choose the order of stopping. On Linux the
    kernel ends it if we are killed.
    """
    parent = os.getpid()
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def die_with_parent() -> None:
        if prctl:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)

    process = await asyncio.create_subprocess_exec(
        *command, stdin=asyncio.subprocess.DEVNULL, start_new_session=True, preexec_fn=die_with_parent, **options
    )
    try:
        yield process
    finally:
        try:
            with suppress(ProcessLookupError, TimeoutError):
                process.terminate()
                await asyncio.wait_for(process.wait(), grace)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        await process.wait()
