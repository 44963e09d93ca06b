"""/api/balances: each balance's state, and one balance's hours, days and cumulative test."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from aiohttp import web

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.balances.hours import BalanceHour, summed
from gasline.balances.watch import LEARNING_TIME, LEAST_LEARNED_HOURS, Watch, Watches
from gasline.bus.alarms import Alarm
from gasline.bus.encoding import FormatError, decode
from gasline.bus.second_opinions import opinion_key, read_learned
from gasline.bus.streams import state_subject
from gasline.periods import Period
from gasline.site import Site
from gasline_console.api.exchange import (
    LIVE_STATE,
    NAME,
    Refusal,
    answer,
    asking_the_bus,
    moment,
    name_in,
    parameters,
    whole_number,
)
from gasline_console.balance_hours import BalanceHours, Days
from gasline_console.live_state import LiveState

routes = web.RouteTableDef()
_RULE = "imbalance"
_DAY = 24 * clock.HOUR
# By then an hour's records have been issued.
_ISSUED_AFTER = 30 * clock.SECOND
# The rule waits for late records before it takes an hour. Further behind than this, it is not keeping up.
_OUTDATED_AFTER = 3 * clock.HOUR
_STATES = ("alarm", "warning", "beyond", "not_judged", "learning", "within")


class KeptBalances:
    """What one request leaves for the next."""

    def __init__(self) -> None:
        self.hours = BalanceHours()
        self._watches, self._sequence = Watches(), 0

    async def watches(self, live: LiveState) -> Watches:
        bus = live.service.bus
        last = await bus.last(state_subject(opinion_key(_RULE)))
        if last and last.sequence != self._sequence:
            saved = (await read_learned(bus, _RULE)).saved
            self._watches, self._sequence = decode(saved, Watches) if saved else Watches(), last.sequence
        return self._watches


KEPT_BALANCES = web.AppKey("balances", KeptBalances)


@routes.get("/api/balances")
async def list_balances(request: web.Request) -> web.Response:
    parameters(request, "run", "station", "search", "offset", "limit")
    live, query = request.app[LIVE_STATE], request.query
    site, alarms = live.service.site, _alarms(live)
    names = [name for name in site.balances if _is_chosen(site, name, query)]
    # Those in alarm come first, so that they are on the first page.
    names.sort(key=lambda name: (_STATES.index(alarms[name].level) if name in alarms else len(_STATES), name))
    offset, limit = whole_number(request, "offset", 0, 0, 10**9), whole_number(request, "limit", 100, 1, 1000)
    page, end = names[offset : offset + limit], clock.now() - _ISSUED_AFTER
    watches, hours = await _read(request, site, page, end - _DAY, end)
    rows = [_summary(site, name, hours[name], watches, alarms.get(name)) for name in page]
    return answer({"current": live.alarms_current, "total": len(names), "offset": offset, "balances": rows})


@routes.get(f"/api/balances/{NAME}")
async def one_balance(request: web.Request) -> web.Response:
    parameters(request, "days", "end")
    live, name, now = request.app[LIVE_STATE], name_in(request), clock.now() - _ISSUED_AFTER
    site, count = live.service.site, whole_number(request, "days", 7, 1, 35)
    if name not in site.balances:
        raise Refusal(404, f'there is no balance "{name}"')
    end = min(moment("end", request.query["end"]), now) if "end" in request.query else now
    calendar = site.settings.calendar
    start = calendar.gas_day(calendar.date_of(end - 1) - timedelta(count - 1)).start
    watches, latest = await _read(request, site, [name], now - _DAY, now)
    days = (await _read(request, site, [name], start, end))[1][name]
    table, watch = site.balances[name], watches.of(site, name)
    body = _summary(site, name, latest[name], watches, _alarms(live).get(name))
    body["cumulative"] |= _trace(None if body["cumulative"]["state"] == "off" else watch, watches.until)
    body["line_pack"] = [
        {"volume_m3": section.volume, "runs": section.runs, "uncertainty_pct": 100 * section.uncertainty}
        for section in table.line_pack
    ]
    body["hours"] = [_shown(hour) for hours in days.values() for hour in hours]
    body["days"] = [{"day": day, **_sum(hours)} for day, hours in days.items()]
    return answer({"current": live.alarms_current, **body})


def _is_chosen(site: Site, name: str, query: Mapping[str, str]) -> bool:
    table = site.balances[name]
    stations = {site.runs[run].station for run in table.members}
    if ("run" in query and query["run"] not in table.members) or (
        "station" in query and query["station"] not in stations
    ):
        return False
    text = "\n".join((name, table.description or "", *table.members, *stations)).casefold()
    return all(word in text for word in query.get("search", "").casefold().split())


def _alarms(live: LiveState) -> dict[str, Alarm]:
    return {alarm.subject: alarm for alarm in live.alarms if alarm.rule == _RULE and alarm.state == "active"}


async def _read(
    request: web.Request, site: Site, names: Sequence[str], start: int, end: int
) -> tuple[Watches, dict[str, Days]]:
    if not names:
        return Watches(), {}
    live, kept = request.app[LIVE_STATE], request.app[KEPT_BALANCES]
    async with asking_the_bus(live):
        try:
            live.journal = await live.journal.renewed()
            records = IssuedRecords(live.journal, site.settings.calendar)
            return await kept.watches(live), await kept.hours.read(site, records, names, start, end)
        except FormatError as error:
            raise Refusal(503, str(error)) from None


def _summary(site: Site, name: str, days: Days, watches: Watches, alarm: Alarm | None) -> dict[str, Any]:
    table, hours = site.balances[name], [hour for own in days.values() for hour in own]
    cumulative = _cumulative(site, watches.of(site, name), watches.until)
    state = hours[-1].state if hours else "not_judged"
    # The warning that hours are left out says nothing of the gas, and is the only one that cannot be accepted.
    if alarm and alarm.acceptable:
        state = alarm.level
    elif state == "within" and cumulative["state"] == "learning":
        state = "learning"
    return {
        "balance": name,
        "description": table.description,
        "into": table.into,
        "out_of": table.out_of,
        "state": state,
        "alarm": alarm and alarm.id,
        "priority": alarm and alarm.priority,
        "last_hour": _shown(hours[-1]) if hours else None,
        "last_24_hours": _sum(hours) if hours else None,
        "cumulative": cumulative,
    }


def _shown(hour: BalanceHour) -> dict[str, Any]:
    times = {"start": clock.iso(hour.start), "end": clock.iso(hour.end)}
    return times | {"state": hour.state, "reason": hour.reason or None, **hour.figures(), "assumed": hour.assumed}


def _sum(hours: list[BalanceHour]) -> dict[str, Any]:
    total = summed(hours, Period("daily", hours[0].start, hours[-1].end))
    return _shown(total) | {"hours": len(hours), "judged_hours": sum(not hour.reason for hour in hours)}


def _cumulative(site: Site, watch: Watch | None, until: int | None) -> dict[str, Any]:
    def time(value: int | None) -> str | None:
        return None if value is None else clock.iso(value)

    is_off = site.alarms.priority(_RULE) is None
    watch, until = (Watch(""), None) if watch is None or is_off else (watch, until)
    learned, begun = watch.learned, watch.learning_from
    if is_off or learned is None:
        state = "off" if is_off else "learning"
    else:
        state = "loss" if watch.loss.tripped else "gain" if watch.gain.tripped else "quiet"
    return {
        "state": state,
        "until": time(until),
        "outdated": until is not None and clock.now() - until > _OUTDATED_AFTER,
        "learned_hours": learned.hours if learned else watch.lessons.hours if watch.lessons else 0,
        "least_hours": LEAST_LEARNED_HOURS,
        "learning_from": time(begun),
        "learning_until": time(watch.learned_until or (None if begun is None else begun + LEARNING_TIME)),
        "offset_pct": learned and 100 * learned.imbalance / learned.throughput,
        "sum_m3": learned and watch.cumulative,
        "threshold_m3": learned and learned.threshold,
        "accepted_at": time(watch.accepted_at),
        "accepted_pct": None if watch.accepted_at is None else 100 * watch.accepted,
    }


def _trace(watch: Watch | None, until: int | None) -> dict[str, Any]:
    sums = watch.trace if watch and until else []
    return {
        "time": [clock.iso((until or 0) - back * clock.HOUR) for back in reversed(range(len(sums)))],
        "sums_m3": sums,
    }
