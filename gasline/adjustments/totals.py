"""Running totals that follow their hours.

A total is the measured total plus what the journal changes in all hours so far. Going through years of adjustments for
each reading would be slow, so compute saves that sum now and then, and a reader brings it up to date from the gas days
that have changed since. The saved sum is only a short cut: without it the same figures come out.
"""

import asyncio
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import msgspec
import numpy as np

from gasline.adjustments.differences import HOURS, added, summed, with_measured_parts
from gasline.adjustments.fills import bases_of, fits
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.issuing import ChangedHours
from gasline.adjustments.journal import DamagedEntry, Journal
from gasline.adjustments.record_table import RecordTable
from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.feed import stored_until
from gasline.bus.jetstream import Bus
from gasline.bus.records import StatedBase, period_start
from gasline.bus.streams import partition_of
from gasline.clock import HOUR, SECOND

TOTALS_KEY = "journal.totals"
# Differences are summed as whole multiples of 1/_SCALE, so that one can be taken out again without a trace.
_SCALE = 2.0**60
# In seconds of processor time for one gas day. After more, the process is left to its other tasks for as long.
_LONG_WORK = 0.05

# The run, which of its totals it is (they end when it moves), and the base of the hours.
_Owner = tuple[str, int, StatedBase]
_Sums = dict[_Owner, dict[str, int]]


class SavedTotals(msgspec.Struct):
    # By partition, when a rewind began its totals anew. Earlier hours are not in them.
    begun: dict[int, int] = {}
    until: int = 0
    # All else that the sums depend on.
    made_with: str = ""
    # As text, because the numbers have more than 64 bits.
    sums: list[tuple[_Owner, dict[str, str]]] = []


async def issued_totals(records: IssuedRecords) -> RecordTable:
    """The running totals of the chosen runs and stations. Raises `FormatError` as `IssuedRecords.day` does."""
    totals = records.running["total"]
    if records.runs or records.stations:
        runs = {*records.runs, *totals.run[np.isin(totals.station, list(records.stations))]}
        totals, records = totals[totals.of_runs(runs)], replace(records, runs=runs, stations=())
    if not records.journal.entries or not len(totals):
        return totals
    saved = await _read_saved(records.journal.bus)
    sums = await _closed_sums(records, saved)
    open_hours = records.running["hourly"]
    start, end = open_hours.start.min(initial=totals.end.max()), open_hours.end.max(initial=0)
    if await records.journal.load(int(start), int(end), records.runs or None):
        async for day in records.days(int(start), int(end)):
            _add(sums, day.issued.open, 1, records, saved)
    return _with_sums(totals, sums, records, saved)


async def totals_to_save(records: IssuedRecords) -> bytes:
    """For the checkpoint `TOTALS_KEY`. `records` must have all runs. The adjusted hours that it meets are kept."""
    records = replace(records, keeps_hours=True)
    saved, journal = await _read_saved(records.journal.bus), records.journal
    sums = await _closed_sums(records, saved)
    rows = [(owner, {name: str(value) for name, value in row.items() if value}) for owner, row in sums.items()]
    return encode(SavedTotals(saved.begun, journal.until, _made_with(records, journal.until), rows), compress=True)


async def forget_saved_totals(bus: Bus, begun: dict[int, int]) -> None:
    """For a rewind, which deletes records that the saved sums rest on."""
    checkpoint = Checkpoint(bus, TOTALS_KEY)
    await checkpoint.claim()
    await checkpoint.save(encode(SavedTotals((await _read_saved(bus)).begun | begun)))


async def _read_saved(bus: Bus) -> SavedTotals:
    found = await read_checkpoint(bus, TOTALS_KEY)
    return decode(found, SavedTotals) if found else SavedTotals()


def _made_with(records: IssuedRecords, until: int) -> str:
    entries = records.journal.at(until).entries
    damaged = [entry.number for entry in entries if entry.kind == "damaged"]
    calendar, last = records.calendar, entries[-1].time if entries else 0
    return f"{calendar.zone.key} {calendar.gas_day_start} {len(entries)} {last} {damaged}"


async def _closed_sums(records: IssuedRecords, saved: SavedTotals) -> _Sums:
    # What was saved a moment after these records were read is ahead of them, and is brought back in the same way.
    later = records
    if saved.until > records.journal.until:
        later = replace(records, journal=await records.journal.renewed())
    if saved.made_with == _made_with(later, saved.until):
        chosen = set(records.runs)
        rows = [(owner, row) for owner, row in saved.sums if not chosen or owner[0] in chosen]
        sums = {owner: {name: int(value) for name, value in row.items()} for owner, row in rows}
        try:
            return await _moved(sums, later, saved.until, records.journal.until, saved)
        except DamagedEntry:
            # It may have been withdrawn since, and then the sums can be made without it.
            pass
    return await _moved({}, records, 0, records.journal.until, saved)


