"""Runs with `phase = "dense"`, against CoolProp's Span-Wagner equation and its mixtures."""

import warnings

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids.flow_meter import differential_pressure_meter_solver
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from gasline.calculation import explain
from gasline.metrology.flags import Flag
from tests.support import meter_runs
from tests.support.gases import CARBON_DIOXIDE, site_of, solve
from tests.support.meter_runs import point_of, result_of, results_of, run_of

PURE = site_of(CARBON_DIOXIDE, phase="dense")


def dense(kind="volume", **keys):
    return run_of(kind, **{"gas": "co2", "phase": "dense"} | keys)


def impure(name, percent):
    return site_of(CARBON_DIOXIDE | {"composition": {"carbon_dioxide": 100 - percent, name: percent}}, phase="dense")


@pytest.mark.parametrize(("bar", "celsius"), [(73, 10), (74, 10), (110, 10), (110, 35), (22, -25), (45, 5), (200, 80)])
def test_declared_dense_it_is_good_on_both_sides_of_the_critical_pressure(bar, celsius):
    """At 45 bar and 5 °C pyaga8's own root is a wrong one."""
    result = result_of(dense(), pressure=bar * 1e5, temperature=celsius + 273.15, actual_flow=0.01)
    assert (result["quality"], result["flags"]) == ("good", set())
    density = PropsSI("D", "P", bar * 1e5, "T", celsius + 273.15, "CO2")
    assert result["mass_flow_kg_h"] == pytest.approx(36 * density, rel=1e-3)
    assert "condensation_margin_k" not in result


def test_an_orifice_in_the_liquid_equals_fluids():
    result = result_of(dense("orifice", well=None), pressure=11e6, temperature=293.15, differential_pressure=4e4)
    density, viscosity, exponent = (
        PropsSI(name, "P", 11e6, "T", 293.15, "CO2") for name in ("D", "V", "isentropic_expansion_coefficient")
    )
    expected = differential_pressure_meter_solver(
        D=0.1, D2=0.055, P1=11e6, P2=11e6 - 4e4, rho=density, mu=viscosity, k=exponent, taps="flange"
    )
    assert result["quality"] == "good"
    assert result["mass_flow_kg_h"] == pytest.approx(3600 * expected, rel=5e-4)


def test_whatever_is_good_has_the_true_density():
    random = np.random.default_rng(1)
    pressure = np.concatenate([random.uniform(1e6, 13e6, 1500), random.uniform(1e6, 35e6, 500)])
    temperature = np.concatenate([random.uniform(222, 335, 1500), random.uniform(222, 400, 500)])
    _, state, flags = solve(PURE, pressure, temperature)
    good = flags == 0
    assert good.sum() > 1000
    for name, ours, tolerance in (("D", state.density, 0.001), ("V", state.viscosity, 0.16)):
        assert ours[good] == pytest.approx(PropsSI(name, "P", pressure[good], "T", temperature[good], "CO2"), tolerance)


@pytest.mark.parametrize("pressure", [1e6, 2e6, 4.5e6, 6e6])
def test_the_margin_to_boiling(pressure):
    boiling = PropsSI("T", "P", pressure, "Q", 0, "CO2")
    flags = solve(PURE, pressure, boiling + np.array([-5, -1.9, 0.01, 40]))[2]
    assert flags.tolist() == [0, Flag.NEAR_BOILING, Flag.NOT_DENSE_PHASE, Flag.NOT_DENSE_PHASE]


def test_a_liquid_that_boils_behind_the_plate_has_no_flow():
    pressure = PropsSI("P", "T", 248.15, "Q", 0, "CO2") + 2e5
    rows = [point_of(pressure=pressure, temperature=248.15, differential_pressure=drop) for drop in (1e4, 15e4, 21e4)]
    found = [(result["quality"], result["flags"]) for result in results_of(dense("orifice", well=None), rows)]
    assert found == [("good", set()), ("uncertain", {"near_boiling"}), ("bad", {"not_dense_phase"})]


