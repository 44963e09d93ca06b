"""The heated wire: its relations, and when its estimate may feed the energy figure."""

import GTC
import numpy as np
import pytest

from gasline.calculation.calorific import Calorimeter
from gasline.calculation.gases import Gases
from gasline.fields import CV_SOURCES
from gasline.metrology import hot_wire
from gasline.metrology.flags import Flag
from gasline.metrology.regression import fit_line, prediction_interval
from gasline.quality import ON_FALLBACK, InputState
from tests.support.gases import natural_gas, points_of, site_of, solve

COLD = hot_wire.cold_resistance(30e-6, 10e-3)
UNIT = "W/(m2*K)"
CORRELATION = {
    "samples": 50,
    "mean_net_cv": "34 MJ/m3",
    "spread": "0.5 MJ/m3",
    "cross_validated_error": "0.1 MJ/m3",
    "pressure_range": ["90 kPa", "3 MPa"],
    "heat_transfer": {
        "mean": f"1200 {UNIT}",
        "spread": f"4 {UNIT}",
        "range": [f"1190 {UNIT}", f"1210 {UNIT}"],
        "slope": "0.48 MJ/m3",
    },
}
WIRE = {"diameter": "30 um", "length": "10 mm", "probe_factor": 1.0, "correlation": CORRELATION}


def model(state, velocity):
    reynolds = state.density * velocity * 30e-6 / state.viscosity
    prandtl = state.heat_capacity * state.viscosity / state.conductivity
    return hot_wire.predicted_heat_transfer(reynolds, prandtl, state.conductivity, 30e-6)


def read(alpha, wire=WIRE, pressure=0.1e6, temperature=293.15, velocity=1.0, **values):
    """The calorific result where the wire, held at 2 Ω, loses heat with this α."""
    overheat = 293.15 + (2 - COLD) / (3.9e-3 * COLD) - temperature
    readings = {"wire_current": np.sqrt(alpha * np.pi * 30e-6 * 10e-3 * overheat / 2), "wire_resistance": 2}
    site, points = (
        site_of(natural_gas(), hot_wire=wire),
        points_of(pressure=pressure, temperature=temperature, **readings | values),
    )
    analysis = Gases(site, ["0"]).analyse(points)
    state = analysis.at(points.value("pressure"), points.value("temperature"))
    return Calorimeter(site, ["0"]).evaluate(points, analysis, state, np.full(len(points), velocity))


def test_published_coefficient_and_its_budget():
    values = {"current": 0.2, "resistance": 2.0, "temperature": 303.15, "diameter": 30e-6, "length": 10e-3}
    errors = {"current": 0.33e-3, "resistance": 3.3e-3, "temperature": 0.05, "diameter": 40.8e-9, "length": 40.8e-9}
    overheat = hot_wire.wire_temperature(2.0, COLD, 3.9e-3) - 303.15
    alpha = hot_wire.measured_heat_transfer(0.2, 2.0, overheat, 30e-6, 10e-3)
    uncertainty = alpha * hot_wire.heat_transfer_budget(values, errors, 3.9e-3).combined
    assert alpha == pytest.approx(1344.6, abs=0.05)
    assert uncertainty == pytest.approx(23.4, abs=0.05)

    i, r, t, d, length = (GTC.ureal(values[name], errors[name]) for name in values)
    cold = 4 * 11e-8 * length / (np.pi * d**2)
    oracle = i**2 * r / (np.pi * d * length * (293.15 + (r - cold) / (3.9e-3 * cold) - t))
    assert uncertainty == pytest.approx(oracle.u, rel=1e-6)


def test_published_table_of_coefficients():
    table = [
        [1159.5, 1483.1, 2150.8, 2963.5, 3596.6, 4126.4],
        [1207.4, 1534.1, 2196.2, 2977.3, 3600.7, 4149.8],
        [1232.4, 1561.2, 2224.6, 2998.5, 3618.8, 4162.5],
    ]
    pressure, celsius = (grid.ravel() for grid in np.meshgrid([0.1, 0.2, 0.5, 1, 1.5, 2], [0, 20, 30]))
    found = model(solve(site_of(natural_gas()), pressure * 1e6, celsius + 273.15)[1], 1.0)
    assert found[6] == pytest.approx(1207.4, rel=0.02)
    assert found == pytest.approx(np.ravel(table), rel=0.05)


