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
from msgspec.structs import replace

from gasline.bus.connection import connect
from gasline.bus.health import INTERVAL, SiteFileHealth, announce
from gasline.errors import GaslineError, InputError
from gasline.monitoring import monitoring_routes
from gasline.service import Service
from gasline.site import Site
from gasline.site.fingerprint import Fingerprint
from gasline.site.table import split_listen
from gasline_cli.runtime.site_file import SiteFile
from gasline_cli.runtime.site_snapshot import Snapshot

log = logging.getLogger(__name__)


async def host(name: str, path: Path, instance: str | None, listen: str | None, reloads: asyncio.Event) -> None:
    serve = import_module(f"gasline_{name}.service").serve
    async with AsyncExitStack() as stack:
        # Under `gasline run`, that process reads the file and takes the requests to reload it.
        origin = Snapshot.inherited() or SiteFile(path)
        site, health = origin.load() if isinstance(origin, Snapshot) else (origin.load(), origin.health)
        bus = await stack.enter_async_context(connect(site))
        service = Service(name, instance or f"{socket.gethostname()}-{os.getpid()}", site, bus)
        del site
        _report(service, health)
        if isinstance(origin, SiteFile):
            await stack.enter_async_context(origin.taking_requests(bus, reloads))
        # Keeps the collector from walking the libraries and the site's tables again and again.
        gc.freeze()
        if listen is not None:
            await stack.enter_async_context(_monitored(service, listen))
        async with asyncio.TaskGroup() as group:
            group.create_task(service.run(serve))
            group.create_task(_announce(service))
            group.create_task(_watch_disk(service, Fingerprint(path)))
            group.create_task(_reload(service, path, origin, reloads))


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


async def _watch_disk(service: Service, disk: Fingerprint) -> None:
    while True:
        await asyncio.sleep(INTERVAL)
        found = await asyncio.to_thread(disk.now)
        service.site_file = replace(service.site_file, on_disk=found)


async def _reload(service: Service, path: Path, origin: Snapshot | SiteFile, reloads: asyncio.Event) -> None:
    while await reloads.wait():
        reloads.clear()
        site: Site | None
        if isinstance(origin, Snapshot):
            site, health = await asyncio.to_thread(origin.load)
        else:
            site, health = await origin.reload(service.site), origin.health
        # A refusal may follow an accepted file so closely that we see both at once.
        if site and (not health.refusal or health.in_force != service.site_file.in_force):
            service.replace_site(site)
            log.info("took up %s", path)
        del site
        _report(service, health)
        await announce(service.bus, service.health())


def _report(service: Service, health: SiteFileHealth) -> None:
    """What has just been read is what the disk holds, until the next look."""
    service.site_file = replace(health, on_disk=health.refused or health.in_force)
    service.set_problem("site_file", "", None)
    if health.refusal:
        service.set_problem(
            "site_file", "", f"the changed site file is refused, and the old one keeps running:\n{health.refusal}"
        )
