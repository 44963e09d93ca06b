"""Reading the site's issued hours from the bus, each once all partitions have closed it."""

import time
from collections.abc import AsyncGenerator, Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.record_table import RecordTable
from gasline.bus.encoding import decode
from gasline.bus.feed import Delivery
from gasline.bus.jetstream import Bus
from gasline.bus.records import Records, periods_of, records_subject, totals_subject
from gasline.bus.streams import partition_of
from gasline.bus.unreadable import readable
from gasline.periods import Calendar, Period

# Seconds without progress after which a partition is no longer waited for.
GRACE = 600.0
_MINUTE = 60 * clock.SECOND
# How long after its issue an hour waits: for a counter's last seconds, for the next reading of a flow computer's
# counter, and where it is incomplete for late readings or an archive.
_WAIT, _DEVICE_WAIT, _INCOMPLETE_WAIT = _MINUTE, 6 * _MINUTE, 15 * _MINUTE
_DAY = 24 * clock.HOUR


@dataclass(frozen=True, slots=True)
class ClosedHour:
    records: Records
    # Whether a revision may well complete it soon.
    unsettled: bool


class ClosedHours:
    """The hours of these runs."""

    def __init__(self, bus: Bus, calendar: Calendar, runs: Collection[str]) -> None:
        self._bus, self._calendar, self._runs = bus, calendar, runs
        self._partitions = {partition_of(run, bus.partitions) for run in runs}
        self._journal = Journal(bus)
        # By partition: how far it had computed, and when by the monotonic clock that was first seen.
        self._progress: dict[int, tuple[int, float]] = {}

    async def closed_until(self) -> int | None:
        """Where the open hour begins, by compute's word and not by our clock. None if compute has never run."""
        moving, stalled = list[int](), list[int]()
        for partition in self._partitions:
            subject = totals_subject("hourly", partition, 0)
            last = await self._bus.last(subject)
            found = [Delivery(subject, last.sequence, 0, last.data)] if last else []
            for hour in readable(self._bus, found, partial(decode, kind=Records)):
                if self._progress.get(partition, (None,))[0] != hour.end:
                    self._progress[partition] = hour.end, time.monotonic()
                (stalled if time.monotonic() - self._progress[partition][1] > GRACE else moving).append(hour.start)
        return min(moving) if moving else max(stalled, default=None)

    async def first_recorded(self, start: int, end: int) -> int:
        """A time from `start` on before which there is no record. It spares a young site the reading of empty weeks."""
        self._journal = await self._journal.renewed()
        for day in range(start // _DAY, end // _DAY + 1):
            entered = any(entry.overlaps(day * _DAY, (day + 1) * _DAY) for entry in self._journal.entries)
            if entered or await self._bus.subjects(f"gasline.records.hourly.{day}.*"):
                return max(start, day * _DAY)
        return end

    async def read(self, start: int, end: int) -> AsyncGenerator[ClosedHour, None]:
        """The hours that lie within that time, in order. Raises `FormatError` at a journal entry that is damaged."""
        self._journal = await self._journal.renewed()
        issued = IssuedRecords(self._journal, self._calendar, leaves_out_damaged=True)
        dates = self._calendar.dates(start, end)
        # The gas day's start or the zone may have changed since, and moved an hour to a date beside these.
        for day in [dates[0] - timedelta(1), *dates, dates[-1] + timedelta(1)] if dates else []:
            periods, _ = await periods_of(self._bus, self._calendar, day)
            if hours := [hour for hour in periods if start <= hour.start and hour.end <= end]:
                changed, entered = await self._entered(issued, day, hours)
                for hour in hours:
                    measured = await issued.measured(records_subject("hourly", hour.start))
                    yield self._closed(hour, measured, changed, entered)
                start = hours[-1].end

    async def _entered(self, issued: IssuedRecords, day: date, hours: list[Period]) -> tuple[set[str], RecordTable]:
        """The runs that the journal concerns, and their issued hours. Only they need the whole day to be read."""
        self._journal.check()
        entries = [entry for entry in self._journal.entries if entry.overlaps(hours[0].start, hours[-1].end)]
        runs = {run for entry in entries for run in entry.runs if run in self._runs}
        return runs, (await replace(issued, runs=runs).day(day)).hourly if runs else RecordTable.blank("hourly", [])

    def _closed(self, hour: Period, measured: RecordTable, changed: set[str], entered: RecordTable) -> ClosedHour:
        closed_at = int(measured.issued[measured.revision == 1].max(initial=0))
        parts = [
            measured[measured.is_latest() & measured.of_runs(self._runs) & ~measured.of_runs(changed)],
            entered[(hour.start <= entered.start) & (entered.start < hour.end)],
        ]
        rows = RecordTable.joined("hourly", parts)
        return ClosedHour(_as_records(hour, rows), 0 <= clock.now() - closed_at < _wait_for(rows))


def _wait_for(rows: RecordTable) -> int:
    if any((rows.column(name) > 0).any() for name in ("missing_s", "uncertain_s", "device_missing_s")):
        return _INCOMPLETE_WAIT
    return _WAIT if np.isnan(rows.column("device_standard_volume_m3")).all() else _DEVICE_WAIT


def _as_records(hour: Period, rows: RecordTable) -> Records:
    """A run that moved or changed its base in the hour has several rows. The last stands, as part of an hour."""
    if (rows.start > hour.start).any():
        last = {rows.run[row]: row for row in np.argsort(rows.start, kind="stable").tolist()}
        rows = rows[np.array(sorted(last.values()), np.int64)]
    uncovered = (hour.end - hour.start - (rows.end - rows.start)) / clock.SECOND
    fields = rows.fields | {"missing_s": np.nan_to_num(rows.column("missing_s")) + uncovered} if len(rows) else {}
    labels = rows.run.tolist(), rows.station.tolist(), rows.gas.tolist(), rows.revision.tolist()
    return Records("hourly", hour.start, hour.end, int(rows.issued.max(initial=hour.end)), *labels, fields)
