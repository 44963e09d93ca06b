"""xlsx workbooks: each sheet as rows of text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from gasline.tables.cells import HEAD_ROWS, Block, Row, block_of, quoted
from gasline.tables.limits import MOST_SHEET_ROWS, TooLargeError, check_width, first_rows
from gasline.tables.workbook_parts import BoundedParts

# Ends a stored number, which tells it from typed text: its point is a decimal point in any language.
STORED = "e0"


@dataclass(frozen=True, slots=True)
class Sheet:
    name: str
    cells: Any
    # As the workbook states it, which some programs get wrong: good for the progress bar only.
    height: int
    separator: str = ""

    def head(self) -> list[Row]:
        with _reading():
            return first_rows(self._rows(0), HEAD_ROWS)

    def blocks(self, after_line: int, width: int) -> Iterator[tuple[Block, float]]:
        # A cell to the right of the table is a remark: in a sheet it cannot shift the others.
        rows = self._rows(after_line, width)
        while True:
            with _reading():
                some = first_rows(rows)
            if not some:
                return
            yield block_of(some, width), min(1.0, some[-1][0] / self.height)

    def _rows(self, after_line: int, width: int | None = None) -> Iterator[Row]:
        for line, cells in enumerate(self.cells.iter_rows(min_row=after_line + 1, max_col=width), after_line + 1):
            if line > MOST_SHEET_ROWS:
                raise TooLargeError(f"the sheet has more than {MOST_SHEET_ROWS:,} rows, the limit; save it as CSV")
            texts = [_text(cell) for cell in cells]
            check_width(line, texts)
            # A stray cell far below the table must not cost a million rows of work.
            if any(texts):
                yield line, texts


@contextmanager
def sheets_of(path: Path, wanted: str | None) -> Iterator[list[Sheet]]:
    from openpyxl.reader.excel import ExcelReader

    with path.open("rb") as file:
        with _reading():
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.archive = BoundedParts(file)
            reader.read()
            sheets = [Sheet(cells.title, cells, cells.max_row or 1) for cells in reader.wb.worksheets]
            for sheet in sheets:
                sheet.cells.reset_dimensions()
        chosen = [sheet for sheet in sheets if wanted is None or sheet.name.casefold() == wanted.casefold()]
        if not chosen:
            names = ", ".join(quoted(sheet.name) for sheet in sheets)
            raise ValueError(f"there is no sheet {quoted(wanted or '')}; the sheets are {names}")
        yield chosen


@contextmanager
def _reading() -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that it leaves out, none of which holds a value.
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, in many types
        # openpyxl wraps a ValueError in one of its own.
        if isinstance(cause := error.__cause__ or error, TooLargeError):
            raise cause from None
        raise ValueError("this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV") from None


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float() if "%" in (form := cell.number_format or "") and '"%' not in form and "\\%" not in form:
            return _stored(float(f"{value * 100:.15g}")) + "%"
        case float():
            return _stored(value)
        case datetime():
            return value.date().isoformat() if value.time() == time(0) else value.isoformat()
        case timedelta():
            seconds = round(value.total_seconds())
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)


def _stored(number: float) -> str:
    text = repr(number)
    return str(int(number)) if text.endswith(".0") else text if "e" in text else text + STORED
