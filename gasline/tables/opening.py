"""From a path to the grid and the header that make the most sense of it."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gasline.tables.cells import Grid, quoted
from gasline.tables.delimited import readings_of
from gasline.tables.header import Header, Vocabulary
from gasline.tables.options import TableOptions
from gasline.tables.workbook import Sheet, sheets_of

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document; export the table as CSV or xlsx",
}


@contextmanager
def grids_of(path: Path, options: TableOptions) -> Iterator[Sequence[Grid]]:
    """The content tells the format, whatever the name. "-" is standard input."""
    with ExitStack() as stack:
        if not path.is_file():
            # A pipe can be read only once, and settling an ambiguity takes a second pass.
            source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gasline-"))) / "table"
            with path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        with path.open("rb") as file:
            start = file.read(4)
        for signature, what in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise ValueError(f"the file is {what}")
        if start == b"PK\x03\x04":
            yield stack.enter_context(sheets_of(path, options.sheet))
        else:
            yield readings_of(path, options)


def choose(grids: Sequence[Grid], vocabulary: Vocabulary) -> tuple[Grid, Header]:
    found = [(grid, header) for grid in grids if (header := vocabulary.find_header(grid.head()))]
    if not found:
        raise ValueError(_nothing_known(grids, vocabulary))
    grid, header = max(found, key=lambda pair: (vocabulary.merit(pair[1]), len(pair[1].cells)))
    best = vocabulary.merit(header)
    equals = [other.name for other, its in found if isinstance(other, Sheet) and vocabulary.merit(its) == best]
    if len(equals) > 1:
        raise ValueError(f"the sheets {', '.join(map(quoted, equals))} each hold such a table; choose one with --sheet")
    return grid, header


def _nothing_known(grids: Sequence[Grid], vocabulary: Vocabulary) -> str:
    rows = ([cell for cell in cells if cell.strip()] for grid in grids for _, cells in grid.head())
    widest = max(rows, key=len, default=[])
    if not widest:
        return "the file is empty"
    name, column = next(iter(vocabulary.columns.items()))
    example = f"{name} [{column.dimension.usual}]" if column.dimension else name
    return (
        f"no row names a known column; the header seems to be {', '.join(map(quoted, widest[:8]))}. "
        f'Write headers such as "{example}", or map each with --column "HEADER={example}"'
    )
