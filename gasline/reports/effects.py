"""What each entry of the journal changes in a statement.

An entry's effect is the figure with it and the earlier entries that stand, less the figure with only those earlier
ones. The effects thus add up to the difference between the issued and the measured figure.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from gasline.adjustments.entries import Content, Entry, LoadedEntry
from gasline.adjustments.fills import bases_of
from gasline.adjustments.issued import IssuedDay, IssuedRecords
from gasline.adjustments.issuing import ChangedHours, DayRecords, issue
from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import BASE_FIELDS, StatedBase, records_subject
from gasline.metrology.arrays import Array, Mask
from gasline.reports.lines import Line, Lines
from gasline.reports.sums import MJ_IN_KWH, groups_of, owner_keys

_CHANGES = {
    "change_volume_m3": "standard_volume_m3",
    "change_energy_mj": "energy_mj",
    "change_reverse_volume_m3": "reverse_standard_volume_m3",
    "change_reverse_energy_mj": "reverse_energy_mj",
}
ENTRY_LABELS = (
    "entry", "made", "who", "description", "reason", "withdrawal", "withdrawn", "withdrawn_by", "withdrawal_reason",
)  # fmt: skip
EFFECT_FIGURES = (*list(_CHANGES)[:2], "change_energy_kwh", *list(_CHANGES)[2:])
_LABELS = ("kind", "start", "end", "station", "run", "gas", "status", *ENTRY_LABELS)

# A station, a kind of gas and a base.
_Place = tuple[str, str, StatedBase]
# By run and place: the figures of `_CHANGES`, with NaN for one that the records lack.
_Changes = dict[str, dict[_Place, Array]]


class Effects:
    def __init__(self, chosen: Callable[[RecordTable], Mask], with_bases: Callable[[RecordTable], RecordTable]) -> None:
        """`chosen` tells the hours of the statement, and `with_bases` completes their base."""
        self._chosen, self._with_bases = chosen, with_bases
        self._entries: dict[int, tuple[Entry, Entry | None]] = {}
        self._effects: dict[int, _Changes] = defaultdict(lambda: defaultdict(dict))

    async def add(self, records: IssuedRecords, day: IssuedDay) -> None:
        self._entries |= {each.entry.number: (each.entry, each.withdrawal) for each in day.entries}
        standing = [each for each in day.entries if not each.withdrawal]
        numbers: dict[str, list[int]] = defaultdict(list)
        for each in standing:
            for run in each.entry.runs:
                numbers[run].append(each.entry.number)
        after = self._changes(day.issued.closed)
        measured = await _measured(records, day) if any(len(own) > 1 for own in numbers.values()) else None
        # Each round takes the last entry of every run away.
        while numbers:
            last = {run: own.pop() for run, own in numbers.items()}
            numbers = {run: own for run, own in numbers.items() if own}
            before = {}
            if measured and numbers:
                earlier = _earlier(standing, {run: own[-1] for run, own in numbers.items()})
                before = self._changes(issue(measured, day.hours, day.days, earlier, day.kept).closed)
            for run, number in last.items():
                _count(self._effects[number][run], after.get(run, {}), 1)
                _count(self._effects[number][run], before.get(run, {}), -1)
            after = before

    def lines(self, totals: RecordTable, start: int, end: int) -> Lines:
        """One for each entry and run. A withdrawn entry has no effect."""
        places: dict[str, list[tuple[int, int, _Place]]] = defaultdict(list)
        for record in totals:
            places[str(record.run)].append((record.start, record.end, (record.station, record.gas, record.base)))
        lines: list[Line] = []
        for number, (entry, withdrawal) in sorted(self._entries.items()):
            for run in filter(places.get, entry.runs) if entry.overlaps(start, end) else ():
                unchanged = {
                    place: np.array([np.nan if withdrawal else 0.0, *[np.nan] * 3])
                    for since, until, place in places[run]
                    if entry.overlaps(since, until)
                }
                for (station, gas, base), change in (self._effects[number].get(run) or unchanged).items():
                    figures: Line = dict(zip((*_CHANGES, *BASE_FIELDS), (*(change.round(6) + 0.0), *base), strict=True))
                    figures["change_energy_kwh"] = figures["change_energy_mj"] / MJ_IN_KWH
                    lines.append(_labels(entry, withdrawal) | {"station": station, "run": run, "gas": gas} | figures)
        return Lines.of(lines, _LABELS, (*EFFECT_FIGURES, *BASE_FIELDS))

    def _changes(self, changed: ChangedHours) -> _Changes:
        rows = self._chosen(changed.hours)
        hours = self._with_bases(changed.hours[rows])
        group, first = groups_of(*owner_keys(hours))
        sums = np.full((len(first), len(_CHANGES)), np.nan)
        for at, name in enumerate(_CHANGES.values()):
            change = changed.change[name][rows] if name in changed.change else np.zeros(len(hours))
            applies = np.bincount(group, ~np.isnan(hours.column(name)) | (change != 0)) > 0
            sums[applies, at] = np.bincount(group, change)[applies]
        found: _Changes = defaultdict(dict)
        owners = hours[first]
        for row, base in enumerate(bases_of(owners)):
            if not np.isnan(sums[row]).all():
                found[owners.run[row]][owners.station[row], owners.gas[row], base] = sums[row]
        return found


def _count(effect: dict[_Place, Array], changes: dict[_Place, Array], sign: int) -> None:
    for place, change in changes.items():
        old, new = effect.get(place), sign * change
        # Where one of the two is NaN, `fmax` gives the other.
        effect[place] = new if old is None else np.where(np.isnan(old + new), np.fmax(old, new), old + new)


async def _measured(records: IssuedRecords, day: IssuedDay) -> DayRecords:
    """The latest measured hours, as if they had come before every entry: no revisions are wanted here."""
    tables = [await records.measured(records_subject("hourly", hour.start)) for hour in day.hours]
    hourly = RecordTable.joined("hourly", tables)
    hourly = hourly[hourly.is_latest() & hourly.of_runs(day.hourly.run.tolist())]
    return DayRecords(replace(hourly, sequence=np.zeros(len(hourly), np.int64)), RecordTable.blank("daily", []))


def _earlier(standing: Sequence[LoadedEntry], last: dict[str, int]) -> list[LoadedEntry]:
    """The entries up to each run's `last`, as if they had all been made at once."""
    found = []
    for each in standing:
        if runs := {run for run in each.entry.runs if each.entry.number <= last.get(run, 0)}:
            fillings = [filling for filling in each.content.fillings if filling.run in runs]
            entry = msgspec.structs.replace(each.entry, runs=sorted(runs), sequence=1)
            found.append(LoadedEntry(entry, Content(each.content.recalculation, fillings), None))
    return found


def _labels(entry: Entry, withdrawal: Entry | None) -> Line:
    line: Line = {"kind": entry.kind, "start": entry.start, "end": entry.end, "entry": entry.number, "made": entry.time}
    line |= {"who": entry.who, "description": entry.description, "reason": entry.reason}
    if withdrawal is None:
        return line | {"status": "standing"}
    line |= {"status": "withdrawn", "withdrawal": withdrawal.number, "withdrawn": withdrawal.time}
    return line | {"withdrawn_by": withdrawal.who, "withdrawal_reason": withdrawal.reason}
