"""/api/stations: every station with its sums, and one station."""

from typing import Any

import numpy as np
from aiohttp import web

from gasline import clock
from gasline_console.api.exchange import LIVE_STATE, NAME, Refusal, answer, name_in, one_of, parameters, whole_number
from gasline_console.api.runs import run_row
from gasline_console.gravity import CONCERNS
from gasline_console.live_state import LiveState
from gasline_console.stations.status import SORT_KEYS, StationStatus
from gasline_console.stations.today import Today

routes = web.RouteTableDef()
# Of a station's alarms and signals in the list, and of its runs on its own.
_MOST_IN_LIST, _MOST_RUNS = 3, 100


@routes.get("/api/stations")
async def list_stations(request: web.Request) -> web.Response:
    parameters(request, "search", "concern", "sort", "offset", "limit")
    live, query = request.app[LIVE_STATE], request.query
    concerns = [one_of("concern", name, CONCERNS) for name in query.get("concern", "").split(",") if name]
    sort = query.get("sort", "worst")
    key = one_of("sort", sort.removeprefix("-"), SORT_KEYS)
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 100, 1, 1000)
    stations = live.stations
    today = await stations.volumes.today(with_past=True)
    survey = stations.survey(clock.now(), live.alarms)
    found = stations.find(survey, query.get("search", ""), concerns)
    page = stations.ordered(survey, today, found, key, sort.startswith("-"))[offset : offset + limit]
    body = {"now": clock.iso(survey.runs.now), "total": len(found), "offset": offset, "concerns": survey.counts()}
    rows = [stations.describe(survey, today, place, _MOST_IN_LIST) for place in page.tolist()]
    _mark_sources(live, rows)
    return answer(body | _gas_day(stations, today) | {"stations": rows})


@routes.get(f"/api/stations/{NAME}")
async def one_station(request: web.Request) -> web.Response:
    parameters(request)
    live, name = request.app[LIVE_STATE], name_in(request)
    stations = live.stations
    if (place := stations.layout.place_of.get(name)) is None:
        raise Refusal(404, f'there is no station "{name}"')
    today = await stations.volumes.today(with_past=True)
    survey, fleet = stations.survey(clock.now(), live.alarms), stations.fleet
    own = fleet.ordered(survey.runs, np.flatnonzero(stations.layout.station_of_run == place), "worst", False)
    runs = [run_row(fleet, survey.runs, today, run) for run in own[:_MOST_RUNS].tolist()]
    body = {"now": clock.iso(survey.runs.now)} | _gas_day(stations, today)
    row = stations.describe(survey, today, place, None)
    _mark_sources(live, [row])
    return answer(body | row | {"runs": runs})


def _mark_sources(live: LiveState, rows: list[dict[str, Any]]) -> None:
    """A reading holds until it is stale, which may be long after its source is known to be down."""
    down = {name for name, source in live.sources().items() if source and not source.connected}
    for row in rows:
        for signal in row["signals"]:
            signal["source_down"] = signal["source"] in down


def _gas_day(stations: StationStatus, today: Today | None) -> dict[str, Any]:
    if today is None:
        return {"note": stations.volumes.problem}
    day = {"gas_day": {"day": today.day.hours.date, "start": clock.iso(today.start), "end": clock.iso(today.end)}}
    return day if stations.volumes.has_past else day | {"note": "the past days are being read for the forecast"}
