"""Whether a short row has lost a cell, or its writer leaves out the empty cells at the end of every row."""

import re
from collections import Counter
from collections.abc import Iterable

_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
# A width that this share of the rows has, and two rows at least, is a habit of the writer and not an accident.
_HABIT = 0.02


def has_numbers(cells: Iterable[str]) -> bool:
    return any(map(_NUMBER.match, cells))


def sound_widths(rows: Iterable[list[str]], width: int) -> set[int]:
    """The counts of cells, up to the header's `width`, with which a row of this file can be trusted."""
    counts: Counter[int] = Counter()
    keeps_empty_cells = False
    for cells in filter(has_numbers, rows):
        counts[min(len(cells), width)] += 1
        keeps_empty_cells |= len(cells) <= width and not cells[-1].strip()
    usual = max(counts, key=lambda size: (counts[size], size), default=0)
    habits = {size for size, count in counts.items() if count >= max(2, _HABIT * counts.total())}
    return set(range(usual, width + 1)) | (set() if keeps_empty_cells else habits)
