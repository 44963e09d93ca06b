"""Numbers, in the spellings that the field uses."""

import math
import re
from typing import Any

from gasline.quality import InputState

GOOD, MISSING, BAD = map(int, (InputState.GOOD, InputState.MISSING, InputState.BAD))
_NUMBER = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_TYPOGRAPHY = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_NOTHING = frozenset(("", "null", "none", "n/a"))
_LONGEST = 64
_BAD = math.nan, BAD


def read_number(written: Any, decimal_mark: str | None = None) -> tuple[float, int]:
    """The number and GOOD, or NaN and either MISSING or BAD."""
    kind = type(written)
    if kind is float:
        return (written, GOOD) if math.isfinite(written) else _BAD
    if kind is int:
        return (float(written), GOOD) if written.bit_length() < 1000 else _BAD
    if written is None:
        return math.nan, MISSING
    if kind is not str or len(text := written.strip()) > _LONGEST:
        return _BAD
    if text.lower() in _NOTHING:
        return math.nan, MISSING
    return read_number(_from_text(text if text.isascii() else text.translate(_TYPOGRAPHY), decimal_mark))


def _from_text(text: str, decimal_mark: str | None) -> float:
    grouped = _GROUPED.fullmatch(text)
    if simple := _NUMBER.fullmatch(text):
        mark = simple[1] or simple[2]
        # "1,234" is a fraction in one country and over a thousand in another, so only the site file can tell.
        if not grouped or mark == (decimal_mark or "."):
            return float(text.replace(",", "."))
        if not decimal_mark:
            return math.nan
    return float(text.replace(grouped[1], "").replace(",", ".")) if grouped else math.nan
