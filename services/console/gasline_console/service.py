"""The console service: one HTTP server over the live state of the site."""

import logging
import os
import ssl

from aiohttp import web

from gasline.bus.health import watch_health
from gasline.errors import GaslineError, InputError
from gasline.monitoring import monitoring_routes
from gasline.service import Service
from gasline.site.console import Console
from gasline.site.table import split_listen
from gasline_console.api import (
    adjustments,
    alarms,
    balances,
    health,
    inputs,
    records,
    runs,
    session,
    statement,
    stations,
    trends,
)
from gasline_console.api.exchange import HEAVY_WORK, LIVE_STATE, LOGINS, PREVIEWS
from gasline_console.guard import add_headers, guard
from gasline_console.heavy_work import HeavyWork
from gasline_console.live_state import LiveState
from gasline_console.logins import Logins
from gasline_console.pages import page_routes
from gasline_console.previews import Previews

log = logging.getLogger(__name__)
_LARGEST_BODY = 16_384


async def serve(service: Service) -> None:
    async with watch_health(service.bus) as board:
        live = LiveState(service, board)
        runner = web.AppRunner(_application(live), access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            service.listen = await _listen(runner, service.site.console)
            await live.follow()
        finally:
            await runner.cleanup()


def _application(live: LiveState) -> web.Application:
    app = web.Application(middlewares=[guard], client_max_size=_LARGEST_BODY)
    app[LIVE_STATE], app[LOGINS] = live, Logins()
    app[HEAVY_WORK], app[PREVIEWS] = HeavyWork(), Previews()
    app[balances.KEPT_BALANCES] = balances.KeptBalances()
    app.on_response_prepare.append(add_headers)
    for module in (runs, balances, inputs, stations, trends, records, statement, adjustments, alarms, health, session):
        app.add_routes(module.routes)
    app.add_routes([*monitoring_routes(live.service), *page_routes()])
    return app


async def _listen(runner: web.AppRunner, table: Console) -> str:
    host, port = split_listen(table.listen)
    try:
        await web.TCPSite(runner, host, port, ssl_context=_tls(table)).start()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
        raise GaslineError(
            f"the console cannot listen on {table.listen}: {reason.lower()}; choose another `listen` under [console]"
        ) from None
    address = f"{table.listen.rpartition(':')[0]}:{runner.addresses[0][1]}"
    log.info("the console is at %s://%s", table.scheme, address)
    if not table.on_loopback and not table.certificate:
        log.warning("passwords reach the console unencrypted; give it a `certificate`, or put a TLS proxy before it")
    return address


def _tls(table: Console) -> ssl.SSLContext | None:
    if table.certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password of its own, OpenSSL would wait for one at the terminal.
        context.load_cert_chain(table.certificate, table.private_key, password="")
    except OSError:
        raise InputError(
            "console: `certificate` and `private_key` cannot be used; they must be readable PEM files that belong "
            "together, and the key must have no password"
        ) from None
    return context
