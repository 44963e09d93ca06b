"""/api/alarms: the list, the journal, and what an operator does."""

from collections import Counter
from typing import Annotated, Any

import msgspec
from aiohttp import web

from gasline import clock
from gasline.bus import alarms as bus_alarms
from gasline.bus.alarms import Action, Alarm, JournalEntry
from gasline.site.alarms import PRIORITIES
from gasline.wording import alarm_title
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
from gasline_console.gravity import gravity, priority_of, stands

routes = web.RouteTableDef()
_TIMES = ("raised", "cleared", "acknowledged_at", "shelved_until", "message_time")
_GROUPS = ("active", "unacknowledged", "shelved")
_JOURNAL_DAYS = 30
# A source may serve every run of the site, and the page asks for the list every second.
_MOST_NAMES = 20
# So many ids fit a message on the bus many times over.
_IN_ONE_ACTION = 5000
_Serial = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class _Order(msgspec.Struct, forbid_unknown_fields=True):
    raised: str | None = None
    until: str | None = None
    reason: str = ""
    serial: _Serial | None = None


class _Filter(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    run: str | None = None
    station: str | None = None
    only: str | None = None
    search: str = ""


class _OrderForAll(_Filter, kw_only=True):
    serial: _Serial


def in_group(alarm: Alarm, group: str) -> bool:
    if alarm.shelved_until is not None:
        return group == "shelved"
    return alarm.state == "active" if group == "active" else group == "unacknowledged" and not alarm.acknowledged_at


def counts(alarms: list[Alarm]) -> dict[str, Any]:
    """With what the page needs to sound: the gravest and the newest of those that stand unacknowledged."""
    standing = [alarm for alarm in alarms if stands(alarm)]
    calling = [alarm for alarm in standing if not alarm.acknowledged_at]
    return {group: sum(in_group(alarm, group) for alarm in alarms) for group in _GROUPS} | {
        "critical": sum(alarm.priority == "critical" for alarm in standing),
        "sounding": priority_of(gravity(calling)),
        "sounding_serial": _highest_serial(calling),
    }


@routes.get("/api/alarms")
async def list_alarms(request: web.Request) -> web.Response:
    parameters(request, "run", "station", "only", "search", "offset", "limit")
    live, query = request.app[LIVE_STATE], request.query
    found = _matching(live.alarms, _Filter(**{key: query[key] for key in _Filter.__struct_fields__ if key in query}))
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 1000, 1, 10_000)
    page = [_shown(alarm) for alarm in found[offset : offset + limit]]
    waiting = Counter(alarm.priority for alarm in found if in_group(alarm, "unacknowledged"))
    return answer(
        {
            "current": live.alarms_current,
            "total": len(found),
            "offset": offset,
            "unacknowledged": {priority: waiting[priority] for priority in reversed(PRIORITIES)},
            "serial": _highest_serial(found),
            "alarms": page,
        }
    )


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


@routes.post("/api/alarms/acknowledge")
async def acknowledge_all(request: web.Request) -> web.Response:
    parameters(request)
    live, order = request.app[LIVE_STATE], await json_body(request, _OrderForAll)
    waiting = [alarm for alarm in _matching(live.alarms, order) if in_group(alarm, "unacknowledged")]
    seen, who = [alarm.id for alarm in waiting if alarm.serial <= order.serial], request[IDENTITY].name
    async with asking_the_bus(live):
        for start in range(0, len(seen), _IN_ONE_ACTION):
            first, *others = seen[start : start + _IN_ONE_ACTION]
            note = f"one of {len(seen)} at once" if len(seen) > 1 else ""
            action = Action("acknowledge", first, who, reason=note, serial=order.serial, others=tuple(others))
            await bus_alarms.request(live.service.bus, action)
    return answer({"current": live.alarms_current, "acknowledged": len(seen), "newer": len(waiting) - len(seen)}, 202)


@routes.post("/api/alarms/{id}/{kind:acknowledge|shelve|unshelve|accept}")
async def act(request: web.Request) -> web.Response:
    live, order = request.app[LIVE_STATE], await json_body(request, _Order)
    alarm = next((alarm for alarm in live.alarms if alarm.id == request.match_info["id"]), None)
    if alarm is None:
        raise Refusal(404, "this alarm is not in the list")
    raised = None if order.raised is None else moment("raised", order.raised)
    if raised not in (None, alarm.raised):
        raise Refusal(409, "this alarm has been raised again since; look at it first")
    if order.serial is not None and alarm.serial > order.serial:
        raise Refusal(409, "this alarm has been raised again or has escalated since; look at it first")
    kind: Any = request.match_info["kind"]
    if kind == "accept":
        _check_acceptable(alarm, order)
    until = None if order.until is None else moment("until", order.until)
    longest = live.service.site.alarms.max_shelve
    if until is not None and not 0 < until - clock.now() <= clock.microseconds(longest):
        raise Refusal(400, f"until: give a time in the future, at most {longest / 3600:g} h from now")
    try:
        action = Action(kind, alarm.id, request[IDENTITY].name, until, order.reason.strip(), raised, order.serial)
    except ValueError as error:
        raise Refusal(400, str(error)) from None
    async with asking_the_bus(live):
        await bus_alarms.request(live.service.bus, action)
    return answer({"current": live.alarms_current}, 202)


def _check_acceptable(alarm: Alarm, order: _Order) -> None:
    if not alarm.acceptable:
        raise Refusal(409, "this alarm cannot be accepted; it clears when its cause has gone")
    if alarm.state != "active":
        raise Refusal(409, "this alarm has cleared, so there is nothing to accept")
    if not order.reason.strip():
        raise Refusal(400, "accepting needs a reason")


def _matching(alarms: list[Alarm], wanted: _Filter) -> list[Alarm]:
    if wanted.run is not None or wanted.station is not None:
        alarms = [alarm for alarm in alarms if alarm.concerns(wanted.run, wanted.station)]
    if wanted.only is not None:
        group = one_of("only", wanted.only, _GROUPS)
        alarms = [alarm for alarm in alarms if in_group(alarm, group)]
    if words := set(wanted.search.casefold().split()):
        alarms = [alarm for alarm in alarms if all(map(_text(alarm).__contains__, words))]
    return alarms


def _highest_serial(alarms: list[Alarm]) -> int:
    return max((alarm.serial for alarm in alarms), default=0)


def _text(alarm: Alarm) -> str:
    words = (alarm.rule, alarm.subject, alarm_title(alarm.rule, alarm.subject), alarm.message)
    return "\n".join((*alarm.all_runs, *alarm.all_stations, *words)).casefold()


def _shown(alarm: Alarm) -> dict[str, Any]:
    shown: dict[str, Any] = msgspec.structs.asdict(alarm) | {"title": alarm_title(alarm.rule, alarm.subject)}
    shown |= {"runs": alarm.all_runs[:_MOST_NAMES], "run_count": len(alarm.all_runs)}
    shown |= {"stations": alarm.all_stations[:_MOST_NAMES], "station_count": len(alarm.all_stations)}
    return shown | {key: clock.iso(shown[key]) for key in _TIMES if shown[key] is not None}


def _entry(entry: JournalEntry) -> dict[str, Any]:
    shown = {key: getattr(entry, key) for key in ("id", "event", "who", "note")}
    return shown | {"time": clock.iso(entry.time), "alarm": _shown(entry.alarm)}
