"""A statement as one CSV table."""

import csv
import io
from collections.abc import Iterator
from datetime import tzinfo
from functools import partial
from itertools import chain
from typing import Any

from gasline.clock import iso
from gasline.metrology.arrays import Array
from gasline.reports.effects import EFFECT_FIGURES, ENTRY_LABELS
from gasline.reports.lines import TIME_COLUMNS, Lines, digits
from gasline.reports.record_rows import as_text
from gasline.reports.statement import Progress, Statement, unwatched
from gasline.reports.sums import FIGURES

STATEMENT_COLUMNS = (
    "kind", "start", "end", "station", "run", "gas", "status", "revision", "quality", *FIGURES,
    "remarks", "cause", *ENTRY_LABELS, *EFFECT_FIGURES, "as_of",
)  # fmt: skip


def statement_as_csv(statement: Statement, progress: Progress = unwatched) -> Iterator[bytes]:
    """In UTF-8, piece by piece."""
    head = {"kind": "statement", "start": statement.start, "end": statement.end, "status": statement.status}
    head |= {"remarks": " ".join(statement.notes), "as_of": statement.as_of}
    parts = [Lines.of([head], list(head)), statement.totals, statement.adjustments, statement.gaps, statement.days]
    yield ",".join(STATEMENT_COLUMNS).encode() + b"\n"
    done = 0
    for lines in (piece for part in chain(parts, statement.hours()) for piece in part.pieces()):
        columns = [
            lines.cells(name, _figures, partial(_label, statement.calendar.zone if name in TIME_COLUMNS else None))
            for name in STATEMENT_COLUMNS
        ]
        yield b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n"
        done += len(lines)
        progress("Writing", done / statement.line_count)


def _figures(column: Array) -> list[bytes]:
    return digits(column).split(b",")


def _label(zone: tzinfo | None, value: Any) -> bytes:
    """`zone` is given for a time."""
    if value is None or value == "":
        return b""
    text = io.StringIO()
    csv.writer(text).writerow([iso(value, zone) if zone else as_text(str(value))])
    return text.getvalue().removesuffix("\r\n").encode()
