"""Balances' hours from the issued records on the bus."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from gasline.adjustments.issued import IssuedDay, IssuedRecords
from gasline.adjustments.record_table import RecordTable
from gasline.balances.hours import Balances, Layout, RunHour
from gasline.bus.records import periods_of, records_subject
from gasline.periods import Period


class BalanceReader:
    def __init__(self, records: IssuedRecords, layout: Layout) -> None:
        self._records, self._layout = replace(records, runs=layout.runs, running={}), layout
        self._day: IssuedDay | None = None

    async def hours(self, wanted: Sequence[tuple[Period | None, Period]]) -> AsyncIterator[tuple[Balances, bool]]:
        """For each pair of `hour_pairs`: the balances, and whether a record that they rest on was ever revised."""
        last: tuple[RunHour, bool] | None = None
        for earlier, period in wanted:
            before, revised = np.full(len(self._layout.runs), np.nan), False
            if earlier and len(self._layout.section_volume):
                last = last if last and last[0].period == earlier else await self._read(earlier)
                before, revised = last[0].conversion_at_end(), last[1]
            last = await self._read(period)
            yield Balances(self._layout, last[0], before), revised or last[1]

    async def _read(self, period: Period) -> tuple[RunHour, bool]:
        records = self._records
        records.journal.check()
        if any(entry.overlaps(period.start, period.end) for entry in records.journal.entries):
            return RunHour(self._layout, period, await self._adjusted(period)), True
        # Without an entry one hour is enough, and costs a twenty-fourth of its day.
        table = await records.measured(records_subject("hourly", period.start), self._layout.runs)
        return RunHour(self._layout, period, table[table.is_latest()]), bool((table.revision > 1).any())

    async def _adjusted(self, period: Period) -> RecordTable:
        if self._day is None or period not in self._day.hours:
            self._day = await self._records.day((await self._records.dates(period.start, period.start + 1))[0])
        return self._day.hourly[self._day.hourly.revision > 0]


async def hour_pairs(records: IssuedRecords, first: date, last: date) -> dict[date, list[tuple[Period | None, Period]]]:
    """The hours of these gas days as they were recorded, each after the hour that ends at its start."""
    days: dict[date, list[tuple[Period | None, Period]]] = {}
    earlier = None
    for number in range(-1, (last - first).days + 1):
        day = first + timedelta(number)
        for hour in (await periods_of(records.journal.bus, records.calendar, day))[0]:
            if number >= 0:
                days.setdefault(day, []).append((earlier if earlier and earlier.end == hour.start else None, hour))
            earlier = hour
    return days
