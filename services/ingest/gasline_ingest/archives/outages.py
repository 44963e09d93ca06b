"""Filling a source's outages, unaided. The records say what is lacking, whatever the outage's cause was."""

import asyncio
import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gasline import clock
from gasline.adjustments.archives.figures import fillings
from gasline.adjustments.archives.importing import AROUND, effect_of, judge
from gasline.adjustments.archives.rows import Rows, from_counter
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.past_settings import PastStretch
from gasline.errors import GaslineError, InputError
from gasline.metrology.arrays import Mask
from gasline.service import Service
from gasline.site.archive import Archive, device_base
from gasline.site.base import BaseConditions
from gasline_ingest.archives.faults import Faults
from gasline_ingest.archives.progress import (
    LEAST_MISSING,
    Progress,
    load_progress,
    look_at_closed_hours,
    oldest_kept,
    save_progress,
)
from gasline_ingest.archives.record_access import RecordAccess
from gasline_ingest.archives.records import ArchiveFault
from gasline_ingest.archives.ring import LATE, Logged, NotYet, Ring
from gasline_ingest.modbus.requests import DeviceAway, ReadFailed, Refused
from gasline_ingest.source import Assignment, Sink

log = logging.getLogger(__name__)

_LOOK_EVERY = 20.0
# A fault that may pass is tried again after this many looks.
_LOOKS_AFTER_A_FAULT = 15
# The hours before an outage that are read too, to compare the device with what was measured.
_COMPARED = 6 * clock.HOUR
# Nobody is there to overrule an objection, so two sound instruments must pass.
_TOLERANCE = 0.03
# The journal's key of an entry made here begins with this.
_REQUEST = "archive:"
_ALL_ARCHIVES = "the archives"


async def fill_outages(service: Service, assignment: Assignment[Any], sink: Sink, access: RecordAccess) -> None:
    """For ever."""
    faults = Faults(service, assignment.name, sink)
    filler = _Filler(service, assignment, sink, access, faults)
    try:
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            try:
                await filler.look()
                faults.end(_ALL_ARCHIVES)
            except Exception as error:
                # The polls must go on, whatever is wrong with an archive or the journal.
                if not isinstance(error, GaslineError):
                    log.exception("source %s: filling from the archives failed", assignment.name)
                faults.note(_ALL_ARCHIVES, f"nothing is filled: {error}", may_pass=True)
                await asyncio.sleep(_LOOKS_AFTER_A_FAULT * _LOOK_EVERY)
    finally:
        faults.end_all()


class _Filler:
    def __init__(
        self, service: Service, assignment: Assignment[Any], sink: Sink, access: RecordAccess, faults: Faults
    ) -> None:
        self._service, self._assignment, self._sink = service, assignment, sink
        self._access, self._faults = access, faults
        self._calendar = assignment.settings.calendar
        self._runs: dict[str, tuple[Archive, Progress]] = {}
        self._not_before: dict[str, int] = {}

    async def look(self) -> None:
        bus, hour = self._service.bus, self._calendar.hour_of(clock.now())
        if not self._sink.health.connected:
            return
        if not self._runs:
            archives = self._assignment.archives
            self._runs = {run: (archive, await load_progress(bus, run, archive)) for run, archive in archives}
        before = {run: (progress.until, len(progress.lacking)) for run, (_, progress) in self._runs.items()}
        if any(until != hour.start for until, _ in before.values()):
            async with self._access.turn:
                await look_at_closed_hours(await self._access.records(self._calendar), self._runs)
        for run, (archive, progress) in self._runs.items():
            if progress.lacking and clock.now() >= self._not_before.get(run, 0):
                await self._try(run, archive, progress)
            if before[run] != (progress.until, len(progress.lacking)):
                await save_progress(bus, run, progress)

    async def _try(self, run: str, archive: Archive, progress: Progress) -> None:
        # A slow clock shows only early in the hour, so that is when a fault is looked at again.
        again = self._calendar.hour_of(clock.now()).end + LATE
        place = _place(run, archive)
        try:
            objections = await self._fill(run, archive, progress)
        except (DeviceAway, NotYet):
            return
        except GaslineError as error:
            may_pass = isinstance(error, ReadFailed) and not isinstance(error, Refused)
            self._faults.note(place, f"nothing is filled: {error}", may_pass=may_pass)
            if may_pass:
                again = clock.now() + clock.microseconds(_LOOKS_AFTER_A_FAULT * _LOOK_EVERY)
        else:
            for objection in objections:
                self._faults.note(place, objection)
            if not objections:
                self._faults.end(place)
        self._not_before[run] = again if progress.lacking else 0

    def _report(self, run: str, archive: Archive, reason: str) -> None:
        """Of hours that are given up, which nobody can mend at the device."""
        self._sink.reject(_place(run, archive), reason)

    async def _fill(self, run: str, archive: Archive, progress: Progress) -> list[str]:
        """Returns why outages that it will try again are not filled."""
        assert self._sink.read_archive
        ring = await Ring.open(archive, self._assignment.settings, self._sink.read_archive)
        newest_end = await ring.newest_end(clock.now())
        oldest = oldest_kept(archive, clock.now())
        if gone := sum(hour < oldest - clock.HOUR for hour in progress.lacking):
            self._report(run, archive, f"{gone} h stay unfilled, as they are too old for the archive")
            progress.lacking = progress.lacking[gone:]
        if not (due := [hour for hour in progress.lacking if hour < newest_end]):
            return []
        async with self._access.turn:
            wanted = await _still_wanted(await self._access.records(self._calendar, [run]), due)
        done = set(due) - set(wanted)
        objections = []
        # One by one, so that an objection to one outage does not hold up the others.
        for hours in _outages(wanted):
            logged = await ring.between(hours[0] - _COMPARED, hours[-1] + clock.HOUR, newest_end)
            try:
                async with self._access.turn:
                    await self._enter(run, archive, _rows(archive, logged), hours)
                done.update(hours)
            except (ArchiveFault, InputError) as fault:
                first = clock.iso(hours[0], self._calendar.zone)
                objections.append(f"the outage from {first} on is not filled: {fault}")
        progress.lacking = [hour for hour in progress.lacking if hour not in done]
        return objections

    async def _enter(self, run: str, archive: Archive, rows: Rows, wanted: list[int]) -> None:
        if len(rows):
            records = await self._access.records(self._calendar, [run])
            stretches = await self._access.stretches(run, int(rows.start[0]) - AROUND, int(rows.end[-1]) + AROUND)
            _check_base_is_known(archive, stretches, wanted, self._assignment.settings.base)
            judged = await judge(records, rows, stretches, archive.base, _TOLERANCE)
            if judged.comparison.objections:
                raise ArchiveFault(judged.comparison.objections[0])
            rows = judged.rows
        if absent := [hour for hour in wanted if not _holding(rows, [hour]).any()]:
            reasons = rows.left_out_in_words(lambda index: f"record {index}") or ["the device has no whole record"]
            first = clock.iso(absent[0], self._calendar.zone)
            self._report(run, archive, f"{len(absent)} h from {first} on stay unfilled: {'; '.join(reasons)}")
        if not len(rows := rows.only(_holding(rows, wanted))):
            return
        rows = rows.only((await effect_of(records, run, rows, stretches)).is_needed)
        # An entry for each outage, so that each can be withdrawn alone.
        for part in np.split(np.arange(len(rows)), np.flatnonzero(rows.start[1:] > rows.end[:-1]) + 1):
            if len(own := rows.only(np.isin(np.arange(len(rows)), part))):
                draft = Draft(
                    "import",
                    "gasline",
                    f'an outage of the source "{archive.source}"',
                    f"table {archive.table} of device {archive.device}, records {own.place[0]} to {own.place[-1]}",
                    f"{_REQUEST}{own.start[0]}:{own.end[-1]}:{run}",
                    fillings=fillings(run, own, stretches),
                )
                entry, _ = await records.journal.append(draft, self._calendar)
                log.info("run %s: entry %d fills an outage from the device's archive", run, entry.number)


