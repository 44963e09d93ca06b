"""/api/adjustments: an operator previews an adjustment or a withdrawal, and then applies that very preview."""

import logging
from collections.abc import Iterator
from typing import Any

import msgspec
from aiohttp import web

from gasline import clock
from gasline.adjustments import planning
from gasline.adjustments.changes import DOUBTS_IN_WORDS
from gasline.adjustments.entries import Entry
from gasline.adjustments.journal import Journal
from gasline.adjustments.requests import AlreadyMade, Estimate, Plan, Request
from gasline.adjustments.review import Review, check_effect, review
from gasline.bus.jetstream import Bus
from gasline.site import Site
from gasline_console.api.exchange import (
    IDENTITY,
    LIVE_STATE,
    PREVIEWS,
    Refusal,
    answer,
    in_turn,
    json_body,
    parameters,
    refusing_mistakes,
)
from gasline_console.api.wording import without_options
from gasline_console.logins import LOCAL_OPERATOR
from gasline_console.previews import Preview

log = logging.getLogger(__name__)
routes = web.RouteTableDef()


class _Estimate(msgspec.Struct, forbid_unknown_fields=True):
    run: str | None = None
    hours: int | None = None
    days: int | None = None
    value: str | None = None
    factor: float = 1.0


class _Form(msgspec.Struct, forbid_unknown_fields=True):
    reason: str = ""
    who: str | None = None
    run: str | None = None
    gas: str | None = None
    start: str | None = None
    end: str | None = None
    settings: list[str] = []
    offsets: list[str] = []
    factors: list[str] = []
    estimate: _Estimate | None = None
    withdraw: int | None = None


class _Order(msgspec.Struct, forbid_unknown_fields=True):
    preview: str


@routes.post("/api/adjustments/preview")
async def preview(request: web.Request) -> web.Response:
    parameters(request)
    form = await json_body(request, _Form)
    with refusing_mistakes():
        asked = _asked(form, _author(request, form))
        if form.withdraw is None:
            planning.check_request(request.app[LIVE_STATE].service.site, asked)
        elif form != _Form(form.reason, form.who, withdraw=form.withdraw):
            raise Refusal(400, "withdraw: it takes a whole entry back, and goes only with a reason")

    async def work(bus: Bus, site: Site) -> tuple[Plan, Entry, Review]:
        try:
            if form.withdraw is None:
                plan = await planning.plan(bus, site, asked)
            else:
                plan = await planning.plan_withdrawal(bus, site, form.withdraw, asked.who, asked.reason)
        except AlreadyMade as made:
            raise Refusal(409, str(made)) from None
        found = await review(bus, site.settings.calendar, plan)
        check_effect(plan, found)
        _, entry = await (await Journal.read(bus)).with_draft(plan.draft)
        return plan, entry, found

    plan, entry, found = await in_turn(request, work)
    key = request.app[PREVIEWS].keep(Preview(request[IDENTITY].name, plan, found.fingerprint))
    counts = {name: getattr(found, name) for name in ("hours", "changed_hours", "approximate_hours", "missing_s")}
    days = [{"day": day.date, "old": day.old, "new": day.new} for day in found.days]
    doubts = [words for doubt, words in DOUBTS_IN_WORDS.items() if doubt & found.doubts]
    notes = list(_notes(plan, request.app[LIVE_STATE].service.site))
    return answer({"preview": key, **_shown(entry), **counts, "days": days, "doubts": doubts, "notes": notes})


@routes.post("/api/adjustments")
async def apply(request: web.Request) -> web.Response:
    parameters(request)
    order = await json_body(request, _Order)
    seen = request.app[PREVIEWS].find(order.preview, request[IDENTITY].name)
    if seen is None:
        raise Refusal(409, "this preview has lapsed, or is another user's; preview it again")

    # Work is done one at a time, so the second of two clicks finds the entry of the first.
    async def work(bus: Bus, site: Site) -> tuple[Entry, bool]:
        if seen.entry:
            return seen.entry, False
        if (await review(bus, site.settings.calendar, seen.plan)).fingerprint != seen.fingerprint:
            raise Refusal(409, "the records have changed since the preview, so nothing is applied; preview it again")
        try:
            seen.entry = await planning.apply(bus, site, seen.plan)
        except AlreadyMade as made:
            raise Refusal(409, str(made)) from None
        log.info("%s has made entry %d of the journal of adjustments", seen.entry.who, seen.entry.number)
        return seen.entry, True

    entry, is_new = await in_turn(request, work, writes=True)
    return answer({"entry": entry.number, "made": clock.iso(entry.time), **_shown(entry)}, 201 if is_new else 200)


def _author(request: web.Request, form: _Form) -> str:
    """A name that nobody has checked is marked, so that it cannot pass for a login's."""
    if request[IDENTITY] is LOCAL_OPERATOR:
        planning.check_author(form.who or "", form.reason)
        return f"{(form.who or '').strip()} (no login)"
    if form.who is not None:
        raise Refusal(400, "who: the journal takes the name of the login; leave it out")
    return request[IDENTITY].name


def _asked(form: _Form, who: str) -> Request:
    estimate = Estimate(**msgspec.structs.asdict(form.estimate)) if form.estimate else None
    return Request(
        who,
        form.reason,
        form.run,
        form.gas,
        form.start,
        form.end,
        form.settings,
        form.offsets,
        form.factors,
        (),
        estimate,
    )


def _notes(plan: Plan, site: Site) -> Iterator[str]:
    yield from map(without_options, plan.notes)
    if plan.end > site.settings.calendar.hour_of(clock.now()).start and not plan.awaits_hours:
        yield "the present hour is still open, so its figures go on changing"


def _shown(entry: Entry) -> dict[str, Any]:
    shown = {name: getattr(entry, name) for name in ("kind", "runs", "description", "who", "reason")}
    return shown | {"start": clock.iso(entry.start), "end": clock.iso(entry.end)}
