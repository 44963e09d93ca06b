"""Time inside gasline: whole microseconds since 1970 in UTC."""

import time
from datetime import UTC, datetime, timedelta, tzinfo

SECOND = 1_000_000
HOUR = 3600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> int:
    return time.time_ns() // 1000


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_datetime(moment: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(microseconds=int(moment))).astimezone(zone)


def iso(moment: int, zone: tzinfo = UTC) -> str:
    """RFC 3339, such as 2026-01-15T06:00:00Z."""
    return to_datetime(moment, zone).isoformat().replace("+00:00", "Z")
