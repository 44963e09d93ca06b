"""The two halves of a heated wire's calibration: the supply's line, and the probe's factor."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasline.calculation.wire_bench import Trial, try_wire
from gasline.calibration.hot_wire_samples import Bench, Samples
from gasline.errors import InputError
from gasline.metrology.arrays import Array
from gasline.metrology.hot_wire import REDUCED_PRESSURE, REDUCED_TEMPERATURE, REDUCED_VELOCITY
from gasline.metrology.regression import USEFUL_ERROR, LineFit, fit_line
from gasline.site.gases import DENSITY_EQUATIONS

_FEWEST = 8
_EXAMPLES = {
    "pressure": "0.5 MPa",
    "temperature": "10 degC",
    "differential_pressure": "200 Pa",
    "actual_flow": "300 m3/h",
}
_REFERENCE = {"pressure": REDUCED_PRESSURE, "temperature": REDUCED_TEMPERATURE, "velocity": REDUCED_VELOCITY}
# How far the line is taken to move about a usual condition: factors, and kelvin.
_SWINGS = {"pressure": 1.15, "velocity": 1.5, "actual_flow": 1.5, "differential_pressure": 1.5**2}
_TEMPERATURE_SWING = 10.0


@dataclass(frozen=True, slots=True)
class SupplyFit:
    from_readings: bool
    heat_transfer: Array
    # None unless it is a predictor.
    standard_density: Array | None
    net_cv: Array
    line: LineFit
    # The cross-validated error with the other choice of predictors, where there is one.
    other_error: float | None
    pressure: Array | None
    reynolds: Array | None

    @property
    def is_useful(self) -> bool:
        return self.line.cross_validated_error < USEFUL_ERROR * self.line.spread


def fit_supply(bench: Bench, path: Path, use_density: bool | None) -> SupplyFit:
    rows, usual = bench.read(path)
    columns = set(rows.values)
    raw = "heat_transfer" not in columns and not columns.isdisjoint(("wire_current", "wire_resistance"))
    from_readings = raw or "heat_transfer" in columns
    if "methane" not in columns and not (from_readings and "net_cv" in columns):
        raise InputError(
            f"{path}: give analyses (a column for each component, from `methane` on), or pairs of `net_cv [MJ/m3]` "
            "with `heat_transfer` or with `wire_current` and `wire_resistance`"
        )
    if raw and not bench.has_site:
        raise InputError(f"{path}: the wire's readings need the run's gas and meter; add --site and --run")

    located = bench.has_site and (not from_readings or raw or not bench.missing_conditions(rows))
    if not located:
        rows.values |= {name: np.full(len(rows), value) for name, value in _REFERENCE.items()}
    elif not from_readings:
        _spread_conditions(rows, usual)
    trial = _computed(bench, rows, readings=raw) if located or "methane" in columns else None

    heat_transfer, net_cv, density = (rows.values.get(name) for name in ("heat_transfer", "net_cv", "standard_density"))
    if trial:
        simulated = trial.reading.reduced if raw else trial.predicted * trial.reading.reduction
        heat_transfer = simulated if heat_transfer is None else heat_transfer
        net_cv = trial.net_cv if net_cv is None else net_cv
        density = trial.standard_density if density is None and "methane" in columns else density
    assert heat_transfer is not None and net_cv is not None
    if use_density is None:
        inputs = bench.site.run(bench.run).inputs
        declared = "standard_density" in inputs and inputs["standard_density"].source is not None
        in_file = "standard_density" in columns and not inputs
        use_density = density is not None and _varies(density) and (declared or in_file)
    line, other = _lines(path, heat_transfer, density, net_cv, use_density)
    bounded = trial if located or not from_readings else None
    pressure, reynolds = (rows.values["pressure"], bounded.reading.reynolds) if bounded else (None, None)
    return SupplyFit(
        from_readings, heat_transfer, density if use_density else None, net_cv, line, other, pressure, reynolds
    )


def calibrate_probe(bench: Bench, path: Path) -> Array:
    """For each reading in a known gas, the model's α over the probe's."""
    rows, _ = bench.read(path)
    gas = bench.site.gases[bench.site.run(bench.run).gas]
    if "methane" not in rows.values and not gas.has_analysis and gas.equation not in DENSITY_EQUATIONS:
        raise InputError(f"{path}: the run has no fixed analysis, so give the known gas in a column for each component")
    trial = _computed(bench, rows, readings=True)
    factors = trial.predicted / trial.reading.measured
    if not 0.2 <= factors.mean() <= 5:
        raise InputError(
            f"{path}: the probe reads {1 / factors.mean():.3g} times what its size implies; check the units"
        )
    return factors


def _computed(bench: Bench, rows: Samples, *, readings: bool) -> Trial:
    """Leaves out the rows that cannot be computed."""
    missing = [f'`{name}`, or for example --set "{name}={_EXAMPLES[name]}"' for name in bench.missing_conditions(rows)]
    missing += [f"`{name}`" for name in ("wire_current", "wire_resistance") if readings and name not in rows.values]
    if missing:
        raise InputError("\n".join(f"{rows.path}: give a column for {text}" for text in missing))
    trial = try_wire(bench.site, bench.run, bench.wire, rows.values)
    unheated = readings & np.isnan(trial.reading.measured)
    unknown = np.isnan(trial.predicted * trial.reading.reduction)[~unheated]
    rows.leave_out(unheated, "the wire is not 1 to 500 K warmer than the gas; check its size or `cold_resistance`")
    rows.leave_out(unknown, "there is no flow, or the gas cannot be computed at these conditions")
    return try_wire(bench.site, bench.run, bench.wire, rows.values) if unheated.any() or unknown.any() else trial


def _spread_conditions(rows: Samples, usual: set[str]) -> None:
    """Move each analysis to its own point near the usual one, so that the fit's error includes the reduction's."""
    rank = np.argsort(np.argsort(rows.values["methane"], kind="stable"))
    for name in usual & {*_SWINGS, "temperature"}:
        # Multiples of unrelated irrational numbers fill a range evenly and independently.
        step = {"pressure": 2**0.5, "temperature": 3**0.5}.get(name, (1 + 5**0.5) / 2)
        offset = 2 * ((0.5 + rank * step) % 1) - 1
        column = rows.values[name]
        rows.values[name] = (
            column * _SWINGS[name] ** offset if name in _SWINGS else column + _TEMPERATURE_SWING * offset
        )


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-6 * values.mean())


def _lines(
    path: Path, heat_transfer: Array, density: Array | None, net_cv: Array, use_density: bool
) -> tuple[LineFit, float | None]:
    if len(net_cv) < _FEWEST:
        raise InputError(f"{path}: {len(net_cv)} usable rows are too few to test a fit; give at least {_FEWEST}")
    for name, values in (("the calorific value", net_cv), ("the heat transfer", heat_transfer)):
        if not _varies(values):
            raise InputError(f"{path}: {name} is the same in every row, so there is nothing to fit")
    alone = fit_line(heat_transfer[:, None], net_cv)
    both = (
        fit_line(np.column_stack((heat_transfer, density)), net_cv)
        if density is not None and _varies(density)
        else None
    )
    if both and abs(both.correlation) > 1 - 1e-7:
        both = None
    if not use_density:
        return alone, both.cross_validated_error if both else None
    if not both:
        raise InputError(f"{path}: `standard_density` is absent, constant or in step with the wire; use --no-density")
    return both, alone.cross_validated_error
