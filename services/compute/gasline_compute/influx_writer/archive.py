"""Storing what `gasline replay --write` computes, without a bus."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import numpy as np

from gasline import clock
from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.errors import GaslineError, InputError
from gasline.influx.answers import InfluxError
from gasline.influx.client import Client
from gasline.influx.influxql import literal
from gasline.metrology.arrays import Integers
from gasline.site import Site
from gasline_compute.influx_writer.changes import Deletion, WriteBatch
from gasline_compute.influx_writer.flow import due, flow_lines
from gasline_compute.influx_writer.records import record_line
from gasline_compute.influx_writer.refused import set_aside
from gasline_compute.influx_writer.superseded import replacing
from gasline_compute.influx_writer.writer import Writer

_PAUSES = (0.2, 1.0, 3.0)
_PAGE = 10_000


class ArchiveStore:
    """A stored point of the same run and time is replaced whole; points at other times stay."""

    def __init__(self, site: Site, client: Client) -> None:
        self.points = self.refused = 0
        # Why some lines were refused, and why old points could not be deleted.
        self.refusal = self.undeleted = ""
        self._site, self._client, self._writer = site, client, Writer(client)

    async def write_results(self, results: Results, cycle: float | None = None) -> None:
        """`cycle` (seconds) is the grid on which the rows lie. Without one, `every` does not thin them."""
        table, step = self._client.table, clock.microseconds(cycle) if cycle else None
        kept = due(results.time, table.every, step)
        deletions = []
        for index, run in enumerate(results.runs):
            deletions += await self._overlap("flow", run, np.unique(results.time[kept & (results.run == index)]))
        for change in replacing(results, deletions, partial(flow_lines, table=table, cycle=step)):
            await self._apply(change)

    async def write_records(self, records: Records) -> None:
        """A period that is still open is left out. Revisions and stations' sums are the live pipeline's alone."""
        closed = [record for record in records if record.revision]
        deletions = []
        for record in closed:
            deletions += await self._overlap(record.kind, str(record.run), np.array([record.start]))
        await self._apply(WriteBatch([record_line(record.kind, record, record.start) for record in closed], deletions))

    async def _overlap(self, measurement: str, run: str, times: Integers) -> list[Deletion]:
        """The stretches of a run's stored points that lie, every one, at these times."""
        deletions = []
        while len(times):
            found = await self._stored_times(measurement, run, int(times[0]), int(times[-1]))
            edges = np.flatnonzero(np.diff(np.r_[False, np.isin(found, times), False]))
            for first, last in zip(found[edges[::2]].tolist(), found[edges[1::2] - 1].tolist(), strict=True):
                deletions.append(Deletion(measurement, "run", [run], first, last))
            times = times[times > found[-1]] if len(found) == _PAGE else times[:0]
        return deletions

    async def _stored_times(self, measurement: str, run: str, first: int, last: int) -> Integers:
        where = f'"run" = {literal(run)} AND time >= {first * 1000} AND time <= {last * 1000}'
        try:
            found = await self._client.query(f'SELECT "quality" FROM "{measurement}" WHERE {where} LIMIT {_PAGE}')
        except InfluxError as error:
            found = []
            if "database not found" not in str(error):
                self.undeleted = str(error)
        return np.array([row[0] for series in found for row in series.get("values", []) if len(row) == 2], np.int64)

    async def _apply(self, change: WriteBatch) -> None:
        pauses = iter(_PAUSES)
        while True:
            try:
                outcome = await self._writer.apply(change)
                break
            except InfluxError as error:
                passing = error.status is None or error.status == 429 or error.status >= 500
                if not passing or (pause := next(pauses, None)) is None:
                    raise
                await asyncio.sleep(max(pause, error.retry_after))
        if not change.provisional:
            self.points += len(change.lines) - outcome.refused
            self.refused += outcome.refused
        self.undeleted = outcome.undeleted or self.undeleted
        if outcome.refusals and not change.provisional:
            self.refusal = (
                f"({outcome.refusals[-1].reason}); {set_aside(self._site.settings.data_dir, outcome.refusals)}"
            )


@asynccontextmanager
async def open_archive_store(site: Site) -> AsyncIterator[ArchiveStore]:
    """Raises `GaslineError` when the server stays away, and at the end if it refused any line."""
    if site.influxdb is None:
        raise InputError("--write needs an [influxdb] table in the site file")
    async with Client(site.influxdb) as client:
        store = ArchiveStore(site, client)
        yield store
    if store.refused:
        raise GaslineError(f"{client.place} stored {store.points} points and refused {store.refused} {store.refusal}")
