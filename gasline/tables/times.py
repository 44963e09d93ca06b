"""Dates and times in any common spelling.

Cells are grouped by their shape, which is the text with every digit made 0. One pattern match for each shape finds
where the fields lie, and NumPy reads them for all cells of that shape.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Integers, Mask
from gasline.tables.cells import plain

# In place of a time that cannot be read.
NO_TIME = int(np.iinfo(np.int64).min)


_DAY = 86400 * SECOND
_SPREADSHEET_1970 = 25569
_ZEROS = str.maketrans("123456789", "0" * 9)
_MONTHS = (
    "jan янв січ", "feb фев лют", "mar mär mrz мар бер", "apr апр кві", "may mai мая май тра", "jun июн чер",
    "jul июл лип", "aug авг сер", "sep сен вер", "oct okt окт жов", "nov ноя лис", "dec dez дек гру",
)  # fmt: skip
_MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_NAME = r"(?P<name>[^\W\d_]{3,})\.?"
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<hour>00?)(?P<colon>[:.])(?P<minute>00)(?:(?P=colon)(?P<second>00)(?:[.,](?P<part>0+))?)?"
    r" *(?P<half>[ap]\.?m\.?)?)?"
)
_COMPACT_CLOCK = r"(?:[t _]?(?P<hour>00):?(?P<minute>00):?(?:(?P<second>00)(?:[.,](?P<part>0+))?)?)?"
_ZONE = r"(?(hour) *(?P<utc>z|utc|gmt)? *(?:(?P<sign>[-+])(?P<hours>00?)(?::?(?P<minutes>00))?)?)"
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _ZONE, re.IGNORECASE)
    for spelling in (
        r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)" + _CLOCK,
        r"(?P<a>00?)(?P<between>[-/.])(?P<b>00?)(?P=between)(?P<year>0000|00)" + _CLOCK,
        rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?{_NAME}[- /,]*(?P<year>0000|00)" + _CLOCK,
        rf"{_NAME} (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000)" + _CLOCK,
        r"(?P<year>0000)(?P<month>00)(?P<day>00)" + _COMPACT_CLOCK,
    )
]
_SERIAL = re.compile(r"00000(?:[.,](?P<part>0+))?(?:e0)?")
_UNIX = re.compile(r"(?P<whole>0{9,10}|0{13}|0{16}|0{19})(?:[.,](?P<part>0+))?(?:e0)?")

# Given the row of a date such as 01/02/2026 and the mark between its numbers, answers "dmy", "mdy" or "ymd".
DateOrder = Callable[[int, str, bool], str]


@dataclass(frozen=True, slots=True)
class _Shape:
    rows: Integers
    found: re.Match[str]
    digits: Integers

    def text(self, group: str) -> str:
        return self.found.groupdict().get(group) or ""

    def number(self, group: str, most: int = 18) -> Integers:
        """The leading digits of a field, or 0 for a field that this shape lacks."""
        start, end = self.found.span(group) if self.text(group) else (0, 0)
        end = min(end, start + most)
        return self.digits[:, start:end] @ 10 ** np.arange(end - start, dtype=np.int64)[::-1]

    def fraction(self, places: int) -> Integers:
        scale: int = 10 ** max(0, places - len(self.text("part")))
        return self.number("part", places) * scale


def parse_times(cells: Sequence[str], order: DateOrder) -> tuple[Integers, Mask]:
    """Microseconds since 1970, and which of them are on a local clock, because the cell states no offset."""
    times, local = np.full(len(cells), NO_TIME), np.zeros(len(cells), bool)
    for shape in _shapes(cells):
        if shape.found.re is _UNIX:
            times[shape.rows] = _unix(shape)
        elif shape.found.re is _SERIAL:
            times[shape.rows], local[shape.rows] = _serial(shape), True
        else:
            times[shape.rows] = _calendar(shape, order)
            local[shape.rows] = not (shape.text("utc") or shape.text("sign"))
    return times, local & (times != NO_TIME)


def date_orders(cells: Sequence[str]) -> set[str]:
    """What these cells show: "dmy" or "mdy" by a day above 12, and "differs" if the order matters at all."""
    shown = set()
    for shape in _shapes(cells):
        a, b = shape.number("a"), shape.number("b")
        signs = {"dmy": (a > 12) & (a < 32) & (b <= 12), "mdy": (b > 12) & (b < 32) & (a <= 12), "differs": a != b}
        shown |= {name for name, sign in signs.items() if sign.any()}
    return shown


def _shapes(cells: Sequence[str]) -> Iterator[_Shape]:
    text = "\n".join(cells)
    if not text.isascii() or text.count("\n") >= len(cells):
        cells = [plain(cell).replace("\n", " ") for cell in cells]
        text = "\n".join(cells)
    shapes = text.translate(_ZEROS).split("\n")
    rows_by_shape: dict[str, list[int]] = {}
    if shapes.count(shapes[0]) == len(shapes):
        rows_by_shape[shapes[0]] = list(range(len(cells)))
    else:
        for row, shape in enumerate(shapes):
            rows_by_shape.setdefault(shape, []).append(row)
    for shape, rows in rows_by_shape.items():
        start, end = len(shape) - len(shape.lstrip()), len(shape.rstrip())
        matches = (pattern.fullmatch(shape, start, end) for pattern in (_UNIX, _SERIAL, *_SPELLINGS))
        if len(shape) <= 80 and (found := next(filter(None, matches), None)):
            alike = "".join(cells if len(rows) == len(cells) else [cells[row] for row in rows])
            codes = np.frombuffer(alike.encode("ascii", "replace"), np.uint8).reshape(len(rows), len(shape))
            yield _Shape(np.array(rows), found, codes.astype(np.int64) - ord("0"))


def _unix(shape: _Shape) -> Integers:
    """Seconds, or their thousandths, millionths or billionths: the number of digits tells which."""
    places = max(0, 16 - max(10, len(shape.text("whole"))))
    scale: int = 10**places
    times = shape.number("whole", 16) * scale + shape.fraction(places)
    # Up to 2050, which leaves out 2026011506 and its like: those are dates with an hour.
    packed_date = (len(shape.text("whole")) == 10) & (times // (10**6 * SECOND) >= 1990)
    return np.where(packed_date | (times > 2_524_608_000 * SECOND), NO_TIME, times)


def _serial(shape: _Shape) -> Integers:
    """A spreadsheet's count of days, which is rounded to the digits that it was saved with."""
    start = shape.found.start()
    days = shape.digits[:, start : start + 5] @ 10 ** np.arange(5, dtype=np.int64)[::-1] - _SPREADSHEET_1970
    step = 1000 if len(shape.text("part")) > 8 else SECOND
    within = np.rint(shape.fraction(15) / 1e15 * _DAY / step).astype(np.int64) * step
    return np.where((days >= 0) & (days < 47482), days * _DAY + within, NO_TIME)