async def _moved(sums: _Sums, records: IssuedRecords, since: int, until: int, saved: SavedTotals) -> _Sums:
    """The sums of one place in the stream, made into those of another."""
    records.journal.at(until).check()
    for day in await _changed_days(records, min(since, until), max(since, until)):
        for sequence, sign in ((since, -1), (until, 1)):
            if (earlier := records.at(sequence)).journal.entries:
                began = time.process_time()
                _add(sums, (await earlier.day(day)).issued.closed, sign, records, saved)
                # After a rewind there may be years to go through, and the process has its cycles to compute too.
                if (work := time.process_time() - began) > _LONG_WORK:
                    await asyncio.sleep(work)
    return {owner: row for owner, row in sums.items() if row.get(HOURS)}


async def _changed_days(records: IssuedRecords, after: int, until: int) -> list[date]:
    journal, chosen = records.journal.at(until), set(records.runs)
    entries = [entry for entry in journal.entries if not chosen or not chosen.isdisjoint(entry.runs)]
    spans = {(entry.start, entry.end) for entry in entries if entry.sequence > after}
    if earlier := [entry for entry in entries if entry.sequence <= after]:
        async for found in stored_until(journal.bus, "gasline.records.hourly.>", until, after):
            start = period_start(found.subject) or 0
            if any(entry.overlaps(start, start + HOUR) for entry in earlier):
                spans.add((start, start + 1))
    return sorted({day for span in _merged(spans) for day in await records.dates(*span)})


def _merged(spans: set[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + HOUR:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


def _add(sums: _Sums, changed: ChangedHours, sign: int, records: IssuedRecords, saved: SavedTotals) -> None:
    if not len(changed.hours):
        return
    owners: dict[_Owner, int] = {}
    rows = [owners.setdefault(owner, len(owners)) if owner else -1 for owner in _owners(changed.hours, records, saved)]
    for name, column in summed(changed.change, np.array(rows), len(owners)).items():
        for owner, value in zip(owners, (column * _SCALE).tolist(), strict=True):
            row = sums.setdefault(owner, {})
            row[name] = row.get(name, 0) + sign * round(value)


def _owners(hours: RecordTable, records: IssuedRecords, saved: SavedTotals) -> Iterator[_Owner | None]:
    totals = records.running["total"]
    ends: dict[str, list[int]] = defaultdict(list)
    for run, end in zip(totals.run.tolist(), totals.end.tolist(), strict=True):
        ends[run].append(end)
    begun = {run: _begun(run, records.journal, saved) for run in set(hours.run.tolist())}
    for run, start, base in zip(hours.run.tolist(), hours.start.tolist(), bases_of(hours), strict=True):
        yield (run, bisect_right(ends[run][:-1], start), base) if start >= begun[run] else None


def _begun(run: str, journal: Journal, saved: SavedTotals) -> int:
    return saved.begun.get(partition_of(run, journal.bus.partitions), 0)


def _with_sums(totals: RecordTable, sums: _Sums, records: IssuedRecords, saved: SavedTotals) -> RecordTable:
    journal = records.journal
    rows: dict[str, list[int]] = defaultdict(list)
    for row, run in enumerate(totals.run.tolist()):
        rows[run].append(row)
    bases = bases_of(totals)
    whole: dict[str, list[int]] = defaultdict(lambda: [0] * len(totals))
    for (run, number, base), values in sums.items():
        if number < len(rows[run]) and fits(base, bases[rows[run][number]]):
            for name, value in values.items():
                whole[name][rows[run][number]] += value
    change = {name: np.array([value / _SCALE for value in column]) for name, column in whole.items()}

    # A fill from before a total began moves its start, as late readings do. It may fill any part of its first hour.
    start = totals.start.copy()
    for entry in journal.entries:
        if entry.kind in ("estimate", "import") and not journal.withdrawal_of(entry.number):
            since = records.calendar.hour_of(entry.start).start
            for run in filter(rows.get, entry.runs):
                first = rows[run][0]
                if change.get("missing_s", np.zeros(len(totals)))[first] < 0:
                    start[first] = min(start[first], max(since, _begun(run, journal, saved)))
    if (start < totals.start).any():
        change["missing_s"] += (totals.start - start) / SECOND
    return with_measured_parts(added(replace(totals, start=start), change), totals)
