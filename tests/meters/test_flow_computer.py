import warnings

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from gasline.calculation.computer import FlowComputer
from gasline.fields import NUMERIC_FIELDS
from gasline.metrology.flags import Flag
from gasline.quality import InputState, Quality
from tests.support.meter_runs import METERS, point_of, points_of, result_of, results_of, run_of, site_of
from tests.support.states import input_states

FLOW_FIELDS = {
    "mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h", "reynolds", "flow_uncertainty_pct",
    "temperature_error_k", "corrected_standard_flow_m3_h", "flow_error_pct", "quantity_uncertainty_pct",
}  # fmt: skip
RUNS = {kind: run_of(kind) for kind in METERS} | {
    "worn": run_of(meter={"time_in_service": "2 years", "roughness": "0.3 mm", "bore_expansion": "stainless-steel"}),
    "bare": run_of(well=None),
    "co2": run_of(gas="co2"),
    "tekon": run_of(gas="tekon"),
    "stated": run_of("volume", uncertainty={"discharge_coefficient": "1 %", "edge_factor": "1 %", "sampling": "1 %"}),
}
USUAL = [point_of(run["meter"]["type"], pressure=4e6 if run["gas"] == "pipeline" else 3e6) for run in RUNS.values()]


@pytest.fixture(scope="module")
def computer():
    return FlowComputer(site_of(**RUNS), list(RUNS))


@pytest.fixture(scope="module")
def alone(computer):
    return [computer.compute(points_of([row], [run])) for run, row in enumerate(USUAL)]


@pytest.mark.parametrize("kind", METERS)
def test_every_meter_type_gives_a_whole_result(kind):
    result = result_of(run_of(kind))
    assert (result["quality"], result["flags"]) == ("good", set())
    assert result.keys() >= FLOW_FIELDS
    assert result["mass_flow_kg_h"] == pytest.approx(result["standard_flow_m3_h"] * result["standard_density_kg_m3"])
    assert result["energy_flow_mj_h"] == pytest.approx(result["standard_flow_m3_h"] * result["gross_cv_mj_m3"])


def test_energy_on_the_net_calorific_value():
    result = result_of(run_of(energy_basis="net"))
    assert result["energy_flow_mj_h"] == pytest.approx(result["standard_flow_m3_h"] * result["net_cv_mj_m3"])


@pytest.mark.parametrize("flow", [0.03, 0.0, np.nan])
@pytest.mark.parametrize(("basis", "expected"), [("gross", 37.11), ("net", 33.43)])
def test_energy_per_volume_needs_no_flow(basis, expected, flow):
    """Methane by ISO 6976, burnt at 25 °C and metered at 20 °C. Carbon dioxide has no calorific value."""
    site = site_of(**{gas: run_of("volume", gas=gas, energy_basis=basis) for gas in ("methane", "co2")})
    points = points_of([point_of("volume", actual_flow=flow, pressure=2e6)] * 2, [0, 1])
    found = FlowComputer(site, ["methane", "co2"]).compute(points).energy_per_volume
    assert found == pytest.approx([expected, np.nan], rel=1e-3, nan_ok=True)


def test_a_heated_wire_without_readings_is_not_good():
    result = result_of(run_of("pitot", hot_wire={"diameter": "30 um", "length": "10 mm"}))
    assert (result["quality"], result["flags"]) == ("uncertain", {"wire_current_missing", "wire_resistance_missing"})
    assert result["energy_flow_mj_h"] > 0


def test_fields_are_those_of_the_contract(computer):
    # Later fields are only for runs that ask for them, and none of these does.
    usual = set(NUMERIC_FIELDS[: NUMERIC_FIELDS.index("flow_error_low_pct")])
    assert computer.compute(points_of(USUAL, list(range(len(RUNS))))).fields.keys() == usual
    assert len(computer.compute(points_of([])).quality) == 0


HOSTILE = st.floats() | st.sampled_from([0.0, -1.0, 1e-300, 1e-9, 1.0, 300.0, 1e5, 4e6, 1e300])
NAMES = [*point_of(), "actual_flow", "temperature_rate", "relative_humidity", "absolute_humidity", "standard_density"]