def _calendar(shape: _Shape, order: DateOrder) -> Integers:
    year, month, day = _date(shape, order)
    hour, minute, second = shape.number("hour"), shape.number("minute"), shape.number("second")
    valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (minute < 60) & (second < 60)
    if half := shape.text("half").lower():
        valid &= hour <= 12
        hour = hour % 12 + 12 * half.startswith("p")
    within = ((hour * 60 + minute) * 60 + second) * SECOND + shape.fraction(6)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    # 24:00 is the end of its day.
    valid &= (day >= 1) & (day <= following - first) & (within <= _DAY)
    valid &= (shape.number("hours") <= 14) & (shape.number("minutes") < 60)
    offset = (shape.number("hours") * 60 + shape.number("minutes")) * 60 * SECOND
    times = (first + day - 1) * _DAY + within + (offset if shape.text("sign") == "-" else -offset)
    return np.where(valid, times, NO_TIME)


def _date(shape: _Shape, order: DateOrder) -> tuple[Integers, Integers, Integers]:
    year, month, day = shape.number("year"), shape.number("month"), shape.number("day")
    short_year = len(shape.text("year")) == 2
    if name := shape.text("name"):
        month = month + _MONTH_NUMBERS.get(name[:3].lower(), 0)
    elif between := shape.text("between"):
        a, b = shape.number("a"), shape.number("b")
        orders = {"dmy": (year, b, a), "mdy": (year, a, b), "ymd": (a, b, year)}
        year, month, day = orders[order(int(shape.rows[0]), between, short_year)]
    return (year + np.where(year < 70, 2000, 1900) if short_year else year), month, day
