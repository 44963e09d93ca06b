"""Putting estimates and devices' archives into the time that was not measured.

A record tells how much of its time is missing, but not which. So a stretch gets that much of the hours that it
overlaps. An archive's hours come first, then its longer rows, then estimates; among equals the later entry.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isnan

import numpy as np

from gasline.adjustments.differences import HOURS, Difference, added, presence
from gasline.adjustments.entries import FORWARD_FILLS, Entry, Filling
from gasline.adjustments.lacking_time import lacking_time
from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import BASE_FIELDS, REVERSE_FIELDS, StatedBase
from gasline.clock import HOUR, SECOND
from gasline.periods import Period

Fills = Sequence[tuple[Entry, Filling]]

# What a device's total has beyond ours goes into the missing time, up to this multiple of the total's mean rate.
# Without a limit, one lost second would carry all the disagreement of two instruments over an hour.
_MOST_RATE = 4.0
_PARTS = {"standard_volume_m3": "volume_m3", "energy_mj": "energy_mj"}


@dataclass(slots=True)
class _Hour:
    row: int
    start: int
    end: int
    base: StatedBase
    # Microseconds that can still be filled, and the stretches that a fill has spoken for.
    room: int
    # The forward and the reverse standard volume so far.
    volumes: list[float]
    is_measured: bool
    # For each quantity, the share of its room that the record lacks.
    lacking: dict[str, float]
    taken: list[tuple[int, int]] = field(default_factory=list)

    def take(self, start: int, end: int) -> int:
        """The microseconds that a stretch fills here."""
        free = [(max(start, self.start), min(end, self.end))]
        for since, until in self.taken:
            cut = [part for first, last in free for part in ((first, min(last, since)), (max(first, until), last))]
            free = [(first, last) for first, last in cut if first < last]
        self.taken += free
        filled = min(self.room, sum(last - first for first, last in free))
        self.room -= filled
        return filled


@dataclass(frozen=True, slots=True)
class _Stretch:
    entry: Entry
    filling: Filling
    start: int
    end: int
    row: int

    @property
    def rank(self) -> tuple[bool, bool, int]:
        is_estimate = self.entry.kind == "estimate"
        return is_estimate, not is_estimate and self.end - self.start > HOUR, -self.entry.number


def fits(base: StatedBase, stated: StatedBase) -> bool:
    """Older records state a part of their base, or none of it."""
    pairs = zip(base, stated, strict=True)
    return base == stated or all(one is None or other is None or abs(one - other) < 1e-6 for one, other in pairs)


def bases_of(table: RecordTable) -> list[StatedBase]:
    rows = zip(*(table.column(name).tolist() for name in BASE_FIELDS), strict=True)
    return [tuple(None if isnan(value) else value for value in row) for row in rows]


def with_bases(table: RecordTable, bases: Sequence[StatedBase]) -> RecordTable:
    columns = {name: np.array([base[at] for base in bases], float) for at, name in enumerate(BASE_FIELDS)}
    return replace(table, fields=table.fields | columns)


def unrecorded_hours(
    hourly: RecordTable, periods: Sequence[Period], fills: Fills, whole_day: RecordTable
) -> RecordTable:
    """Blank records for the hours that a fill reaches, and that were closed without a record of its run.

    They will be part of a daily record, so they take the labels of the nearest hour that `whole_day` had by then.
    """
    starts, ends = np.array([(period.start, period.end) for period in periods]).T
    rows_of, day_rows_of = _rows_by_run(hourly), _rows_by_run(whole_day)
    rows: dict[tuple[str, int], tuple[str, str, str, int, int]] = {}
    bases: dict[tuple[str, int], StatedBase] = {}
    for entry, filling in sorted(fills, key=lambda fill: fill[0].number):
        run, own = filling.run, rows_of[filling.run]
        recorded = ((hourly.start[own, None] < ends) & (hourly.end[own, None] > starts)).any(axis=0)
        reached = np.searchsorted(filling.end, starts, "right") < np.searchsorted(filling.start, ends)
        for at in np.flatnonzero(reached & ~recorded & (ends <= entry.closed_until(run))).tolist():
            station, gas = filling.station, filling.gas
            if known := [row for row in day_rows_of[run] if whole_day.sequence[row] < entry.sequence]:
                [nearest] = whole_day[np.array(known)[[np.argmin(np.abs(whole_day.start[known] - starts[at]))]]]
                if not fits(nearest.base, filling.base):
                    continue
                station, gas = nearest.station, nearest.gas
            rows[run, at] = run, station, gas, periods[at].start, periods[at].end
            bases[run, at] = filling.base
    return with_bases(RecordTable.blank("hourly", list(rows.values())), list(bases.values()))


def filled(hourly: RecordTable, fills: Fills) -> RecordTable:
    """The same rows, with their shares. A row of revision 0 and no time of issue is one of `unrecorded_hours`."""
    fillable, lacking = lacking_time(hourly)
    room = (fillable * SECOND).round().astype(np.int64)
    by_run: dict[str, list[tuple[Entry, Filling]]] = defaultdict(list)
    for fill in fills:
        by_run[fill[1].run].append(fill)
    volumes = np.nan_to_num([hourly.column("standard_volume_m3"), hourly.column(REVERSE_FIELDS[0])]).T.tolist()
    starts, ends, bases = hourly.start.tolist(), hourly.end.tolist(), bases_of(hourly)
    change: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(hourly))
    for run, rows in _rows_by_run(hourly).items():
        if run in by_run and room[rows].any():
            hours = [
                _Hour(
                    row,
                    starts[row],
                    ends[row],
                    bases[row],
                    int(room[row]),
                    volumes[row],
                    is_measured=hourly.issued[row] > 0,
                    lacking={name: float(column[row]) for name, column in lacking.items()},
                )
                for row in sorted(rows, key=starts.__getitem__)
            ]
            for stretch in sorted(_stretches(by_run[run], hours[0].start, hours[-1].end), key=lambda one: one.rank):
                _share_out(stretch, hours, change)
    return added(hourly, _completed({name: np.array(column) for name, column in change.items()}, hourly))


def _rows_by_run(table: RecordTable) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = defaultdict(list)
    for row, run in enumerate(table.run.tolist()):
        rows[run].append(row)
    return rows


def _stretches(fills: Fills, start: int, end: int) -> Iterator[_Stretch]:
    for entry, filling in fills:
        first, last = int(np.searchsorted(filling.end, start, "right")), int(np.searchsorted(filling.start, end))
        for row in range(first, last):
            yield _Stretch(entry, filling, int(filling.start[row]), int(filling.end[row]), row)


def _share_out(stretch: _Stretch, hours: list[_Hour], change: dict[str, list[float]]) -> None:
    closed, length = stretch.entry.closed_until(stretch.filling.run), stretch.end - stretch.start
    reached = []
    for hour in hours[bisect_right(hours, stretch.start, key=lambda hour: hour.end) :]:
        if hour.start >= stretch.end:
            break
        if (hour.is_measured or hour.end <= closed) and fits(hour.base, stretch.filling.base):
            reached.append(hour)
    times = [hour.take(stretch.start, stretch.end) for hour in reached]
    if not any(times):
        return
    figures = {name: float(column[stretch.row]) for name, column in stretch.filling.quantities.items()}
    is_import = stretch.entry.kind == "import"
    prefix = "imported" if is_import else "estimated"
    # Only then do we know what was measured in the very time of the device's total.
    is_whole = (reached[0].start, reached[-1].end) == (stretch.start, stretch.end)
    is_whole = is_whole and sum(hour.end - hour.start for hour in reached) == length
    for direction, names in enumerate((FORWARD_FILLS, REVERSE_FIELDS)):
        rate, volume = 1.0, figures.get(names[0], np.nan)
        own_time = sum(time * hour.lacking[names[0]] for hour, time in zip(reached, times, strict=True))
        if is_import and is_whole and volume > 0 and own_time > 0:
            lacking = 1 - sum(hour.volumes[direction] for hour in reached) / volume
            rate = min(max(lacking * length / own_time, 0.0), _MOST_RATE)
        known = [name for name in names if not isnan(figures.get(name, np.nan))]
        for hour, time in zip(reached, times, strict=True):
            for name in known if time else ():
                share = figures[name] * (rate * time / length) * hour.lacking[name]
                change[name][hour.row] += share
                change[presence(name)][hour.row] = 1.0
                if name == names[0]:
                    hour.volumes[direction] += share
                if name in _PARTS:
                    change[f"{prefix}_{_PARTS[name]}"][hour.row] += share
                    change[presence(f"{prefix}_{_PARTS[name]}")][hour.row] = 1.0
    for hour, time in zip(reached, times, strict=True):
        change[f"{prefix}_s"][hour.row] += time / SECOND
        if is_import and time != length:
            change["approximate_s"][hour.row] += time / SECOND
        if isnan(figures.get("energy_mj", np.nan)):
            change["no_energy_s"][hour.row] += time / SECOND


def _completed(change: Difference, hourly: RecordTable) -> Difference:
    """With all that follows from the shares."""
    zeros = np.zeros(len(hourly))
    seconds = change.get("estimated_s", zeros) + change.get("imported_s", zeros)
    change |= {HOURS: (seconds > 0).astype(float), "missing_s": -seconds}
    change |= {
        presence(name): np.sign(change[name])
        for name in ("estimated_s", "imported_s", "approximate_s")
        if name in change
    }
    if "energy_mj" in change:
        change[presence("no_energy_s")] = change[presence("energy_mj")]
    # Like a cycle without an estimate of the temperature error, a fill is the same in the corrected figures.
    return change | {f"corrected_{name}": change[name] for name in FORWARD_FILLS[:3] if name in change}
