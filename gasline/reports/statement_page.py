"""A statement as one printable HTML page that needs no other file."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape
from itertools import groupby

from gasline import __version__
from gasline.adjustments.times import in_words
from gasline.bus.records import BASE_FIELDS
from gasline.clock import SECOND, iso, to_datetime
from gasline.reports import page
from gasline.reports.lines import Line, Lines
from gasline.reports.remarks import base_in_words, base_of
from gasline.reports.statement import Progress, Statement, unwatched

_QUANTITIES = (
    ("standard_volume_m3", "Volume", "m³", 2, 1),
    ("energy_kwh", "Energy", "kWh", 0, 1),
    ("energy_mj", "Energy", "MJ", 0, 1),
    ("mass_kg", "Mass", "kg", 0, 1),
    ("reverse_standard_volume_m3", "Reverse", "m³", 2, 1),
    ("reverse_energy_kwh", "Reverse", "kWh", 0, 1),
)
_PARTS = (
    ("measured_volume_m3", "Measured", "m³", 2, 1),
    ("adjustment_volume_m3", "Adjusted", "m³", 2, 1),
    ("estimated_volume_m3", "Estimated", "m³", 2, 1),
    ("imported_volume_m3", "Imported", "m³", 2, 1),
)
_UNCERTAINTY = ("uncertainty_pct", "U", "%", 2, 1)
_TIMES = {
    "missing_s": "missing",
    "no_energy_s": "without energy",
    "estimated_s": "estimated",
    "imported_s": "imported",
    "approximate_s": "approximate",
    "fallback_s": "on fallback",
    "uncertain_s": "uncertain",
}
_STATUS = {"open": "open", "missing": "no data", "partial": "not whole", "split": "a part of the period"}
_SHOWN = {"kind", "start", "end", "station", "gas", "run", "status", "revision", "quality", *page.UNCONVERTED}

_Owner = tuple[str, str, str | None]


def statement_as_page(statement: Statement, progress: Progress = unwatched) -> Iterator[str]:
    """Piece by piece."""
    return (f"{part}\n" for part in _Page(statement).parts(progress))


class _Page:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._totals = {owner: list(lines) for owner, lines in groupby(statement.totals, _owner)}
        self._bases = list(dict.fromkeys(map(base_of, statement.totals)))
        self._runs = Counter((station, gas) for station, gas, run in self._totals if run)
        self._time = cache(lambda time: in_words(time // SECOND * SECOND, statement.calendar))
        self._day = cache(self._day_in_words)

    def parts(self, progress: Progress) -> Iterator[str]:
        statement = self._statement
        title = f"{statement.site_name}: statement for {statement.title}"
        yield page.page_start(title, "statement_page.css")
        yield f"<h1>{escape(title)}</h1>"
        base = f" Volumes and energy: {base_in_words(self._bases[0])}." * (len(self._bases) == 1)
        yield (
            f"<p>{self._time(statement.start)} to {self._time(statement.end)}, {escape(statement.calendar.zone.key)}, "
            f"for {escape(statement.selection.in_words())}.{base}<br>Made by gasline {__version__}. "
            f"<code>--as-of {iso(statement.as_of, statement.calendar.zone)}</code> gives these figures again.</p>"
        )
        if statement.notes:
            yield f'<p class="banner">{"<br>".join(map(escape, statement.notes))}</p>'
        yield from ("<h2>Totals</h2>", self._summary())
        yield (
            '<p class="note">The measured, adjusted, estimated and imported parts add up to the volume. Reverse flow '
            "is never subtracted. U is the expanded uncertainty of what was measured. The CSV and xlsx forms have "
            "more fields, unrounded.</p>"
        )
        yield from ("<h2>Adjustments</h2>", self._adjustments(), "<h2>Still missing</h2>", self._gaps())
        hours = groupby((line for lines in statement.hours() for line in _shown(lines)), _owner)
        for done, (owner, days) in enumerate(groupby(_shown(statement.days), _owner), 1):
            own_hours = next(hours)[1] if statement.hourly else None
            if self._is_shown(owner):
                yield from self._sheets(owner, days, own_hours)
            progress("Writing", done / len(self._totals))
        yield page.PAGE_END.rstrip()

    def _is_shown(self, owner: _Owner) -> bool:
        """The sum of a station that has one run would only repeat that run."""
        station, gas, run = owner
        return run is not None or self._runs[station, gas] > 1

    def _summary(self) -> str:
        shown = [line for owner, lines in self._totals.items() if self._is_shown(owner) for line in lines]
        figures = _figures(shown)
        rows = [
            self._row(page.owner_in_words(*_owner(line)), line, figures, "" if "run" in line else "sum", revision=False)
            for line in shown
        ]
        return page.figure_table("Station / run", figures, rows, revisions=False)

    def _sheets(self, owner: _Owner, days: Iterable[Line], hours: Iterable[Line] | None) -> Iterator[str]:
        totals = self._totals[owner]
        figures = _figures(totals)
        heading = f"<h2>{escape(page.owner_in_words(*owner))} <small>{escape(self._statement.title)}</small></h2>"
        rows = [self._row(self._day(line["start"], line["end"]), line, figures) for line in days]
        rows += [self._row("Total", line, figures, "sum") for line in totals]
        yield f"<section>\n{heading}\n{page.figure_table('Gas day', figures, rows)}\n</section>"
        if hours is not None:
            rows = [self._row(self._time(line["start"]), line, figures) for line in hours]
            yield f"<section>\n{heading}\n{page.figure_table('Hour from', figures, rows)}\n</section>"

    def _day_in_words(self, start: int, end: int) -> str:
        calendar = self._statement.calendar
        day = calendar.day_of(start)
        if (start, end) == (day.start, day.end):
            return str(calendar.date_of(start))
        return f"{self._time(start)} to {to_datetime(end, calendar.zone):%H:%M}"

    def _row(
        self, label: str, line: Line, figures: Sequence[page.Figure], style: str = "", *, revision: bool = True
    ) -> str:
        cells = page.figure_cells(line, figures)
        if revision:
            cells.append(str(line.get("revision", "–")))
        if line["quality"] == "good" and line["kind"] != "total" and len(self._bases) == 1:
            return page.figure_row(label, cells, "", style)
        return page.figure_row(
            label, cells, "; ".join(self._remarks(line)), style + " doubt" * (line["quality"] != "good")
        )

    def _remarks(self, line: Line) -> Iterator[str]:
        statement = self._statement
        if line["status"] in _STATUS:
            yield _STATUS[line["status"]]
        if line["kind"] == "total" and (line["start"], line["end"]) != (statement.start, statement.end):
            yield f"{self._time(line['start'])} to {self._time(line['end'])}"
        if "remarks" in line:
            yield line["remarks"]
        if len(self._bases) > 1:
            yield base_in_words(base_of(line))
        yield from (f"{_duration(line[name])} {text}" for name, text in _TIMES.items() if line.get(name))
        yield from page.amounts_in_words(line, page.UNCONVERTED)

    def _adjustments(self) -> str:
        groups: dict[tuple[object, ...], list[Line]] = {}
        for line in self._statement.adjustments:
            groups.setdefault((line["entry"], line["gas"], base_of(line)), []).append(line)
        if not groups:
            return "<p>None.</p>"
        heads = ("Entry", "Made", "What", "Runs", "For", "Reason", "Effect, m³", "Effect, kWh")
        return page.text_table(heads, map(self._entry, groups.values()), "events entries")

    def _entry(self, lines: Sequence[Line]) -> list[str]:
        entry = lines[0]
        runs = page.runs_in_words(list(dict.fromkeys(line["run"] for line in lines)))
        runs += f" ({base_in_words(base_of(entry))})" * (len(self._bases) > 1)
        reason = entry["reason"]
        effects = [_effect(lines, "change_volume_m3", 2), _effect(lines, "change_energy_kwh", 0)]
        if any(line.get("change_reverse_volume_m3") for line in lines):
            effects[0] += f", reverse {_effect(lines, 'change_reverse_volume_m3', 2)}"
        if "withdrawal" in entry:
            reason += f" — withdrawn {self._time(entry['withdrawn'])} by {entry['withdrawn_by']}"
            reason += f" (entry {entry['withdrawal']}): {entry['withdrawal_reason']}"
            effects = ["withdrawn", "–"]
        made = f"{self._time(entry['made'])}\nby {entry['who']}"
        what = ": ".join(filter(None, (entry["kind"], entry["description"])))
        span = f"{self._time(entry['start'])}\nto {self._time(entry['end'])}"
        return [str(entry["entry"]), made, what, runs, span, reason, *effects]

    def _gaps(self) -> str:
        rows = [
            (
                page.owner_in_words(*_owner(gap)),
                self._time(gap["start"]),
                self._time(gap["end"]),
                gap["cause"],
                _duration(gap["missing_s"]),
            )
            for gap in self._statement.gaps
        ]
        heads = ("Station / run", "From", "To", "Cause", "Time")
        return page.text_table(heads, rows, "events gaps") if rows else "<p>Nothing.</p>"


def _owner(line: Line) -> _Owner:
    return line["station"], line["gas"], line.get("run")


def _shown(lines: Lines) -> Iterator[Line]:
    """Without the columns that the page lacks, which would take most of the time."""
    names = {*_SHOWN, *_TIMES, *BASE_FIELDS, *(figure[0] for figure in (*_QUANTITIES, *_PARTS, _UNCERTAINTY))}
    for piece in Lines({name: lines.columns[name] for name in names if lines.uses(name)}).pieces():
        yield from piece


def _figures(totals: Sequence[Line]) -> list[page.Figure]:
    """Where all was measured, the parts would only repeat the volume."""
    used = {name for line in totals for name in line} | {"standard_volume_m3"}
    if not any(figure[0] in used for figure in _PARTS[1:]):
        used.discard("measured_volume_m3")
    elif "reverse_standard_volume_m3" in used:
        # A sheet has no room for all, and the energy is there in kWh.
        used.discard("energy_mj")
    return [figure for figure in (*_QUANTITIES, *_PARTS, _UNCERTAINTY) if figure[0] in used]


def _effect(lines: Sequence[Line], name: str, places: int) -> str:
    changes = [line[name] for line in lines if name in line]
    return "+" * (round(sum(changes), places) > 0) + page.number(sum(changes), places) if changes else "–"


def _duration(seconds: float) -> str:
    """Such as "26 h 30 min". A fraction of a second counts as one, so that it does not vanish."""
    hours, rest = divmod(max(round(seconds), 1), 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    return " ".join(f"{amount}\u00a0{unit}" for amount, unit in parts if amount)
