"""Values and quality marks, in the spellings that gateways use."""

import math
import re
from typing import Any

from gasline_ingest.mqtt.formats.item import BAD, GOOD, MISSING, UNCERTAIN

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


def read_quality(written: Any) -> int:
    """A quality mark: a truth value, a word, or an OPC DA code (192 is good). What is not known is bad."""
    if written is None or written is True:
        return GOOD
    if type(written) is str:
        word = written.strip().lower()
        if word.isascii() and word.isdecimal() and len(word) < 6:
            return read_quality(int(word))
        if word.startswith("good") or word in ("true", "ok", "valid"):
            return GOOD
        return UNCERTAIN if word.startswith("uncertain") else BAD
    if type(written) is int and 0 < written < 256:
        return GOOD if written == 1 or written >= 192 else UNCERTAIN if 64 <= written < 128 else BAD
    return BAD
