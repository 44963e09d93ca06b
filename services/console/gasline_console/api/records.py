"""The records of one gas day, for a run or summed for a station."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import msgspec
from aiohttp import web

from gasline import clock
from gasline.bus.connection import Bus
from gasline.bus.encoding import decode
from gasline.bus.feed import stored
from gasline.bus.records import (
    Record,
    RecordKind,
    Records,
    latest_revisions,
    periods_of,
    records_subject,
    station_records,
    totals_subject,
)
from gasline.bus.streams import partition_of
from gasline.periods import Calendar, Period
from gasline_console.api.exchange import LIVE_STATE, NAME, YEARS, Refusal, answer, asking_the_bus, one_of, parameters
from gasline_console.api.runs import run_of

routes = web.RouteTableDef()
_LISTS = ("runs", "stations", "gases", "revisions")


@dataclass(frozen=True, slots=True)
class _Choice:
    """Picks rows while they are still columns: a large site has too many to make a `Record` of each."""

    bus: Bus
    column: str
    name: str
    partition: int | str

    async def read(self, subject: str) -> list[Record]:
        found: list[Record] = []
        async for delivery in stored(self.bus, subject):
            batch = decode(delivery.data, Records)
            rows = [row for row, name in enumerate(getattr(batch, self.column)) if name == self.name]
            lists = {key: [getattr(batch, key)[row] for row in rows] for key in _LISTS}
            fields = {name: column[rows] for name, column in batch.fields.items()}
            found.extend(msgspec.structs.replace(batch, fields=fields, **lists))
        return list({(record.run, record.start, record.revision): record for record in found}.values())

    async def still_open(self, kind: RecordKind) -> list[Record]:
        return await self.read(totals_subject(kind, self.partition))


@routes.get(f"/api/runs/{NAME}/records")
async def of_run(request: web.Request) -> web.Response:
    parameters(request, "day", "revisions")
    name, bus = run_of(request)[1], request.app[LIVE_STATE].service.bus
    every = one_of("revisions", request.query.get("revisions", "latest"), ("latest", "all")) == "all"
    return await _day(
        request, _Choice(bus, "runs", name, partition_of(name, bus.partitions)), list if every else latest_revisions
    )


@routes.get(f"/api/stations/{NAME}/records")
async def of_station(request: web.Request) -> web.Response:
    parameters(request, "day")
    live, name = request.app[LIVE_STATE], request.match_info["id"]
    if name not in live.fleet.stations:
        raise Refusal(404, f'there is no station "{name}"')
    choice = _Choice(live.service.bus, "stations", name, "*")
    return await _day(request, choice, lambda records: station_records(latest_revisions(records)))


async def _day(request: web.Request, choice: _Choice, reduce: Callable[[list[Record]], list[Record]]) -> web.Response:
    live, now = request.app[LIVE_STATE], clock.now()
    calendar = live.service.site.settings.calendar
    day = clock.to_datetime(_gas_day(request, calendar, now).start, calendar.zone).date()
    async with asking_the_bus(live):
        hours, days = await periods_of(choice.bus, calendar, day)
        body: dict[str, Any] = {"day": day, "start": clock.iso(days[0].start), "end": clock.iso(days[-1].end)}
        body |= {"hourly": [], "daily": []}
        # The open ones come first: a period that closes in between is then found among the closed.
        running = [*await choice.still_open("hourly"), *await choice.still_open("daily")]
        found: dict[Period, list[Record]] = {}
        for period in (*(hour for hour in hours if hour.start <= now), *days):
            closed = await choice.read(records_subject(period.kind, period.start))
            done = {record.run for record in closed}
            unfinished = [one for one in running if _within(one, period) and one.run not in done]
            found[period] = closed + unfinished
        members = {(record.gas, record.run) for records in found.values() for record in records}
        for period, records in found.items():
            lacking = {gas for gas, _ in members - {(record.gas, record.run) for record in records}}
            body[period.kind] += (_shown(one, one.run is None and one.gas in lacking) for one in reduce(records))
        body["missing"] = [
            {"start": clock.iso(hour.start), "end": clock.iso(hour.end)}
            for hour in hours
            if hour.end <= now and not found[hour]
        ]
        body["total"] = [_shown(record) for record in reduce(await choice.still_open("total"))]
    return answer(body)


def _within(record: Record, period: Period) -> bool:
    return record.kind == period.kind and period.start <= record.start < period.end


def _gas_day(request: web.Request, calendar: Calendar, now: int) -> Period:
    if "day" not in request.query:
        return calendar.day_of(now)
    with suppress(ValueError):
        if (day := date.fromisoformat(request.query["day"])).year in YEARS:
            return calendar.gas_day(day)
    raise Refusal(400, "day: write the date on which the gas day starts, such as 2026-01-15")


def _shown(record: Record, partial: bool = False) -> dict[str, Any]:
    """`partial` is for a station's sum that lacks one of the day's runs."""
    times = {key: clock.iso(getattr(record, key)) for key in ("start", "end", "issued")}
    state = {"open": not record.revision, "revision": record.revision, "quality": record.quality}
    if partial:
        state |= {"partial": True, "quality": "uncertain" if record.quality == "good" else record.quality}
    return {"run": record.run, "station": record.station, "gas": record.gas, **times, **state, **record.fields}
