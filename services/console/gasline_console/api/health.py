"""/api/status, /api/health and /api/events: how the pipeline itself is doing."""

from typing import Any

import msgspec
from aiohttp import web

from gasline import __version__, clock
from gasline.bus.events import FURTHEST_AHEAD, latest_events
from gasline.bus.health import Health, SourceHealth, silent_services
from gasline.site.sources import SOURCE_KINDS
from gasline_console.api import alarms
from gasline_console.api.exchange import (
    IDENTITY,
    LIVE_STATE,
    answer,
    asking_the_bus,
    parameters,
    time_range,
    whole_number,
)
from gasline_console.site_file import own_state, site_state

routes = web.RouteTableDef()
_YEAR = 366 * 86400


@routes.get("/api/status")
async def status(request: web.Request) -> web.Response:
    parameters(request)
    live, now = request.app[LIVE_STATE], clock.now()
    site, services = live.service.site, live.services()
    sources, survey = live.sources(), live.fleet.survey(now)
    return answer(
        {
            "now": clock.iso(now),
            "version": __version__,
            "site": site.settings.name,
            "timezone": site.settings.timezone,
            "user": request[IDENTITY],
            "logins": bool(site.console.users),
            "bus_connected": live.connected,
            "runs": survey.counts(),
            "concerns": survey.concerns(),
            "alarms": alarms.counts(live.alarms) | {"current": live.alarms_current},
            "balances": len(site.balances),
            "max_shelve_s": site.alarms.max_shelve,
            "silent_services": silent_services(services),
            "sources_down": sum(source is not None and not source.connected for source in sources.values()),
            "problems": sum(len(health.problems) for health in services),
            "site_file": site_state(services),
        }
    )


@routes.get("/api/health")
async def health(request: web.Request) -> web.Response:
    parameters(request)
    live = request.app[LIVE_STATE]
    services, tables = live.services(), live.fleet.site.sources
    sources = [
        _source(source) if source else {"name": name, "type": tables[name].type, "state": "unknown"}
        for name, source in live.sources().items()
    ]
    instances = [_instance(health) for health in services]
    protocols = {protocol: kind.title for protocol, kind in SOURCE_KINDS.items()}
    return answer(
        {
            "sources": sources,
            "services": instances,
            "silent_services": silent_services(services),
            "protocols": protocols,
        }
    )


@routes.get("/api/events")
async def events(request: web.Request) -> web.Response:
    parameters(request, "start", "end", "limit")
    live, limit = request.app[LIVE_STATE], whole_number(request, "limit", 100, 1, 10_000)
    start, end = time_range(request, _YEAR)
    end += 0 if "end" in request.query else FURTHEST_AHEAD
    async with asking_the_bus(live):
        found = await latest_events(live.service.bus, start, end, limit + 1)
    shown = [msgspec.structs.asdict(event) | {"time": clock.iso(event.time)} for event in found[:limit]]
    return answer({"events": shown, "more": len(found) > limit})


def _source(source: SourceHealth) -> dict[str, Any]:
    rejections = [msgspec.structs.asdict(one) | {"time": clock.iso(one.time)} for one in reversed(source.rejections)]
    return {
        "name": source.name,
        "type": source.type,
        "state": "connected" if source.connected else "down",
        "address": source.address,
        "since": clock.iso(source.since) if source.since else None,
        "reason": None if source.connected else source.reason,
        "readings": source.readings,
        "last_reading": clock.iso(source.last_reading) if source.last_reading else None,
        "rejected": source.rejected,
        "rejections": rejections,
        "analyses_not_counted": [{"run": run, "reason": text} for run, text in source.analyses_not_counted.items()],
    }


def _instance(health: Health) -> dict[str, Any]:
    keys = ("service", "instance", "version", "listen", "problems", "figures")
    return {key: getattr(health, key) for key in keys} | {
        "time": clock.iso(health.time),
        "site_file": own_state(health.site_file),
    }
