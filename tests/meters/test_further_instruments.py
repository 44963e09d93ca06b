"""Stacked Δp cells, a densitometer and a calorimeter."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasline.calculation import explain
from gasline.calculation.computer import FlowComputer
from gasline.fields import CV_SOURCES
from gasline.quality import ON_FALLBACK, InputState, Quality
from gasline.site import Site
from tests.support.meter_runs import COMPOSITION, outcome_of, point_of, points_of, result_of, run_of, site_of

LOW, HIGH, NAN = "low_differential_pressure", "differential_pressure", np.nan
STALE, HELD = InputState.STALE, InputState.STALE + ON_FALLBACK
CELLS = {LOW: {"of_span": "0.1 %", "span": "6 kPa"}, HIGH: {"of_span": "0.1 %", "span": "60 kPa"}}
STACKED = run_of(well=None, uncertainty=CELLS)


def test_the_switch_points_come_from_the_span_or_the_key():
    def switch_points(**tables):
        return site_of(only=run_of(**tables)).run("only").cell_switch_points

    both_ways = {LOW: {"source": "plc", "signal": "4-20 mA", "span": ["-6 kPa", "6 kPa"]}}
    assert switch_points(uncertainty=CELLS) == switch_points(inputs=both_ways) == pytest.approx((4860, 5400))
    assert switch_points(meter={"cell_switch": "5 kPa"}) == (4500, 5000)
    with pytest.raises(ValueError, match="must be below the top"):
        switch_points(meter={"cell_switch": "6 kPa"}, uncertainty=CELLS)
    (problem,) = site_of(only=run_of()).run("only").problems_with([*point_of(), LOW])
    assert "meter.cell_switch" in problem


@pytest.mark.parametrize(
    ("low", "high", "history", "states", "used", "quality", "flags"),
    [
        (1000, 1020, NAN, {}, 1000, "good", set()),
        (1000, 1020, 0, {}, 1000, "good", set()),
        (5000, 5020, NAN, {}, 5000, "good", set()),
        (5000, 5020, 1, {}, 5000, "good", set()),
        (5000, 5020, 0, {}, 5020, "good", set()),
        (5500, 5520, 1, {}, 5520, "good", set()),
        # The low cell is past its range.
        (6000, 30e3, 0, {}, 30e3, "good", set()),
        (NAN, 30e3, 0, {LOW: InputState.OUT_OF_RANGE}, 30e3, "good", set()),
        (6000, NAN, 0, {HIGH: STALE}, None, "bad", {f"{HIGH}_stale"}),
        (6000, 30e3, 0, {HIGH: HELD}, 30e3, "uncertain", {f"{HIGH}_stale", f"{HIGH}_fallback"}),
        # One cell has failed.
        (NAN, 1020, 1, {LOW: STALE}, 1020, "good", {f"{LOW}_stale"}),
        (NAN, 1020, 0, {LOW: InputState.BAD}, 1020, "good", {f"{LOW}_bad"}),
        (3000, 1020, 1, {LOW: HELD}, 1020, "good", {f"{LOW}_stale", f"{LOW}_fallback"}),
        (1000, NAN, 1, {HIGH: STALE}, 1000, "good", {f"{HIGH}_stale"}),
        (5700, 9000, 0, {HIGH: HELD}, 5700, "good", {f"{HIGH}_stale", f"{HIGH}_fallback"}),
        (1000, 1020, 1, {LOW: InputState.UNCERTAIN}, 1000, "uncertain", {f"{LOW}_uncertain"}),
        (NAN, NAN, 1, {LOW: STALE, HIGH: STALE}, None, "bad", {f"{LOW}_stale", f"{HIGH}_stale"}),
        # They disagree: a drifted zero, a low cell that is valved off, and a high one.
        (1000, 1300, 1, {}, 1000, "uncertain", {"cell_mismatch"}),
        (0, 30e3, 1, {}, 30e3, "uncertain", {"cell_mismatch"}),
        (6000, 0, 0, {}, 0, "uncertain", {"cell_mismatch", "no_flow"}),
    ],
)
def test_the_cell_in_use(low, high, history, states, used, quality, flags):
    result = result_of(STACKED, states, **{LOW: low, HIGH: high, "on_low_cell": history})
    assert (result["quality"], result["flags"]) == (quality, flags)
    if used is None:
        assert "standard_flow_m3_h" not in result
    else:
        assert result["differential_pressure_kpa"] == pytest.approx(used / 1e3)
        assert result["standard_flow_m3_h"] == result_of(run_of(), differential_pressure=used)["standard_flow_m3_h"]


def test_the_budget_has_the_error_of_the_cell_in_use():
    site = site_of(only=STACKED)
    for low, name, percent in ((600, LOW, 1.0), (NAN, HIGH, 10.0)):
        budget = explain(site, "only", point_of(**{LOW: low, HIGH: 600})).budget
        assert {line.name: line.uncertainty_pct for line in budget if line.name in CELLS} == {
            name: pytest.approx(percent)
        }


def test_a_densitometer_replaces_the_equation():
    computed = result_of(run_of("volume"))
    density = 1.01 * computed["density_kg_m3"]
    result = result_of(run_of("volume"), line_density=density)
    assert (result["quality"], result["density_kg_m3"], result["flow_error_pct"]) == ("good", density, 0)
    assert result["mass_flow_kg_h"] == pytest.approx(0.03 * 3600 * density)
    assert result["conversion"] == pytest.approx(1.01 * computed["conversion"])
    assert result["flow_uncertainty_pct"] == pytest.approx(np.sqrt(1 + 0.3**2 + 0.3**2))
    plate, plain = result_of(run_of(), line_density=density), result_of(run_of())
    assert plate["mass_flow_kg_h"] / plain["mass_flow_kg_h"] == pytest.approx(1.01**0.5, rel=2e-5)


def test_a_densitometer_that_fails_or_disagrees():
    run = run_of("volume")
    computed = result_of(run)
    for states, value, flag in (({"line_density": STALE}, NAN, "stale"), ({}, 0.0, "out_of_range")):
        failed = result_of(run, states, line_density=value)
        assert failed == computed | {"quality": "uncertain", "flags": {f"line_density_{flag}"}}
    far = result_of(run, line_density=0.96 * computed["density_kg_m3"])
    assert (far["quality"], far["flags"]) == ("uncertain", {"density_mismatch"})


@pytest.mark.parametrize(("basis", "field"), [("gross", "gross_cv_mj_m3"), ("net", "net_cv_mj_m3")])
def test_a_live_calorific_value_scales_the_energy_alone(basis, field):
    run = run_of(energy_basis=basis)
    computed = result_of(run)
    result = result_of(run, gross_cv=1.02e6 * computed["gross_cv_mj_m3"])
    assert (result["quality"], result["standard_flow_m3_h"]) == ("good", computed["standard_flow_m3_h"])
    for name in (field, "wobbe_mj_m3", "energy_flow_mj_h"):
        assert result[name] == pytest.approx(1.02 * computed[name])
    far = result_of(run, gross_cv=1.07e6 * computed["gross_cv_mj_m3"])
    assert (far["quality"], far["flags"]) == ("uncertain", {"cv_mismatch"})


def test_the_order_of_calorific_sources():
    analysis = {name: share / 100 for name, share in COMPOSITION.items()}
    cases = [
        ({"gross_cv": 37.5e6} | analysis, {}, "live-value", Quality.GOOD),
        ({"gross_cv": 37.5e6} | analysis, {"gross_cv": HELD}, "live-composition", Quality.UNCERTAIN),
        ({"gross_cv": 37.5e6}, {"gross_cv": HELD}, "fixed-value", Quality.UNCERTAIN),
        ({}, {"gross_cv": STALE}, "fixed-composition", Quality.UNCERTAIN),
    ]
    outcome = outcome_of(run_of(), [point_of(**values) for values, *_ in cases], [states for _, states, *_ in cases])
    found = [(CV_SOURCES[code], quality) for code, quality in zip(outcome.cv_source, outcome.quality, strict=True)]
    assert found == [case[2:] for case in cases]
    constant = outcome_of(run_of(inputs={"gross_cv": {"value": "37.5 MJ/m3"}}), [point_of(gross_cv=37.5e6)])
    assert (CV_SOURCES[constant.cv_source[0]], constant.field("gross_cv_mj_m3")[0]) == ("fixed-value", 37.5)


def test_sgerg_88_takes_the_live_value_in_place_of_nitrogen():
    truth = result_of(run_of())
    gas = {"type": "natural-gas", "equation": "sgerg-88", "composition": {"carbon_dioxide": 0.4}}
    site = Site.model_validate({"gases": {"pipeline": gas}, "runs": {"only": run_of()}})
    point = point_of(standard_density=truth["standard_density_kg_m3"], gross_cv=1e6 * truth["gross_cv_mj_m3"])
    assert not list(site.problems_with(site.run("only"), point))
    found = explain(site, "only", point)
    assert (found.quality, found.cv_source) == ("good", "live-value")
    for name in ("z", "net_cv_mj_m3", "standard_flow_m3_h"):
        assert found.results[name] == pytest.approx(truth[name], rel=5e-4)
    assert found.energy_uncertainty_pct == pytest.approx(np.hypot(found.results["flow_uncertainty_pct"], 0.5))
    assert explain(site, "only", point | {"gross_cv": NAN}).quality == "bad"


RUNS = {
    "plate": run_of(
        meter={"bidirectional": True, "discharge_coefficient": [[1e5, 0.6], [1e7, 0.61]]}, uncertainty=CELLS
    ),
    "tap": run_of("venturi-tube", {"pressure_tap": "downstream"}),
    "turbine": run_of("volume", {"bidirectional": True, "error_curve": [["1 m3/h", "1 %"], ["900 m3/h", "0 %"]]}),
    "mass": run_of("mass", {"bidirectional": True, "zero_stability": "1 kg/h"}),
}
NAMES = [*point_of(), LOW, "actual_flow", "mass_flow", "line_density", "gross_cv", "relative_humidity"]
HOSTILE = st.floats() | st.sampled_from([0.0, -1.0, -3e3, 1e-300, 1.0, 30.0, 3e3, 4e7, 1e300])


@pytest.fixture(scope="module")
def computer():
    return FlowComputer(site_of(**RUNS), list(RUNS))


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.dictionaries(st.sampled_from(NAMES), HOSTILE, max_size=3), min_size=8, max_size=8))
def test_no_numbers_raise_or_give_a_flow_without_its_uncertainty(computer, spoilt):
    usual = [point_of(run["meter"]["type"]) for run in RUNS.values()] * 2
    points = points_of([point | values for point, values in zip(usual, spoilt, strict=True)], [0, 1, 2, 3] * 2)
    with warnings.catch_warnings(action="error"):
        outcome = computer.compute(points)
    forward, reverse = outcome.field("standard_flow_m3_h"), np.nan_to_num(outcome.field("reverse_standard_flow_m3_h"))
    bad, good = outcome.quality == Quality.BAD, outcome.quality == Quality.GOOD
    assert np.isnan(forward[bad]).all() and not reverse[bad].any()
    assert (np.minimum(forward, reverse)[~bad] == 0).all()
    assert ((outcome.flags != 0) | outcome.inputs.any(axis=1))[~good].all()
    assert (outcome.field("flow_uncertainty_pct")[good & (forward + reverse > 1e-3)] > 0).all()
    assert np.isfinite(outcome.meter_factor).all()
