"""All services on one machine, each in a process of its own, started again when it dies."""

import asyncio
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from gasline.bus.connection import connect
from gasline.bus.embedded import EMBEDDED_PATIENCE, prepare_server, reserve_server, sole_use
from gasline.processes import child
from gasline.site import Site
from gasline_cli.runtime.site_file import SiteFile
from gasline_cli.runtime.site_snapshot import VARIABLE, Snapshot

log = logging.getLogger(__name__)

_STEADY_AFTER = 10.0
_LONGEST_PAUSE = 10.0
# Keeps the garbage of large messages down. A fixed GOMEMLIMIT would triple the server's CPU time in a backlog.
_SERVER_MEMORY = {"GOGC": "25"}


class Supervised:
    """A program that runs for the length of an `async with` block."""

    def __init__(self, name: str, command: Sequence[str | Path], **options: Any) -> None:
        self._name, self._command, self._options = name, command, options
        self._process: asyncio.subprocess.Process | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        # Not in a task group: on a stop, all its tasks would end at once, and the bus must outlast its users.
        task = asyncio.create_task(self._keep_alive())
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    def reload(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.send_signal(signal.SIGHUP)

    async def _keep_alive(self) -> None:
        pause = 0.1
        while True:
            started = time.monotonic()
            try:
                async with child(self._command, **self._options) as self._process:
                    log.info("%s runs as process %d", self._name, self._process.pid)
                    status = await self._process.wait()
                ending = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
            except OSError as error:
                ending = f"cannot be started: {error.strerror}"
            # A kill says nothing about the program; only one that fails by itself is held back longer.
            failing = time.monotonic() - started < _STEADY_AFTER and "signal 9" not in ending
            pause = min(2 * pause, _LONGEST_PAUSE) if failing else 0.1
            log.error("%s %s; starting it again in %.1f s", self._name, ending, pause)
            await asyncio.sleep(pause)


async def supervise(path: Path, reloads: asyncio.Event, **options: Any) -> None:
    """`options` are those of a subprocess, such as where the services' messages go."""
    async with AsyncExitStack() as stack:
        snapshot, file = Snapshot.create(), SiteFile(path)
        stack.enter_context(snapshot.file)
        site = _accepted(snapshot, file, file.load())
        data_dir = site.settings.data_dir
        stack.enter_context(sole_use(data_dir))
        if not site.bus.servers:
            lock = await stack.enter_async_context(reserve_server(data_dir))
            inherited = {"pass_fds": [lock], "env": _SERVER_MEMORY | os.environ}
            server = Supervised("nats-server", prepare_server(data_dir), **inherited, **options)
            await stack.enter_async_context(server.running())
        # What would stop every service is reported once, here.
        async with connect(site, patience=None if site.bus.servers else EMBEDDED_PATIENCE):
            pass
        bus = await stack.enter_async_context(connect(site, configure=False))
        await stack.enter_async_context(file.taking_requests(bus, reloads))

        descriptor = snapshot.file.fileno()
        options |= {"pass_fds": [descriptor], "env": os.environ | {VARIABLE: str(descriptor)}}
        # The same on every start, so that no service waits for its own old lease.
        instance = f"{socket.gethostname()}:{data_dir}" if site.bus.servers else "local"
        # Not resolved: a link may be turned to another file.
        arguments: list[str | Path] = [path.absolute(), "--name", instance]
        services = [
            Supervised(name, [sys.executable, "-m", "gasline_cli", name, *arguments], **options)
            for name in ("console", "alerts", "compute", "ingest")
        ]
        for service in services:
            await stack.enter_async_context(service.running())
        while await reloads.wait():
            reloads.clear()
            if changed := await file.reload(site):
                site = _accepted(snapshot, file, changed)
            else:
                snapshot.save(None, file.health)
            del changed
            for service in services:
                service.reload()


def _accepted(snapshot: Snapshot, file: SiteFile, site: Site) -> Site:
    """Hand the site on, and keep what is needed here: everything but the runs."""
    snapshot.save(site, file.health)
    return site.model_copy(update={"runs": {}})
