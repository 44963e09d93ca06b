"""/api/alarms: the list, the journal, and what an operator does."""

from typing import Any

import msgspec
from aiohttp import web

from gasline import clock
from gasline.bus import alarms as bus_alarms
from gasline.bus.alarms import Action, Alarm, JournalEntry
from gasline_console.api.exchange import (
    IDENTITY,
    LIVE_STATE,
    Refusal,
    answer,
    asking_the_bus,
    json_body,
    moment,
    one_of,
    parameters,
    whole_number,
)

routes = web.RouteTableDef()
_TIMES = ("raised", "cleared", "acknowledged_at", "shelved_until")
_GROUPS = ("active", "unacknowledged", "shelved")
_JOURNAL_DAYS = 30
# A source may serve every run of the site, and the page asks for the list every second.
_MOST_NAMES = 20


class _Order(msgspec.Struct, forbid_unknown_fields=True):
    raised: str | None = None
    until: str | None = None
    reason: str = ""


def in_group(alarm: Alarm, group: str) -> bool:
    if alarm.shelved_until is not None:
        return group == "shelved"
    return alarm.state == "active" if group == "active" else group == "unacknowledged" and not alarm.acknowledged_at


def counts(alarms: list[Alarm]) -> dict[str, int]:
    return {group: sum(in_group(alarm, group) for alarm in alarms) for group in _GROUPS}


@routes.get("/api/alarms")
async def list_alarms(request: web.Request) -> web.Response:
    parameters(request, "run", "station", "only", "search", "offset", "limit")
    live, query = request.app[LIVE_STATE], request.query
    found = live.alarms
    if "run" in query or "station" in query:
        found = [alarm for alarm in found if alarm.concerns(query.get("run"), query.get("station"))]
    if "only" in query:
        group = one_of("only", query["only"], _GROUPS)
        found = [alarm for alarm in found if in_group(alarm, group)]
    for word in set(query.get("search", "").casefold().split()):
        found = [alarm for alarm in found if word in _text(alarm)]
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 1000, 1, 10_000)
    page = [_shown(alarm) for alarm in found[offset : offset + limit]]
    return answer({"current": live.alarms_current, "total": len(found), "offset": offset, "alarms": page})


@routes.get("/api/alarms/journal")
async def journal(request: web.Request) -> web.Response:
    parameters(request, "run", "station", "alarm", "start", "limit")
    live, query = request.app[LIVE_STATE], request.query
    since = moment("start", query["start"]) if "start" in query else clock.now() - _JOURNAL_DAYS * 24 * clock.HOUR
    limit = whole_number(request, "limit", 100, 1, 1000)
    bus, run, station, alarm = live.service.bus, query.get("run"), query.get("station"), query.get("alarm")
    async with asking_the_bus(live):
        entries = await bus_alarms.read_journal(bus, since=since, run=run, station=station, alarm=alarm, limit=limit)
    return answer({"entries": [_entry(entry) for entry in entries]})


@routes.post("/api/alarms/{id}/{kind:acknowledge|shelve|unshelve}")
async def act(request: web.Request) -> web.Response:
    live, order = request.app[LIVE_STATE], await json_body(request, _Order)
    alarm = next((alarm for alarm in live.alarms if alarm.id == request.match_info["id"]), None)
    if alarm is None:
        raise Refusal(404, "this alarm is not in the list")
    raised = None if order.raised is None else moment("raised", order.raised)
    if raised not in (None, alarm.raised):
        raise Refusal(409, "this alarm has been raised again since; look at it first")
    until = None if order.until is None else moment("until", order.until)
    longest = live.service.site.alarms.max_shelve
    if until is not None and not 0 < until - clock.now() <= clock.microseconds(longest):
        raise Refusal(400, f"until: give a time in the future, at most {longest / 3600:g} h from now")
    kind: Any = request.match_info["kind"]
    try:
        action = Action(kind, alarm.id, request[IDENTITY].name, until, order.reason.strip(), raised)
    except ValueError as error:
        raise Refusal(400, str(error)) from None
    async with asking_the_bus(live):
        await bus_alarms.request(live.service.bus, action)
    return answer({"current": live.alarms_current}, 202)


def _text(alarm: Alarm) -> str:
    return "\n".join((*alarm.all_runs, *alarm.all_stations, alarm.rule, alarm.subject, alarm.message)).casefold()


def _shown(alarm: Alarm) -> dict[str, Any]:
    shown = msgspec.structs.asdict(alarm)
    shown |= {"runs": alarm.all_runs[:_MOST_NAMES], "run_count": len(alarm.all_runs)}
    shown |= {"stations": alarm.all_stations[:_MOST_NAMES], "station_count": len(alarm.all_stations)}
    return shown | {key: clock.iso(shown[key]) for key in _TIMES if shown[key] is not None}


def _entry(entry: JournalEntry) -> dict[str, Any]:
    shown = {key: getattr(entry, key) for key in ("id", "event", "who", "note")}
    return shown | {"time": clock.iso(entry.time), "alarm": _shown(entry.alarm)}
