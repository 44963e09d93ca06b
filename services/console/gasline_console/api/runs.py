"""/api/runs: the fleet, and one run."""

from typing import Any

import msgspec
from aiohttp import web

from gasline import clock
from gasline.calculation.explanation import explain
from gasline_console.api.exchange import LIVE_STATE, NAME, Refusal, answer, name_in, one_of, parameters, whole_number
from gasline_console.fleet import CONDITIONS, SORT_KEYS, FleetStatus, Survey, in_order
from gasline_console.gravity import CONCERNS
from gasline_console.stations.today import Today

routes = web.RouteTableDef()
_TODAY = "today_volume_m3"
_EXPLAINED = ("factors", "budget", "temperature_error", "corrections_off")


def run_of(request: web.Request) -> tuple[FleetStatus, str, int]:
    """The run that the path names, and its place in the fleet."""
    fleet, name = request.app[LIVE_STATE].fleet, name_in(request)
    if name not in fleet.latest.place_of:
        raise Refusal(404, f'there is no run "{name}"')
    return fleet, name, fleet.latest.place_of[name]


def run_row(fleet: FleetStatus, survey: Survey, today: Today | None, place: int) -> dict[str, Any]:
    return fleet.describe(survey, place) | (today.of_run(place) if today else {})


@routes.get("/api/runs")
async def list_runs(request: web.Request) -> web.Response:
    parameters(request, "search", "station", "condition", "concern", "sort", "offset", "limit", "advice")
    stations, query = request.app[LIVE_STATE].stations, request.query
    conditions = [one_of("condition", name, CONDITIONS) for name in query.get("condition", "").split(",") if name]
    concerns = [one_of("concern", name, CONCERNS) for name in query.get("concern", "").split(",") if name]
    sort = query.get("sort", "worst")
    key = one_of("sort", sort.removeprefix("-"), (*SORT_KEYS, _TODAY))
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 1000, 1, 10_000)
    fleet, today = stations.fleet, await stations.volumes.today()
    survey = fleet.survey(clock.now())
    found = fleet.find(survey, query.get("search", ""), query.get("station"), conditions)
    found = fleet.of_concern(survey, found, concerns)
    if key == _TODAY:
        found = in_order(found, [today.volume], sort.startswith("-")) if today else found
    else:
        found = fleet.ordered(survey, found, key, sort.startswith("-"))
    rows = {place: run_row(fleet, survey, today, place) for place in found[offset : offset + limit].tolist()}
    if one_of("advice", query.get("advice", "false"), ("true", "false")) == "true":
        _add_advice(fleet, {place: row for place, row in rows.items() if row["condition"] == "over_limit"})
    runs = list(rows.values())
    return answer({"now": clock.iso(survey.now), "total": len(found), "offset": offset, "runs": runs})


@routes.get(f"/api/runs/{NAME}")
async def one_run(request: web.Request) -> web.Response:
    parameters(request)
    fleet, name, place = run_of(request)
    today = await request.app[LIVE_STATE].stations.volumes.today()
    run, row = fleet.site.runs[name], run_row(fleet, fleet.survey(clock.now()), today, place)
    if row["quality"] != "bad" and "flow_error_pct" in row:
        _add_advice(fleet, {place: row})
    return answer(row | {"description": run.description, "meter": run.meter.type, "gas": run.gas})


@routes.get(f"/api/runs/{NAME}/explanation")
async def explanation(request: web.Request) -> web.Response:
    parameters(request)
    fleet, name, place = run_of(request)
    row = fleet.describe(fleet.survey(clock.now()), place)
    if row["quality"] == "bad":
        raise Refusal(409, "there is no current, usable result to explain")
    results = fleet.latest.results
    explained = explain(fleet.site, name, results.values_of(place), states=results.inputs[place])
    # The quality is the result's own: only that knows the state of the inputs.
    head = {key: row[key] for key in ("run", "time", "quality", "flags")}
    return answer(head | {key: getattr(explained, key) for key in _EXPLAINED})


def _add_advice(fleet: FleetStatus, rows: dict[int, dict[str, Any]]) -> None:
    for place, advice in fleet.adviser.advice(rows, clock.now()).items():
        rows[place] |= msgspec.to_builtins(advice)
