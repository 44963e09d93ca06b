"""The issued records of one gas day: a pure function of its measured records and the journal's entries.

The messages of a run are gone through in the order of the stream. Each that changes a record makes its next revision,
so a revision's number and figures are the same for every reader, whenever it reads. All runs take each step together.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.adjustments.adjusted_hours import AdjustedHours
from gasline.adjustments.differences import Difference, added, difference, summed, with_measured_parts
from gasline.adjustments.entries import LoadedEntry
from gasline.adjustments.fills import Fills, bases_of, filled, unrecorded_hours, with_bases
from gasline.adjustments.kept_hours import NONE_KEPT, KeptHours
from gasline.adjustments.record_table import RecordTable
from gasline.clock import HOUR
from gasline.metrology.arrays import Integers, Mask
from gasline.periods import Period

_LAST = np.iinfo(np.int64).max
# Revision 1 is what was measured. A station's revision counts the later ones, and must rise when such a record joins.
_FIRST_BY_JOURNAL = 2


@dataclass(frozen=True, slots=True)
class DayRecords:
    # Every revision in the order of issue, and then the open records.
    hourly: RecordTable
    daily: RecordTable


@dataclass(frozen=True, slots=True)
class ChangedHours:
    """Issued hours, with what each differs by from its measured record."""

    hours: RecordTable
    change: Difference


@dataclass(frozen=True, slots=True)
class Issued:
    records: DayRecords
    closed: ChangedHours
    open: ChangedHours
    # Why some hours are only approximate: the bits of `recalculate`, of all hours together.
    doubts: int
    # The adjusted hours that were not among the kept ones.
    computed: KeptHours = NONE_KEPT


def issue(
    measured: DayRecords,
    hours: Sequence[Period],
    days: Sequence[Period],
    entries: Sequence[LoadedEntry],
    kept: KeptHours = NONE_KEPT,
) -> Issued:
    if not entries:
        nothing = ChangedHours(RecordTable.blank("hourly", []), {})
        return Issued(measured, nothing, nothing, 0)
    return _Day(measured, hours, days, entries, kept).issue()


class _Day:
    def __init__(
        self,
        measured: DayRecords,
        hours: Sequence[Period],
        days: Sequence[Period],
        entries: Sequence[LoadedEntry],
        kept: KeptHours,
    ) -> None:
        self._hours, self._days, self._entries = hours, days, entries
        runs = dict.fromkeys(run for each in entries for run in each.entry.runs)
        self._numbers = {run: number for number, run in enumerate(runs)}
        self._members = [np.array([self._numbers[run] for run in each.entry.runs], np.int64) for each in entries]
        self._times = {one.sequence: one.time for each in entries for one in (each.entry, each.withdrawal) if one}
        concerned = self._concerned(measured.hourly), self._concerned(measured.daily)
        self._hourly, self._daily = measured.hourly[concerned[0]], measured.daily[concerned[1]]
        self._others = DayRecords(measured.hourly[~concerned[0]], measured.daily[~concerned[1]])
        self._closed_hours = measured.hourly[measured.hourly.revision > 0]
        self._adjusted = AdjustedHours(self._hourly, entries, kept)

    def issue(self) -> Issued:
        closed, last = self._closed()
        at_the_end = np.full(len(self._numbers), _LAST - 1)
        running = self._changed_hours(np.flatnonzero(self._hourly.revision == 0), at_the_end, make_hours=False)
        unclosed = self._open_days(self._daily[self._daily.revision == 0], closed.daily, last, running)
        records = DayRecords(
            RecordTable.joined("hourly", [self._others.hourly, closed.hourly, running.hours]),
            RecordTable.joined("daily", [self._others.daily, closed.daily, unclosed]),
        )
        doubts = np.bitwise_or.reduce(self._adjusted.doubts[self._hourly.is_latest()])
        return Issued(records, last, running, int(doubts), self._adjusted.computed)

    def _concerned(self, table: RecordTable) -> Mask:
        run = table.numbered(self._numbers)
        if table.kind == "daily":
            return run >= 0
        # One more element, for the number -1 of the other runs.
        first, last = np.full(len(self._numbers) + 1, _LAST), np.zeros(len(self._numbers) + 1, np.int64)
        for each, members in zip(self._entries, self._members, strict=True):
            first[members] = np.minimum(first[members], each.entry.start)
            last[members] = np.maximum(last[members], each.entry.end)
        # With the other rows of an hour that is split, so that it is not taken for one without a record.
        concerned: Mask = (table.start - HOUR < last[run]) & (table.end + HOUR > first[run])
        return concerned

    def _closed(self) -> tuple[DayRecords, ChangedHours]:
        """Every revision of the closed records, and the hours as they stand at the end."""
        rows = np.flatnonzero(self._hourly.revision > 0)
        hourly, daily = self._hourly[rows], self._daily[self._daily.revision > 0]
        hour_run, day_run = hourly.numbered(self._numbers), daily.numbered(self._numbers)
        entry_steps = list(self._times)
        for table in (hourly, daily):
            self._times |= dict(zip(table.sequence.tolist(), table.issued.tolist(), strict=True))
        steps = self._steps([(hour_run, hourly.sequence), (day_run, daily.sequence)])
        hours, days = hourly[hourly.sequence < steps[0][hour_run]], daily[daily.sequence < steps[0][day_run]]
        final = []
        for cut, following in zip(steps, [*steps[1:], np.zeros_like(steps[0])], strict=True):
            known = hourly.sequence <= cut[hour_run]
            changed = self._changed_hours(rows[known][hourly[known].is_latest()], cut, make_hours=True)
            hours = self._revised(hours, changed.hours, cut)
            # A late reading's hour is published before its day, which must not be issued from one without the other.
            day_cut = np.where(np.isin(cut, np.append(daily.sequence, entry_steps)), cut, 0)
            if day_cut.any():
                measured = _latest(daily[daily.sequence <= day_cut[day_run]])
                unrecorded = self._unrecorded_days(measured, changed, day_cut)
                whole = RecordTable.joined("daily", [measured, unrecorded])
                days = self._revised(days, _followed(whole, changed), day_cut)
            ends = following[changed.hours.numbered(self._numbers)] == 0
            final.append(ChangedHours(changed.hours[ends], {name: part[ends] for name, part in changed.change.items()}))
        return DayRecords(hours, days), _joined(final)

    def _steps(self, messages: Sequence[tuple[Integers, Integers]]) -> list[Integers]:
        """For each step, the sequence number that each run has come to; 0 once it has no more.

        A run's first step is its first entry.
        """
        first = np.full(len(self._numbers), _LAST)
        pairs = []
        for each, members in zip(self._entries, self._members, strict=True):
            first[members] = np.minimum(first[members], each.entry.sequence)
            pairs += [(members, np.full(len(members), one.sequence)) for one in (each.entry, each.withdrawal) if one]
        pairs += [(run[sequence > first[run]], sequence[sequence > first[run]]) for run, sequence in messages]
        run, sequence = np.unique(np.concatenate(pairs, axis=1), axis=1)
        step = np.arange(len(run)) - np.searchsorted(run, run)
        steps = np.zeros((step.max() + 1, len(self._numbers)), np.int64)
        steps[step, run] = sequence
        return list(steps)

    def _standing(self, cut: Integers) -> list[tuple[LoadedEntry, Integers]]:
        """Each entry that stands for some runs at that step, with those runs."""
        found = []
        for each, members in zip(self._entries, self._members, strict=True):
            withdrawn = each.withdrawal.sequence if each.withdrawal else _LAST
            if len(runs := members[(each.entry.sequence <= cut[members]) & (cut[members] < withdrawn)]):
                found.append((each, runs))
        return found

    def _fills(self, cut: Integers) -> Fills:
        fills = []
        for each, runs in self._standing(cut):
            own = set(runs.tolist())
            fills += [(each.entry, filling) for filling in each.content.fillings if self._numbers[filling.run] in own]
        return fills

    def _changed_hours(self, rows: Integers, cut: Integers, *, make_hours: bool) -> ChangedHours:
        self._adjusted.follow(self._adjustments(cut))
        measured, hours = self._hourly[rows], self._adjusted.table[rows]
        if fills := self._fills(cut):
            if make_hours:
                unrecorded = unrecorded_hours(measured, self._hours, fills, self._closed_hours)
                measured = RecordTable.joined("hourly", [measured, unrecorded])
                hours = RecordTable.joined("hourly", [hours, unrecorded])
            hours = filled(hours, fills)
        hours = with_measured_parts(hours, measured)
        return ChangedHours(hours, difference(hours, measured))

    def _adjustments(self, cut: Integers) -> dict[str, set[int]]:
        """The numbers of the adjustments that stand, for each run that takes this step."""
        names = list(self._numbers)
        standing: dict[str, set[int]] = {names[run]: set() for run in np.flatnonzero(cut).tolist()}
        for each, runs in self._standing(cut):
            for run in runs.tolist() if each.content.recalculation else ():
                standing[names[run]].add(each.entry.number)
        return standing

    def _unrecorded_days(self, daily: RecordTable, changed: ChangedHours, cut: Integers | None) -> RecordTable:
        """Blank records for the filled hours that lie in no daily record. Without `cut`, those of an open day."""
        hours = changed.hours
        alone = hours[(_rows_holding(daily, hours) < 0) & (hours.issued == 0)]
        closed: dict[str, int] = defaultdict(int)
        for entry, filling in self._fills(cut) if cut is not None and len(alone) else ():
            closed[filling.run] = max(closed[filling.run], entry.closed_until(filling.run))
        rows: dict[tuple[str, int], tuple[str, str, str, int, int]] = {}
        bases = {}
        for row, base in enumerate(bases_of(alone)):
            run, start, end = alone.run[row], int(alone.start[row]), int(alone.end[row])
            day = next(day for day in self._days if start < day.end)
            own = daily.run == run
            since = int(daily.end[own & (daily.end <= start)].max(initial=day.start))
            until = int(daily.start[own & (daily.start >= end)].min(initial=day.end))
            if cut is None:
                until = max(end, rows[run, since][4] if (run, since) in rows else end)
            if cut is None or until <= closed[run]:
                rows[run, since] = run, alone.station[row], alone.gas[row], since, until
                bases[run, since] = base
        return with_bases(RecordTable.blank("daily", list(rows.values())), list(bases.values()))

    def _open_days(self, measured: RecordTable, closed: RecordTable, *hours: ChangedHours) -> RecordTable:
        changed, closed = _joined(hours), _latest(closed)
        unrecorded = self._unrecorded_days(RecordTable.joined("daily", [closed[~closed.void], measured]), changed, None)
        unrecorded = replace(unrecorded, issued=np.full(len(unrecorded), max(self._times.values())))
        return _followed(RecordTable.joined("daily", [measured, unrecorded]), changed)

    def _revised(self, history: RecordTable, new: RecordTable, cut: Integers) -> RecordTable:
        """The history, with a revision for each record that differs from its last. Runs with a `cut` of 0 rest."""
        old = _latest(history)
        before, step = old.rows_like(new), cut[new.numbered(self._numbers)]
        differs = (before < 0) | (new.sequence == step)
        if len(old):
            for name in new.fields.keys() | old.fields.keys():
                now, then = new.column(name), old.column(name)[before]
                differs |= (now != then) & ~(np.isnan(now) & np.isnan(then))
            differs |= (new.station != old.station[before]) | (new.end != old.end[before])
        least = np.where(new.revision > 0, new.revision, _FIRST_BY_JOURNAL)
        revision = np.maximum(np.append(old.revision, 0)[before] + 1, least)
        made = self._stamped(replace(new, revision=revision), step)[differs]
        step = cut[old.numbered(self._numbers)]
        gone = (step > 0) & (new.rows_like(old) < 0) & ~old.void
        voids = self._stamped(replace(old, revision=old.revision + 1, fields={}), step)[gone]
        return RecordTable.joined(history.kind, [history, made, voids])

    def _stamped(self, table: RecordTable, step: Integers) -> RecordTable:
        """Issued at the time of the step's message."""
        sequences, inverse = np.unique(step, return_inverse=True)
        times = np.array([self._times.get(sequence, 0) for sequence in sequences.tolist()], np.int64)
        return replace(table, sequence=step, issued=times[inverse])


