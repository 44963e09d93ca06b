"""From a request to an entry of the journal. Every mistake is an InputError, and only `apply` writes."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from gasline import clock
from gasline.adjustments.counter_outages import check_not_counted
from gasline.adjustments.entries import Draft, Entry
from gasline.adjustments.estimates import check_estimate, plan_estimate
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import LONGEST_SPAN, DamagedEntry, Journal
from gasline.adjustments.past_settings import PastSettings
from gasline.adjustments.requests import AlreadyMade, Plan, Request
from gasline.adjustments.setting_plans import parse_changes, plan_recalculation
from gasline.adjustments.times import in_words, parse_time
from gasline.bus.events import FURTHEST_AHEAD, read_events
from gasline.bus.jetstream import Bus
from gasline.errors import InputError
from gasline.periods import Calendar
from gasline.site import Site
from gasline.site.model import no_such

_LONGEST_TEXT = 1000


def check_request(site: Site, request: Request) -> tuple[int, int]:
    """The mistakes that show without the bus. Returns the start and the end."""
    check_author(request.who, request.reason)
    if (request.run is None) == (request.gas is None):
        raise InputError("give either --run ID, or --gas ID for every run on that gas")
    recalculates = request.settings or request.offsets or request.factors or request.analyses
    if request.estimate and recalculates:
        raise InputError("an estimate fills missing time and a setting changes measured time; give them one at a time")
    if request.estimate and request.gas:
        raise InputError("an estimate is for one run; name it with --run")
    if not (request.estimate or recalculates):
        raise InputError(
            "say what was true, with --set, --analyses, --offset, --factor or one of the --estimate options"
        )
    start, end = _span(request, site.settings.calendar)
    if request.estimate:
        check_estimate(request.estimate, request.run)
    else:
        parse_changes(site, request, start, end)
    return start, end


async def plan(bus: Bus, site: Site, request: Request) -> Plan:
    """Raises `AlreadyMade` for a request that stands."""
    start, end = check_request(site, request)
    changes = [] if request.estimate else parse_changes(site, request, start, end)
    # "now" stays a word in the key, or a repeated command would never be the same.
    span = start, None if _is_now(request.end) else end
    asked = [request.run, request.gas, span, request.estimate, [replace(change, end=0) for change in changes]]
    key = hashlib.blake2b(msgspec.json.encode(asked), digest_size=16).hexdigest()
    journal = await Journal.read(bus)
    if entry := journal.standing(key):
        calendar = site.settings.calendar
        raise AlreadyMade(entry, calendar, list(_unlike_asked(journal, entry, request, calendar)))

    past = PastSettings(await read_events(bus, 0, clock.now() + FURTHEST_AHEAD))
    for run in (request.run, request.estimate.run if request.estimate else None):
        _check_known("run", run, past.runs, list(site.runs))
    _check_known("gas", request.gas, past.gases, list(site.gases))
    if request.estimate:
        planned = await plan_estimate(bus, site, past, request, (start, end), key)
        await check_not_counted(bus, site.settings.calendar, planned.draft.fillings)
        return planned
    return await plan_recalculation(journal, site, past, request, changes, key)


def _unlike_asked(journal: Journal, made: Entry, request: Request, calendar: Calendar) -> Iterator[str]:
    """Why the records may not be what a repeated request asks for."""
    if _is_now(request.end):
        yield f"It ends at {in_words(made.end, calendar)}; for the time since, give that as --from"
    later = [
        entry
        for entry in journal.entries[made.number :]
        if entry.kind == made.kind and entry.overlaps(made.start, made.end) and not journal.withdrawal_of(entry.number)
    ]
    if numbers := [str(entry.number) for entry in later if not set(entry.runs).isdisjoint(made.runs)]:
        yield (
            f"Later entries cover some of that time ({', '.join(numbers)}), and hold where they say otherwise; "
            "to undo one, use --withdraw"
        )


async def plan_withdrawal(bus: Bus, site: Site, number: int, who: str, reason: str) -> Plan:
    """Raises `AlreadyMade` for an entry that is withdrawn."""
    check_author(who, reason)
    journal = await Journal.read(bus)
    if entry := journal.withdrawal_of(number):
        raise AlreadyMade(entry, site.settings.calendar)
    draft = Draft("withdrawal", who, reason.strip(), f"withdraws entry {number}", withdraws=number)
    _, entry = await journal.with_draft(draft)
    return Plan(draft, entry.start, entry.end)


async def apply(bus: Bus, site: Site, planned: Plan, progress: Callable[[float], None] | None = None) -> Entry:
    """Raises `AlreadyMade` if someone else was quicker."""
    await check_not_counted(bus, site.settings.calendar, planned.draft.fillings)
    # Another entry that cannot be read must not stand in the way of a withdrawal.
    with suppress(DamagedEntry):
        await _keep_hours(bus, site.settings.calendar, planned.draft, progress)
    entry, is_new = await (await Journal.read(bus)).append(planned.draft, site.settings.calendar)
    if not is_new:
        raise AlreadyMade(entry, site.settings.calendar)
    return entry


async def _keep_hours(bus: Bus, calendar: Calendar, draft: Draft, progress: Callable[[float], None] | None) -> None:
    """Before the entry is made, so that no reader has to compute them."""
    if draft.fillings:
        return
    journal, entry = await (await Journal.read(bus)).with_draft(draft)
    records = IssuedRecords(journal, calendar, entry.runs, keeps_hours=True)
    async for day in records.days(entry.start, entry.end):
        if progress:
            progress((day.period.end - entry.start) / (entry.end - entry.start))


def check_author(who: str, reason: str) -> None:
    for option, text, wanted in (("--reason", reason, "why the records change"), ("--who", who, "who answers for it")):
        if not text.strip():
            raise InputError(f"{option} is missing; say {wanted}")
        if len(text) > _LONGEST_TEXT or not " ".join(text.split()).isprintable() or len(text.strip().splitlines()) > 1:
            raise InputError(f"{option} must be one line of at most {_LONGEST_TEXT:,} printable characters")


def _check_known(noun: str, name: str | None, logged: list[str], present: list[str]) -> None:
    if name is None or name in logged:
        return
    if name in present:
        raise InputError(f'the {noun} "{name}" is not in the event log: `gasline run` has not computed with it yet')
    raise InputError(no_such(noun, name, {*logged, *present}))


def _is_now(written: str | None) -> bool:
    return written is not None and written.strip().lower() == "now"


def _span(request: Request, calendar: Calendar) -> tuple[int, int]:
    now = clock.now()
    if request.start is None and not request.analyses:
        raise InputError('--from is missing; write for example --from 2026-01-15 or --from "2026-01-15 09:00"')
    if request.end is None:
        raise InputError('--to is missing; write for example --to 2026-01-16, --to "2026-01-15 12:00" or --to now')
    start = request.analyses[0].time if request.start is None else parse_time(request.start, calendar, "--from")
    end = now // clock.SECOND * clock.SECOND if _is_now(request.end) else parse_time(request.end, calendar, "--to")
    first = "--from" if request.start else "the first analysis, of"
    if start > now:
        raise InputError(f"{first} {in_words(start, calendar)} is in the future; only the past can be adjusted")
    if end > now:
        raise InputError(f"--to {in_words(end, calendar)} is in the future; write --to now, and mend the site file")
    # The journal refuses it too, but only after all its days have been read.
    if end - start > LONGEST_SPAN:
        raise InputError(f"{first} {in_words(start, calendar)} is over ten years before --to; check the year")
    if end <= start:
        raise InputError(
            f"--to {in_words(end, calendar)} is not after {first} {in_words(start, calendar)}; "
            "a date alone is the start of its gas day, so one whole day ends on the next date"
        )
    return start, end
