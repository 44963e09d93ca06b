"""Times, in the spellings that gateways use."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from email.utils import parsedate_to_datetime
from typing import Any

from gasline.clock import SECOND, from_datetime
from gasline.site.mqtt import LOCAL_EPOCH

_COUNT = re.compile(r"(\d{1,20})(?:[.,](\d+))?|/Date\((\d{1,15})(?:[-+]\d{4})?\)/", re.ASCII)
_WRITTEN = re.compile(
    r"(?:L?DT#|DATE_AND_TIME#)?(\d{1,4})([-./])(\d\d?)\2(\d{1,4})(?:[T_-]|,? +)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)?"
    r" ?([AP]M)? ?(Z|UTC|GMT)?(?:([-+])(\d\d?):?(\d\d)?)?(?: [A-Z]{3,5}|\[[\w/+-]+\])?",
    re.ASCII,
)
_BASIC = re.compile(r"\d{8}T\d{6}(?:[.,]\d+)?(?:Z|[-+]\d\d:?(?:\d\d)?)?", re.ASCII)
_MAIL = re.compile(r"(?:[A-Z]{3},? )?\d\d? [A-Z]{3} \d{4} \d\d:\d\d:\d\d (?:GMT|UTC|[-+]\d{4})", re.ASCII)
# Smart meters (DSMR) write YYMMDDhhmmss, and W or S for winter or summer time.
_SEASONAL = re.compile(r"(\d{12})([WS])", re.ASCII)
_SINCE_1601, _SINCE_YEAR_1 = 11_644_473_600 * SECOND, 62_135_596_800 * SECOND
_LATEST = 7_258_118_400 * SECOND  # the year 2200


def time_reader(time_format: str | None, zone: tzinfo) -> Callable[[Any, int], int | None]:
    """`read_time` for a source's `time_format`, as a function of what is written and of the arrival."""
    if time_format is None:
        return lambda written, arrival: read_time(written, zone, arrival)
    if time_format == LOCAL_EPOCH:
        return lambda written, arrival: _from_local_count(written, zone, arrival)
    return lambda written, arrival: _from_pattern(written, time_format, zone, arrival)


def _from_local_count(written: Any, zone: tzinfo, arrival: int) -> int | None:
    if type(written) is str and not _COUNT.fullmatch(written.strip()):
        return read_time(written, zone, arrival)
    if (count := read_time(written, UTC, arrival)) is None:
        return None
    on_the_wall = datetime.fromtimestamp(0, UTC).replace(tzinfo=None) + timedelta(microseconds=count)
    return _nearest(_in_utc(on_the_wall, zone), arrival)


def _from_pattern(written: Any, pattern: str, zone: tzinfo, arrival: int) -> int | None:
    if type(written) not in (str, int):
        return None
    try:
        moment = datetime.strptime(str(written).strip(), pattern)  # noqa: DTZ007
        return _nearest(_in_utc(moment, zone), arrival)
    except (ValueError, OverflowError):
        return None


def read_time(written: Any, zone: tzinfo, arrival: int) -> int | None:
    """Microseconds since 1970, or None if it is no time or could be either of two. `zone` serves without an offset."""
    kind = type(written)
    if kind is float or kind is int:
        if 0 <= written < 7e9:
            return int(round(written * SECOND))  # noqa: RUF046
        found = _from_count(written, zone, arrival)
    elif kind is str and len(written) <= 80:
        found = _from_text(written.strip(), zone, arrival)
    elif kind is dict and type(written.get("seconds")) is int and type(written.get("nanos", 0)) is int:
        found = written["seconds"] * SECOND + written.get("nanos", 0) // 1000
    else:
        return None
    return found if found is not None and 0 <= found < _LATEST else None


def _from_count(count: float, zone: tzinfo, arrival: int) -> int | None:
    """For any date of this century, the size of the number tells its unit and its epoch."""
    if not 0 <= count < 1e19:
        return None
    if count < 1e13:
        return round(count * 1000)
    whole = int(count)
    if 2e13 <= count < 2.2e13 or 2e16 <= count < 2.2e16:
        digits = str(whole)
        return _from_text(f"{digits[:8]}T{digits[8:14]}.{digits[14:]}0", zone, arrival)
    if count < 1e16:
        return whole
    if 1.2e17 < count < 2e17:
        return whole // 10 - _SINCE_1601
    if 6.2e17 < count < 7e17:
        return whole // 10 - _SINCE_YEAR_1
    return whole // 1000


def _from_text(text: str, zone: tzinfo, arrival: int) -> int | None:
    try:
        if len(text) >= 20 and text[-1] == "Z" and text[10] == "T" and text[4] == "-":
            return from_datetime(datetime.fromisoformat(text))
        if count := _COUNT.fullmatch(text):
            number = float(f"{count[1]}.{count[2]}") if count[2] else int(count[1] or count[3])
            return read_time(number, zone, arrival)
        if seasonal := _SEASONAL.fullmatch(text.upper()):
            return _from_season(seasonal[1], seasonal[2] == "S", zone)
        return _nearest({time for moment in _moments(text.upper()) for time in _in_utc(moment, zone)}, arrival)
    except (ValueError, OverflowError):
        return None


def _from_season(digits: str, summer: bool, zone: tzinfo) -> int:
    moment = datetime.fromisoformat(f"20{digits[:6]}T{digits[6:]}Z")
    winter = min(datetime(moment.year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    return from_datetime(moment - winter - timedelta(hours=summer))


def _moments(text: str) -> Iterator[datetime]:
    if _BASIC.fullmatch(text):
        yield datetime.fromisoformat(text)
    elif _MAIL.fullmatch(text):
        moment = parsedate_to_datetime(text)
        yield moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    elif found := _WRITTEN.fullmatch(text):
        first, mark, second, third, hour, minute, seconds, part, noon, utc, sign, hours, minutes = found.groups("")
        # A zone's name without its offset is not a time: EST and IST each mean several.
        if not (sign or utc) and found.end() > max(found.end(group) for group in range(6, 10)):
            return
        if noon:
            hour = str(int(hour) % 12 + 12 * (noon == "PM"))
        offset = f"{sign}{hours:0>2}:{minutes:0>2}" if sign else "Z" if utc else ""
        dates = [(first, second, third)] if len(first) == 4 else [(third, second, first)]
        if len(first) < 4 and mark != ".":
            dates.append((third, first, second))
        for year, month, day in dates:
            if len(year) == 4 and int(month) <= 12:
                yield datetime.fromisoformat(
                    f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}:{seconds:0>2}{part}{offset}"
                )


def _in_utc(moment: datetime, zone: tzinfo) -> set[int]:
    if moment.tzinfo:
        return {from_datetime(moment)}
    return {from_datetime(moment.replace(tzinfo=zone, fold=fold)) for fold in (0, 1)}


def _nearest(times: set[int], arrival: int) -> int | None:
    """The repeated hour of autumn, and day against month, are settled only by an arrival close to one reading."""
    if len(times) < 2:
        return next(iter(times), None)
    best, other, *_ = sorted(times, key=lambda time: abs(time - arrival))
    return best if 4 * abs(best - arrival) < abs(other - best) else None
