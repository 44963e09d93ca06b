"""Asking InfluxDB for a trend, and saying why not where it gives none."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from gasline.influx.answers import InfluxError
from gasline.influx.history import Trend
from gasline.site import Site
from gasline.site.influxdb import InfluxDb
from gasline_console.trends.span import Span

Read = TypeVar("Read")


class NotStored(InfluxError):
    """InfluxDB has not failed: it does not hold what is wanted."""


@dataclass(frozen=True, slots=True)
class Found:
    trend: Trend
    # Why it is the recent past, and not from InfluxDB.
    fallback: InfluxError | None = None
    # Whether a step is too short for several values, so that a lone one stands at its own time.
    is_finest: bool = False
    # Where the rows are a signal's readings: until when each held.
    ends: list[int] | None = None
    # A signal's means are weighted by time, unless it has too many readings for that.
    by_time: bool = False

    @property
    def source(self) -> str:
        return "memory" if self.fallback else "influxdb"


async def ask_influxdb(site: Site, span: Span, read: Callable[[InfluxDb], Awaitable[Read]]) -> Read:
    if site.influxdb is None:
        raise NotStored("the site file names no InfluxDB")
    try:
        async with asyncio.timeout(span.patience):
            return await read(site.influxdb)
    except TimeoutError:
        raise InfluxError("InfluxDB does not answer in time") from None
