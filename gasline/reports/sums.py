"""Sums of records over time and over a station's runs, and what each sum may be taken for.

Two kinds of gas, or two bases, are never added. In these tables a station's sum has the run "".
"""

from dataclasses import replace

import numpy as np

from gasline.adjustments.fills import bases_of, fits
from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import BASE_FIELDS, DOUBT_FIELDS, MEASURED_PARTS, REVERSE_FIELDS
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers
from gasline.reports.lines import Column, Lines, labels_of

MJ_IN_KWH = 3.6
FIGURES = (
    "standard_volume_m3", "mass_kg", "energy_mj", "energy_kwh",
    "measured_volume_m3", "adjustment_volume_m3", "estimated_volume_m3", "imported_volume_m3",
    "measured_energy_mj", "adjustment_energy_mj", "estimated_energy_mj", "imported_energy_mj",
    *REVERSE_FIELDS, "reverse_energy_kwh",
    "corrected_standard_volume_m3", "mismetered_volume_m3", "unconverted_volume_m3", "reverse_unconverted_volume_m3",
    "uncertainty_pct", "flow_time_s", "missing_s", "adjusted_s", "estimated_s", "imported_s", "approximate_s",
    "fallback_s", "uncertain_s", "no_energy_s",
    *BASE_FIELDS,
)  # fmt: skip
_SECONDS = tuple(name for name in FIGURES if name.endswith("_s"))
_QUANTITIES = tuple(name for name in FIGURES if name.endswith(("_m3", "_kg", "_mj")))
# What a field stands for in a record that lacks it.
_OTHERWISE = {**MEASURED_PARTS, "corrected_standard_volume_m3": "standard_volume_m3"}
# Further fields: the time that a sum covers, and 1 where its period goes on, or it has only a part of its run's time.
_COVERED, _OPEN, _SPLIT = "covered_s", "open", "split"
_STATUSES = np.array(["open", "missing", "partial", "split", "closed"], object)
_QUALITIES = np.array(["bad", "uncertain", "good"], object)


def groups_of(*keys: Column) -> tuple[Integers, Integers]:
    """The number of each row's group, and the first row of each group."""
    # Most keys, such as the base, are the same in every row.
    telling = [key for key in map(_comparable, keys) if (key != key[:1]).any()]
    numbers: dict[tuple[object, ...], int] = {}
    rows = zip(*(key.tolist() for key in telling or [np.zeros(len(keys[0]))]), strict=True)
    group = np.fromiter((numbers.setdefault(row, len(numbers)) for row in rows), np.int64, len(keys[0]))
    return group, np.unique(group, return_index=True)[1]


def owner_keys(table: RecordTable) -> list[Column]:
    return [table.station, table.gas, table.run, *map(table.column, BASE_FIELDS)]


def as_summed(records: RecordTable) -> RecordTable:
    """With only the fields of a statement. Natural gas that flowed without any energy says so in `no_energy_s`."""
    fields = {name: records.fields[name] for name in FIGURES if name in records.fields}
    moved = np.nansum([records.column("standard_volume_m3"), records.column(REVERSE_FIELDS[0])], axis=0) > 0
    lacks_energy = moved & np.isnan(records.column("energy_mj"))
    if lacks_energy.any() and (lacks_energy := lacks_energy & (records.gas == "natural-gas")).any():
        seconds = (records.end - records.start) / SECOND
        known = seconds - np.nan_to_num(records.column("missing_s"))
        fields["no_energy_s"] = np.where(
            lacks_energy, np.where(known > 0, known, seconds), records.column("no_energy_s")
        )
    return replace(records, fields=fields)


def with_whole_bases(table: RecordTable) -> RecordTable:
    """A row that states no base, or a part of it, takes the first base of the table that fits."""
    stated = np.array([table.column(name) for name in BASE_FIELDS])
    if not np.isnan(stated).any():
        return table
    group, first = groups_of(*stated)
    bases = bases_of(table[first])
    fullest = sorted(bases, key=lambda base: base.count(None))
    whole = np.array([next(other for other in fullest if fits(base, other)) for base in bases], float)
    return replace(table, fields=table.fields | dict(zip(BASE_FIELDS, whole[group].T, strict=True)))


def over_time(table: RecordTable, start: int, end: int, *, is_open: bool) -> RecordTable:
    """One row for each run, or more after a move or a change of base. `end` is how far the period has come."""
    covered = table.fields.get(_COVERED, (table.end - table.start) / SECOND)
    group, first = groups_of(*owner_keys(table))
    sums = _summed(table, group, first)
    fields = sums.fields | {
        name: _total(table.fields[name], group).round(6) for name in _SECONDS if name in table.fields
    }
    fields[_COVERED] = _total(covered, group)
    fields[_SPLIT] = (fields[_COVERED] < (end - start) / SECOND - 1e-4).astype(float)
    fields[_OPEN] = np.full(len(sums), float(is_open))
    # As in a record, the uncertainty is that of the measured time alone.
    metered = np.nansum([_column(table, "measured_volume_m3"), table.column("adjustment_volume_m3")], axis=0)
    fields["uncertainty_pct"] = _mean(table.column("uncertainty_pct"), metered, group)
    return replace(sums, fields=fields)


