"""What every format yields, how it reads a quality mark, and how it refuses a message."""

from typing import Any, NamedTuple

from gasline.quality import InputState

# Plain integers: reading a member of an enum costs more than decoding a value.
GOOD = int(InputState.GOOD)
TIME_REPLACED = int(InputState.TIME_REPLACED)
UNCERTAIN = int(InputState.UNCERTAIN)
MISSING = int(InputState.MISSING)
BAD = int(InputState.BAD)

# A path, its value and its time as the gateway wrote them (the time is None if absent), and the gateway's verdict.
Item = tuple[str, Any, Any, int]

LONGEST_NAME = 1000


class Refused(Exception):
    """A message that cannot be read. The text says why, for the user."""


class Unusable(NamedTuple):
    """Stands in for a value that must not be used, and says why."""

    reason: str


def joined(outer: str, separator: str, inner: str) -> str:
    """A path below another. The limit keeps one long name from being copied for each of many values."""
    if len(outer) > LONGEST_NAME:
        raise Refused(f"a name is longer than {LONGEST_NAME} characters")
    return outer + separator + inner if outer else inner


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
