"""What the journal changes in an hour, in a form that can be summed and added to the hour's day and total."""

from dataclasses import replace

import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import (
    DEVICE_DIFFERENCE,
    DEVICE_VOLUME,
    MEASURED_PARTS,
    QUANTITY_FIELDS,
    SECONDS_FIELDS,
    difference_pct,
)
from gasline.metrology.arrays import Array, Integers

Difference = dict[str, Array]

# How many changed hours a difference stands for.
HOURS = "hours"
_PLAIN = tuple(name for name in (*QUANTITY_FIELDS, *SECONDS_FIELDS, "flow_integral") if name not in MEASURED_PARTS)
_MEANS = ("average_differential_pressure_kpa", "average_pressure_kpa", "average_temperature_c", "uncertainty_pct")


def presence(name: str) -> str:
    """The key for the number of hours that have gained that field, less those that have lost it."""
    return f"has {name}"


def difference(issued: RecordTable, measured: RecordTable) -> Difference:
    """Row by row. Columns without any difference are left out."""
    new, old = _sums(issued), _sums(measured)
    found = {name: new[name] - old[name] for name in new}
    changed = np.logical_or.reduce([column != 0 for column in found.values()])
    return {name: column for name, column in found.items() if column.any()} | {HOURS: changed.astype(float)}


def summed(parts: Difference, rows: Integers, count: int) -> Difference:
    """Each part is added to the row that `rows` names; -1 names none."""
    kept = rows >= 0
    return {name: np.bincount(rows[kept], column[kept], count).astype(float) for name, column in parts.items()}


def added(table: RecordTable, change: Difference) -> RecordTable:
    """A row without changed hours stays as it is, bit for bit."""
    if HOURS not in change or not (changed := change[HOURS] > 0).any():
        return table
    old, zeros, fields = _sums(table), np.zeros(len(table)), dict(table.fields)
    new = {name: column + change.get(name, zeros) for name, column in old.items()}
    for name in _PLAIN:
        gained = change.get(presence(name), zeros) > 0
        moved = gained | (change.get(name, zeros) != 0)
        if moved.any():
            # Seconds are whole microseconds, so that filled time leaves no missing time behind.
            value = np.maximum(new[name].round(6), 0.0) if name in SECONDS_FIELDS else new[name]
            fields[name] = np.where(moved & (gained | (old[presence(name)] > 0)), value, table.column(name))
    for name in _MEANS:
        moved = (change.get(name, zeros) != 0) | (change.get(_weight(name), zeros) != 0)
        if moved.any():
            weight = np.where(new[_weight(name)] > 1e-9 * old[_weight(name)], new[_weight(name)], np.nan)
            fields[name] = np.where(moved, new[name] / weight, table.column(name))
    fields = {name: np.where(changed, column, table.column(name)) for name, column in fields.items()}
    return replace(table, fields=fields)


def with_measured_parts(issued: RecordTable, measured: RecordTable) -> RecordTable:
    """The changed rows also state what was measured, and are compared with their device anew."""
    marks = [issued.column(name) > 0 for name in ("adjusted_s", "estimated_s", "imported_s")]
    changed = np.logical_or.reduce(marks)
    if not changed.any():
        return issued
    parts = {
        part: np.where(changed & ~np.isnan(issued.column(whole)), _amount(measured, whole), np.nan)
        for part, whole in MEASURED_PARTS.items()
    }
    if DEVICE_DIFFERENCE in issued.fields:
        before = issued.fields[DEVICE_DIFFERENCE]
        anew = difference_pct(issued.column(DEVICE_VOLUME), issued.column("standard_volume_m3"))
        parts[DEVICE_DIFFERENCE] = np.where(changed & ~np.isnan(before), anew, before)
    return replace(issued, fields=issued.fields | parts)


def _weight(mean: str) -> str:
    return f"weight of {mean}"


def _amount(table: RecordTable, name: str, otherwise: Array | float = 0.0) -> Array:
    if name not in table.fields:
        return np.zeros(len(table)) + otherwise
    return np.where(np.isnan(table.fields[name]), otherwise, table.fields[name])


def _sums(table: RecordTable) -> Difference:
    """The fields as plain sums, with what an absent one stands for."""
    flow_time = _amount(table, "flow_time_s")
    absent: dict[str, Array] = {
        name: _amount(table, name.removeprefix("corrected_")) for name in _PLAIN if name.startswith("corrected_")
    }
    absent["uncorrected_s"] = flow_time
    moving_time = flow_time + _amount(table, "estimated_s") + _amount(table, "imported_s")
    absent["no_energy_s"] = np.where(np.isnan(table.column("energy_mj")), moving_time, 0.0)
    sums = {name: _amount(table, name, absent.get(name, 0.0)) for name in _PLAIN}
    sums |= {presence(name): (~np.isnan(table.column(name))).astype(float) for name in _PLAIN}
    sums[presence("no_energy_s")] = sums[presence("energy_mj")]
    metered = _amount(table, "measured_volume_m3", sums["standard_volume_m3"]) + sums["adjustment_volume_m3"]
    for name in _MEANS:
        weight = np.where(np.isnan(table.column(name)), 0.0, metered if name == "uncertainty_pct" else flow_time)
        sums |= {name: _amount(table, name) * weight, _weight(name): weight}
    return sums
