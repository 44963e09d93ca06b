"""What every format yields, and how it says no."""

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
