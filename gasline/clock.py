"""Time inside gasline: whole microseconds since 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gasline.host_clock import HostClock

SECOND = 1_000_000
HOUR = 3600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", re.IGNORECASE)
host = HostClock()


def now() -> int:
    """The host's time, without a step that has yet to prove itself."""
    return host.now()


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_datetime(moment: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(microseconds=int(moment))).astimezone(zone)


def iso(moment: int, zone: tzinfo = UTC) -> str:
    """RFC 3339, such as 2026-01-15T06:00:00Z."""
    return to_datetime(moment, zone).isoformat().replace("+00:00", "Z")


def span_in_words(span: int) -> str:
    """Roughly, and without its sign: "45 s", "2 min", "3 h", "40 d"."""
    seconds = abs(span) / SECOND
    for unit, size, least in (("d", 86400, 2), ("h", 3600, 0.99), ("min", 60, 1.5)):
        if seconds >= least * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:.0f} s"


def zone_named(name: str) -> tzinfo | None:
    """A zone such as "Europe/Kyiv", "UTC" or "UTC+02:00"."""
    if name and (found := _OFFSET.fullmatch(name)):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
