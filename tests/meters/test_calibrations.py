"""Pressure taps, directions and certificates, against `fluids`, CoolProp and closed forms."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids import flow_meter
from pydantic import ValidationError
from scipy.optimize import brentq

from gasline.calculation.computer import FlowComputer
from tests.support.meter_runs import outcome_of, point_of, points_of, result_of, results_of, run_of, site_of

PIPE, BORE = 0.1, 0.055
ORACLES = {
    "orifice": flow_meter.ISO_5167_ORIFICE,
    "isa-nozzle": flow_meter.ISA_1932_NOZZLE,
    "long-radius-nozzle": flow_meter.LONG_RADIUS_NOZZLE,
    "venturi-tube": flow_meter.AS_CAST_VENTURI_TUBE,
    "venturi-nozzle": flow_meter.VENTURI_NOZZLE,
}
ERRORS = [["250 m3/h", "0.2 %"], ["25 m3/h", "-0.6 %"], ["100 m3/h", "0.4 %"]]


def workings_of(run, rows):
    return FlowComputer(site_of(only=run), ["only"]).workings(points_of(rows))


def curve_near(level):
    return [[2e4, 0.97 * level], [3e5, 0.99 * level], [1e6, level], [3e7, 1.004 * level]]


def oracle_flow(kind, inlet, drop, gas, curve):
    shape = {"D": PIPE, "D2": BORE, "P1": inlet, "P2": inlet - drop, "meter_type": ORACLES[kind], "taps": "flange"}
    if not curve:
        return flow_meter.differential_pressure_meter_solver(**shape, **gas)

    def excess(flow):
        reynolds, coefficients = np.transpose(curve)
        coefficient = np.interp(np.log(4 * flow / (np.pi * PIPE * gas["mu"])), np.log(reynolds), coefficients)
        return flow - flow_meter.differential_pressure_meter_solver(**shape, **gas, C_specified=coefficient)

    return brentq(excess, 1e-3, 1e3, rtol=1e-13)


CASES = [
    *((kind, {"pressure_tap": "downstream"}, 1, True) for kind in ORACLES),
    *((kind, {"discharge_coefficient": 0.6 if kind == "orifice" else 0.98}, 1, False) for kind in ORACLES),
    *((kind, {"discharge_coefficient": curve_near(0.6 if kind == "orifice" else 0.98)}, 1, False) for kind in ORACLES),
    ("orifice", {"pressure_tap": "downstream", "discharge_coefficient": curve_near(0.6)}, 1, True),
    ("orifice", {"bidirectional": True}, 1, False),
    ("orifice", {"bidirectional": True}, -1, True),
    ("orifice", {"bidirectional": True, "pressure_tap": "downstream"}, -1, False),
]


@pytest.mark.parametrize(("kind", "meter", "sign", "tap_is_behind"), CASES)
@pytest.mark.parametrize("instrument", ["differential_pressure", "low_differential_pressure"])
def test_flow_is_within_10_ppm_of_fluids(kind, meter, sign, tap_is_behind, instrument):
    random = np.random.default_rng(5167)
    pressures = random.uniform(3e5, 7e6, 6)
    drops = pressures * np.exp(random.uniform(np.log(2e-3), np.log(0.2), 6))
    run = run_of(kind, meter | {"cell_switch": "2 MPa"}, well=None, gas="methane")
    rows = [
        {"pressure": p, "temperature": 288.15, instrument: sign * dp} for p, dp in zip(pressures, drops, strict=True)
    ]
    found = workings_of(run, rows)
    field = found.outcome.field
    ours = field("standard_flow_m3_h" if sign > 0 else "reverse_standard_flow_m3_h") * field("standard_density_kg_m3")
    curve = meter.get("discharge_coefficient")
    curve = [[1.0, curve]] if isinstance(curve, float) else curve
    state, worst = found.state, 0
    for i, (inlet, drop) in enumerate(zip(pressures + tap_is_behind * drops, drops, strict=True)):
        assert state.density[i] == pytest.approx(PropsSI("D", "P", inlet, "T", 288.15, "Methane"), rel=3e-4)
        gas = {"rho": state.density[i], "mu": state.viscosity[i], "k": state.isentropic_exponent[i]}
        worst = max(worst, abs(ours[i] / 3600 / oracle_flow(kind, inlet, drop, gas, curve) - 1))
    print(f"{kind} {list(meter)}: {worst:.1e}")
    assert worst < 1e-5
    assert field("pressure_kpa") == pytest.approx(pressures / 1e3)
    assert field("differential_pressure_kpa") == pytest.approx(sign * drops / 1e3)


def test_a_downstream_tap_taken_for_an_upstream_one_reads_3_per_cent_low():
    point = {"pressure": 60 * 6894.757, "differential_pressure": 100 * 248.84}
    wrong, right = (result_of(run_of(meter={"pressure_tap": tap}), **point) for tap in ("upstream", "downstream"))
    assert wrong["mass_flow_kg_h"] / right["mass_flow_kg_h"] == pytest.approx(0.97, abs=0.003)


@pytest.mark.parametrize(("kind", "diameter"), [("pitot", PIPE), ("critical-nozzle", 0.008)])
def test_a_curve_for_a_pitot_meter_or_a_critical_nozzle(kind, diameter):
    def found(coefficient):
        run = run_of(kind, {"discharge_coefficient": coefficient}, well=None)
        run["meter"].pop("profile_factor", None)
        return workings_of(run, [point_of(kind)])

    curve = curve_near(0.9)
    ideal, calibrated = found(1.0).flow.mass_flow[0], found(curve)
    flow = calibrated.flow.mass_flow[0]
    reynolds = 4 * flow / (np.pi * diameter * calibrated.state.viscosity[0])
    expected = np.interp(np.log(reynolds), np.log([x for x, _ in curve]), [y for _, y in curve])
    assert flow / ideal == pytest.approx(expected, rel=1e-9)
    assert not calibrated.outcome.flags[0]


def test_the_calibrated_range_replaces_that_of_the_standard():
    rows = [point_of(differential_pressure=drop) for drop in (2.0, 300.0, 6e4)]

    def flags(coefficient):
        meter = {"bore": "80 mm", "discharge_coefficient": coefficient}
        return [result["flags"] for result in results_of(run_of("venturi-tube", meter, well=None), rows)]

    assert flags([[2e5, 0.98], [5e6, 0.99]]) == [{"calibration_range"}, set(), {"calibration_range"}]
    assert flags(0.99) == [{"reynolds_range"}, set(), set()]


def test_the_certificate_stands_for_the_coefficient_and_the_diameters():
    def lines(**stated):
        run = run_of(meter={"discharge_coefficient": 0.61}, well=None, uncertainty=stated)
        return {line.name: line.uncertainty for line in workings_of(run, [point_of()]).budgets.flow.ranked()}

    found = lines(discharge_coefficient="0.2 %")
    assert (found["discharge_coefficient"], found["bore"], found["pipe_diameter"]) == (0.002, 0, 0)
    assert lines(bore="0.02 %")["bore"] == pytest.approx(0.0002)


@pytest.mark.parametrize(("kind", "signal", "unit"), [("volume", "actual_flow", "m3/h"), ("mass", "mass_flow", "kg/h")])
def test_an_error_curve_is_taken_out(kind, signal, unit):
    curve = [[flow.replace("m3/h", unit), error] for flow, error in ERRORS]
    flows, errors = np.array([10, 25, 62.5, 175, 250, 300]), np.array([-0.6, -0.6, -0.1, 0.3, 0.2, 0.2])
    rows = [point_of(kind, **{signal: flow / 3600}) for flow in flows]
    plain, curved, scaled = (
        outcome_of(run_of(kind, meter, well=None), rows)
        for meter in ({}, {"error_curve": curve}, {"meter_factor": 0.99})
    )
    assert curved.meter_factor == pytest.approx(1 / (1 + errors / 100), rel=1e-12)
    for outcome, factor in ((curved, curved.meter_factor), (scaled, 0.99)):
        assert outcome.field("standard_flow_m3_h") == pytest.approx(factor * plain.field("standard_flow_m3_h"))
        assert outcome.conversion == pytest.approx(plain.conversion)
    assert curved.quality.tolist() == [1, 0, 0, 0, 0, 1]


def test_a_counter_has_its_factor_also_without_a_rate():
    rows = [point_of("volume", actual_flow=flow) for flow in (0.0, np.nan, -100 / 3600)]
    outcome = outcome_of(run_of("volume", {"error_curve": ERRORS, "bidirectional": True}), rows)
    assert outcome.meter_factor == pytest.approx([1 / 0.994, 1 / 1.0035, 1 / 1.004])


def test_curves_of_different_lengths_do_not_touch_each_other():
    runs = {
        "long": run_of("volume", {"error_curve": ERRORS}),
        "plain": run_of("volume"),
        "short": run_of("volume", {"error_curve": ERRORS[:2]}),
        "curve": run_of(meter={"discharge_coefficient": curve_near(0.6)}),
        "number": run_of(meter={"discharge_coefficient": 0.61}),
        "two-way": run_of(meter={"bidirectional": True}),
        "mass": run_of("mass"),
    }
    rows = [point_of(run["meter"]["type"]) for run in runs.values()]
    rows[-2]["differential_pressure"] *= -1
    together = FlowComputer(site_of(**runs), list(runs)).compute(points_of(rows, list(range(len(runs)))))
    for index, run in enumerate(runs.values()):
        alone = outcome_of(run, [rows[index]])
        for name, column in together.fields.items():
            assert column[index] == pytest.approx(alone.field(name)[0], rel=1e-12, nan_ok=True), name
        assert together.flags[index] == alone.flags[0]


@pytest.mark.parametrize(
    ("kind", "meter", "words"),
    [
        ("orifice", {"discharge_coefficient": 61.0}, "not a discharge coefficient"),
        ("orifice", {"discharge_coefficient": "0.61"}, "one number, or pairs"),
        ("orifice", {"discharge_coefficient": [[0.61, 1e5], [0.6, 1e6]]}, "not a Reynolds number"),
        ("orifice", {"discharge_coefficient": [[1e5, 0.61]]}, "2 to 50 points"),
        ("orifice", {"discharge_coefficient": [[1e5, 0.61], [1e5, 0.6]]}, "same Reynolds number"),
        ("orifice", {"discharge_coefficient": [[1e5, 0.61], [1.1e5, 0.91]]}, "leaps"),
        ("orifice", {"discharge_coefficient": 0.61, "roughness": "0.1 mm"}, "remove `roughness`"),
        ("pitot", {"discharge_coefficient": 0.8}, "remove `profile_factor`"),
        ("volume", {"error_curve": [["25 m3/h", -0.5], ["50 m3/h", 0.1]]}, "has no unit"),
        ("volume", {"error_curve": [["25 m3/h", "99.5 %"], ["50 m3/h", "100 %"]]}, "too large"),
        ("volume", {"error_curve": ["25 m3/h", "1 %"]}, "pairs of a flow"),
        ("mass", {"error_curve": ERRORS}, "not a unit of a mass flow"),
        ("volume", {"error_curve": ERRORS, "meter_factor": 1.01}, "twice"),
        ("volume", {"meter_factor": 100}, "weight of a pulse"),
        ("orifice", {"taps": "d-d/2", "bidirectional": True}, "one direction only"),
        *((kind, {"bidirectional": True}, "one direction only") for kind in [*ORACLES, "critical-nozzle"][1:]),
    ],
)
def test_mistakes_are_named(kind, meter, words):
    with pytest.raises(ValidationError, match=words) as raised:
        site_of(only=run_of(kind, meter))
    assert raised.value.error_count() == 1
