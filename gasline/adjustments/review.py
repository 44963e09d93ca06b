"""What an entry does to the figures, gas day by gas day."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from gasline.adjustments.changes import Doubt
from gasline.adjustments.entries import Filling
from gasline.adjustments.issued import IssuedDay
from gasline.adjustments.preview import preview
from gasline.adjustments.record_table import RecordTable
from gasline.adjustments.requests import Plan
from gasline.bus.jetstream import Bus
from gasline.errors import InputError
from gasline.periods import Calendar

SHOWN_FIELDS = ("standard_volume_m3", "energy_mj", "reverse_standard_volume_m3", "reverse_energy_mj")
# The share by which two instruments may differ anyway.
_AGREEMENT = 0.01


@dataclass(frozen=True, slots=True)
class DayChange:
    date: date
    # By the names of `SHOWN_FIELDS`, over the entry's runs. What no record has is absent.
    old: dict[str, float]
    new: dict[str, float]


@dataclass(slots=True)
class Review:
    days: list[DayChange] = field(default_factory=list)
    # Counts of the runs' hourly records in the span: all, those that change, and those of them that are approximate.
    hours: int = 0
    changed_hours: int = 0
    approximate_hours: int = 0
    doubts: Doubt = field(default=Doubt(0))
    # In the hours of the span, with the entry.
    missing_s: float = 0.0
    # In m³: what an archive's rows have beyond the most that their missing time may take.
    left_over: float = 0.0
    # Equal in two reviews of a plan, unless a closed hour or an entry of those days has changed between them.
    fingerprint: bytes = b""


async def review(bus: Bus, calendar: Calendar, plan: Plan, progress: Callable[[float], None] | None = None) -> Review:
    start, end = plan.start, plan.end
    found = Review()
    async for old, new in preview(bus, calendar, plan.draft):
        if len(old.hourly) or len(new.hourly):
            found.days.append(DayChange(new.date, _sums(old.hourly), _sums(new.hourly)))
        before, after = (table[(table.start < end) & (start < table.end)] for table in (old.hourly, new.hourly))
        rows = before.rows_like(after)
        differs = rows < 0
        for name in before.fields.keys() | after.fields.keys():
            was, now = np.append(before.column(name), np.nan)[rows], after.column(name)
            differs |= (was != now) & ~(np.isnan(was) & np.isnan(now))
        approximate = int((differs & (after.column("approximate_s") > 0)).sum())
        taken_back = int((after.rows_like(before) < 0).sum())
        found.hours += len(after) + taken_back
        found.changed_hours += int(differs.sum()) + taken_back
        found.approximate_hours += approximate
        found.doubts |= Doubt(new.doubts if approximate else 0)
        found.missing_s += float(np.nansum(after.column("missing_s")))
        if plan.draft.kind == "import":
            found.left_over += sum(_left_over(filling, after) for filling in plan.draft.fillings)
        found.fingerprint = _fingerprint(found.fingerprint, old)
        if progress:
            progress((new.period.end - start) / (end - start))
    return found


def check_effect(plan: Plan, found: Review) -> None:
    """Raises InputError for an entry that would only fill the journal. A withdrawal never is one."""
    kind = plan.draft.kind
    if kind == "adjustment" and not found.hours:
        raise InputError("there are no records in this time; check --from and --to")
    if kind == "estimate" and not found.changed_hours and not plan.awaits_hours:
        reason = "no time is missing there, and an estimate never replaces what was measured, counted or imported"
        raise InputError(f"nothing would change: {plan.notes[0] if plan.notes else reason}")
    if found.doubts & Doubt.FAILED and kind == "adjustment" and all(day.old == day.new for day in found.days):
        raise InputError("no flow can be computed with these values at the hours' averages; check them and their units")


def _left_over(filling: Filling, hours: RecordTable) -> float:
    """Of the rows that these closed hours cover exactly, and that fill some of their time."""
    hours, found = hours[(hours.run == filling.run) & (hours.revision > 0)], 0.0
    for row in np.flatnonzero(np.isin(filling.start, hours.start) & np.isin(filling.end, hours.end)):
        own = (filling.start[row] <= hours.start) & (hours.end <= filling.end[row])
        volume = filling.quantities["standard_volume_m3"][row]
        lacking = float(volume - np.nansum(hours.column("standard_volume_m3")[own]))
        if lacking > _AGREEMENT * volume and (hours.column("imported_s")[own] > 0).any():
            found += lacking
    return found


def _fingerprint(so_far: bytes, day: IssuedDay) -> bytes:
    """Every change of a closed record raises its revision. An open one changes with each cycle, and is left out."""
    closed = day.hourly[day.hourly.revision > 0]
    records = sorted(zip(closed.run.tolist(), closed.start.tolist(), closed.revision.tolist(), strict=True))
    entries = [(each.entry.number, each.withdrawal is None) for each in day.entries]
    return hashlib.blake2b(so_far + repr((records, entries)).encode(), digest_size=16).digest()


def _sums(hours: RecordTable) -> dict[str, float]:
    columns = {name: hours.column(name) for name in SHOWN_FIELDS}
    return {name: math.fsum(one[~np.isnan(one)]) for name, one in columns.items() if not np.isnan(one).all()}