def with_daily_records(sums: RecordTable, daily: RecordTable) -> RecordTable:
    """A day that has a record takes that record's revision, and its figures to the last digit."""
    if not len(daily):
        return sums
    row = daily.rows_like(sums)
    own = as_summed(daily)[row]
    same = (row >= 0) & (own.end == sums.end) & (own.station == sums.station) & (own.gas == sums.gas)
    # Between the revision of an hour and that of its day, the two differ for a moment.
    for name in ("standard_volume_m3", "energy_mj", "missing_s"):
        same &= np.isclose(own.column(name), sums.column(name), rtol=1e-9, atol=1e-6, equal_nan=True)
    fields = {
        name: np.where(same & ~np.isnan(own.fields[name]), own.fields[name], sums.column(name))
        for name in own.fields.keys() - {*BASE_FIELDS, "no_energy_s"}
    }
    return replace(sums, revision=np.where(same, own.revision, 0), fields=sums.fields | fields)


def with_split_hours(hourly: RecordTable, starts: Integers, ends: Integers) -> RecordTable:
    """`starts` and `ends` are those of the whole hours."""
    is_whole = np.isin(hourly.start, starts) & np.isin(hourly.end, ends)
    return hourly if is_whole.all() else replace(hourly, fields=hourly.fields | {_SPLIT: (~is_whole).astype(float)})


def over_runs(table: RecordTable, period: Integers) -> RecordTable:
    """Each station's sum in each period, by the rules of `station_records`."""
    table = replace(table, run=np.full(len(table), "", object))
    group, first = groups_of(*owner_keys(table), period)
    sums = _summed(table, group, first)
    fields = dict(sums.fields)
    for name in table.fields.keys() & {*_SECONDS, _OPEN, _SPLIT}:
        fields[name] = np.full(len(sums), np.nan)
        np.fmax.at(fields[name], group, table.fields[name])
    volume, uncertainty = np.nan_to_num(table.column("standard_volume_m3")), table.column("uncertainty_pct")
    is_known = _total(((volume != 0) & np.isnan(uncertainty)).astype(float), group) == 0
    fields["uncertainty_pct"] = np.where(is_known, _mean(uncertainty, volume, group), np.nan)
    return replace(sums, fields=fields)


def sum_lines(table: RecordTable, kind: str) -> Lines:
    figures = {name: table.column(name) for name in FIGURES} | {name: _column(table, name) for name in MEASURED_PARTS}
    for energy in ("energy", "reverse_energy"):
        figures[f"{energy}_kwh"] = figures[f"{energy}_mj"] / MJ_IN_KWH
    has_energy, has_no_volume = ~np.isnan(figures["energy_mj"]), np.isnan(figures["standard_volume_m3"])
    figures["no_energy_s"] = np.where(has_energy, figures["no_energy_s"], np.nan)
    is_partial = (figures["missing_s"] > 0) | (figures["no_energy_s"] > 0)
    cases = [table.column(_OPEN) > 0, has_no_volume, is_partial, table.column(_SPLIT) > 0]
    is_doubted = np.logical_or.reduce([*cases, *(np.abs(figures[name]) > 0 for name in DOUBT_FIELDS)])
    state = {
        "status": _STATUSES[np.select(cases, range(len(cases)), len(cases))],
        "revision": np.where(table.revision > 0, table.revision, np.array(None)),
        "quality": _QUALITIES[np.select([has_no_volume, is_doubted], [0, 1], 2)],
    }
    return Lines(labels_of(table, kind) | state | figures)


def _comparable(key: Column) -> Column:
    return np.nan_to_num(key, nan=np.inf) if key.dtype == float else key


def _summed(table: RecordTable, group: Integers, first: Integers) -> RecordTable:
    """The labels, the base and the quantities."""
    start, end = table.start[first], table.end[first]
    np.minimum.at(start, group, table.start)
    np.maximum.at(end, group, table.end)
    fields = {name: table.column(name)[first] for name in BASE_FIELDS}
    for name in filter(table.fields.__contains__, _QUANTITIES):
        is_stated = ~np.isnan(_total(table.fields[name], group))
        fields[name] = np.where(is_stated, _total(_column(table, name), group), np.nan)
    labels = replace(table, fields={})[first]
    return replace(labels, start=start, end=end, revision=np.zeros(len(first), np.int64), fields=fields)


def _column(table: RecordTable, name: str) -> Array:
    column = table.column(name)
    return np.where(np.isnan(column), table.column(_OTHERWISE[name]), column) if name in _OTHERWISE else column


def _total(column: Array, group: Integers) -> Array:
    """NaN for a group that has no value at all."""
    has_value = ~np.isnan(column)
    return np.where(np.bincount(group, has_value) > 0, np.bincount(group, np.where(has_value, column, 0.0)), np.nan)


def _mean(column: Array, weight: Array, group: Integers) -> Array:
    weights = _total(np.where(np.isnan(column), 0.0, weight), group)
    mean: Array = _total(column * weight, group) / np.where(weights > 0, weights, np.nan)
    return mean
