"""The time that a statement covers."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from gasline.adjustments.times import in_words, parse_time
from gasline.bus.records import periods_of
from gasline.clock import HOUR
from gasline.errors import InputError
from gasline.periods import Calendar
from gasline.reports.as_of import AsOf

_LONGEST = 3660 * 24 * HOUR


@dataclass(frozen=True, slots=True)
class Span:
    """As a person writes it: a month of gas days, or a start and an end."""

    # Such as "2026-01", "this" or "last".
    month: str | None = None
    # Full hours, as `parse_time` takes them. Without an end, or with "now", it ends with the last full hour.
    start: str | None = None
    end: str | None = None

    def check(self, calendar: Calendar, now: int) -> None:
        """The mistakes that show without the bus."""
        if self.month is None:
            self._times(calendar, now)
        elif self.start or self.end:
            raise InputError("give either --month, or --from and --to")
        else:
            self.first_of_month(calendar, now)

    def first_of_month(self, calendar: Calendar, now: int) -> date:
        written, this = (self.month or "").strip().lower(), calendar.date_of(now).replace(day=1)
        last = (this - timedelta(1)).replace(day=1)
        if written in ("this", "last"):
            return this if written == "this" else last
        if found := re.fullmatch(r"(19[89]\d|2[01]\d\d)-(0?[1-9]|1[0-2])", written):
            return date(int(found[1]), int(found[2]), 1)
        raise InputError(f'--month "{self.month}" is not a month; write for example {last:%Y-%m}, "this" or "last"')

    async def bounds(self, past: AsOf) -> tuple[int, int]:
        """A month's are those of its gas days as they were recorded."""
        bus, calendar = past.records.journal.bus, past.records.calendar
        self.check(calendar, past.time)
        if self.month is None:
            return self._times(calendar, past.time)
        first = self.first_of_month(calendar, past.time)
        last = (first + timedelta(31)).replace(day=1) - timedelta(1)
        _, first_days = await periods_of(bus, calendar, first)
        _, last_days = await periods_of(bus, calendar, last)
        return first_days[0].start, last_days[-1].end

    def _times(self, calendar: Calendar, now: int) -> tuple[int, int]:
        if self.start is None:
            raise InputError('--from is missing; write for example --from 2026-01-15 or --from "2026-01-15 09:00"')
        start = parse_time(self.start, calendar, "--from")
        is_now = self.end is None or self.end.strip().lower() == "now"
        end = calendar.hour_of(now).start if is_now else parse_time(str(self.end), calendar, "--to")
        for option, time in (("--from", start), ("--to", end)):
            if (hour := calendar.hour_of(time).start) != time:
                raise InputError(
                    f"{option} {in_words(time, calendar)} is within an hour, and a record cannot be divided; "
                    f'write for example "{in_words(hour, calendar)}"'
                )
        if end <= start:
            raise InputError(
                f"--to {in_words(end, calendar)} is not after --from {in_words(start, calendar)}; "
                "a date alone is the start of its gas day, so one whole day ends on the next date"
            )
        if end - start > _LONGEST:
            raise InputError("--from and --to are more than ten years apart; check them")
        return start, end