def _joined(parts: Sequence[ChangedHours]) -> ChangedHours:
    names = dict.fromkeys(name for part in parts for name in part.change)
    change = {
        name: np.concatenate([part.change.get(name, np.zeros(len(part.hours))) for part in parts]) for name in names
    }
    return ChangedHours(RecordTable.joined("hourly", [part.hours for part in parts]), change)


def _rows_holding(daily: RecordTable, hours: RecordTable) -> Integers:
    """The daily record in which each hour lies, or -1."""
    found = np.full(len(hours), -1)
    remaining = np.arange(len(daily))
    # Each round takes one row of every run. Nearly all have only one.
    while len(remaining):
        rows = dict(zip(daily.run[remaining].tolist(), remaining.tolist(), strict=True))
        row = hours.numbered(rows)
        holds = (row >= 0) & (daily.start[row] <= hours.start) & (hours.start < daily.end[row])
        found[holds] = row[holds]
        remaining = np.setdiff1d(remaining, list(rows.values()))
    return found


def _followed(daily: RecordTable, changed: ChangedHours) -> RecordTable:
    change = summed(changed.change, _rows_holding(daily, changed.hours), len(daily))
    return with_measured_parts(added(daily, change), daily)


def _latest(table: RecordTable) -> RecordTable:
    return table[table.is_latest()]