@given(st.lists(st.tuples(st.integers(0, len(RUNS) - 1), st.dictionaries(st.sampled_from(NAMES), HOSTILE, max_size=3))))
def test_no_numbers_raise_warn_or_touch_another_point(computer, alone, spoilt):
    rows = USUAL + [USUAL[run] | values for run, values in spoilt]
    with warnings.catch_warnings(action="error"):
        outcome = computer.compute(points_of(rows, [*range(len(RUNS)), *(run for run, _ in spoilt)]))
    for name, values in outcome.fields.items():
        assert not np.isinf(values).any()
        np.testing.assert_allclose(values[: len(RUNS)], [one.field(name)[0] for one in alone], rtol=1e-12, err_msg=name)
    assert list(outcome.flags[: len(RUNS)]) == [one.flags[0] for one in alone]

    bad, good = outcome.quality == Quality.BAD, outcome.quality == Quality.GOOD
    assert all(np.isnan(outcome.field(name)[bad]).all() for name in FLOW_FIELDS)
    assert (outcome.field("standard_flow_m3_h")[~bad] >= 0).all()
    assert ((outcome.flags != 0) | outcome.inputs.any(axis=1))[~good].all()
    assert (outcome.field("flow_uncertainty_pct")[good & (outcome.field("standard_flow_m3_h") > 0)] > 0).all()


def test_the_points_are_left_as_they_were(computer):
    points = points_of([point_of(pressure=np.inf), point_of(differential_pressure=0.0), point_of(wind_speed=-1)])
    before = {name: values.copy() for name, values in points.values.items()}
    computer.compute(points)
    np.testing.assert_equal(dict(points.values), before)
    assert not points.flags.any() and not points.inputs.any()


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"pressure": np.nan}, "pressure_missing"),
        ({"temperature": np.nan}, "temperature_missing"),
        ({"differential_pressure": np.nan}, "differential_pressure_missing"),
        ({"pressure": -1e5}, "impossible_input"),
        ({"temperature": 0.0}, "impossible_input"),
        ({"differential_pressure": np.inf}, "impossible_input"),
        ({"differential_pressure": 4e6}, "impossible_input"),
    ],
)
def test_a_bad_result_has_its_reason_and_its_inputs_but_no_flow(values, reason):
    result = result_of(run_of(), **values)
    assert result["quality"] == "bad" and reason in result["flags"]
    assert not FLOW_FIELDS & result.keys()
    assert result["ambient_temperature_c"] == pytest.approx(-15)


def test_the_reasons_of_the_cycle_are_passed_on(computer):
    points = points_of([point_of(pressure=np.nan), point_of()])
    points.inputs[:] = input_states([{"pressure": InputState.STALE}, {"temperature": InputState.UNCERTAIN}])
    points.flags[1] = Flag.COUNTER_GAP
    outcome = computer.compute(points)
    assert outcome.inputs.tolist() == points.inputs.tolist() and list(outcome.flags) == list(points.flags)
    assert list(outcome.quality) == [Quality.BAD, Quality.UNCERTAIN]


def test_liquid_carbon_dioxide_has_no_flow():
    result = result_of(run_of(gas="co2"), pressure=4.5e6)
    assert result["quality"] == "bad" and "not_gas_phase" in result["flags"]
    assert not (FLOW_FIELDS | {"density_kg_m3", "conversion"}) & result.keys()


def test_cutoff_and_reverse_flow():
    rows = [point_of(differential_pressure=drop) for drop in (51, 50, 0, -49, -51)]
    above, *still, reverse = results_of(run_of(meter={"cutoff": "50 Pa"}), rows)
    assert above["standard_flow_m3_h"] > 0 and above["quality"] == "good"
    for result in still:
        assert (result["quality"], result["flags"]) == ("good", {"no_flow"})
        assert result["standard_flow_m3_h"] == result["mass_flow_kg_h"] == result["energy_flow_mj_h"] == 0
        assert not {"flow_uncertainty_pct", "temperature_error_k", "flow_error_pct"} & result.keys()
        assert result["conversion"] == above["conversion"]
    assert (reverse["quality"], reverse["flags"]) == ("uncertain", {"no_flow", "reverse_flow"})
    assert reverse["standard_flow_m3_h"] == 0


