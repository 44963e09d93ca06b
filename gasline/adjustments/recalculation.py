"""Hourly records with other settings, from nothing but the records and the settings of their time.

    new quantity = measured quantity × q(true settings, the hour's true means)/q(settings of that time, its means)

All changes on an hour act in one such ratio. Each record's result depends on that record alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.adjustments.changes import Doubt, Recalculation
from gasline.adjustments.courses import Comparison, Likeliest, compare
from gasline.adjustments.doubts import doubt_where, doubts_of_flow, may_hide_flow
from gasline.adjustments.hour_model import QUANTITIES, HourModel
from gasline.adjustments.operating_point import Hours, OperatingPoint, operating_point
from gasline.adjustments.pieces import Pieces, cut
from gasline.adjustments.temperature_error import change_of_error
from gasline.adjustments.true_settings import ZERO_CELSIUS
from gasline.bus.records import ONLY_MASS
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Bits, Integers, Mask

_FIELDS = {"volume": "standard_volume_m3", "mass": "mass_kg", "energy": "energy_mj", "actual": "actual_volume_m3"}
# Records in one set of array operations, which bounds the memory.
_BATCH = 50_000
# The last bits of a flow depend on what else is computed with it, and would make a record seem revised.
_DIGITS = 8
# In seconds: less than any cycle, and more than rounding.
_LEAST_TIME = 0.05

Field = Callable[[str], Array]


@dataclass(frozen=True, slots=True)
class Recalculated:
    fields: dict[str, Array]
    # The measured time on which a change has an effect.
    adjusted_s: Array
    # Bits of `Doubt`. An hour that has any is approximate.
    doubts: Bits


@np.errstate(all="ignore")
def recalculate(
    runs: Sequence[str], start: Integers, end: Integers, fields: Mapping[str, Array], standing: Sequence[Recalculation]
) -> Recalculated:
    """Each row is a measured hourly record. `standing` is oldest first. Rows that they do not alter stay as given."""
    result = Recalculated(
        {name: np.array(column, float) for name, column in fields.items()},
        np.zeros(len(runs)),
        np.zeros(len(runs), np.uint64),
    )
    pieces = cut(runs, start, end, standing)
    usual = {run: state for one in standing for run, state in one.usual.items()}
    touched = np.unique(pieces.row)
    # By case, so that a batch needs few of them.
    touched = touched[np.argsort(_first_case(pieces, len(runs))[touched], kind="stable")]
    for first in range(0, len(touched), _BATCH):
        rows = np.sort(touched[first : first + _BATCH])
        states = np.array([usual.get(runs[row], (np.nan, np.nan)) for row in rows.tolist()])
        _recalculate_rows(result, rows, _pieces_of(pieces, rows), (end[rows] - start[rows]) / SECOND, states)
    return result


def _first_case(pieces: Pieces, size: int) -> Integers:
    case = np.full(size, len(pieces.cases))
    np.minimum.at(case, pieces.row, pieces.case)
    return case


def _pieces_of(pieces: Pieces, rows: Integers) -> Pieces:
    kept = np.isin(pieces.row, rows)
    used, case = np.unique(pieces.case[kept], return_inverse=True)
    cases = [pieces.cases[number] for number in used]
    return Pieces(cases, np.searchsorted(rows, pieces.row[kept]), case, pieces.seconds[kept])


def _recalculate_rows(result: Recalculated, rows: Integers, pieces: Pieces, length: Array, usual: Array) -> None:
    measured = {name: column[rows] for name, column in result.fields.items()}

    def field(name: str) -> Array:
        return measured.get(name, np.full(len(rows), np.nan))

    covered = length - np.nan_to_num(field("missing_s"))
    model = HourModel(pieces, len(rows), reverse=False)
    new, doubts = _forward(model, field, _hours(field, covered, field(ONLY_MASS), usual))
    # What reads as no flow, or as flow the other way, may be flow this way.
    other_time = covered - np.nan_to_num(field("flow_time_s")) > _LEAST_TIME
    doubts |= doubt_where(other_time & may_hide_flow(model), Doubt.BELOW_CUTOFF)
    if (both_ways := ~np.isnan(field("reverse_standard_volume_m3"))).any():
        backwards = HourModel(pieces, len(rows), reverse=True)
        reverse_fields, reverse_doubts = _reverse(backwards, field, covered, usual)
        other_time = both_ways & (covered - np.nan_to_num(field("reverse_flow_time_s")) > _LEAST_TIME)
        new |= reverse_fields
        doubts |= reverse_doubts | doubt_where(other_time & may_hide_flow(backwards), Doubt.BELOW_CUTOFF)
    doubts |= doubt_where(model.where(lambda case: not case.is_valid), Doubt.FAILED)

    failed = doubts & np.uint64(Doubt.FAILED) != 0
    for name, column in new.items():
        if name not in result.fields and not np.isnan(column).all():
            result.fields[name] = np.full(len(result.doubts), np.nan)
        if name in result.fields:
            result.fields[name][rows] = np.where(failed, field(name), column)
    in_effect = np.bincount(pieces.row, pieces.seconds * model.of_cases(lambda case: case.has_effect), len(rows))
    # A counter's advance can reach back into an hour that has no measured time at all.
    has_quantity = (field("standard_volume_m3") > 0) | (field("unconverted_volume_m3") > 0)
    for name in new.keys() & {"mass_kg", "reverse_mass_kg"}:
        has_quantity |= ~failed & (np.abs(new[name] - field(name)) > 0)
    result.adjusted_s[rows] = np.where(has_quantity & (covered <= 0), in_effect, np.clip(covered, 0, in_effect))
    result.doubts[rows] = np.where(failed, np.uint64(Doubt.FAILED), doubts)


def _hours(field: Field, covered: Array, only_mass: Array, usual: Array) -> Hours:
    pressure, temperature = 1e3 * field("average_pressure_kpa"), field("average_temperature_c") + ZERO_CELSIUS
    borrowed = np.isnan(pressure + temperature)
    quantities = {name: field(key) for name, key in _FIELDS.items()}
    seconds = np.where(field("flow_time_s") > 0, field("flow_time_s"), np.where(covered > 0, covered, 3600.0))
    # The time with only a mass is missing time. Its gas must get no volume here, as a fill would add that again.
    has_only_mass = (quantities["mass"] > 0) & ((only_mass > 0) | ~(quantities["volume"] > 0))
    converted = np.where((only_mass > 0) & (covered > 0), covered / (covered + only_mass), 1.0)
    quantities["mass"] = quantities["mass"] * converted
    quantities["volume"] = np.where(has_only_mass & (quantities["volume"] == 0), np.nan, quantities["volume"])
    return Hours(
        quantities=quantities,
        unconverted=np.nan_to_num(field("unconverted_volume_m3")),
        seconds=np.where((only_mass > 0) & (covered <= 0), only_mass, seconds),
        pressure=np.where(borrowed, usual[:, 0], pressure),
        temperature=np.where(borrowed, usual[:, 1], temperature),
        differential=1e3 * field("average_differential_pressure_kpa"),
        integral=field("flow_integral"),
        borrowed=borrowed,
        has_only_mass=has_only_mass,
    )


@dataclass(frozen=True, slots=True)
class _Findings:
    # True over measured, by the names of `QUANTITIES`; one where nothing flowed.
    ratios: dict[str, Array]
    doubts: Bits
    point: OperatingPoint
    likeliest: Likeliest


def _findings(model: HourModel, hours: Hours) -> _Findings:
    point = operating_point(model, hours)
    likeliest = compare(model, hours, point)
    comparison = likeliest.comparison
    _anchor(model, hours, point, comparison)
    ratios = {name: comparison.ratio(model, name) for name in QUANTITIES}
    failed = ~np.isfinite(ratios["volume"] + ratios["mass"]) | point.is_guess
    doubts = doubts_of_flow(model, hours, point, comparison) | doubt_where(likeliest.depends, Doubt.UNSTEADY)
    doubts = (doubts | doubt_where(failed, Doubt.FAILED)) * hours.moved
    ratios = {name: np.where(np.isfinite(ratio), ratio, ratios["volume"]) for name, ratio in ratios.items()}
    ratios = {name: np.where(hours.moved, ratio.round(_DIGITS), 1.0) for name, ratio in ratios.items()}
    # Of a mass without any volume, nothing is in doubt while it stays as measured.
    doubts *= ~(hours.has_only_mass & np.isnan(hours.quantities["volume"]) & (ratios["mass"] == 1) & ~failed)
    return _Findings(ratios, doubts, point, likeliest)


def _anchor(model: HourModel, hours: Hours, point: OperatingPoint, comparison: Comparison) -> None:
    """Where an instrument described the gas, the record knows it better than the gas that stands in for it."""
    past, true = comparison.past, comparison.true
    replaced = model.of_cases(lambda case: case.replaces_live_gas) > 0
    for name in QUANTITIES:
        miss = hours.rate(name) / model.mean(past[name])
        # The actual volume through a Δp meter misses more for the course of the pressure than for the gas.
        tells = model.any(replaced) & (miss > 0) & ~(point.reads_differential & (name == "actual"))
        miss = np.where(tells, miss, 1.0)[model.row]
        past[name], true[name] = past[name] * miss, true[name] * np.where(replaced, 1.0, miss)
    by_wire = model.of_cases(lambda case: case.changes_gas and case.true.has_wire and not case.past.has_analyser) > 0
    true["energy"] = np.where(by_wire, past["energy"] * true["volume"] / past["volume"], true["energy"])


def _forward(model: HourModel, field: Field, hours: Hours) -> tuple[dict[str, Array], Bits]:
    found = _findings(model, hours)
    ratios, comparison = found.ratios, found.likeliest.comparison
    new = {key: field(key) * ratios[name] for name, key in _FIELDS.items()}
    new["unconverted_volume_m3"] = field("unconverted_volume_m3") * ratios["actual"]
    flows = hours.moved & (ratios["volume"] > 0)

    def ratio(name: str) -> Array:
        value = comparison.ratio(model, name)
        return np.where(hours.moved & np.isfinite(value), value.round(_DIGITS), 1.0)

    def averaged(key: str, value: Array) -> Array:
        return np.where(flows, np.where(np.isnan(value), field(key), value), np.where(hours.moved, np.nan, field(key)))

    def true_mean(name: str, key: str, to_si: float, zero: float) -> Array:
        true = model.mean(model.values(name, field(key) * to_si + zero, "true"))
        return averaged(key, np.where(model.alters(name), (true - zero) / to_si, field(key)))

    for key in ("flow_time_s", "uncorrected_s", "no_energy_s"):
        new[key] = field(key) * ratio("flowing")
    differential = field("average_differential_pressure_kpa") * ratio("differential") / ratio("flowing")
    uncertainty = field("uncertainty_pct") * ratio("uncertainty") / ratios["volume"]
    new |= {
        "flow_integral": field("flow_integral") * ratio("integral"),
        "average_differential_pressure_kpa": averaged("average_differential_pressure_kpa", differential),
        "average_pressure_kpa": true_mean("pressure", "average_pressure_kpa", 1e3, 0.0),
        "average_temperature_c": true_mean("temperature", "average_temperature_c", 1.0, ZERO_CELSIUS),
        "uncertainty_pct": averaged("uncertainty_pct", uncertainty),
    }
    return new | _corrected(model, field, found, new, flows), found.doubts


def _corrected(
    model: HourModel, field: Field, found: _Findings, new: dict[str, Array], flows: Mask
) -> dict[str, Array]:
    excess, ratios = field("mismetered_volume_m3"), found.ratios
    estimated = 1 - np.nan_to_num(field("uncorrected_s") / field("flow_time_s"))
    has_estimate = flows & ~np.isnan(excess) & (estimated > 0)
    share = excess / field("standard_volume_m3") / estimated
    change = estimated * change_of_error(model, found.point.values, found.likeliest.resting, share, has_estimate).round(
        _DIGITS
    )
    corrected = {
        f"corrected_{key}": field(f"corrected_{key}") * ratios[name] - new[key] * change
        for name, key in _FIELDS.items()
        if name != "actual"
    }
    return corrected | {"mismetered_volume_m3": excess * ratios["volume"] + new["standard_volume_m3"] * change}


def _reverse(model: HourModel, field: Field, covered: Array, usual: Array) -> tuple[dict[str, Array], Bits]:
    found = _findings(model, _hours(lambda name: field(f"reverse_{name}"), covered, field(ONLY_MASS), usual))
    new = {f"reverse_{key}": field(f"reverse_{key}") * found.ratios[name] for name, key in _FIELDS.items()}
    new["reverse_unconverted_volume_m3"] = field("reverse_unconverted_volume_m3") * found.ratios["actual"]
    return new, found.doubts
