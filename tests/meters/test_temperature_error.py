import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from gasline.calculation.computer import FlowComputer
from gasline.calculation.explanation import explain
from gasline.metrology import heat_transfer
from tests.support.meter_runs import METERS, point_of, points_of, result_of, results_of, run_of, site_of

PARTS = ("well_error_k", "pipe_error_k", "throttling_error_k", "lag_error_k")
SUMMER = {"temperature": 283.15, "ambient_temperature": 293.15, "differential_pressure": 490.0}


# No one bore gives both published flows at both published Δp. The last case keeps the winter's bore and the flow.
@pytest.mark.parametrize(
    ("bore", "values", "flow", "kelvin", "percent"),
    [
        ("22.9 mm", {"differential_pressure": 21580.0}, 1500, -1.6541, 0.3979),
        ("21.65 mm", SUMMER, 200, 3.9539, -0.9302),
        ("22.9 mm", SUMMER | {"differential_pressure": 391.0}, 200, 3.9539, -0.9302),
    ],
)
def test_the_worked_example_in_both_seasons(bore, values, flow, kelvin, percent):
    result = result_of(run_of(meter={"bore": bore, "taps": "corner"}), **values)
    print(bore, {name: round(result[name], 4) for name in (*PARTS[:3], "temperature_error_k", "flow_error_pct")})
    assert result["quality"] == "good"
    assert result["standard_flow_m3_h"] == pytest.approx(flow, rel=0.005)
    assert result["temperature_error_k"] == pytest.approx(kelvin, rel=0.06)
    assert result["flow_error_pct"] == pytest.approx(percent, rel=0.06)


# These bounds record how far the model misses the worked example's steps, which are calculated and not measured.
# The totals agree better, as the misses partly cancel.
@pytest.mark.parametrize(
    ("bore", "values", "well", "pipe", "throttling", "wall", "heat"),
    [
        ("22.9 mm", {"differential_pressure": 21580.0}, -1.2137, -0.3456, -0.0948, 3.05, -164.19),
        ("21.65 mm", SUMMER, 2.8809, 1.0752, -0.0022, 13.31, 65.90),
    ],
)
def test_the_steps_of_the_worked_example(bore, values, well, pipe, throttling, wall, heat):
    site = site_of(run=run_of(meter={"bore": bore, "taps": "corner"}))
    estimate = explain(site, "run", point_of(**values)).temperature_error
    print(bore, estimate.factors)
    assert estimate.parts_k["well"] == pytest.approx(well, rel=0.085)
    assert estimate.parts_k["pipe"] == pytest.approx(pipe, rel=0.165)
    assert estimate.parts_k["throttling"] == pytest.approx(throttling, rel=0.045)
    assert estimate.factors["wall_temperature_c"] == pytest.approx(wall, abs=0.65)
    assert estimate.factors["heat_flow_w_m"] == pytest.approx(heat, rel=0.19)


def test_an_estimate_that_runs_away_is_a_trickle():
    run = run_of(meter={"bore": "22.9 mm"})
    result = result_of(run, differential_pressure=20.0, ambient_temperature=238.15, wind_speed=20.0)
    assert (result["quality"], result["flags"]) == ("good", {"trickle_flow"})
    assert "corrected_temperature_c" not in result and result["standard_flow_m3_h"] > 0


@pytest.mark.parametrize("kind", METERS)
def test_the_corrected_flow_is_the_flow_at_the_corrected_temperature(kind):
    run = run_of(kind, meter={"pipe_expansion": "carbon-steel"} if kind not in ("volume", "mass") else {})
    result = result_of(run, temperature_rate=0.005)
    assert result["temperature_error_k"] == pytest.approx(sum(result[name] for name in PARTS), rel=1e-12)
    assert result["corrected_temperature_c"] == pytest.approx(5 - result["temperature_error_k"], rel=1e-9)
    true_flow = result_of(run, temperature=273.15 + result["corrected_temperature_c"])["standard_flow_m3_h"]
    assert result["flow_error_pct"] == pytest.approx(100 * (result["standard_flow_m3_h"] / true_flow - 1), rel=0.01)
    corrected = result["corrected_standard_flow_m3_h"]
    assert result["standard_flow_m3_h"] == pytest.approx(corrected * (1 + result["flow_error_pct"] / 100), rel=1e-12)


