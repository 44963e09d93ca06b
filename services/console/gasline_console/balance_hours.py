"""Balances' hours for the console. Each is computed once, and again only when its records or the journal change."""

from collections.abc import Sequence
from datetime import date

from gasline.adjustments.issued import IssuedRecords
from gasline.balances.hours import BalanceHour, Layout
from gasline.balances.reading import BalanceReader, hour_pairs
from gasline.bus.records import records_subject
from gasline.periods import Period
from gasline.site import Site

_MOST_KEPT = 50_000
# The messages of an hour and of the one before it, and the journal's entries.
_Version = tuple[int, int, int]
Days = dict[date, list[BalanceHour]]


class BalanceHours:
    def __init__(self) -> None:
        self._site: Site | None = None
        self._kept: dict[tuple[str, Period], tuple[_Version, BalanceHour]] = {}

    async def read(
        self, site: Site, records: IssuedRecords, names: Sequence[str], start: int, end: int
    ) -> dict[str, Days]:
        """By balance and gas day, the hours that end after `start`, and at or before `end`."""
        if site is not self._site or len(self._kept) > _MOST_KEPT:
            self._site, self._kept = site, {}
        # Another request may begin a new store meanwhile.
        kept, dates = self._kept, await records.dates(start, end)
        if not names or not dates:
            return {name: {} for name in names}
        days = await hour_pairs(records, dates[0], dates[-1])
        days = {day: [pair for pair in pairs if start < pair[1].end <= end] for day, pairs in days.items()}
        pairs = [pair for own in days.values() for pair in own]
        versions = await _versions(records, pairs)
        # A message that came after the journal was read is counted, and may not be read.
        records = IssuedRecords(await records.journal.renewed(), records.calendar)

        def is_current(hour: Period) -> bool:
            return all((name, hour) in kept and kept[name, hour][0] == versions[hour] for name in names)

        reader = BalanceReader(records, Layout({name: site.balances[name] for name in names}))
        async for balances, _ in reader.hours([pair for pair in pairs if not is_current(pair[1])]):
            for number, name in enumerate(names):
                kept[name, balances.period] = versions[balances.period], balances.of(number)
        return {
            name: {day: [kept[name, hour][1] for _, hour in own] for day, own in days.items() if own} for name in names
        }


async def _versions(records: IssuedRecords, pairs: Sequence[tuple[Period | None, Period]]) -> dict[Period, _Version]:
    subjects = {hour: records_subject("hourly", hour.start) for pair in pairs for hour in pair if hour}
    counts: dict[str, int] = {}
    for day in {subject.rpartition(".")[0] for subject in subjects.values()}:
        counts |= await records.journal.bus.message_counts(f"{day}.*")
    entries = len(records.journal.entries)
    return {
        hour: (counts.get(subjects[earlier], 0) if earlier else 0, counts.get(subjects[hour], 0), entries)
        for earlier, hour in pairs
    }
