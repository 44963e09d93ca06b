"""Numbers in any common spelling: decimal point or comma, grouped thousands, exponents."""

import math
import re
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.tables.cells import plain
from gasline.tables.workbook import STORED
from gasline.units import SHARE, Dimension, Unit, parse_unit

# With its unit. The patterns below can take minutes over a cell that is far longer.
_LONGEST_NUMBER = 400
_JSON = msgspec.json.Decoder(list[float | None])
_NUMBER = re.compile(r"([-+]?[\d.,](?:[\d.,]|[ '](?=\d{3}(?!\d)))*)([eE][-+]?\d+)?\s*(.*)", re.ASCII)
# 1,234 and 1.234 are each a fraction in one country and over a thousand in another.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_SIMPLE = re.compile(r"[-+]?(?=[.,]?\d)\d*(?:([.,])\d*)?")
# Accounting formats write -15 as (15) or as 15-.
_BOOKKEEPING = re.compile(r"\(([\d., ']+)\)|([\d., ']+)-")
# The ways to write "no value" that are not a fault of their own.
_EMPTY = frozenset(("", "-", "--", "—", "na", "n/a", "#n/a", "null", "none", "н/д"))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells prove to be decimal marks."""
    marks = set()
    for cell in cells:
        found = _number_in(cell)
        if not found or found[2] == STORED or found[3] not in ("", "%") or _is_ambiguous(found):
            continue
        if simple := _SIMPLE.fullmatch(found[1]):
            marks.add(simple[1])
        elif grouped := _GROUPED.fullmatch(found[1]):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1]))
    return marks - {None}


def first_ambiguous(cells: Sequence[str], marks: str = ".,") -> tuple[int, str] | None:
    """The first cell that one of these marks lets be read two ways, and its mark."""
    for index, cell in enumerate(cells):
        if (found := _number_in(cell)) and _is_ambiguous(found) and found[1][-4] in marks:
            return index, found[1][-4]
    return None


def _number_in(cell: str) -> re.Match[str] | None:
    text = plain(cell)
    if len(text) > _LONGEST_NUMBER:
        return None
    negative = _BOOKKEEPING.fullmatch(text)
    return _NUMBER.fullmatch(f"-{negative[1] or negative[2]}" if negative else text)


def _is_ambiguous(found: re.Match[str]) -> bool:
    return not found[2] and bool(_AMBIGUOUS.fullmatch(found[1]))


def parse_numbers(cells: Sequence[str], mark: str, unit: Unit, dimension: Dimension) -> tuple[Array, Mask]:
    """A column in its own unit, with NaN where there is no number, and which of those cells are not merely empty."""
    numbers = _in_bulk(cells, mark)
    if numbers is not None:
        return numbers, np.zeros(len(cells), bool)
    # Halving finds the few odd cells without giving up the bulk decoder for the others.
    if len(cells) > 256:
        halves = cells[: len(cells) // 2], cells[len(cells) // 2 :]
        first, second = (parse_numbers(half, mark, unit, dimension) for half in halves)
        return np.append(first[0], second[0]), np.append(first[1], second[1])
    numbers = np.array([_one(cell, mark, unit, dimension) for cell in cells], float)
    unreadable = np.isinf(numbers)
    numbers[unreadable] = np.nan
    return numbers, unreadable


def _in_bulk(cells: Sequence[str], mark: str) -> Array | None:
    text = ";".join([cell or "null" for cell in cells] if "" in cells else cells)
    if ("," if mark == "." else ".") in text:
        return None
    try:
        numbers = _JSON.decode(f"[{text.replace(',', '.').replace(';', ',')}]")
    except (msgspec.MsgspecError, UnicodeError):
        return None
    return np.array(numbers, float) if len(numbers) == len(cells) else None


def _one(cell: str, mark: str, unit: Unit, dimension: Dimension) -> float:
    """NaN for an empty cell, and infinity for junk."""
    found = _number_in(cell)
    if not found:
        return math.nan if plain(cell).lower() in _EMPTY else math.inf
    digits, exponent, suffix = found.groups("")
    grouped = _GROUPED.fullmatch(digits)
    if _SIMPLE.fullmatch(digits) and not (_is_ambiguous(found) and mark not in digits):
        number = float(digits.replace(",", ".") + exponent)
    elif grouped:
        number = float(digits.replace(grouped[1], "").replace(",", ".") + exponent)
    else:
        return math.inf
    if not suffix:
        return number
    if suffix == "%" and dimension is SHARE:
        return number * (0.01 / unit.scale)
    # Only the column's own unit may follow a number: the F of "5 F" can as well mean "failed".
    try:
        return number if parse_unit(suffix, dimension) == unit else math.inf
    except ValueError:
        return math.inf