def test_each_meter_has_its_own_sensitivity_and_loss():
    results = {kind: result_of(run_of(kind)) for kind in METERS}
    per_kelvin = {kind: -result["flow_error_pct"] / result["temperature_error_k"] for kind, result in results.items()}
    assert per_kelvin["volume"] == pytest.approx(2 * per_kelvin["orifice"], rel=0.01)
    loss = {kind: -result["throttling_error_k"] for kind, result in results.items()}
    assert 0 == loss["pitot"] < loss["volume"] < loss["venturi-tube"] < loss["isa-nozzle"] < loss["orifice"] < 0.03
    assert loss["critical-nozzle"] > 10


def test_upstream_there_is_no_throttling_and_the_pipe_works_the_other_way():
    behind, ahead = result_of(run_of()), result_of(run_of(well={"position": "upstream"}))
    assert ahead["throttling_error_k"] == 0
    assert ahead["pipe_error_k"] == pytest.approx(-behind["pipe_error_k"], rel=0.02)
    assert ahead["well_error_k"] == behind["well_error_k"] < 0


def test_lag_is_the_time_constant_times_the_slope():
    steady, rising = results_of(run_of(well={"time_constant": "40 s"}), [point_of(), point_of(temperature_rate=0.05)])
    assert "lag_error_k" not in steady and steady["quality"] == "good"
    assert rising["lag_error_k"] == pytest.approx(-2)
    assert rising["temperature_error_k"] == pytest.approx(steady["temperature_error_k"] - 2)

    site = site_of(run=run_of(well={"sensor_time_constant": "5 s"}))
    factors = explain(site, "run", point_of()).temperature_error.factors
    capacity, surface = 7850 * 470 * np.pi / 4 * (0.018**2 - 0.008**2), np.pi * 0.018
    assert factors["time_constant_s"] == pytest.approx(5 + capacity / (surface * factors["gas_to_well_w_m2k"]))


@pytest.mark.parametrize("name", ["ambient_temperature", "wind_speed"])
@pytest.mark.parametrize(("value", "state"), [(np.nan, "missing"), (-9999.0, "out_of_range")])
def test_without_the_weather_only_the_temperature_error_is_lost(name, value, state):
    whole, result = results_of(run_of(), [point_of(), point_of(**{name: value})])
    assert (result["quality"], result["flags"]) == ("good", {f"{name}_{state}"})
    assert result["standard_flow_m3_h"] == whole["standard_flow_m3_h"]
    assert not {*PARTS, "temperature_error_k", "flow_error_pct", "corrected_conversion"} & result.keys()
    assert result_of(run_of(well=None), **{name: np.nan})["quality"] == "good"


def test_a_trickle_is_flagged_and_not_corrected():
    result = result_of(run_of("volume"), actual_flow=1e-5)
    assert (result["quality"], result["flags"]) == ("good", {"trickle_flow"})
    assert result["standard_flow_m3_h"] > 0
    assert not {*PARTS, "corrected_standard_flow_m3_h", "flow_error_pct"} & result.keys()


def test_carbon_dioxide_that_may_be_liquid_at_the_true_temperature_is_not_good():
    boiling = PropsSI("T", "P", 4e6, "Q", 1, "CO2")
    values = {"temperature": boiling + 6, "ambient_temperature": boiling + 40, "differential_pressure": 30.0}
    result = result_of(run_of(gas="co2"), **values)
    assert result["quality"] == "uncertain" and "near_condensation" in result["flags"]
    assert "standard_flow_m3_h" in result and "flow_error_pct" not in result


@pytest.fixture(scope="module")
def bare_and_lagged():
    site = site_of(bare=run_of("volume"), lagged=run_of("volume", pipe={"insulation": {"thickness": "50 mm"}}))
    return FlowComputer(site, ["bare", "lagged"])


@given(st.floats(230, 330), st.floats(0, 30), st.floats(-2.5, 0))
def test_the_air_pulls_the_reading_towards_itself_and_lagging_weakens_it(bare_and_lagged, air, wind, lg_flow):
    point = point_of("volume", ambient_temperature=air, wind_speed=wind, actual_flow=10**lg_flow)
    outcome = bare_and_lagged.compute(points_of([point, point], [0, 1]))
    for name in PARTS[:2]:
        bare, lagged = outcome.field(name) * np.sign(air - 278.15)
        assert 0 <= lagged <= bare


