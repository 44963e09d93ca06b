"""Each point's calorific value, from the best source at hand, and the estimate of the heated wire."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasline.calculation.gas_samples import STATED_CV_TOLERANCE
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.calculation.wire_probes import WireProbes
from gasline.fields import CV_SOURCES
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.budget import COVERAGE_FACTOR, Budget, Term
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.regression import USEFUL_ERROR, prediction_interval
from gasline.quality import InputState, InputStates, input_column
from gasline.site import Site
from gasline.site.hot_wire import HotWire, Predictor
from gasline.site.runs import Run

_LINE = np.dtype(
    [
        *((name, float) for name in ("samples", "mean", "spread", "error", "correlation", "density_drift")),
        # Mean, spread, slope, lowest and highest value.
        ("heat_transfer", float, 5),
        ("density", float, 5),
        ("pressure_range", float, 2),
        ("reynolds_range", float, 2),
        *((name, bool) for name in ("is_fitted", "is_usable", "uses_density", "monitor_only")),
    ]
)
_ANY = (-np.inf, np.inf)
# Printed ranges are rounded, and a sample on the edge of one must not fall outside it.
_ROUNDING = 1e-6
_MEASURED_SOURCES = [CV_SOURCES.index(name) for name in ("live-composition", "hot-wire")]


@dataclass(frozen=True, slots=True)
class Calorific:
    """In J/m³ at base conditions. `heat_transfer` is α reduced to 20 °C, 0.1 MPa and 1 m/s, in W/(m²·K)."""

    gross_cv: Array
    net_cv: Array
    wobbe: Array
    cv_source: NDArray[np.uint8]
    heat_transfer: Array
    estimated_net_cv: Array
    # Half the width of the 95 % prediction interval.
    estimated_net_cv_interval: Array
    flags: Bits
    # Where the input `gross_cv` is the source, and where it then contradicts the gas that the flow is computed for.
    from_input: Mask
    mismatch: Mask


class Calorimeter:
    """A live `gross_cv` comes first, then a live analysis, then a usable heated wire, then what is fixed."""

    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        tables = [site.run(name) for name in runs]
        has_wire = [run.hot_wire is not None for run in tables]
        self._wire_of_run = np.where(has_wire, np.cumsum(has_wire) - 1, -1)
        self._relies_on_wire = np.array([bool(run.hot_wire and not run.hot_wire.monitor_only) for run in tables], bool)
        self._constant = np.array([_constant_cv(run) for run in tables])
        self._probes = WireProbes([(run.hot_wire, run.meter.type) for run in tables if run.hot_wire])
        self._lines = np.array([_line(run.hot_wire) for run in tables if run.hot_wire], _LINE)

    @np.errstate(all="ignore")
    def evaluate(self, points: Points, analysis: Analysis, state: GasState, velocity: Array) -> Calorific:
        """`velocity` is that of the gas at the wire, in m/s."""
        heat_transfer, estimate, interval = np.full((3, len(points)), np.nan)
        flags = np.zeros(len(points), np.uint64)
        scale, source = np.ones(len(points)), analysis.cv_source.copy()
        wire = self._wire_of_run[points.run]
        readable = (wire >= 0) & ~np.isnan(points.value("wire_current") + points.value("wire_resistance"))
        if len(at := np.flatnonzero(readable & (velocity > 0) & (state.density > 0))):
            line = self._lines.take(wire[at])
            reading = self._probes.read(wire[at], at, points, analysis, state, velocity)
            density = points.value("standard_density")[at]
            value, width = _estimate(line, reading.reduced, density, reading.relative_uncertainty)
            usable = line["is_usable"] & (value > 0) & (analysis.net_cv[at] > 0)
            # An interval wider than that of the supply's mean tells less than the mean does.
            informative = width < _interval_of_mean(line)
            outside = reading.outside_model | _outside(line["heat_transfer"][:, 3:], reading.reduced)
            outside |= _outside(line["density"][:, 3:], density) | _outside(line["pressure_range"], state.pressure[at])
            outside |= _outside(line["reynolds_range"], reading.reynolds)

            heat_transfer[at] = reading.reduced
            estimate[at], interval[at] = np.where(usable, value, np.nan), np.where(usable, width, np.nan)
            unusable = np.isnan(reading.reduced) | (line["is_fitted"] & ~(usable & (informative | outside)))
            flags[at] = flag_where(unusable, Flag.HOT_WIRE_UNUSABLE) | flag_where(
                outside & ~unusable, Flag.HOT_WIRE_RANGE
            )
            feeds = usable & informative & ~outside & ~line["monitor_only"] & _measured(points, at)
            feeds &= source[at] != CV_SOURCES.index("live-composition")
            scale[at[feeds]] = value[feeds] / analysis.net_cv[at[feeds]]
            source[at[feeds]] = CV_SOURCES.index("hot-wire")
        from_input, mismatch = np.zeros((2, len(points)), bool)
        if "gross_cv" in points.values:
            ratio = points.values["gross_cv"] / analysis.gross_cv
            is_constant = points.values["gross_cv"] == self._constant[points.run]
            is_live = ~is_constant & (points.inputs[:, input_column("gross_cv")] < InputState.MISSING)
            # A constant or a fallback yields to whatever is still measured.
            from_input = np.isfinite(ratio) & (is_live | ~np.isin(source, _MEASURED_SOURCES))
            mismatch = from_input & (np.abs(ratio - 1) > STATED_CV_TOLERANCE)
            scale[from_input] = ratio[from_input]
            source[from_input] = CV_SOURCES.index("fixed-value")
            source[from_input & is_live] = CV_SOURCES.index("live-value")
        gross, net, wobbe = (values * scale for values in (analysis.gross_cv, analysis.net_cv, analysis.wobbe))
        return Calorific(gross, net, wobbe, source, heat_transfer, estimate, interval, flags, from_input, mismatch)

    def lacks_wire(self, points: Points, inputs: InputStates, calorific: Calorific) -> Mask:
        """Where the energy should come from the heated wire, and something is wrong with the wire or its estimate."""
        relies = self._relies_on_wire[points.run] & (calorific.cv_source != CV_SOURCES.index("live-composition"))
        relies &= calorific.cv_source != CV_SOURCES.index("live-value")
        states = inputs[:, input_column("wire_current")] | inputs[:, input_column("wire_resistance")]
        return np.asarray(relies & ((calorific.flags != 0) | (states != 0)))


def _constant_cv(run: Run) -> float:
    given = run.inputs.get("gross_cv")
    return given.value[0] if given and given.value else np.nan


def _line(wire: HotWire) -> tuple[object, ...]:
    def columns(predictor: Predictor | None) -> tuple[float, ...]:
        return (predictor.mean, predictor.spread, predictor.slope, *predictor.range) if predictor else (0, 1, 0, *_ANY)

    if not (fit := wire.correlation):
        return (*[np.nan] * 6, columns(None), columns(None), _ANY, _ANY, False, False, False, True)
    return (
        fit.samples, fit.mean_net_cv, fit.spread, fit.cross_validated_error, fit.predictor_correlation,
        wire.drift.standard_density, columns(fit.heat_transfer), columns(fit.standard_density),
        fit.pressure_range or _ANY, fit.reynolds_range or _ANY, True,
        wire.probe_factor is not None and fit.cross_validated_error < USEFUL_ERROR * fit.spread,
        fit.standard_density is not None, wire.monitor_only,
    )  # fmt: skip


def _estimate(line: NDArray[np.void], heat_transfer: Array, density: Array, drift: Array) -> tuple[Array, Array]:
    """The net calorific value and half its interval; `drift` is the relative standard uncertainty of α."""
    (mean, spread, slope), (density_mean, density_spread, density_slope) = (
        line[name][:, :3].T for name in ("heat_transfer", "density")
    )
    first, second = (heat_transfer - mean) / spread, np.where(line["uses_density"], density - density_mean, 0)
    second /= density_spread
    correlation = line["correlation"] * line["uses_density"]
    of_fit = prediction_interval(line["error"], line["samples"], 1 + line["uses_density"], first, second, correlation)
    instruments = Budget(
        (
            Term("heat_transfer", slope / spread, drift * heat_transfer),
            Term("standard_density", density_slope / density_spread, line["density_drift"]),
        )
    )
    return line["mean"] + slope * first + density_slope * second, np.hypot(
        of_fit, COVERAGE_FACTOR * instruments.combined
    )


def _interval_of_mean(line: NDArray[np.void]) -> Array:
    zero = np.zeros(len(line))
    return prediction_interval(line["spread"], line["samples"], zero, zero, zero, zero)


def _outside(limits: Array, values: Array) -> Mask:
    return np.asarray((values * (1 + _ROUNDING) < limits[:, 0]) | (values * (1 - _ROUNDING) > limits[:, 1]))


def _measured(points: Points, at: Integers) -> Mask:
    """A held or substituted reading of the wire, beside a live temperature, would be an α that nothing measured."""
    states = (points.inputs[at, input_column(name)] for name in ("wire_current", "wire_resistance"))
    return np.asarray(np.maximum(*states) < InputState.MISSING)