def _place(run: str, archive: Archive) -> str:
    return f"the archive of {run} (device {archive.device}, table {archive.table})"


def _check_base_is_known(
    archive: Archive, stretches: Sequence[PastStretch], hours: Sequence[int], present: BaseConditions
) -> None:
    """The device may have had either of the site's bases, and they can differ by less than the comparison shows."""
    bases = [one.setup.base for one in stretches if one.start < hours[-1] + clock.HOUR and hours[0] < one.end]
    if any(
        device_base(archive.base, one).model_dump() != device_base(archive.base, present).model_dump() for one in bases
    ):
        raise ArchiveFault("the site's base has changed since; state the device's own as the archive's `base`")


async def _still_wanted(records: IssuedRecords, hours: list[int]) -> list[int]:
    """Without the hours that late readings or an import have filled, and those that were ever entered from here."""
    wanted = []
    for date in sorted({records.calendar.date_of(hour) for hour in hours}):
        day = await records.day(date)
        entered = [loaded.entry for loaded in day.entries if loaded.entry.request.startswith(_REQUEST)]
        lacking = np.nansum([day.hourly.column("missing_s"), day.hourly.column("estimated_s")], axis=0)
        whole = {records.calendar.hour_of(start).start for start in day.hourly.start[lacking < LEAST_MISSING].tolist()}
        own = [hour for hour in hours if records.calendar.date_of(hour) == date and hour not in whole]
        wanted += [hour for hour in own if not any(entry.overlaps(hour, hour + 1) for entry in entered)]
    return wanted


def _outages(hours: Sequence[int]) -> list[list[int]]:
    """Hours that lie close together go together, as they are compared with the same measured ones."""
    groups: list[list[int]] = []
    for hour in hours:
        if groups and hour - groups[-1][-1] <= _COMPARED:
            groups[-1].append(hour)
        else:
            groups.append([hour])
    return groups


def _holding(rows: Rows, hours: Sequence[int]) -> Mask:
    return np.asarray(np.searchsorted(hours, rows.start) < np.searchsorted(hours, rows.end))


def _rows(archive: Archive, logged: Sequence[Logged]) -> Rows:
    if any(later.end < earlier.end for earlier, later in pairwise(logged)):
        raise ArchiveFault("the device's clock was set back among these records")
    start, end, index = np.array([(one.start, one.end, one.record.index) for one in logged], np.int64).reshape(-1, 3).T
    values = {
        item.name: item.unit.to_si(np.array([one.record.sent[item.name] for one in logged], float))
        for item in archive.parsed_items
        if item.unit and not item.unit.gauge
    }
    rows = from_counter(Rows(start, end, index, values))
    # A totaliser's step counts only over one period: a device that skips records has not counted meanwhile.
    whole = {(one.start, one.end) for one in logged if one.is_whole}
    rows = rows.only(
        np.array([span in whole for span in zip(rows.start.tolist(), rows.end.tolist(), strict=True)], bool)
    )
    if "standard_volume" not in values:
        counter = rows.column("standard_counter")
        step = np.spacing(counter.astype(np.float32))
        coarse = (step > 0.001 * rows.column("standard_volume")) & (step > 1.0)
        rows = rows.without(coarse, "its float32 totaliser has grown too large to show one period's gas")
    return rows
