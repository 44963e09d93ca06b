"""Cells as text, before anything is known about their meaning."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gasline.metrology.arrays import Integers, Mask

# The header is looked for in this many rows.
HEAD_ROWS = 100

# The last line of a row, and its cells.
Row = tuple[int, list[str]]

_LOOKALIKES = str.maketrans("−–‐‑’", "----'", "\u200b\u200e\u200f\ufeff\x1a")


@dataclass(frozen=True, slots=True)
class Block:
    """Some thousand rows, column by column."""

    lines: Integers
    columns: Sequence[Sequence[str]]
    # Rows with too many cells or too few: which cell belongs to which column is not known.
    misshapen: Mask

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def followed_by(self, other: "Block") -> "Block":
        columns = [[*ours, *theirs] for ours, theirs in zip(self.columns, other.columns, strict=True)]
        return Block(np.append(self.lines, other.lines), columns, np.append(self.misshapen, other.misshapen))


class Grid(Protocol):
    """One way to see a file as rows and columns: a sheet, or a text with one encoding and separator."""

    @property
    def separator(self) -> str: ...

    def head(self) -> list[Row]: ...

    def blocks(self, after_line: int, width: int) -> Iterator[tuple[Block, float]]:
        """A new pass over the rows, with the share of the file that has been read."""


def block_of(rows: Sequence[Row], width: int, too_short: Callable[[list[str]], bool] = lambda _: False) -> Block:
    padding = [""] * width
    fitted = [cells if len(cells) == width else (cells + padding)[:width] for _, cells in rows]
    misshapen = [too_short(cells) if len(cells) < width else bool("".join(cells[width:]).strip()) for _, cells in rows]
    return Block(np.array([line for line, _ in rows]), list(zip(*fitted, strict=True)), np.array(misshapen))


def plain(cell: str) -> str:
    """A cell without outer spaces, and with the digits, signs and spaces of a keyboard."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)).strip()


def quoted(cell: str) -> str:
    """A cell as a message shows it: short, on one line, and harmless to a terminal."""
    shown = "".join(character if character.isprintable() else " " for character in cell.strip()[:61])
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'


class CellError(ValueError):
    """A mistake in one row of a block. The reader adds the file and the line."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = row
