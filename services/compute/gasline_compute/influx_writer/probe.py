"""Trying the database for `gasline check --connect`. It stores and creates nothing."""

import asyncio
import re

from gasline.influx.answers import InfluxError
from gasline.influx.client import Client
from gasline.site.influxdb import InfluxDb
from gasline.site.table import public_url

_PATIENCE = 10.0


async def probe(table: InfluxDb) -> str:
    """One line about a server that takes our login. Raises `InfluxError` with the cause otherwise."""
    client = Client(table)
    try:
        async with asyncio.timeout(_PATIENCE), client:
            answer = await client.try_writing()
    except TimeoutError:
        raise InfluxError(f"{client.place} does not answer: timed out") from None
    found = f"{public_url(table.url)} ({f'version {client.version}, ' if client.version else ''}{client.api} write API)"
    if answer.status == 404 and re.search("database|bucket", answer.text):
        return f'{found}: "{table.database}" does not exist yet; the first write creates it if the login may'
    # Some versions check the login and the database, and then object to a write without points.
    empty = answer.status == 400 and any(word in answer.text.lower() for word in ("points", "empty", "no data"))
    if not (answer.status == 204 or (answer.ok and not answer.body.strip()) or empty):
        raise client.failure(answer)
    return f'{found}: "{table.database}" takes writes'
