"""The value of a condition as a number, so that truth values and texts travel like any other reading."""

import math
from typing import Any

from gasline.bus.streams import name_hash
from gasline.site.analysis import TRUTH_VALUES
from gasline_ingest.numbers import GOOD, read_number
from gasline_ingest.source import printable

# Texts become numbers that are far beyond any that a device sends.
_TEXT_EXPONENT = 800
LEAST_TEXT = math.ldexp(1, _TEXT_EXPONENT)
_MOST_TEXTS, _LONGEST_SHOWN = 1000, 40
# The latest texts by their numbers, for messages.
_texts: dict[float, str] = {}


def condition_number(written: Any) -> float | None:
    """True is 1, "2" is 2, and texts are the same in any case. None is for what has no such number, as a list."""
    if isinstance(written, int):
        written = int(written)
    number, state = read_number(written)
    if state == GOOD:
        return number
    if not isinstance(written, str):
        return None
    text = printable(written.strip(), len(written) + 1)
    if (word := text.casefold()) in TRUTH_VALUES:
        return TRUTH_VALUES[word]
    number = math.ldexp(name_hash(word) | 1 << 62, _TEXT_EXPONENT)
    if len(_texts) >= _MOST_TEXTS and number not in _texts:
        del _texts[next(iter(_texts))]
    _texts[number] = printable(text, _LONGEST_SHOWN)
    return number


def condition_text(number: float) -> str:
    if number < LEAST_TEXT:
        return f"{number:.15g}"
    return f'"{_texts[number]}"' if number in _texts else "a text"
