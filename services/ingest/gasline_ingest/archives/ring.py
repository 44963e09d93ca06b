"""An archive's ring of records: its newest, and the records of a stretch of time, with as few reads as can be."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from gasline import clock
from gasline.errors import GaslineError
from gasline.site.archive import Archive
from gasline.site.settings import Settings
from gasline_ingest.archives.records import ArchiveFault, ArchiveRecord, parse_record
from gasline_ingest.modbus.values import number_at
from gasline_ingest.source import Sink

Read = Callable[[Archive, int | None], Awaitable[bytes]]

# A device may write its record this long before or after the period's end, by our clock.
EARLY, LATE = 120 * clock.SECOND, 300 * clock.SECOND
_DAY = 24 * clock.HOUR


class NotYet(ArchiveFault):
    """The device and the host are on either side of the end of a period."""


@dataclass(frozen=True, slots=True)
class Logged:
    record: ArchiveRecord
    start: int
    end: int
    # Whether its neighbours show that it covers all of its period, and no more.
    is_whole: bool


class Ring:
    """As it stood when it was opened. A record's age is the number of records that are newer."""

    def __init__(self, archive: Archive, settings: Settings, read: Read, newest: int) -> None:
        self._archive, self._read, self._newest = archive, read, newest
        self._calendar = settings.calendar
        self._zone = clock.zone_named(archive.timezone or "") or settings.zone
        self._period = clock.HOUR if archive.period == "hour" else _DAY
        self._records: dict[int, ArchiveRecord] = {}

    @classmethod
    async def open(cls, archive: Archive, settings: Settings, read: Read) -> Self:
        location, first = archive.index_location, archive.first_index
        index = number_at(location, await read(archive, None), location.start)
        is_next = archive.index_points_at == "next"
        if not (math.isfinite(index) and index == int(index) and first <= index < first + archive.size + is_next):
            raise ArchiveFault(
                f"register {archive.index_register} holds {index:g}, which is no index from {first} to "
                f"{first + archive.size - 1}; check `index_register`, `first_index` and `size`"
            )
        return cls(archive, settings, read, int(index) - is_next)

    async def record(self, age: int) -> ArchiveRecord:
        if age not in self._records:
            archive = self._archive
            index = archive.first_index + (self._newest - age - archive.first_index) % archive.size
            self._records[age] = parse_record(archive, index, await self._read(archive, index))
        return self._records[age]

    async def newest_end(self, now: int) -> int:
        """Raises `ArchiveFault` unless the newest record is that of the period that ended last."""
        newest = await self.record(0)
        if newest.stamp is None:
            raise ArchiveFault(
                f"record {newest.index} has {newest.sent['date']:g} and {newest.sent['time']:g} for its date and time; "
                "check `items`, `date_format`, `time_format` and `order`"
            )
        ends = self._ends(newest.stamp)
        if len(ends) > 1 and (await self.record(1)).stamp == newest.stamp:
            del ends[0]
        end = ends[0]
        overdue = now - self._moved(end, 1)
        if end <= now and overdue < 0:
            return end
        fault = NotYet if end - now <= EARLY and overdue <= LATE else ArchiveFault
        how = f"ends {clock.span_in_words(end - now)} {'ahead of our clock' if end > now else 'ago'}"
        raise fault(f"the newest record, of {newest.stamp}, {how}; check the device's clock, `timezone` and `stamp`")

    async def between(self, start: int, end: int, newest_end: int) -> list[Logged]:
        """Oldest first: the records that overlap that time, and the one before them."""
        age = await self._age_at(start, newest_end)
        while age < self._archive.size - 1 and len(self._ends((await self.record(age)).stamp)) > 1:
            age += 1
        found: list[Logged] = []
        previous, was_repeated = None, False
        for record_age in range(age, -1, -1):
            if previous is not None and previous >= end and not (was_repeated or self._archive.stamp == "start"):
                break
            record = await self.record(record_age)
            if not (ends := self._ends(record.stamp)):
                previous, was_repeated = None, False
                continue
            # Of a time that comes twice in autumn, the first that follows the record before.
            own = next((one for one in ends if previous is None or one > previous), ends[-1])
            follows = self._moved(own, -1) == previous and self._calendar.hour_of(own).start == own
            if found and not follows and (was_repeated or self._archive.stamp == "start"):
                # A device that logs the repeated hour once may have put either hour into it, or both.
                found[-1] = Logged(found[-1].record, found[-1].start, found[-1].end, is_whole=False)
            if previous is not None and previous >= end:
                break
            found.append(Logged(record, self._moved(own, -1), own, follows))
            previous, was_repeated = own, len(ends) > 1
        return found

    async def _age_at(self, time: int, newest_end: int) -> int:
        """Of the newest record that ends at or before a time, or else of the oldest. A ring may skip periods."""
        low, high = 0, self._archive.size - 1
        age = math.ceil((newest_end - time) / self._period)
        tries = [age, age - 1]
        while low < high:
            age = min(max(tries.pop(0), low), high - 1) if tries else (low + high) // 2
            ends = self._ends((await self.record(age)).stamp)
            # Beyond the oldest lie records that were never written, and perhaps one that is newer than the newest.
            if not ends or ends[-1] <= time or ends[0] > newest_end:
                high = age
            else:
                low = age + 1
        return low

    def _ends(self, stamp: datetime | None) -> list[int]:
        """The end of a record's period: two in the hour that comes twice, and none without a stamp."""
        if stamp is None:
            return []
        if (rounded := stamp + timedelta(minutes=1)).minute <= 1:
            stamp = rounded.replace(minute=0, second=0)
        first, second = (clock.from_datetime(stamp.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        times = [first, second] if first < second else [first]
        return times if self._archive.stamp == "end" else [self._moved(time, 1) for time in times]

    def _moved(self, time: int, periods: int) -> int:
        if self._archive.period == "hour":
            return time + periods * clock.HOUR
        return clock.from_datetime(clock.to_datetime(time, self._zone) + timedelta(periods))


async def describe_newest(archive: Archive, settings: Settings, sink: Sink, patience: float) -> tuple[bool, str]:
    """Whether the archive can be used, and its newest record in words."""
    assert sink.read_archive
    words = []
    try:
        async with asyncio.timeout(patience):
            ring = await Ring.open(archive, settings, sink.read_archive)
            newest = await ring.record(0)
            items = [item for item in archive.parsed_items if item.unit]
            values = ", ".join(f"{item.name} {newest.sent[item.name]:.7g} {item.written_unit}" for item in items)
            stamp = f"{archive.period}'s {archive.stamp} {newest.stamp or 'unreadable'}"
            words.append(f"its newest record is {newest.index}: {stamp}, {values}")
            await ring.newest_end(clock.now())
    except NotYet:
        pass
    except (GaslineError, TimeoutError) as error:
        return False, "; ".join([str(error) or f"it was not read in {patience:g} s; raise --wait", *words])
    return True, words[0]
