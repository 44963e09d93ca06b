"""From an archive's rows to the fillings that would change a record. Nothing here writes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gasline import clock
from gasline.adjustments.archives import figures
from gasline.adjustments.archives.comparison import Comparison, compare
from gasline.adjustments.archives.measured import MeasuredHours
from gasline.adjustments.archives.rows import Rows
from gasline.adjustments.counter_outages import check_not_counted
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.past_settings import PastSettings, PastStretch
from gasline.adjustments.preview import preview
from gasline.adjustments.setups import Setup, as_text, from_text, run_text
from gasline.errors import InputError
from gasline.metrology.arrays import Mask
from gasline.site import Site
from gasline.site.base import BaseConditions
from gasline.site.definition import unread_tables
from gasline.site.model import no_such

# How far beside the archive measured hours are looked for.
AROUND = 24 * clock.HOUR
_LONGEST = 3650 * 24 * clock.HOUR


@dataclass(frozen=True, slots=True)
class Judged:
    """The rows that can be true, at the site's base."""

    rows: Rows
    comparison: Comparison


@dataclass(frozen=True, slots=True)
class Effect:
    """For each row."""

    # It changes a record, or is for an hour that is not closed yet.
    is_needed: Mask
    is_open: Mask
    # An import fills some of its time already.
    is_imported: Mask


def stretches_of(past: PastSettings, site: Site, run: str, start: int, end: int) -> list[PastStretch]:
    """The settings as they were then. A run that compute has never had gets those of the site file."""
    if run in past.runs:
        return past.stretches(run, start, end)
    if run not in site.runs:
        raise InputError(no_such("run", run, {*past.runs, *site.runs}))
    return [present_stretch(site, run, start, end)]


def present_stretch(site: Site, run: str, start: int, end: int) -> PastStretch:
    tables, runs = unread_tables(site.definition)
    base = from_text(bytes(tables["site"]).decode()).get("base", {})
    gas = from_text(bytes(tables["gases"]).decode())[site.runs[run].gas]
    setup = Setup(as_text(base), as_text(gas), run_text(from_text(bytes(runs[run]).decode())))
    return PastStretch(start, end, site.runs[run].station, setup)


def in_the_past(rows: Rows) -> Rows:
    now = clock.now()
    rows = rows.without(rows.start > now, "it is in the future; check the zone and the order of day and month")
    rows = rows.without(rows.end > now, "its period is not over yet")
    return rows.without(rows.start < now - _LONGEST, "it is more than ten years old")


async def judge(
    records: IssuedRecords, rows: Rows, stretches: Sequence[PastStretch], base: BaseConditions | None, tolerance: float
) -> Judged:
    """`records` are the run's own, `rows` are at least one, and `base` is what is stated of the device's."""
    hours = await MeasuredHours.read(records, int(rows.start[0]) - AROUND, int(rows.end[-1]) + AROUND)
    rows = figures.with_usual_gas(figures.at_site_base(rows, stretches, base), stretches, hours)
    rows = figures.plausible(rows, hours)
    return Judged(rows, compare(rows, hours, tolerance))


async def effect_of(
    records: IssuedRecords,
    run: str,
    rows: Rows,
    stretches: Sequence[PastStretch],
    progress: Callable[[float], None] | None = None,
) -> Effect:
    """Raises InputError for rows that would count a counter's gas twice."""
    changes, is_imported, is_entered = np.zeros((3, len(rows)), bool)
    if not len(rows):
        return Effect(changes, changes, is_imported)
    draft = Draft("import", "", "", fillings=figures.fillings(run, rows, stretches))
    await check_not_counted(records.journal.bus, records.calendar, draft.fillings)
    # What is worked out from the run's gas may have moved since an earlier import, which is no reason for another.
    names = ["imported_s", *(field for name, (field, _) in figures.FIELDS.items() if name in rows.values)]
    volumes = rows.column("standard_volume")
    async for old, new in preview(records.journal.bus, records.calendar, draft):
        like = old.hourly.rows_like(new.hourly)
        was = np.nan_to_num([np.append(old.hourly.column(name), np.nan)[like] for name in names])
        differs = ~np.isclose(was, np.nan_to_num([new.hourly.column(name) for name in names]), 1e-9, 1e-6).all(axis=0)
        for marks, chosen in ((changes, differs), (is_imported, was[0] > 0)):
            for start, end in zip(new.hourly.start[chosen], new.hourly.end[chosen], strict=True):
                marks[np.searchsorted(rows.end, start, "right") : np.searchsorted(rows.start, end)] = True
        for loaded in (one for one in old.entries if one.entry.kind == "import" and not one.withdrawal):
            for filling in loaded.content.fillings:
                at = np.searchsorted(filling.start, rows.start).clip(max=len(filling.start) - 1)
                same = (filling.start[at] == rows.start) & (filling.end[at] == rows.end)
                is_entered |= same & (filling.quantities["standard_volume_m3"][at] == volumes)
        if progress:
            progress(min(float((new.period.end - rows.start[0]) / (rows.end[-1] - rows.start[0])), 1.0))
    open_hours = records.running["hourly"]
    is_open = (rows.end > open_hours.start[open_hours.run == run].min(initial=clock.now())) & ~is_entered
    return Effect(changes | is_open, is_open, is_imported | is_entered)
