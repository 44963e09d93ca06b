"""The sizes beyond which a file is refused. They keep memory bounded, whatever the file holds."""

from collections.abc import Iterable, Iterator

from gasline.tables.cells import Row

# In characters, of a line or of a row whose quoted cells span lines.
LONGEST_ROW = 1_000_000
# Those of a spreadsheet.
MOST_COLUMNS = 16_384
MOST_SHEET_ROWS = 1_048_576
# Of the rows that are held at once while it is open which pass of autumn's repeated hour they belong to.
MOST_HELD_CELLS = 5_000_000

BLOCK_CELLS = 1 << 19
BLOCK_CHARACTERS = 1 << 20
_BLOCK_ROWS = 8192


class TooLargeError(ValueError):
    """The file is beyond one of the limits."""


def too_long(line: int) -> TooLargeError:
    return TooLargeError(
        f"line {line} is longer than {LONGEST_ROW:,} characters, the limit for one row; is this file a table?"
    )


def check_width(line: int, cells: list[str]) -> None:
    if len(cells) > MOST_COLUMNS:
        raise TooLargeError(
            f"line {line} has more than {MOST_COLUMNS:,} cells, the limit for one row; is this file a table?"
        )


def first_rows(rows: Iterator[Row], most: int = _BLOCK_ROWS) -> list[Row]:
    """As many as make one block."""
    taken: list[Row] = []
    cell_count = characters = 0
    for line, cells in rows:
        if (size := _characters(cells)) > LONGEST_ROW:
            raise too_long(line)
        taken.append((line, cells))
        cell_count, characters = cell_count + len(cells), characters + size
        if len(taken) >= most or cell_count >= BLOCK_CELLS or characters >= BLOCK_CHARACTERS:
            break
    return taken


def _characters(cells: Iterable[str]) -> int:
    return sum(map(len, cells))
