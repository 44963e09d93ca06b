"""The hours and gas days that records cover, in the site's time zone."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from gasline.clock import HOUR, from_datetime, to_datetime

PeriodKind = Literal["hourly", "daily"]


@dataclass(frozen=True, slots=True)
class Period:
    """From `start` up to, and without, `end`."""

    kind: PeriodKind
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Calendar:
    zone: ZoneInfo
    gas_day_start: time

    def gas_day(self, day: date) -> Period:
        """The gas day that starts on this date: 23 or 25 hours when the clocks change in it."""
        start, end = (datetime.combine(day + timedelta(days), self.gas_day_start, self.zone) for days in (0, 1))
        return Period("daily", from_datetime(start), from_datetime(end))

    def day_of(self, moment: int) -> Period:
        today = to_datetime(moment, self.zone).date()
        period = self.gas_day(today)
        return period if moment >= period.start else self.gas_day(today - timedelta(1))

    def date_of(self, moment: int) -> date:
        """The date on which the gas day of that moment starts."""
        return to_datetime(self.day_of(moment).start, self.zone).date()

    def dates(self, start: int, end: int) -> list[date]:
        """The dates of the gas days that overlap the time from `start` up to `end`."""
        first = self.date_of(start)
        count = (self.date_of(end - 1) - first).days + 1 if start < end else 0
        return [first + timedelta(days) for days in range(count)]

    def hour_of(self, moment: int) -> Period:
        # Counted from the start of the gas day, so that hours tile it even where clocks change by half an hour.
        day = self.day_of(moment)
        start = moment - (moment - day.start) % HOUR
        return Period("hourly", start, min(start + HOUR, day.end))
