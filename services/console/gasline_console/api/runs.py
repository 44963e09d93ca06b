"""/api/runs: the fleet, and one run."""

from aiohttp import web

from gasline import clock
from gasline_console.api.exchange import NAME, PICTURE, Refusal, answer, one_of, parameters, whole_number
from gasline_console.fleet import CONDITIONS, SORT_KEYS, Fleet

routes = web.RouteTableDef()


def run_of(request: web.Request) -> tuple[Fleet, str, int]:
    """The run that the path names, and its place in the fleet."""
    fleet, name = request.app[PICTURE].fleet, request.match_info["id"]
    if name not in fleet.latest.place_of:
        raise Refusal(404, f'there is no run "{name}"')
    return fleet, name, fleet.latest.place_of[name]


@routes.get("/api/runs")
async def list_runs(request: web.Request) -> web.Response:
    parameters(request, "search", "station", "condition", "sort", "offset", "limit")
    fleet, query = request.app[PICTURE].fleet, request.query
    conditions = [one_of("condition", name, CONDITIONS) for name in query.get("condition", "").split(",") if name]
    sort = query.get("sort", "worst")
    key = one_of("sort", sort.removeprefix("-"), SORT_KEYS)
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 1000, 1, 10_000)
    survey = fleet.survey(clock.now())
    found = fleet.find(survey, query.get("search", ""), query.get("station"), conditions)
    page = fleet.ordered(survey, found, key, sort.startswith("-"))[offset : offset + limit]
    runs = [fleet.describe(survey, place) for place in page.tolist()]
    return answer({"now": clock.iso(survey.now), "total": len(found), "offset": offset, "runs": runs})


@routes.get(f"/api/runs/{NAME}")
async def one_run(request: web.Request) -> web.Response:
    parameters(request)
    fleet, name, place = run_of(request)
    run = fleet.site.runs[name]
    facts = {"description": run.description, "meter": run.meter.type, "gas": run.gas}
    return answer(fleet.describe(fleet.survey(clock.now()), place) | facts)
