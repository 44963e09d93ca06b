"""Connecting to the bus."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from nats.aio.client import Client

from gasline.bus.address import read_address
from gasline.bus.cancellation import cancellable
from gasline.bus.encoding import MAX_MESSAGE
from gasline.bus.jetstream import Bus
from gasline.bus.stream_setup import StreamSetup
from gasline.errors import GaslineError, InputError
from gasline.site import Site
from gasline.tls import tls_context

log = logging.getLogger(__name__)


def _login(site: Site) -> dict[str, Any]:
    table = site.bus
    if not table.servers:
        address = read_address(site.settings.data_dir)
        if address is None:
            raise GaslineError("there is no bus to join: start `gasline run`, or give [bus] servers in the site file")
        return {"servers": [address.url], "token": address.token}
    login: dict[str, Any] = {"servers": list(table.servers), "user": table.username}
    login["password"] = table.password and table.password.get_secret_value()
    login["token"] = table.token and table.token.get_secret_value()
    if table.ca_certificate or table.certificate or any(server.startswith("tls:") for server in table.servers):
        try:
            login["tls"] = tls_context(table.ca_certificate, table.certificate, table.private_key)
        except InputError as error:
            raise InputError(f"bus: {error}") from None
    return login


@asynccontextmanager
async def connect(site: Site, *, patience: float | None = None, configure: bool = True) -> AsyncIterator[Bus]:
    """Connect. Without `patience` (seconds) it waits for the server as long as it takes.

    With `configure`, the streams are created, or take the sizes of the site file, and are made again if the server
    loses them. Without it nothing is changed, and a bus that lacks them raises `NotSetUp`.
    """
    client, login, last_problem, logged = Client(), _login(site), "", ""
    watching: asyncio.Task[None] | None = None
    # A server that was started a moment ago is not worth a warning.
    quiet_until = time.monotonic() + 2

    async def on_error(error: Exception) -> None:
        nonlocal last_problem, logged
        last_problem = str(error) or type(error).__name__
        if last_problem != logged and time.monotonic() > quiet_until:
            logged = last_problem
            log.warning("bus: %s", last_problem)

    try:
        try:
            async with asyncio.timeout(patience):
                with cancellable():
                    await client.connect(
                        **login,
                        error_cb=on_error,
                        max_reconnect_attempts=-1,
                        reconnect_time_wait=0.25,  # type: ignore[arg-type]
                        ping_interval=3,
                        max_outstanding_pings=3,
                        pending_size=16 * MAX_MESSAGE,
                    )
                bus = Bus(client, site)
                streams = StreamSetup(bus, site)
                await (streams.prepare() if configure else streams.look())
        except TimeoutError:
            servers = ", ".join(login["servers"])
            raise GaslineError(f"the bus at {servers} does not answer: {last_problem or 'no JetStream'}") from None
        if configure:
            bus._checked = 0
            watching = asyncio.create_task(streams.watch())
        yield bus
    finally:
        if watching:
            watching.cancel()
        # nats-py raises a cancellation that nobody asked for when it is closed just as its server stops.
        await asyncio.gather(asyncio.wait_for(client.close(), 2), return_exceptions=True)
