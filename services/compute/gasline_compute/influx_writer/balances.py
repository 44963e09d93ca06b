"""The measurement `balance`: a point for each balance and closed hour."""

from collections.abc import AsyncIterator, Sequence
from datetime import timedelta

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.balances.hours import Balances, Layout
from gasline.balances.reading import BalanceReader, hour_pairs
from gasline.bus.feed import Delivery
from gasline.bus.records import period_start, records_subject
from gasline.periods import Period
from gasline.site import Site
from gasline_compute.influx_writer.changes import Deletion, WriteBatch
from gasline_compute.influx_writer.lines import line


async def balance_changes(journal: Journal, site: Site, deliveries: Sequence[Delivery]) -> AsyncIterator[WriteBatch]:
    """For the hours that these messages of the records stream change. `journal` must have been read after them."""
    if not site.balances:
        return
    layout, calendar = Layout(site.balances), site.settings.calendar
    sequences, subjects = {one.sequence for one in deliveries}, {one.subject for one in deliveries}
    spans = [
        (entry.start, entry.end)
        for entry in journal.entries
        if entry.sequence in sequences and not layout.numbers.keys().isdisjoint(entry.runs)
    ]
    for subject in subjects:
        if (start := period_start(subject)) is not None and subject == records_subject("hourly", start):
            spans.append((start, start + 1))

    def is_changed(hour: Period | None) -> bool:
        return hour is not None and any(start < hour.end and hour.start < end for start, end in spans)

    # The state at an hour's end is also the line pack at the next one's start.
    has_pack, now = len(layout.section_volume) > 0, clock.now()
    dates = {day for start, end in spans for day in calendar.dates(start, min(end, now) + 2 * clock.HOUR)}
    records = IssuedRecords(journal, calendar, leaves_out_damaged=True)
    reader = BalanceReader(records, layout)
    # The day before too, in case the gas day's start has changed since.
    for day in sorted(dates | {day - timedelta(1) for day in dates}):
        pairs = (await hour_pairs(records, day, day)).get(day, [])
        wanted = [
            (earlier, hour)
            for earlier, hour in pairs
            if hour.end <= now and (is_changed(hour) or (has_pack and is_changed(earlier)))
        ]
        async for balances, revised in reader.hours(wanted):
            yield _change(balances, revised)


def _change(balances: Balances, revised: bool) -> WriteBatch:
    start, lines, lacking = balances.period.start, [], []
    for number, name in enumerate(balances.layout.names):
        hour = balances.of(number)
        figures = hour.figures()
        state: dict[str, float | str] = {"judged": float(not hour.reason), "state": hour.state, "reason": hour.reason}
        lines.append(line("balance", {"balance": name}, {**figures, **state}, start))
        if figures["imbalance_pct"] is None:
            lacking.append(name)
    # The figures of an earlier revision would survive a point that has none.
    return WriteBatch(lines, [Deletion("balance", "balance", lacking, start, start)] if revised and lacking else [])
