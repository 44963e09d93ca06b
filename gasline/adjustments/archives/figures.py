"""An archive's rows at the site's base, with what they lack, and without those that cannot be true."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasline.adjustments.archives.measured import MeasuredHours
from gasline.adjustments.archives.rows import Rows
from gasline.adjustments.entries import Filling
from gasline.adjustments.estimates import stated_base, table_gas
from gasline.adjustments.fills import bases_of, fits
from gasline.adjustments.past_settings import PastStretch
from gasline.calculation.bases import base_factors
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Mask
from gasline.site.archive import device_base
from gasline.site.base import BaseConditions

# By item: the record's field, and that field's unit in SI units.
FIELDS = {
    "standard_volume": ("standard_volume_m3", 1.0),
    "mass": ("mass_kg", 1.0),
    "energy": ("energy_mj", 1e6),
    "actual_volume": ("actual_volume_m3", 1.0),
    "reverse_standard_volume": ("reverse_standard_volume_m3", 1.0),
    "reverse_mass": ("reverse_mass_kg", 1.0),
    "reverse_energy": ("reverse_energy_mj", 1e6),
}
_DIRECTIONS = ("", "reverse_")
# In m³/h. The largest pipelines carry a third of this.
_HIGHEST_RATE = 2e7
_TIMES_USUAL = 20
# By this share a row's density or calorific value may differ from the run's, beyond the rounding of small figures.
_OTHER_GAS, _ROUNDING = 0.25, 0.02
_MEANS = {"average_pressure": (1e3, 1e8), "average_temperature": (170.0, 500.0)}


def at_site_base(rows: Rows, stretches: Sequence[PastStretch], stated: BaseConditions | None) -> Rows:
    """A row that ends outside every stretch is left out."""
    values = {name: column.copy() for name, column in rows.values.items()}
    placed = np.zeros(len(rows), bool)
    for stretch in stretches:
        placed |= (inside := _inside(rows, stretch))
        setup = stretch.setup
        net = setup.run.energy_basis == "net"
        volume, energy = base_factors(setup.gas, device_base(stated, setup.base), setup.base, net=net)
        for name, column in values.items():
            column[inside] *= volume if name.endswith("standard_volume") else energy if "energy" in name else 1.0
    return replace(rows, values=values).without(~placed, "the run was not in the site file then")


def with_usual_gas(rows: Rows, stretches: Sequence[PastStretch], hours: MeasuredHours) -> Rows:
    """With the kg and the J in a standard m³ of the run's gas: as in its nearest hour of flow, or else by its table."""
    usual = np.full((2, len(rows)), np.nan)
    bases = bases_of(hours.table)
    for stretch in stretches:
        if not (inside := _inside(rows, stretch)).any():
            continue
        base = stated_base(stretch.setup)
        alike = np.array([fits(one, base) for one in bases], bool)
        alike &= (stretch.start < hours.table.end) & (hours.table.start < stretch.end)
        found = np.array([hours.per_volume(name, rows.start[inside], alike) for name in ("mass_kg", "energy_mj")])
        if np.isnan(found[0]).any():
            try:
                found[:] = table_gas(stretch.setup)[1:, None]
            except InputError:
                if "mass" not in rows.values:
                    raise
        usual[:, inside] = found
    return replace(rows, values=rows.values | {"usual_mass": usual[0], "usual_energy": usual[1] * 1e6})


def plausible(rows: Rows, hours: MeasuredHours) -> Rows:
    rows = rows.without(np.isnan(rows.column("standard_volume")), "it has no standard volume")
    for name in [name for name in (*FIELDS, "flow_time") if name in rows.values]:
        rows = rows.without((rows.values[name] < 0) | np.isinf(rows.values[name]), f"`{name}` is negative or infinite")
    rates = _rates(rows)
    flowing = rates[(rates > 0) & (rates <= _HIGHEST_RATE)]
    usual = max(hours.highest, float(np.percentile(flowing, 90, method="lower")) if len(flowing) else 0.0)
    reason = f"its volume is more than {_TIMES_USUAL} times what is usual for the run, or more than any pipe carries"
    rows = rows.without(rates > min(_TIMES_USUAL * usual, _HIGHEST_RATE), reason)
    for direction in _DIRECTIONS:
        for name in ("mass", "energy"):
            volume = rows.column(f"{direction}standard_volume")
            off = np.abs(rows.column(direction + name) / rows.column(f"usual_{name}").clip(1e-9) - volume)
            reason = f"`{direction}{name}` does not fit its volume of this gas; check the units"
            rows = rows.without(off > _OTHER_GAS * volume + _ROUNDING * usual, reason)
    rows = rows.without(rows.column("flow_time") > 1.02 * 3600 * rows.hours, "`flow_time` is longer than its period")
    for name, (low, high) in _MEANS.items():
        # Without flow, many devices log zero as the mean.
        wrong = ((rows.column(name) < low) | (rows.column(name) > high)) & (rows.column("standard_volume") > 0)
        rows = rows.without(wrong, f"`{name}` is not plausible; check its unit")
    unknown = np.isnan(rows.column("mass")) & np.isnan(rows.column("usual_mass"))
    return rows.without(unknown, "it has no mass, and the run's gas is not known")


def fillings(run: str, rows: Rows, stretches: Sequence[PastStretch]) -> list[Filling]:
    found = []
    for stretch in stretches:
        if not len(own := rows.only(_inside(rows, stretch))):
            continue
        values = {"actual_volume": own.column("actual_volume")}
        for direction in _DIRECTIONS[: 1 + stretch.setup.run.meter.bidirectional]:
            volume = values[f"{direction}standard_volume"] = own.column(f"{direction}standard_volume")
            for name in ("mass", "energy"):
                given = own.column(direction + name)
                values[direction + name] = np.where(np.isnan(given), volume * own.column(f"usual_{name}"), given)
        quantities = {FIELDS[name][0]: one / FIELDS[name][1] for name, one in values.items() if not np.isnan(one).all()}
        base = stated_base(stretch.setup)
        found.append(Filling(run, stretch.station, stretch.setup.gas.type, base, own.start, own.end, quantities))
    return found


def _inside(rows: Rows, stretch: PastStretch) -> Mask:
    return (stretch.start < rows.end) & (rows.end <= stretch.end)


def _rates(rows: Rows) -> Array:
    return np.asarray(np.fmax(rows.column("standard_volume"), rows.column("reverse_standard_volume")) / rows.hours)
