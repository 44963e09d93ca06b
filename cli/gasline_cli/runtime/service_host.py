"""The shell around one service: the bus, /healthz and /metrics, its word on the health board, and reloading."""

import asyncio
import gc
import logging
import os
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib import import_module
from pathlib import Path

from aiohttp import web

from gasline.bus.connection import connect
from gasline.bus.health import INTERVAL, announce
from gasline.errors import GaslineError, InputError
from gasline.monitoring import monitoring_routes
from gasline.service import Service
from gasline.site import Site, load_site
from gasline.site.reloading import reload_site
from gasline.site.table import split_listen
from gasline_cli.runtime.site_snapshot import Snapshot

log = logging.getLogger(__name__)


async def host(name: str, path: Path, instance: str | None, listen: str | None, reloads: asyncio.Event) -> None:
    serve = import_module(f"gasline_{name}.service").serve
    async with AsyncExitStack() as stack:
        snapshot = Snapshot.inherited()
        site, refusal = snapshot.load() if snapshot else (load_site(path, live=True), None)
        bus = await stack.enter_async_context(connect(site))
        service = Service(name, instance or f"{socket.gethostname()}-{os.getpid()}", site, bus)
        del site
        _report_refusal(service, refusal)
        # Keeps the collector from walking the libraries and the site's tables again and again.
        gc.freeze()
        if listen is not None:
            await stack.enter_async_context(_monitored(service, listen))
        async with asyncio.TaskGroup() as group:
            group.create_task(service.run(serve))
            group.create_task(_announce(service))
            group.create_task(_reload(service, path, snapshot, reloads))


@asynccontextmanager
async def _monitored(service: Service, listen: str) -> AsyncIterator[None]:
    app = web.Application()
    app.add_routes(monitoring_routes(service))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            host, port = split_listen(listen)
            await web.TCPSite(runner, host, port).start()
        except ValueError as error:
            raise InputError(f"--listen: {error}") from None
        except OSError as error:
            raise GaslineError(f"cannot listen on {listen}: {error.strerror}") from None
        service.listen = f"{host}:{runner.addresses[0][1]}"
        log.info("started; /healthz and /metrics at http://%s", service.listen)
        yield
    finally:
        await runner.cleanup()


async def _announce(service: Service) -> None:
    while True:
        await announce(service.bus, service.health())
        await asyncio.sleep(INTERVAL)


async def _reload(service: Service, path: Path, snapshot: Snapshot | None, reloads: asyncio.Event) -> None:
    def read() -> tuple[Site, str | None]:
        try:
            return snapshot.load() if snapshot else (reload_site(path, service.site), None)
        except InputError as error:
            return service.site, str(error)

    while await reloads.wait():
        reloads.clear()
        site, refusal = await asyncio.to_thread(read)
        _report_refusal(service, refusal)
        # A refusal may follow an accepted file so closely that we see both at once.
        if refusal is None or site.definition != service.site.definition:
            service.replace_site(site)
            log.info("took up %s", path)
        del site


def _report_refusal(service: Service, refusal: str | None) -> None:
    service.set_problem("site_file", "", None)
    if refusal:
        service.set_problem(
            "site_file", "", f"the changed site file is refused, and the old one keeps running:\n{refusal}"
        )
