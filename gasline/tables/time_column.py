"""The time of each row: from one column or two, in the right zone, with day and month in the right order."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import tzinfo

import numpy as np

from gasline.clock import zone_named
from gasline.metrology.arrays import Integers, Mask
from gasline.tables.cells import Block, CellError, quoted
from gasline.tables.header import Match
from gasline.tables.options import TableOptions
from gasline.tables.times import NO_TIME, date_orders, parse_times
from gasline.tables.zones import offsets, to_utc

_STANDARD_TIME = re.compile(r"std|standard|lst", re.IGNORECASE)
# One such as CET does not say whether the clock follows summer time.
_ABBREVIATION = re.compile(r"(?!LST|STD|ISO|UTC|GMT)[A-Z]{3,4}")
_ZONE_LIKE = re.compile(r"utc|gmt|мск|(africa|america|asia|australia|europe)/", re.IGNORECASE)
_HAS_DATE = re.compile(r"\d[-/.]\w+[-/.]\d+[T ,]|\d{4}")
_LONGEST_TIME = 100
_GIVE = "give --date-order dmy"
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?\s*$")


def _says_zone(unit: str) -> bool:
    """Whether the brackets of a header are about the zone, and not for example a format."""
    return bool(
        zone_named(unit) or _STANDARD_TIME.search(unit) or _ABBREVIATION.fullmatch(unit) or _ZONE_LIKE.search(unit)
    )


def _shortened(cells: Sequence[str]) -> Sequence[str]:
    """A cell that is too long for a time stays unreadable, but costs no more than others."""
    if max(map(len, cells)) <= _LONGEST_TIME:
        return cells
    return [text if len(text := cell.strip()) <= _LONGEST_TIME else f"{text[:_LONGEST_TIME]}?" for cell in cells]


class TimeColumn:
    def __init__(
        self, matches: Mapping[str, Match], zone: tzinfo, options: TableOptions, rescan: Callable[[], Iterator[Block]]
    ) -> None:
        self._indexes = [matches[name].index for name in ("date", "time") if name in matches]
        self._options, self._rescan = options, rescan
        self._orders_shown: set[str] | None = None
        units = [matches[name].unit for name in ("time", "date") if name in matches]
        stated = next((unit for unit in units if _says_zone(unit)), "")
        self._standard = not options.timezone and bool(_STANDARD_TIME.search(stated))
        named = zone_named(options.timezone or stated)
        if options.timezone and named is None:
            raise ValueError(
                f'--timezone {quoted(options.timezone)} is not a zone such as "Europe/Kyiv" or "UTC+02:00"'
            )
        if not options.timezone and (_ABBREVIATION.fullmatch(stated) or (named is None and _ZONE_LIKE.search(stated))):
            raise ValueError(f'the times are in {quoted(stated)}; name that zone, as in --timezone "UTC+02:00"')
        self._zone = named or zone

    def cells(self, block: Block) -> Sequence[str]:
        columns = [_shortened(block.columns[index]) for index in self._indexes]
        if len(columns) == 1:
            return columns[0]
        dates, clocks = columns
        if _HAS_DATE.match(clocks[0].strip()) or _HAS_DATE.match(clocks[0].strip()[1:]):
            return clocks
        days = {date: _MIDNIGHT.sub("", date).strip() for date in set(dates)}
        # Without its time a date is not midnight, but unreadable.
        return [f"{days[date]} {clock.strip() or '?'}" for date, clock in zip(dates, clocks, strict=True)]

    def ends_in_repeated_hour(self, block: Block) -> bool:
        """Such a block needs the rows after it, which show whether the hour comes a second time."""
        last = Block(block.lines[-20:], [column[-20:] for column in block.columns], block.misshapen[-20:])
        try:
            times, local = self._parse(self.cells(last))
        except CellError:
            return False
        before, after = offsets(times[local][-1:], self._zone, standard=self._standard)
        return bool((before > after).any())

    def read(self, block: Block) -> Integers:
        cells = self.cells(block)
        times, local = self._parse(cells)
        if (rows := np.flatnonzero(local & (times != NO_TIME))).size:
            times[rows] = to_utc(
                times[rows], rows, cells, self._zone, standard=self._standard, repeated_hour=self._options.repeated_hour
            )
        return times

    def _parse(self, cells: Sequence[str]) -> tuple[Integers, Mask]:
        return parse_times(cells, lambda row, between, short: self._order(cells[row], row, between, short))

    def _order(self, cell: str, row: int, between: str, short_year: bool) -> str:
        if self._options.date_order:
            return self._options.date_order
        if between == "-" and short_year:
            raise CellError(row, f"{quoted(cell)} may begin with the day, the month or the year; {_GIVE}, mdy or ymd")
        if self._orders_shown is None:
            self._orders_shown = set()
            for block in self._rescan():
                self._orders_shown |= date_orders(self.cells(block))
                if self._orders_shown - {"differs"}:
                    break
        shown = self._orders_shown - {"differs"}
        if len(shown) == 1:
            return next(iter(shown))
        # No country writes the month first with dots.
        if not shown and (between == "." or not self._orders_shown):
            return "dmy"
        reason = "the file has dates of both kinds" if shown else "no date in the file shows which"
        raise CellError(row, f"{quoted(cell)} may have the day or the month first, and {reason}; {_GIVE} or mdy")
