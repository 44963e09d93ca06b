"""What `gasline adjust` prints."""

from collections.abc import Iterator, Sequence

from gasline import clock
from gasline.adjustments.changes import DOUBTS_IN_WORDS
from gasline.adjustments.entries import Entry
from gasline.adjustments.requests import Plan
from gasline.adjustments.review import SHOWN_FIELDS, DayChange, Review
from gasline.adjustments.times import in_words
from gasline.periods import Calendar
from gasline_cli.terminal import counted

_MOST_RUNS = 3
_ABSENT = "-"


def heading(plan: Plan, calendar: Calendar) -> str:
    draft = plan.draft
    runs = draft.recalculation.runs if draft.recalculation else [draft.fillings[0].run]
    return _what(draft.kind, runs, plan.start, plan.end, draft.description, calendar).replace(
        draft.kind, draft.kind.capitalize(), 1
    )


def entry_lines(entry: Entry, withdrawal: Entry | None, calendar: Calendar) -> list[str]:
    if entry.kind == "damaged":
        lines = [f"{entry.number:>4}: it cannot be read"]
    else:
        what = _what(entry.kind, entry.runs, entry.start, entry.end, entry.description, calendar)
        lines = [f"{entry.number:>4}: {what}", f"      entered {_signed(entry, calendar)}"]
    if withdrawal:
        lines.append(f"      WITHDRAWN as entry {withdrawal.number}, {_signed(withdrawal, calendar)}")
    return lines


def review_lines(plan: Plan, found: Review) -> Iterator[str]:
    for title, volume, energy in (("Gas day", *SHOWN_FIELDS[:2]), ("Reverse", *SHOWN_FIELDS[2:])):
        if any(day.old.get(volume) or day.new.get(volume) for day in found.days) or (title == "Gas day" and found.days):
            yield from _table(title, found.days, volume, energy)
            yield ""
    yield f"Hourly records that change: {found.changed_hours:,} of {found.hours:,}."
    if found.approximate_hours:
        yield f"Approximate, and so not `good`: {counted(found.approximate_hours, 'hour')}."
        yield from (f"  - {words}" for doubt, words in DOUBTS_IN_WORDS.items() if doubt & found.doubts)
    if plan.draft.kind == "estimate":
        yield "An hour with an estimate is never `good`. Readings that come later replace the estimate."
    if found.left_over:
        yield (
            f"{found.left_over:,.2f} m³ of the archive are not entered: the missing time cannot take all that its rows "
            "have beyond the measured volume. Check the measured time, or import shorter rows."
        )
    if found.missing_s >= 1:
        yield f"Missing in these hours: {clock.span_in_words(clock.microseconds(found.missing_s))}."
    yield from (f"Note: {note}." for note in plan.notes)


def _what(kind: str, runs: Sequence[str], start: int, end: int, description: str, calendar: Calendar) -> str:
    named = ", ".join(runs) if len(runs) <= _MOST_RUNS else counted(len(runs), "run")
    return f"{kind} for {named}, {in_words(start, calendar)} to {in_words(end, calendar)}: {description}"


def _signed(entry: Entry, calendar: Calendar) -> str:
    return f"{in_words(entry.time // clock.SECOND * clock.SECOND, calendar)} by {entry.who}: {entry.reason}"


def _table(title: str, days: Sequence[DayChange], volume: str, energy: str) -> Iterator[str]:
    units = {volume: "m³", energy: "MJ"}
    names = [name for name in units if name == volume or any(name in day.old or name in day.new for day in days)]
    rows = [[title, *(cell for name in names for cell in (f"Old {units[name]}", f"New {units[name]}", "Difference"))]]
    rows += [[str(day.date), *(cell for name in names for cell in _figures([day], name))] for day in days]
    if len(days) > 1:
        rows.append(["Sum", *(cell for name in names for cell in _figures(days, name))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])


def _figures(days: Sequence[DayChange], name: str) -> list[str]:
    old, new = [day.old[name] for day in days if name in day.old], [day.new[name] for day in days if name in day.new]
    difference = f"{sum(new) - sum(old):+z,.2f}" if old or new else _ABSENT
    return [*(f"{sum(values):,.2f}" if values else _ABSENT for values in (old, new)), difference]
