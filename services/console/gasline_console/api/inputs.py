"""/api/runs/{id}/inputs. Ingest and compute are asked at each request, so it costs nothing while nobody looks."""

import asyncio

from aiohttp import web

from gasline import clock
from gasline.bus.last_readings import last_readings, raw_values
from gasline_console.api.exchange import LIVE_STATE, NAME, answer, parameters
from gasline_console.api.runs import run_of
from gasline_console.inputs import Cycle, RunInputs

routes = web.RouteTableDef()


@routes.get(f"/api/runs/{NAME}/inputs")
async def inputs(request: web.Request) -> web.Response:
    parameters(request)
    fleet, name, place = run_of(request)
    bus, wanted = request.app[LIVE_STATE].service.bus, fleet.site.runs[name].inputs.values()
    sources = list(dict.fromkeys(one.source for one in wanted if one.source))
    readings, raw = await asyncio.gather(
        last_readings(bus, name), asyncio.gather(*(raw_values(bus, source, name) for source in sources))
    )
    now, results, cycle = clock.now(), fleet.latest.results, None
    if not fleet.latest.stale(now)[place]:
        cycle = Cycle(int(results.time[place]), results.values_of(place), results.inputs[place])
    known = RunInputs(fleet.site, now, cycle, readings, dict(zip(sources, raw, strict=True)))
    head = {"now": clock.iso(now), "run": name, "result_time": clock.iso(cycle.time) if cycle else None}
    return answer(head | {"inputs": [known.describe(one) for one in wanted]})
