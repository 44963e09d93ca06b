"""/api/runs/{id}/trend: from InfluxDB, or else from the console's own short memory."""

import asyncio
import math
from typing import Any

from aiohttp import web

from gasline import clock
from gasline.fields import NUMERIC_FIELDS
from gasline.influx.answers import InfluxError
from gasline.influx.history import Trend, read_trend
from gasline.site import Site
from gasline_console.api.exchange import NAME, answer, one_of, parameters, time_range, whole_number
from gasline_console.api.runs import run_of
from gasline_console.recent import OPTIONAL_FIELDS, TREND_FIELDS, Recent

routes = web.RouteTableDef()
_LONGEST = 10 * 366 * 86400
# A long span is a long query; for a short one, memory is the better answer than waiting.
_SHORT_PATIENCE, _LONG_PATIENCE = 4.0, 25.0


@routes.get(f"/api/runs/{NAME}/trend")
async def trend(request: web.Request) -> web.Response:
    parameters(request, "seconds", "start", "end", "points", "fields")
    fleet, name, place = run_of(request)
    start, end = time_range(request, whole_number(request, "seconds", 900, 1, _LONGEST))
    points = whole_number(request, "points", 300, 1, 5000)
    asked = request.query.get("fields", ",".join((*TREND_FIELDS, *OPTIONAL_FIELDS))).split(",")
    fields = list(dict.fromkeys(one_of("fields", field, NUMERIC_FIELDS) for field in asked))
    try:
        found, note = await _stored(fleet.site, name, fields, start, end, points), None
    except InfluxError as error:
        found, note = _remembered(fleet.recent, place, fields, start, end), str(error)
    unasked = () if "fields" in request.query else OPTIONAL_FIELDS
    columns = {
        field: values
        for field, values in found.fields.items()
        if field not in unasked or any(value is not None for value in values)
    }
    body: dict[str, Any] = {"source": "memory" if note else "influxdb", "note": note}
    body |= {"start": clock.iso(start), "end": clock.iso(end), "step_s": found.step / clock.SECOND}
    return answer(body | {"time": [clock.iso(time) for time in found.time], "fields": columns})


async def _stored(site: Site, run: str, fields: list[str], start: int, end: int, points: int) -> Trend:
    table = site.influxdb
    if table is None:
        raise InfluxError("the site file names no InfluxDB")
    # Steps shorter than the time between stored points would show gaps that are none.
    intervals = [site.settings.cycle, table.every or 0, *(table.field_every.get(field, 0) for field in fields)]
    stored_every = clock.microseconds(max(intervals))
    step = stored_every * math.ceil((end - start) / points / stored_every)
    first, last = start // step, -(-end // step)
    try:
        async with asyncio.timeout(_SHORT_PATIENCE if end - start <= clock.HOUR else _LONG_PATIENCE):
            found = await read_trend(table, run, fields, first * step, last * step, last - first)
    except TimeoutError:
        raise InfluxError("InfluxDB does not answer in time") from None
    if not found.time:
        raise InfluxError("InfluxDB holds no usable result of this span")
    return found


def _remembered(recent: Recent, place: int, fields: list[str], start: int, end: int) -> Trend:
    times, columns = recent.trend(place, start, min(end, clock.now()))
    # Memory holds single precision, whose further digits are noise.
    values: dict[str, list[float | None]] = {
        field: [None if math.isnan(value) else float(f"{value:.6g}") for value in columns[field].tolist()]
        for field in fields
        if field in columns
    }
    return Trend(recent.step, times.tolist(), values)