@pytest.mark.parametrize(("pressure", "temperature"), [(7.5e6, 304.5), (9e6, 313.15), (20e6, 219.0)])
def test_near_the_critical_point_and_near_freezing_it_is_uncertain(pressure, temperature):
    assert solve(PURE, pressure, temperature)[2][0] == Flag.EQUATION_RANGE


@pytest.mark.parametrize(
    ("name", "percent"),
    [("nitrogen", 0.1), ("nitrogen", 5.0), ("hydrogen", 2.0), ("methane", 4.0), ("argon", 4.0), ("oxygen", 3.0)],
)
@pytest.mark.parametrize("temperature", [233.0, 253.0, 283.0])
def test_an_impure_liquid_is_good_only_above_its_bubble_pressure(name, percent, temperature):
    mixture = f"CO2[{1 - percent / 100}]&{name.title()}[{percent / 100}]"
    bubble = PropsSI("P", "T", temperature, "Q", 0, mixture)
    share = np.linspace(0.3, 2, 86)
    _, state, flags = solve(impure(name, percent), share * bubble, temperature)
    assert (flags[share < 0.85] == Flag.NOT_DENSE_PHASE).all()
    assert flags[share < 1.05].all() and not flags[share > 1.4].any()
    # For hydrogen and argon, CoolProp has other mixing rules than GERG-2008.
    tolerance = 0.001 if name in ("nitrogen", "methane") else 0.016
    assert state.density[-1] == pytest.approx(
        PropsSI("D", "P|liquid", 2 * bubble, "T", temperature, mixture), rel=tolerance
    )


def test_impurities_widen_the_uncertainty_of_the_density():
    for site, expected in ((PURE, 0.1), (impure("nitrogen", 2.0), 1.5)):
        budget = explain(site, "0", point_of(pressure=12e6)).budget
        assert {line.name: line.uncertainty_pct for line in budget}["compressibility"] == pytest.approx(expected)


def test_water_that_may_drop_out_is_flagged():
    assert [solve(impure("water", percent), 11e6, 283.15)[2][0] for percent in (0.02, 0.5)] == [
        0,
        Flag.NEAR_CONDENSATION,
    ]


def test_runs_of_one_gas_keep_their_own_phase():
    site = meter_runs.site_of(liquid=dense(), vapour=dense(phase="gas"))
    flags = solve(site, [6e6, 6e6, 3e6, 3e6], 283.15, run=[0, 1, 0, 1])[2]
    assert flags.tolist() == [0, Flag.NOT_GAS_PHASE, Flag.NOT_DENSE_PHASE, 0]


HOSTILE = st.floats() | st.sampled_from([0.0, -1.0, 1e-300, 1.0, 283.0, 1e5, 11e6, 1e300])


@given(st.dictionaries(st.sampled_from(["pressure", "temperature", "differential_pressure", "nitrogen"]), HOSTILE))
def test_no_numbers_raise_or_warn(values):
    with warnings.catch_warnings(action="error"):
        result = result_of(dense("orifice"), **{"pressure": 11e6, "nitrogen": 0.02} | values)
    assert result["quality"] == "good" or result["flags"]


def test_what_cannot_be_dense_is_refused():
    with pytest.raises(ValidationError, match="a critical nozzle meters only gas"):
        meter_runs.site_of(run=dense("critical-nozzle"))
    inputs = ["pressure", "temperature", "actual_flow"]
    for gas, more, words in (
        ("pipeline", [], 'needs a gas with type = "carbon-dioxide"'),
        ("tekon", [], 'equation = "gerg-2008"'),
        ("co2", ["relative_humidity"], "give `water` in the analysis"),
    ):
        site = meter_runs.site_of(run=dense(gas=gas))
        [problem] = site.problems_with(site.run("run"), inputs + more)
        assert words in problem