@pytest.mark.parametrize(("wind", "lagging"), [(5.0, 0), (0.0, 0), (0.3, 0), (5.0, 40), (0.0, 40)])
def test_the_heat_flow_balances_with_the_correlations_of_ht(wind, lagging):
    site = site_of(run=run_of(pipe={"insulation": {"thickness": f"{lagging} mm"}, "fittings_factor": 1.0}))
    estimate = explain(site, "run", point_of(wind_speed=wind)).temperature_error
    heat, jacket, air = estimate.factors["heat_flow_w_m"], 0.11 + lagging / 500, 258.15
    layers = ht.R_cylinder(0.1, 0.11, 50, 1) + (ht.R_cylinder(0.11, jacket, 0.04, 1) if lagging else 0)
    surface = 273.15 + estimate.factors["wall_temperature_c"] + heat * layers
    film = (surface + air) / 2
    conductivity, viscosity, density, prandtl = (PropsSI(n, "T", film, "P", 101325, "air") for n in [*"LVD", "Prandtl"])
    forced = ht.Nu_cylinder_Churchill_Bernstein(wind * jacket * density / viscosity, prandtl)
    grashof = 9.80665 * (surface - air) / film * jacket**3 * (density / viscosity) ** 2
    free = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
    flux = (forced**4 + free**4) ** 0.25 * conductivity / jacket * (surface - air) + ht.q_rad(0.8, surface, air)
    assert -heat == pytest.approx(np.pi * jacket * flux, rel=0.015)


@pytest.mark.parametrize("insert", [None, {"thickness": "3 mm"}])
def test_the_well_agrees_with_a_fin_solved_by_finite_differences(insert):
    site = site_of(run=run_of(well={"emissivity": 0.0, "sensing_length": "26 mm", "insert": insert}))
    estimate = explain(site, "run", point_of()).temperature_error
    cells, section = 200, np.pi / 4 * (0.018**2 - 0.008**2)
    step = 0.052 / cells
    along, sideways = 50 * section / step, estimate.factors["gas_to_well_w_m2k"] * np.pi * 0.018 * step
    root = 1 / (0.5 / along + (ht.R_cylinder(0.018, 0.024, 0.25, 0.02) if insert else 0))
    balance = (2 * along + sideways) * np.eye(cells) - along * (np.eye(cells, k=1) + np.eye(cells, k=-1))
    balance[0, 0] += root - along
    balance[-1, -1] -= along
    share = np.linalg.solve(balance, root * np.eye(cells)[0])[cells // 2 :].mean()
    assert estimate.parts_k["well"] == pytest.approx(share * (estimate.factors["wall_temperature_c"] - 5), rel=1e-3)


@given(st.floats(0, 6), st.floats(0.6, 1.5))
def test_cross_flow_follows_zukauskas(lg_reynolds, prandtl):
    # For Re from 10³ to 2·10⁵ he gives both 0.25 Pr^0.38, as in the worked example, and ht's 0.26 Pr^0.37.
    ours = heat_transfer.well_nusselt(np.array([10**lg_reynolds]), np.array([prandtl]))
    assert ours == pytest.approx(ht.Nu_cylinder_Zukauskas(10**lg_reynolds, prandtl), rel=0.045)


def test_pipe_flow_is_continuous_from_laminar_to_turbulent():
    nusselt = heat_transfer.pipe_nusselt(np.geomspace(100, 1e6, 2000), np.array(0.8))
    assert nusselt[0] == 3.66 and nusselt[-1] == pytest.approx(0.021 * 1e6**0.8 * 0.8**0.43)
    assert (np.diff(nusselt) >= 0).all() and np.diff(np.log(nusselt)).max() < 0.02


@pytest.mark.parametrize("kelvin", [220.0, 273.0, 350.0])
def test_air_properties(kelvin):
    conductivity, viscosity, density = (PropsSI(name, "T", kelvin, "P", 101325, "air") for name in "LVD")
    assert heat_transfer.air_properties(np.array(kelvin)) == pytest.approx(
        (conductivity, viscosity / density), rel=0.02
    )
