"""JSON over HTTP, for the webhook and for Alertmanager."""

import os
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

import aiohttp
import msgspec

from gasline import __version__
from gasline.errors import InputError
from gasline.site.notify import HttpRoute
from gasline.tls import tls_context
from gasline_alerts.notifiers.notifier import Undelivered


@asynccontextmanager
async def open_session(table: HttpRoute) -> AsyncIterator[aiohttp.ClientSession]:
    headers = {"User-Agent": f"gasline/{__version__}", "Content-Type": "application/json"}
    headers |= {name: value.get_secret_value() for name, value in table.headers.items()}
    if table.token:
        headers["Authorization"] = f"Bearer {table.token.get_secret_value()}"
    try:
        trust = tls_context(table.ca_certificate) if table.ca_certificate else True
    except InputError as error:
        raise Undelivered(str(error)) from None
    connector, timeout = aiohttp.TCPConnector(ssl=trust), aiohttp.ClientTimeout(total=table.timeout)
    async with aiohttp.ClientSession(connector=connector, headers=headers, timeout=timeout) as session:
        yield session


async def post(session: aiohttp.ClientSession, url: str, body: object, headers: Mapping[str, str]) -> None:
    try:
        # A redirect would turn the POST into a GET, and take our headers to another host.
        async with session.post(url, data=msgspec.json.encode(body), headers=headers, allow_redirects=False) as answer:
            if not 200 <= answer.status < 300:
                raise Undelivered(f"the receiver answered {answer.status}")
    except TimeoutError:
        raise Undelivered("the receiver did not answer in time") from None
    except aiohttp.ClientSSLError:
        raise Undelivered("TLS failed; check the address and `ca_certificate`") from None
    except aiohttp.ClientConnectorError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "the host name is not known"
        raise Undelivered(f"no connection to {error.host}:{error.port} ({reason})") from None
    except aiohttp.ClientError as error:
        raise Undelivered(f"the connection failed ({type(error).__name__})") from None