def test_the_nusselt_reduction_removes_pressure_temperature_and_velocity():
    site, pressure, temperature = site_of(natural_gas()), np.array([0.3e6, 2e6]), np.array([275.0, 305.0])
    found = read(model(solve(site, pressure, temperature)[1], 12.0), WIRE, pressure, temperature, 12.0)
    assert found.heat_transfer == pytest.approx(model(solve(site, 0.1e6, 293.15)[1], 1.0)[0], rel=1e-9)


def test_the_linear_reduction_is_the_published_one():
    found = read(2977.3, WIRE | {"reduction": "linear"}, 1e6)
    assert found.heat_transfer[0] == pytest.approx(1544.68 * 2977.3 / (1.54 * 20 + 1463.8 + 1367.5))


def test_a_calibrated_wire_in_range_gives_the_calorific_value():
    found, fixed = read(1204), solve(site_of(natural_gas()))[0]
    assert (CV_SOURCES[found.cv_source[0]], found.flags[0]) == ("hot-wire", 0)
    assert found.net_cv[0] == found.estimated_net_cv[0] == pytest.approx(34.48e6)
    assert found.gross_cv / found.net_cv == pytest.approx(fixed.gross_cv / fixed.net_cv)
    assert found.estimated_net_cv_interval[0] == pytest.approx(2.0106 * 0.1e6 * np.sqrt(1 + 1 / 50 + 1 / 49), rel=1e-4)


@pytest.mark.parametrize(
    ("alpha", "wire", "values", "flag", "has_estimate"),
    [
        (1220, {}, {}, Flag.HOT_WIRE_RANGE, True),
        (1204, {"correlation": CORRELATION | {"pressure_range": ["1 MPa", "2 MPa"]}}, {}, Flag.HOT_WIRE_RANGE, True),
        (1204, {"correlation": CORRELATION | {"reynolds_range": [50, 90]}}, {}, Flag.HOT_WIRE_RANGE, True),
        (1204, {"probe_factor": None}, {}, Flag.HOT_WIRE_UNUSABLE, False),
        (
            1204,
            {"correlation": CORRELATION | {"cross_validated_error": "0.5 MJ/m3"}},
            {},
            Flag.HOT_WIRE_UNUSABLE,
            False,
        ),
        (1204, {"drift": {"resistance": "3.3 mohm"}}, {}, Flag.HOT_WIRE_UNUSABLE, True),
        (1204, {}, {"wire_resistance": 1.0}, Flag.HOT_WIRE_UNUSABLE, False),
        (1204, {}, {"wire_current": np.nan}, 0, False),
        (1204, {}, {"velocity": 0.0}, 0, False),
        (1204, {}, {"inputs": {"wire_current": InputState.STALE + ON_FALLBACK}}, 0, True),
        (1204, {"monitor_only": True}, {}, 0, True),
        (1204, {"correlation": None}, {}, 0, False),
    ],
)
def test_otherwise_it_never_feeds_the_energy(alpha, wire, values, flag, has_estimate):
    found = read(alpha, WIRE | wire, **values)
    assert (CV_SOURCES[found.cv_source[0]], found.flags[0]) == ("fixed-composition", flag)
    assert found.net_cv[0] == solve(site_of(natural_gas()))[0].net_cv[0]
    assert np.isfinite(found.estimated_net_cv[0]) == has_estimate


def test_a_chromatograph_comes_first():
    found = read(1204, ethane=0.013)
    assert CV_SOURCES[found.cv_source[0]] == "live-composition"
    assert found.net_cv[0] != found.estimated_net_cv[0] > 0


def test_cross_validation_equals_refitting_and_the_interval_covers():
    random = np.random.default_rng(3)
    x = random.normal(size=(4040, 2)) @ [[1, 0.6], [0, 0.8]]
    y = x @ [2, -1] + random.normal(0, 0.3, 4040)
    fit, design = fit_line(x[:40], y[:40]), np.column_stack((np.ones(40), x[:40]))
    refitted = [
        y[out] - design[out] @ np.linalg.lstsq(np.delete(design, out, 0), np.delete(y[:40], out))[0]
        for out in range(40)
    ]
    assert fit.left_out_errors == pytest.approx(refitted)

    scores = (x[40:] - fit.means) / fit.spreads
    width = prediction_interval(fit.cross_validated_error, 40, 2, *scores.T, fit.correlation)
    assert 0.92 < np.mean(np.abs(fit.mean + scores @ fit.slopes - y[40:]) < width) < 0.995
