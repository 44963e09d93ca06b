"""Meters that run in both directions."""

import numpy as np
import pytest

from tests.support.meter_runs import point_of, result_of, results_of, run_of, site_of

TWO_WAY = {"bidirectional": True}
FORWARD = ("mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h", "corrected_standard_flow_m3_h")


@pytest.mark.parametrize(
    ("kind", "signal"), [("volume", "actual_flow"), ("mass", "mass_flow"), ("pitot", "differential_pressure")]
)
def test_reverse_flow_is_the_same_flow_in_a_field_of_its_own(kind, signal):
    size = point_of(kind)[signal]
    rows = [point_of(kind, **{signal: value}) for value in (size, -size, 0.0, np.nan)]
    forward, reverse, still, unknown = results_of(run_of(kind, TWO_WAY), rows)
    assert forward == result_of(run_of(kind)) | {"reverse_standard_flow_m3_h": 0}
    assert (reverse["quality"], reverse["flags"]) == ("good", set())
    assert reverse["reverse_standard_flow_m3_h"] == forward["standard_flow_m3_h"]
    assert reverse["flow_uncertainty_pct"] == forward["flow_uncertainty_pct"]
    assert [reverse[name] for name in FORWARD] == [0, 0, 0, 0]
    assert (still["standard_flow_m3_h"], still["reverse_standard_flow_m3_h"], still["flags"]) == (0, 0, {"no_flow"})
    assert not {*FORWARD, "reverse_standard_flow_m3_h"} & unknown.keys()


def test_in_reverse_the_tap_and_the_thermowell_change_sides():
    reverse = result_of(run_of(meter=TWO_WAY, well={"position": "downstream"}), differential_pressure=-4e4)
    turned = run_of(meter={"pressure_tap": "downstream"}, well={"position": "upstream"})
    forward = result_of(turned, differential_pressure=4e4)
    assert reverse["reverse_standard_flow_m3_h"] == forward["standard_flow_m3_h"]
    for name in ("flow_error_pct", "temperature_error_k", "flow_uncertainty_pct", "corrected_conversion"):
        assert reverse[name] == pytest.approx(forward[name]), name


def test_the_cutoff_and_the_span_hold_on_both_sides():
    cell = {"source": "plc", "signal": "4-20 mA", "span": ["-10 kPa", "40 kPa"]}
    run = run_of(meter=TWO_WAY | {"cutoff": "50 Pa"}, well=None, inputs={"differential_pressure": cell})
    found = results_of(run, [point_of(differential_pressure=drop) for drop in (-50, -51, -9e3, -10.2e3, 39e3, 41e3)])
    assert [result["flags"] for result in found] == [{"no_flow"}, set(), set(), {"over_span"}, set(), {"over_span"}]


def test_dense_carbon_dioxide_boils_behind_the_meter_in_reverse_too():
    run = run_of(meter=TWO_WAY | {"pressure_tap": "downstream"}, well=None, gas="co2", phase="dense")
    assert result_of(run, pressure=4.1e6, differential_pressure=-3e5)["flags"] == {"not_dense_phase"}


@pytest.mark.parametrize(
    ("meter", "inputs", "words"),
    [
        (TWO_WAY, ["volume_counter"], "needs `reverse_volume_counter` too"),
        ({}, ["volume_counter", "reverse_volume_counter"], "needs `meter.bidirectional = true`"),
        (TWO_WAY, ["actual_flow", "reverse_volume_counter"], "needs `volume_counter` beside it"),
        (TWO_WAY, ["reverse_volume_counter"], "`actual_flow` or `volume_counter` is missing"),
    ],
)
def test_counters_come_in_pairs(meter, inputs, words):
    (problem,) = site_of(only=run_of("volume", meter)).run("only").problems_with(["pressure", "temperature", *inputs])
    assert words in problem
