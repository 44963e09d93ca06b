"""The records of one gas day, for a run or summed for a station."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Any

from aiohttp import web

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.totals import issued_totals
from gasline.bus.encoding import FormatError
from gasline.bus.records import Record, latest_revisions, station_records
from gasline.bus.streams import partition_of
from gasline.periods import Calendar, Period
from gasline.reports.station_runs import RecordedDay, StationRuns, members_of, quality_of
from gasline.site.station_sides import counted_twice
from gasline_console.api.exchange import (
    LIVE_STATE,
    NAME,
    YEARS,
    Refusal,
    answer,
    asking_the_bus,
    name_in,
    one_of,
    parameters,
)
from gasline_console.api.runs import run_of

routes = web.RouteTableDef()
# From one period's revisions, and its records that were taken back, to what is shown.
_Reduction = Callable[[list[Record], list[Record]], list[Record]]


@routes.get(f"/api/runs/{NAME}/records")
async def of_run(request: web.Request) -> web.Response:
    parameters(request, "day", "revisions")
    every = one_of("revisions", request.query.get("revisions", "latest"), ("latest", "all")) == "all"
    return await _day(request, [run_of(request)[1]], [], lambda found, _: found if every else latest_revisions(found))


@routes.get(f"/api/stations/{NAME}/records")
async def of_station(request: web.Request) -> web.Response:
    parameters(request, "day")
    name = name_in(request)
    if name not in request.app[LIVE_STATE].fleet.stations:
        raise Refusal(404, f'there is no station "{name}"')
    return await _day(request, [], [name], lambda found, gone: station_records(latest_revisions(found), gone))


async def _day(request: web.Request, runs: list[str], stations: list[str], reduce: _Reduction) -> web.Response:
    live, now = request.app[LIVE_STATE], clock.now()
    calendar = live.service.site.settings.calendar
    wanted = calendar.date_of(_gas_day(request, calendar, now).start)
    async with asking_the_bus(live):
        bus = live.service.bus
        partition = partition_of(runs[0], bus.partitions) if runs else "*"
        issued = await IssuedRecords.open(
            bus, calendar, runs=runs, stations=stations, partition=partition, known=live.journal
        )
        live.journal = issued.journal
        expected = await live.station_log.current() if stations else StationRuns()
        try:
            day, totals = await issued.day(wanted), await issued_totals(issued)
        except FormatError as error:
            raise Refusal(503, str(error)) from None
    records = [one for one in (*day.superseded, *day.hourly, *day.daily, *totals) if runs or one.station in stations]
    body: dict[str, Any] = {"day": wanted, "start": clock.iso(day.period.start), "end": clock.iso(day.period.end)}
    body |= {"hourly": [], "daily": []}
    periods = (*(hour for hour in day.hours if hour.start <= now), *day.days)
    found = {period: [record for record in records if _within(record, period)] for period in periods}
    recorded = RecordedDay(day.period.start, day.period.end, members_of(one for own in found.values() for one in own))
    taken_back = day.taken_back
    for period, own in found.items():
        gone = [record for record in taken_back if _within(record, period)]
        end = max((record.end for record in own), default=period.end)
        lacking = {gas for _, gas in expected.partial(members_of(own), period.start, end, recorded)}
        body[period.kind] += (_shown(one, one.run is None and one.gas in lacking) for one in reduce(own, gone))
    body["missing"] = [
        {"start": clock.iso(hour.start), "end": clock.iso(hour.end)}
        for hour in day.hours
        if hour.end <= now and not found[hour]
    ]
    body["total"] = [_shown(record) for record in reduce([record for record in records if record.kind == "total"], [])]
    if stations and live.stations.layout.receives_and_delivers(stations[0]):
        body["note"] = counted_twice("this station")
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
    """`partial` is for a station's sum that lacks one of its runs."""
    times = {key: clock.iso(getattr(record, key)) for key in ("start", "end", "issued")}
    state = {"open": not record.revision, "revision": record.revision, "quality": quality_of(record, partial)}
    if partial:
        state["partial"] = True
    return {"run": record.run, "station": record.station, "gas": record.gas, **times, **state, **record.fields}
