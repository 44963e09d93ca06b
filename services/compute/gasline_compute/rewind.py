"""Taking back the cycles that a wrong clock has closed in the future.

The present hour stays closed, since late readings revise it like any other. Every later hour is taken out of the gas
day and the running total. Where the history no longer holds those hours, the sums begin anew. The journal of
adjustments stays whole.
"""

from dataclasses import dataclass

import msgspec

from gasline import __version__, clock
from gasline.adjustments.totals import forget_saved_totals
from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.events import Event
from gasline.bus.jetstream import Bus
from gasline.bus.readings import NO_READINGS, Readings
from gasline.bus.records import period_start, records_subject
from gasline.bus.results import Results
from gasline.bus.streams import ALL_RECORDS, EVENTS, results_subject
from gasline.periods import Calendar, PeriodKind
from gasline.site import Site
from gasline_compute.cycles.engine import EngineState
from gasline_compute.cycles.site_versions import BLOCK, SiteVersions
from gasline_compute.reading_store import BusReadingStore, Expired, ReadingStore
from gasline_compute.records.ledger import LedgerState, new_ledger
from gasline_compute.records.period_sums import PeriodSums
from gasline_compute.sampling.series import merged
from gasline_compute.worker import Saved, checkpoint_key


@dataclass(frozen=True, slots=True)
class Rewind:
    # The last cycle that was closed, and the time from which cycles are computed again.
    closed: int
    resume: int
    # False where the sums begin anew.
    keeps_sums: bool
    # The subjects of the records that were issued before their periods had ended.
    withdrawn: list[str]
    partitions: dict[int, Saved]


async def plan_rewind(bus: Bus, site: Site, now: int) -> Rewind | None:
    """It changes nothing. None means that no cycle is closed beyond the present hour."""
    calendar = site.settings.calendar
    resume = calendar.hour_of(now).end
    ahead = {}
    for partition in range(bus.partitions):
        stored = await read_checkpoint(bus, checkpoint_key(partition))
        if stored and (saved := decode(stored, Saved)).engine.closed >= resume:
            ahead[partition] = saved
    if not ahead:
        return None
    closed = max(saved.engine.closed for saved in ahead.values())
    stores = {partition: BusReadingStore(bus, partition) for partition in ahead}
    try:
        ledgers = {
            each: await _ledger_until(ahead[each].engine.ledger, stores[each], calendar, resume) for each in ahead
        }
        recent = {each: await _carried_into(ahead[each].engine, stores[each], resume) for each in ahead}
        keeps_sums = True
    except Expired:
        resume, keeps_sums = (now // BLOCK + 1) * BLOCK, False
        ledgers, recent = {each: _ledger_from(calendar, resume) for each in ahead}, dict.fromkeys(ahead, NO_READINGS)
    reopened = {records_subject("daily", ledger.open["daily"].start) for ledger in ledgers.values()}
    withdrawn = [
        subject
        for subject in await bus.subjects(ALL_RECORDS)
        if subject in reopened or (period_start(subject) or 0) >= resume
    ]
    for partition, saved in ahead.items():
        saved.engine = await _state_at(saved.engine, stores[partition], resume, ledgers[partition], recent[partition])
        saved.outbox = [(subject, message) for subject, message in saved.outbox if subject not in withdrawn]
    return Rewind(closed, resume, keeps_sums, withdrawn, ahead)


async def rewind(bus: Bus, plan: Rewind, now: int) -> None:
    """Compute must be stopped. The checkpoints change last, so a rewind that was cut short can be run again."""
    text = f"cycles from {clock.iso(plan.resume)} on are taken back, with the records of {len(plan.withdrawn)} periods"
    event = Event(now, "software", "rewind", f"closed until {clock.iso(plan.closed)}", text, __version__)
    await bus.publish(EVENTS, encode([event]))
    await forget_saved_totals(bus, {} if plan.keeps_sums else dict.fromkeys(plan.partitions, plan.resume))
    for subject in plan.withdrawn:
        if last := await bus.last(subject):
            await bus.trim(subject, before=last.sequence + 1)
    for partition, saved in plan.partitions.items():
        checkpoint = Checkpoint(bus, checkpoint_key(partition))
        await checkpoint.claim()
        # The next worker learns from the last results how far cycles have been published.
        for message in Results.none(saved.engine.closed).messages():
            await bus.publish(results_subject(partition), message)
        await checkpoint.save(encode(saved))


async def _periods_after(ledger: LedgerState, store: ReadingStore, kind: PeriodKind, time: int) -> list[PeriodSums]:
    """The period that holds a time, and all later ones. Raises `Expired`."""
    periods = [decode(await store.get(each.page), PeriodSums) for each in ledger.stored[kind] if each.end > time]
    periods.append(ledger.open[kind])
    if periods[0].start > time:
        raise Expired
    return periods


async def _ledger_until(ledger: LedgerState, store: ReadingStore, calendar: Calendar, resume: int) -> LedgerState:
    present, *future = await _periods_after(ledger, store, "hourly", resume - 1)
    if present.end != resume:
        raise Expired
    day = (await _periods_after(ledger, store, "daily", resume))[0]
    for hour in future:
        for period in (ledger.total, day) if hour.start < day.end else (ledger.total,):
            period.take_out(hour)
    day.revisions, day.changed = [0] * len(day.runs), set()
    opened = new_ledger(calendar, resume).open
    if day.start < resume:
        opened["daily"] = day
    kept = {kind: [each for each in stored if each.end <= resume] for kind, stored in ledger.stored.items()}
    return msgspec.structs.replace(ledger, open=opened, stored=kept)


def _ledger_from(calendar: Calendar, resume: int) -> LedgerState:
    """The rest of the hour and of the gas day become periods of their own, so what was recorded before stays."""
    ledger = new_ledger(calendar, resume)
    ledger.expired_before = resume
    for period in ledger.open.values():
        period.start = resume
    return ledger


async def _carried_into(state: EngineState, store: ReadingStore, resume: int) -> Readings:
    """The readings from before `resume` that its first cycles rest on."""
    hour = (await _periods_after(state.ledger, store, "hourly", resume))[0]
    parts = [Readings.decode(await store.get(page)) for page in hour.blocks.get(resume, [])]
    readings = merged(NO_READINGS, *parts, Readings.decode(state.late.get(resume, NO_READINGS.encode())))
    return readings[readings.time < resume]


async def _state_at(
    state: EngineState, store: ReadingStore, resume: int, ledger: LedgerState, recent: Readings
) -> EngineState:
    versions = [version for version in state.versions if version.start <= resume]
    try:
        definition = versions[-1].definition or await store.get(versions[-1].page)
    except (Expired, IndexError):
        versions = [msgspec.structs.replace(state.versions[-1], start=0)]
    else:
        versions[-1].definition = definition
    calculator = SiteVersions(versions, store).calculator(versions[-1].definition)
    return msgspec.structs.replace(
        state,
        closed=calculator.next_cycle(resume) - calculator.step,
        block=resume,
        versions=versions,
        ledger=ledger,
        recent=recent.encode(),
        too_late={},
        late={block: late for block, late in state.late.items() if ledger.expired_before <= block < resume},
    )
