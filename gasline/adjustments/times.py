"""The ends of a span as a person writes them, in the site's time zone."""

import re
from datetime import UTC, date, datetime, timedelta

from gasline import clock
from gasline.errors import InputError
from gasline.periods import Calendar

_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?")
_DAYS_BACK = {"today": 0, "yesterday": 1}


def parse_time(written: str, calendar: Calendar, place: str) -> int:
    """A bare date, "today" and "yesterday" mean the start of that gas day. `place` names the value in a message."""
    text, zone = re.sub(r"(?<=[ T])(?=\d:)", "0", " ".join(written.upper().split())), calendar.zone
    if text.lower() in _DAYS_BACK:
        today = clock.to_datetime(calendar.day_of(clock.now()).start, zone).date()
        return calendar.gas_day(today - timedelta(_DAYS_BACK[text.lower()])).start
    try:
        moment = datetime.fromisoformat(text) if _TIME.fullmatch(text) else None
    except ValueError:
        moment = None
    if moment is None or not 1971 <= moment.year < 2200:
        raise InputError(f'{place} "{written}" is not a time; write for example 2026-01-15 or "2026-01-15 09:00"')
    if len(text) == len(date.min.isoformat()):
        return calendar.gas_day(moment.date()).start
    if moment.tzinfo:
        return clock.from_datetime(moment)
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return clock.from_datetime(first)
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise InputError(f'{place} "{written}" does not exist in {zone}, where the clocks skip that hour')
    raise InputError(
        f'{place} "{written}" comes twice in {zone}, where the clocks go back; '
        f"write {first.isoformat(timespec='minutes')} or {second.isoformat(timespec='minutes')}"
    )


def in_words(moment: int, calendar: Calendar) -> str:
    """In the site's zone, and with its offset only in the hour that comes twice."""
    local = clock.to_datetime(moment, calendar.zone)
    is_plain = local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset()
    return (local.replace(tzinfo=None) if is_plain else local).isoformat(" ", "seconds" if local.second else "minutes")
