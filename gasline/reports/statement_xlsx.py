"""A statement as a workbook, with the columns of its CSV."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from gasline.clock import HOUR, iso, to_datetime
from gasline.reports.lines import TIME_COLUMNS, Lines
from gasline.reports.statement import Progress, Statement, unwatched
from gasline.reports.workbook import Sheet, SheetColumn, write_workbook

_FIRST = ("entry", "station", "run", "start", "end", "utc_offset_h")
_WIDEST, _WIDTH_OF_TIME, _WIDTH_OF_FIGURE = 60, 17, 18
_DECIMALS = {"s": 0, "mj": 1, "kwh": 1, "kpa": 3}


def write_statement_xlsx(statement: Statement, file: IO[bytes], progress: Progress = unwatched) -> None:
    done = 0

    def watched(parts: Iterable[Lines]) -> Iterator[Lines]:
        nonlocal done
        for lines in (piece for part in parts for piece in part.pieces()):
            done += len(lines)
            progress("Writing", done / statement.line_count)
            yield lines

    def sheet(name: str, lines: Lines, frozen: int = 3) -> Sheet:
        return Sheet(name, _columns(lines, with_kind=name == "Adjustments"), len(lines), watched([lines]), frozen)

    sheets = [_cover(statement), sheet("Totals", statement.totals, 2), sheet("Days", statement.days)]
    if statement.hourly:
        columns = _columns(_with_offsets(statement.days, statement), with_kind=False)
        hours = (_with_offsets(lines, statement) for lines in statement.hours())
        sheets.append(Sheet("Hours", columns, sum(map(len, statement.hourly)), watched(hours), 3))
    sheets += [sheet("Adjustments", statement.adjustments), sheet("Gaps", statement.gaps)]
    write_workbook(file, sheets, statement.calendar.zone)


def _cover(statement: Statement) -> Sheet:
    zone = statement.calendar.zone
    items = [
        ("Site", statement.site_name),
        ("Statement for", statement.title),
        ("From", iso(statement.start, zone)),
        ("To", iso(statement.end, zone)),
        ("Time zone", zone.key),
        ("Runs", statement.selection.in_words()),
        ("As of", iso(statement.as_of, zone)),
        ("Status", statement.status),
        *(("Note", note) for note in statement.notes),
        ("Stations", "A row without a run is the sum of a station's runs. Filter by run before adding up a column."),
    ]
    lines = Lines.of([{"item": item, "value": value} for item, value in items], ("kind", "item", "value"))
    return Sheet("Statement", [SheetColumn("item", 16), SheetColumn("value", 80, wraps=True)], len(lines), [lines])


def _with_offsets(lines: Lines, statement: Statement) -> Lines:
    """The offset tells the two hours apart that have the same time when the clocks go back."""
    starts, rows = np.unique(lines.columns["start"], return_inverse=True)
    offsets = [to_datetime(start, statement.calendar.zone).utcoffset() for start in starts.tolist()]
    hours = np.array([offset.total_seconds() * 1e6 / HOUR if offset else 0.0 for offset in offsets])
    return Lines(lines.columns | {"utc_offset_h": hours[rows]})


def _columns(lines: Lines, *, with_kind: bool) -> list[SheetColumn]:
    """A figure that applies to no line is left out."""
    names = [name for name in dict.fromkeys((*_FIRST, *lines.columns)) if lines.uses(name)]
    return [_column(name, lines) for name in names if with_kind or name != "kind"]


def _column(name: str, lines: Lines) -> SheetColumn:
    # The heading needs room for the button of its filter.
    least = len(name) + 4
    if name in TIME_COLUMNS:
        return SheetColumn(name, _WIDTH_OF_TIME)
    if lines.columns[name].dtype == float:
        return SheetColumn(name, max(least, _WIDTH_OF_FIGURE), _DECIMALS.get(name.rpartition("_")[2], 2))
    longest = max((len(str(value)) + 2 for value in set(lines.columns[name].tolist()) if value), default=0)
    return SheetColumn(name, min(max(least, longest), _WIDEST), wraps=longest > _WIDEST)
