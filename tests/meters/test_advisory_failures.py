"""When only an estimate fails, the flow keeps its quality and the flag stays."""

from dataclasses import replace

import pytest

from gasline.calculation.computer import FlowComputer
from gasline.inputs import INPUT_GROUPS
from gasline.quality import ON_FALLBACK, InputState, Quality, flow_on_fallback, input_column, reasons
from tests.support.meter_runs import point_of, points_of, result_of, run_of, site_of

ADVISORY = {"ambient_temperature", "wind_speed", "wire_current", "wire_resistance"}
ADVISORY |= {"solar_irradiance", "wall_temperature", "reference_temperature", "speed_of_sound"}
ADVISORY |= {"device_standard_flow", "device_standard_counter"}
WIRE = {"diameter": "30 um", "length": "10 mm"}


@pytest.mark.parametrize("state", [InputState.TIME_REPLACED, InputState.UNCERTAIN, InputState.STALE + ON_FALLBACK])
def test_only_the_flows_own_inputs_count(state):
    points = points_of([point_of()] * len(INPUT_GROUPS))
    inputs = points.inputs.copy()
    for row, group in enumerate(INPUT_GROUPS):
        inputs[row, input_column(group)] = state
    outcome = FlowComputer(site_of(only=run_of()), ["only"]).compute(replace(points, inputs=inputs))
    for row, group in enumerate(INPUT_GROUPS):
        assert outcome.quality[row] == (Quality.GOOD if group in ADVISORY else Quality.UNCERTAIN), group
        assert reasons(int(outcome.flags[row]), outcome.inputs[row].tobytes())[0].startswith(group)
        assert flow_on_fallback(outcome.inputs)[row] == (state > ON_FALLBACK and group not in ADVISORY)


def test_a_true_temperature_outside_the_equations_range_leaves_the_flow_good():
    result = result_of(run_of(), temperature=349.9, differential_pressure=300.0)
    assert result["corrected_temperature_c"] > 350 - 273.15
    assert (result["quality"], result["flags"]) == ("good", {"equation_range"})
    assert result_of(run_of(), temperature=350.1)["quality"] == "uncertain"


@pytest.mark.parametrize("readings", [{}, {"wire_current": 0.1, "wire_resistance": 1e-3}], ids=["silent", "unusable"])
@pytest.mark.parametrize(
    ("keys", "analysis", "quality"),
    [({}, {}, "uncertain"), ({"monitor_only": True}, {}, "good"), ({}, {"ethane": 0.013}, "good")],
    ids=["gives the energy", "monitors", "beside a chromatograph"],
)
def test_a_failed_wire_counts_where_the_energy_should_come_from_it(keys, analysis, quality, readings):
    wire = WIRE | keys
    result = result_of(run_of("pitot", hot_wire=wire), **analysis, **readings)
    assert result["quality"] == quality
    assert any("wire" in flag for flag in result["flags"])
