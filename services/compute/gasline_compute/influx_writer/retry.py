"""A service's way to InfluxDB: it follows the site file, waits out trouble, and tells how it is doing."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from typing import Self
from weakref import WeakKeyDictionary

from gasline import clock
from gasline.influx.answers import InfluxError
from gasline.influx.client import Client
from gasline.service import Service
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.refused import set_aside
from gasline_compute.influx_writer.writer import WriteOutcome, Writer

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
# How long a loss stays a problem after it last happened, in seconds.
_REMEMBERED = 600.0
_COUNTERS = ("influxdb_points_total", "influxdb_refused_total", "influxdb_undeleted_total")


class _Shared:
    """What the writers of one service have in common: a database that is away is one problem, not one for each."""

    def __init__(self) -> None:
        self.troubles: dict[RetryingWriter, str] = {}
        self.lags: dict[RetryingWriter, float] = {}
        self.losses: dict[str, tuple[float, str]] = {}

    def show(self, service: Service) -> None:
        service.set_problem("influxdb", "", next(iter(self.troubles.values()), None))
        for subject, (moment, message) in self.losses.items():
            service.set_problem("influxdb", subject, message if time.monotonic() - moment < _REMEMBERED else None)
        service.figures["influxdb_lag_seconds"] = max(self.lags.values(), default=0.0)
        for name in _COUNTERS:
            service.figures.setdefault(name, 0.0)


_shared_by: WeakKeyDictionary[Service, _Shared] = WeakKeyDictionary()


class RetryingWriter:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._shared = _shared_by.setdefault(service, _Shared())
        self._stack = AsyncExitStack()
        self._open: tuple[InfluxDb, Writer] | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.rest()
        await self._stack.aclose()

    async def table(self) -> InfluxDb:
        """The site's `[influxdb]`, as soon as it has one."""
        while (table := self._service.site.influxdb) is None:
            self.rest()
            await self._service.site_after(self._service.site)
        return table

    def rest(self) -> None:
        """Nothing waits to be written."""
        self._shared.troubles.pop(self, None)
        self._shared.lags.pop(self, None)
        self._shared.show(self._service)

    async def deliver(
        self, change: WriteBatch, since: int, before: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Apply a change that has waited `since` a time, however long it takes. `before` precedes every attempt."""
        pause = _FIRST_PAUSE
        while change.lines:
            table = await self.table()
            if before:
                await before()
            try:
                outcome = await (await self._writer(table)).apply(change)
            except InfluxError as error:
                self._shared.troubles[self] = f"{error}. The data is held, and written when that is mended"
                self._show(since)
                await self._pause(max(pause, error.retry_after), table)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._shared.troubles.pop(self, None)
                self._show(since, None if change.provisional else outcome, len(change.lines))
                return

    async def _writer(self, table: InfluxDb) -> Writer:
        if self._open is None or self._open[0] is not table:
            self._open = None
            await self._stack.aclose()
            client = await self._stack.enter_async_context(Client(table))
            self._open = table, Writer(client)
        return self._open[1]

    async def _pause(self, seconds: float, table: InfluxDb) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._service.site.influxdb == table:
                    await self._service.site_after(self._service.site)

    def _show(self, since: int, outcome: WriteOutcome | None = None, lines: int = 0) -> None:
        self._shared.lags[self] = max(0.0, (clock.now() - since) / clock.SECOND)
        if outcome and outcome.refusals:
            where = set_aside(self._service.site.settings.data_dir, outcome.refusals)
            message = f"InfluxDB refused some lines ({outcome.refusals[-1].reason}); {where}"
            self._shared.losses["refused lines"] = time.monotonic(), message
        if outcome and outcome.undeleted:
            message = (
                f"corrected points may keep a field of their earlier version: deleting failed. {outcome.undeleted}"
            )
            self._shared.losses["deleting"] = time.monotonic(), message
        self._shared.show(self._service)
        if outcome:
            counts = (lines - outcome.refused, outcome.refused, bool(outcome.undeleted))
            for name, count in zip(_COUNTERS, counts, strict=True):
                self._service.figures[name] += count
