"""The visit to the bus that `gasline import` makes, and what it prints."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasline import clock
from gasline.adjustments.archives.comparison import Comparison
from gasline.adjustments.archives.figures import fillings
from gasline.adjustments.archives.files import ArchiveFile
from gasline.adjustments.archives.importing import AROUND, Effect, effect_of, in_the_past, judge, stretches_of
from gasline.adjustments.archives.rows import Rows
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.past_settings import PastSettings, PastStretch
from gasline.adjustments.requests import AlreadyMade, Plan
from gasline.adjustments.times import in_words
from gasline.bus.embedded import visit
from gasline.bus.events import FURTHEST_AHEAD, read_events
from gasline.errors import InputError
from gasline.periods import Calendar
from gasline.site import Site
from gasline.site.archive import device_base
from gasline.site.base import BaseConditions
from gasline_cli.commands.adjust import text
from gasline_cli.commands.adjust.actions import finish, show
from gasline_cli.progress import progress_bar
from gasline_cli.terminal import counted

# Less than the 1.7 % between the bases of 15 °C and 20 °C.
_TOLERANCE = 0.01


@dataclass(frozen=True, slots=True)
class ImportRequest:
    path: Path
    run: str
    # Only the keys that were given count.
    base: BaseConditions
    who: str
    reason: str
    applies: bool
    forces: bool


async def import_rows(site: Site, archive: ArchiveFile, request: ImportRequest) -> None:
    calendar, run = site.settings.calendar, request.run
    rows = in_the_past(archive.rows)
    _check_some_are_left(rows, request.path)
    async with visit(site) as bus:
        records = await IssuedRecords.open(bus, calendar, runs=[run])
        past = PastSettings(await read_events(bus, 0, clock.now() + FURTHEST_AHEAD))
        stretches = stretches_of(past, site, run, int(rows.start[0]) - AROUND, int(rows.end[-1]) + AROUND)
        judged = await judge(records, rows, stretches, request.base, _TOLERANCE)
        rows, comparison = judged.rows, judged.comparison
        _check_some_are_left(rows, request.path)
        for line in _left_out(rows, request.path):
            print(line, file=sys.stderr)
        with progress_bar() as bar:
            effect = await effect_of(records, run, rows, stretches, lambda share: bar.show("Comparing", share))
        print("\n".join([*_row_lines(archive.rows, rows, effect, calendar), *comparison.remarks, ""]))
        needed = rows.only(effect.is_needed)
        if not len(needed):
            print("\n".join([*_warnings(comparison, archive), "It fills nothing, so nothing is changed."]))
            return
        description = _description(archive, request, site.settings.base)
        draft = Draft("import", request.who, request.reason, description, fillings=fillings(run, needed, stretches))
        notes = list(_notes(archive, rows, effect, stretches[-1], calendar))
        plan = Plan(draft, int(needed.start[0]), int(needed.end[-1]), notes)
        await show(bus, site, plan, text.heading(plan, calendar))
        for warning in _warnings(comparison, archive):
            print(warning)
        if request.applies and comparison.objections and not request.forces:
            raise InputError("the archive disagrees with what was measured; if it is right all the same, add --force")
        try:
            await finish(bus, site, plan, applies=request.applies)
        except AlreadyMade as made:
            print(made)


def _left_out(rows: Rows, path: Path) -> list[str]:
    return [f"{path}: left out: {line}" for line in rows.left_out_in_words(lambda line: f"line {line}")]


def _check_some_are_left(rows: Rows, path: Path) -> None:
    if not len(rows):
        raise InputError("\n".join([*_left_out(rows, path), f"{path}: no row gives a volume that can be imported"]))


def _description(archive: ArchiveFile, request: ImportRequest, own: BaseConditions) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in request.path.name)
    base = device_base(request.base, own)
    return (
        f"{name}, stamped at each {archive.period}'s {archive.stamp}, with volumes at "
        f"{base.temperature - 273.15:.4g} °C and {base.pressure / 1e3:g} kPa"
    )


def _row_lines(read: Rows, rows: Rows, effect: Effect, calendar: Calendar) -> Iterator[str]:
    counts = {
        "fill missing time": effect.is_needed.sum(),
        "fill nothing, as their time was measured": (~effect.is_needed & ~effect.is_imported).sum(),
        "fill nothing, as they were imported before": (~effect.is_needed & effect.is_imported).sum(),
        "are left out": sum(map(len, rows.left_out.values())),
    }
    span = f"{in_words(int(rows.start[0]), calendar)} to {in_words(int(rows.end[-1]), calendar)}"
    yield f"The archive runs from {span}."
    yield from (f"  Rows that {words}: {count:,}" for words, count in counts.items() if count)
    if (gaps := np.flatnonzero(read.start[1:] > read.end[:-1])).size:
        yield f"  It has {counted(len(gaps), 'gap')}, the first from {in_words(int(read.end[gaps[0]]), calendar)}."


def _notes(archive: ArchiveFile, rows: Rows, effect: Effect, last: PastStretch, calendar: Calendar) -> Iterator[str]:
    if lacking := [name for name in ("mass", "energy") if np.isnan(rows.column(name)[effect.is_needed]).any()]:
        yield f"where the archive has no {' or '.join(lacking)}, that is calculated from its volume and the run's gas"
    if replaced := int((effect.is_needed & effect.is_imported).sum()):
        yield f"the figures of an earlier import are replaced in the time of {counted(replaced, 'row')}"
    if effect.is_open.any():
        yield "`gasline run` has not yet closed the last hours; they are filled as it does, and may not show here"
    if archive.period == "day" and any(calendar.day_of(start).start != start for start in rows.start.tolist()):
        yield "the device's days are not the site's gas days, so missing time is filled at the mean rate of its day"
    if last.setup.run.meter.bidirectional and "reverse_standard_volume" not in rows.values:
        yield "the run is bidirectional, but the archive has no `reverse_standard_volume`, so none is filled in"
    if not last.setup.run.meter.bidirectional and (rows.column("reverse_standard_volume") > 0).any():
        yield "the archive has a reverse volume, which is not entered, because the run is not bidirectional"


def _warnings(comparison: Comparison, archive: ArchiveFile) -> Iterator[str]:
    yield from (f"WARNING: {objection}." for objection in comparison.objections)
    other, shift = ("start", 1) if archive.stamp == "end" else ("end", -1)
    if comparison.shift == shift * (24 if archive.period == "day" else 1):
        yield f"         --stamp {other} would move them so, and so would another --timezone."
    elif comparison.shift:
        yield "         Check --timezone, --stamp and the device's clock."
    volumes = archive.rows.column("standard_volume")
    if comparison.objections and len(volumes) > 2 and (np.diff(volumes) >= 0).all():
        yield '         The volumes only rise. For a totaliser, give --column "HEADER=standard_counter [m3]".'
