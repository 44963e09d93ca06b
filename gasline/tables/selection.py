"""The rows of one run, out of a file that holds several."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from gasline.metrology.arrays import Mask
from gasline.site.table import nearest
from gasline.tables.cells import Block, Grid, Row, plain, quoted
from gasline.tables.header import Header, Vocabulary, cells_called, key
from gasline.tables.row_widths import has_numbers

_RUN = re.compile(r"(meter(ing)?)?(run|stream)(id|name|no|nr|number)?|нитка")
# These can hold other things too, so they choose rows only where they hold the run's id.
_PERHAPS_RUN = re.compile(r"(meter|line|device|tag|point|asset)(id|name|no|nr|number)?|id|name|лінія|линия")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f]")
_MOST_VALUES = 8


@dataclass(slots=True)
class SelectedRows:
    """A grid with only the rows that have the `wanted` text in each of some columns, by their index."""

    grid: Grid
    wanted: Mapping[int, str]
    notes: list[str] = field(default_factory=list)

    @property
    def separator(self) -> str:
        return self.grid.separator

    def head(self) -> list[Row]:
        return self.grid.head()

    def blocks(self, after_line: int, width: int) -> Iterator[tuple[Block, float]]:
        for block, progress in self.grid.blocks(after_line, width):
            if not self.wanted:
                yield block, progress
            elif (kept := self._kept(block)).any():
                chosen = kept.tolist()
                columns = [list(compress(column, chosen)) for column in block.columns]
                yield Block(block.lines[kept], columns, block.misshapen[kept]), progress

    def _kept(self, block: Block) -> Mask:
        kept = np.ones(len(block.lines), bool)
        for index, wanted in self.wanted.items():
            spellings = {cell for cell in set(block.columns[index]) if _text(cell) == wanted}
            kept &= np.fromiter(map(spellings.__contains__, block.columns[index]), bool, len(kept))
        # A second header must still be seen, as it may move the columns.
        for row in np.flatnonzero(~kept).tolist():
            kept[row] = not has_numbers(column[row] for column in block.columns)
        return kept


def select_rows(grid: Grid, header: Header, words: Vocabulary, where: Sequence[str], run: str | None) -> SelectedRows:
    """By the conditions of `--where`, and by `run` in a column that names runs and that no condition is about."""
    wanted = dict(_condition(text, header) for text in where)
    for index, value in wanted.items():
        found, others = _look_for(value, grid, header, index)
        if not found:
            raise ValueError(
                f"--where: no row has {quoted(value)} in column {quoted(header.cells[index])}, "
                f"which holds {_listed(others)}"
            )
    taken = {*wanted, *(match.index for match in header.matches), *words.mapped_cells(header.cells)}
    notes = []
    for index, cell in enumerate(header.cells):
        certain = _RUN.fullmatch(key(cell))
        if run is None or index in taken or not (certain or _PERHAPS_RUN.fullmatch(key(cell))):
            continue
        found, others = _look_for(_text(run), SelectedRows(grid, wanted), header, index)
        if found:
            wanted[index] = _text(run)
            if others:
                notes.append(
                    f"only the rows with {quoted(run)} in column {quoted(cell)} are read, not {_listed(others)}"
                )
        elif certain and len(others) > 1:
            raise ValueError(
                f"column {quoted(cell)} names several runs ({_listed(others)}), and none is {quoted(run)}; "
                f"choose one with --where {quoted(f'{plain(cell)}={others[0]}')}, "
                f"or take all rows with --column {quoted(f'{plain(cell)}=')}"
            )
        elif certain and others:
            notes.append(
                f"column {quoted(cell)} names {quoted(others[0])}; its rows are taken as those of {quoted(run)}"
            )
    return SelectedRows(grid, wanted, notes)


def _condition(text: str, header: Header) -> tuple[int, str]:
    written, equals, value = text.partition("=")
    if not equals or not written.strip():
        raise ValueError(f'--where {quoted(text)} is not a condition; write "HEADER=VALUE"')
    if not (indexes := cells_called(plain(written), header.cells)):
        meant = nearest(written, header.cells)
        raise ValueError(f"--where: there is no column {quoted(written)}; the nearest is {quoted(meant)}")
    return indexes[0], _text(value)


def _look_for(value: str, grid: Grid, header: Header, index: int) -> tuple[bool, list[str]]:
    """Whether a row of data has the value in this column, and the first few others that rows have."""
    found, others = False, dict[str, None]()
    for block, _ in grid.blocks(header.last_line, len(header.cells)):
        # Of each value its last row, which tells data from a title or a repeated header.
        for cell, row in {cell: row for row, cell in enumerate(block.columns[index])}.items():
            text = _text(cell)
            found |= text == value
            if text != value and len(others) <= _MOST_VALUES and not block.misshapen[row]:
                cells = block.row(row)
                if has_numbers(cells[:index] + cells[index + 1 :]):
                    others[text[:100]] = None
        if found and others:
            break
    return found, [text for text in others if text or found]


def _listed(values: Sequence[str]) -> str:
    return ", ".join(map(quoted, values[:_MOST_VALUES])) + " and more" * (len(values) > _MOST_VALUES) or "nothing"


def _text(cell: str) -> str:
    """Without control characters, and the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return plain(_CONTROLS.sub("", cell)).removeprefix("'")