def test_a_volume_meter_converts_by_density():
    run = run_of("volume", meter={"min_flow": "10 m3/h", "max_flow": "200 m3/h"}, gas="methane")
    rows = [point_of("volume", actual_flow=flow / 3600) for flow in (100, 9, 201, 0, -5, np.nan)]
    usual, slow, fast, still, reverse, unknown = results_of(run, rows)
    ratio = PropsSI("D", "P", 4e6, "T", 278.15, "methane") / PropsSI("D", "P", 101325, "T", 293.15, "methane")
    assert usual["standard_flow_m3_h"] == pytest.approx(100 * ratio, rel=3e-4)
    assert usual["standard_flow_m3_h"] == pytest.approx(100 * usual["conversion"], rel=1e-12)
    assert usual["corrected_standard_flow_m3_h"] == pytest.approx(100 * usual["corrected_conversion"], rel=1e-12)
    assert (slow["flags"], fast["flags"], still["flags"]) == ({"reynolds_range"}, {"over_span"}, {"no_flow"})
    assert "reverse_flow" in reverse["flags"]
    assert unknown["flags"] == {"actual_flow_missing"} and unknown["conversion"] == usual["conversion"]


def test_a_volume_meter_needs_no_diameter():
    result = result_of(run_of("volume", well=None) | {"meter": {"type": "volume"}})
    assert result["quality"] == "good" and result["flow_uncertainty_pct"] > 1 and "reynolds" not in result


def test_a_nozzle_that_is_not_choked_has_no_flow():
    rows = [point_of(differential_pressure=drop) for drop in (2e6, 1.5e6, 0.5e6, 0, np.nan)]
    plain = results_of(run_of("critical-nozzle"), rows)
    assert [result["quality"] for result in plain] == ["good", "bad", "bad", "good", "bad"]
    assert plain[1]["flags"] == {"nozzle_not_choked"} and plain[3]["standard_flow_m3_h"] == 0
    diffuser = results_of(run_of("critical-nozzle", meter={"max_pressure_ratio": 0.8, "back_pressure": "1 MPa"}), rows)
    assert [result["quality"] for result in diffuser] == ["good", "good", "bad", "good", "good"]
    assert diffuser[1]["standard_flow_m3_h"] == plain[0]["standard_flow_m3_h"]


@pytest.mark.parametrize(
    ("gas", "fluid", "pressure", "temperature"),
    [
        *(("methane", "methane", pressure, kelvin) for pressure in (2e5, 1e6, 5e6, 1e7) for kelvin in (280.0, 320.0)),
        ("co2", "CO2", 2e6, 310.0),
    ],
)
def test_critical_flow_is_the_largest_flux_along_the_isentrope(gas, fluid, pressure, temperature):
    entropy, enthalpy = (PropsSI(name, "P", pressure, "T", temperature, fluid) for name in "SH")
    throat = pressure * np.array([0.50, 0.52, 0.54, 0.56])
    density, left = (PropsSI(name, "P", throat, "S", entropy, fluid) for name in "DH")
    curve = np.polynomial.Polynomial.fit(throat, density * np.sqrt(2 * (enthalpy - left)), 3)
    expected = 0.99 * np.pi / 4 * 0.008**2 * curve(pressure * np.linspace(0.45, 0.6, 200)).max() * 3600
    values = {"pressure": pressure, "temperature": temperature, "differential_pressure": 0.6 * pressure}
    ours = result_of(run_of("critical-nozzle", well=None, gas=gas), **values)["mass_flow_kg_h"]
    print(f"{fluid} {pressure:.0e} Pa {temperature} K: {100 * (ours / expected - 1):+.4f} %")
    # The budget allows 0.2 % for C*, and a cold gas at 10 MPa needs most of it.
    assert ours == pytest.approx(expected, rel=2e-4 if pressure <= 5e6 else 2e-3)
    if abs(ours / expected - 1) > 5e-4:
        pytest.xfail(f"{ours / expected - 1:+.2%} misses the aim of 0.05 %")


@pytest.mark.parametrize("kind", METERS)
@pytest.mark.parametrize("humidity", ["relative_humidity", "absolute_humidity"])
def test_wet_gas_at_zero_humidity_is_dry_gas(kind, humidity):
    dry, wet = results_of(run_of(kind), [point_of(kind), point_of(kind, **{humidity: 0.0})])
    assert (wet.pop("flags"), wet.pop("quality")) == (dry.pop("flags"), dry.pop("quality"))
    assert wet == pytest.approx(dry, rel=1e-12)


def test_the_flows_of_wet_gas_are_those_of_its_dry_part():
    point = point_of("volume", pressure=1.2e5, temperature=313.15)
    dry, wet = results_of(run_of("volume"), [point, point | {"relative_humidity": 1.0}])
    share = 1 - PropsSI("P", "T", 313.15, "Q", 1, "water") / 1.2e5
    for name in ("standard_flow_m3_h", "mass_flow_kg_h", "energy_flow_mj_h", "conversion"):
        assert wet[name] / dry[name] == pytest.approx(share, rel=3e-4)
