"""Outages in records of version 1.0.0 whose gas a counter has brought afterwards.

That version put the whole advance into the hour in which the counter came back, and left the hours of the outage
missing. Nothing in their records shows it, so they are looked for when an entry is made.
"""

from collections.abc import Sequence

from gasline import clock
from gasline.adjustments.entries import Filling
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.times import in_words
from gasline.bus.events import read_events
from gasline.bus.jetstream import Bus
from gasline.bus.records import Record
from gasline.bus.streams import ALL_RECORDS
from gasline.errors import InputError
from gasline.periods import Calendar

# How far beyond an entry the ends of an outage are looked for.
_REACH = 35 * 24 * clock.HOUR


async def check_not_counted(bus: Bus, calendar: Calendar, fillings: Sequence[Filling]) -> None:
    """Raises InputError for such an outage. A device's longer rows pass: they add only what the hours lack of them."""
    if not fillings or not any(event.version == "1.0.0" for event in await read_events(bus, 0, clock.now())):
        return
    for run in dict.fromkeys(filling.run for filling in fillings):
        own = [filling for filling in fillings if filling.run == run]
        start, end = min(int(one.start[0]) for one in own), max(int(one.end[-1]) for one in own)
        for since, until, back in await _outages(bus, calendar, run, start, end):
            if any(
                ((one.start < until) & (since < one.end) & (one.end - one.start <= clock.HOUR)).any() for one in own
            ):
                raise InputError(
                    f"run {run}: filling {in_words(since, calendar)} to {in_words(until, calendar)} would count its "
                    "gas twice, as version 1.0.0 put the counter's advance into the hour from "
                    f"{in_words(back, calendar)}; leave that time out"
                )


async def _outages(bus: Bus, calendar: Calendar, run: str, start: int, end: int) -> list[tuple[int, int, int]]:
    """Each from the start of its first hour to the end of its last, with the hour in which the counter came back."""
    no_entries = Journal(bus)
    no_entries.until = await bus.last_sequence(ALL_RECORDS)
    found: list[tuple[int, int, int]] = []
    before = None
    async for day in IssuedRecords(no_entries, calendar, [run]).days(start - _REACH, end + _REACH):
        for hour in sorted(day.hourly, key=lambda hour: hour.start):
            if "actual_volume_m3" not in hour.fields:
                continue
            # Only that version's records state no base. The step over an outage made its cycle uncertain.
            if before and not any(hour.base) and hour.fields["uncertain_s"] and _counted_all(hour):
                since = before.start if before.fields["missing_s"] and _counted_all(before) else before.end
                until = hour.end if hour.fields["missing_s"] else hour.start
                if since < until:
                    found.append((since, until, hour.start))
            if hour.start >= end:
                return found
            before = hour
    return found


def _counted_all(hour: Record) -> bool:
    """Whether it is a counter's, with nothing that lacked a pressure or a temperature."""
    return hour.fields.get("unconverted_volume_m3") == 0
