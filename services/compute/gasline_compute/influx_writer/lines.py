"""Line protocol, one point at a time. Every number is a float, since `0` and `0.0` would conflict as types."""

import math
import re
from collections.abc import Mapping

# A tag has no way to hold a line break, and servers disagree about a backslash in one.
_TAG = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\\": "/"})
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# Keeps a string below the servers' 64 kB even if every character takes four bytes.
_LONGEST_TEXT = 16_000


def series(measurement: str, tags: Mapping[str, str | None]) -> bytes:
    """The start of a line. A tag without a value is left out."""
    pairs = (f",{key}={_CONTROL.sub(' ', value).translate(_TAG)}" for key, value in sorted(tags.items()) if value)
    return (measurement + "".join(pairs)).encode(errors="replace")


def text_field(name: str, text: str) -> str:
    escaped = _CONTROL.sub(" ", text[:_LONGEST_TEXT]).replace("\\", "\\\\").replace('"', '\\"')
    return f'{name}="{escaped}"'


def line(
    measurement: str, tags: Mapping[str, str | None], fields: Mapping[str, float | str | None], time: int
) -> bytes:
    """A point at `time` (microseconds). Fields that are None or not finite are left out; one must remain."""
    written = (
        text_field(name, value) if isinstance(value, str) else f"{name}={float(value)!r}"
        for name, value in fields.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    )
    return b"%b %b %d\n" % (series(measurement, tags), ",".join(written).encode(errors="replace"), time * 1000)
