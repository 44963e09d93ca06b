"""/api/runs/{id}/trend and /api/stations/{id}/trend."""

import asyncio
from typing import Any

from aiohttp import web

from gasline.fields import NUMERIC_FIELDS, RESULT_FIELDS
from gasline.influx.answers import InfluxError
from gasline.site.signals import Signal
from gasline_console.api.exchange import LIVE_STATE, NAME, Refusal, answer, asking_the_bus, name_in, one_of, parameters
from gasline_console.api.runs import run_of
from gasline_console.api.trend_exchange import (
    OF_ANY_TREND,
    as_file,
    bounds,
    extremes,
    source_and_times,
    span_of,
    wants_file,
)
from gasline_console.fleet import FleetStatus
from gasline_console.live_state import LiveState
from gasline_console.recent import MAIN_FIELDS, OPTIONAL_FIELDS
from gasline_console.trends.results import FLOW, extremes_of_run, flows_of_runs, means_of_run, not_stored, summed
from gasline_console.trends.signals import VALUE, SignalTrends
from gasline_console.trends.source import Found
from gasline_console.trends.span import Span

routes = web.RouteTableDef()
_MOST_RUNS, _MOST_SIGNALS = 50, 12


@routes.get(f"/api/runs/{NAME}/trend")
async def of_run(request: web.Request) -> web.Response:
    parameters(request, *OF_ANY_TREND, "fields", "extremes")
    fleet, name, _ = run_of(request)
    asked = request.query.get("fields", ",".join(MAIN_FIELDS)).split(",")
    fields = list(dict.fromkeys(one_of("fields", field, NUMERIC_FIELDS) for field in asked))
    span = span_of(request, fleet.site, len(fields))
    with_extremes = one_of("extremes", request.query.get("extremes", "false"), ("true", "false")) == "true"
    if wants_file(request):
        found = await extremes_of_run(fleet, name, fields, span)
        units = {field: RESULT_FIELDS[field].shown_unit for field in fields}
        return await as_file(found, span, fleet.site, f"{name} {fields[0]}" if len(fields) == 1 else name, units)

    found = await (extremes_of_run if with_extremes else means_of_run)(fleet, name, fields, span)
    means, unasked = found.trend.fields, () if "fields" in request.query else OPTIONAL_FIELDS
    shown = [field for field in fields if field not in unasked or any(one is not None for one in means[field])]
    body = bounds(span) | source_and_times(found) | {"fields": {field: means[field] for field in shown}}
    for field in shown if with_extremes else ():
        for key, column in extremes(found.trend, field).items():
            body.setdefault(key, {})[field] = column
    return answer(body | {"not_stored": not_stored(fleet.site, shown)})


@routes.get(f"/api/stations/{NAME}/trend")
async def of_station(request: web.Request) -> web.Response:
    parameters(request, *OF_ANY_TREND, "signal", "signals")
    live, station = request.app[LIVE_STATE], name_in(request)
    fleet, site = live.fleet, live.fleet.site
    layout = live.stations.layout
    if station not in layout.place_of:
        raise Refusal(404, f'there is no station "{station}"')
    groups = layout.groups[layout.place_of[station]].values()
    runs = sorted(layout.runs[place] for group in groups for place in group)
    with_sum = len(groups) == 1 and len(runs) > 1
    signals = site.stations[station].signals if station in site.stations else {}
    with_signals = one_of("signals", request.query.get("signals", "true"), ("true", "false")) == "true"
    if (asked := request.query.get("signal")) is None:
        chosen = list(signals.values())[: _MOST_SIGNALS if with_signals else 0]
    elif asked in signals:
        runs, chosen = [], [signals[asked]]
    else:
        raise Refusal(404, f'the station "{station}" has no signal "{asked}"')
    span = span_of(request, site, len(runs))

    if wants_file(request) and asked is None:
        return await _file_of_flows(fleet, station, runs, span, with_sum)
    if wants_file(request):
        return await _file_of_signal(live, station, chosen[0], span)
    flow, found = await asyncio.gather(
        _flows(fleet, runs, span, with_sum), _read(live, SignalTrends(site, station, span), chosen)
    )
    return answer(bounds(span) | {"flow": flow, "signals": [_shown(one, found[one.name]) for one in chosen]})


async def _flows(fleet: FleetStatus, runs: list[str], span: Span, with_sum: bool) -> dict[str, Any] | None:
    if not 0 < len(runs) <= _MOST_RUNS:
        return None
    found = await flows_of_runs(fleet, runs, span)
    listed = [{"run": run, "mean": found.trend.fields[run], **extremes(found.trend, run)} for run in runs]
    return source_and_times(found) | {"runs": listed, "sum": summed(found.trend) if with_sum else None}


async def _file_of_flows(fleet: FleetStatus, station: str, runs: list[str], span: Span, with_sum: bool) -> web.Response:
    if not 0 < len(runs) <= _MOST_RUNS:
        raise Refusal(400, f"a file has the flows of 1 to {_MOST_RUNS} runs, and this station has {len(runs)}")
    found = await flows_of_runs(fleet, runs, span)
    units = dict.fromkeys(runs, RESULT_FIELDS[FLOW].shown_unit)
    return await as_file(found, span, fleet.site, f"{station} flow", units, summed(found.trend) if with_sum else None)


async def _file_of_signal(live: LiveState, station: str, signal: Signal, span: Span) -> web.Response:
    site = live.fleet.site
    found = await _read(live, SignalTrends(site, station, span, each_reading=True), [signal])
    unit = f"0 = {signal.in_words(0)}, 1 = {signal.in_words(1)}" if signal.two_state else signal.unit
    return await as_file(found[signal.name], span, site, f"{station} {signal.name}", {signal.name: unit})


async def _read(live: LiveState, trends: SignalTrends, signals: list[Signal]) -> dict[str, Found]:
    stored = await trends.stored([signal.name for signal in signals])
    found = {name: one for name, one in stored.items() if isinstance(one, Found)}
    if reasons := {name: one for name, one in stored.items() if isinstance(one, InfluxError)}:
        async with asking_the_bus(live):
            found |= await trends.recent(live.service.bus, live.signals, reasons)
    return found


def _shown(signal: Signal, found: Found) -> dict[str, Any]:
    states = [signal.in_words(0), signal.in_words(1)] if signal.two_state else None
    facts = {"name": signal.name, "title": signal.title, "unit": signal.unit, "states": states}
    values = {"mean": found.trend.fields[VALUE], **extremes(found.trend, VALUE)}
    return facts | source_and_times(found) | {"by_time": found.by_time} | values
