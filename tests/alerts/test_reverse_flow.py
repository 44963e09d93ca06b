"""Alarms on runs that flow backwards or have two instruments for one value."""

import numpy as np
import pytest

from gasline.metrology.flags import Flag
from tests.support.alarms import run_table

HOURS = 3 * 3600
BACKWARDS = {"standard_flow_m3_h": 0.0, "reverse_standard_flow_m3_h": 1500.0}
STACKED = run_table() + 'low_differential_pressure = { source = "field", topic = "low", signal = "4-20 mA", '
STACKED += 'span = ["0 kPa", "6 kPa"] }\n'
CORIOLIS = """
[runs.city-gate]
station = "north"
gas = "pipeline"
meter = { type = "mass" }
inputs.mass_counter = { source = "field", topic = "kg", unit = "kg" }
"""
WITH_RATE = CORIOLIS + 'inputs.mass_flow = { source = "field", topic = "qm", unit = "kg/s" }\n'


def lively(value, seconds=HOURS):
    return value * (1 + 1e-3 * np.random.default_rng(0).standard_normal((seconds, 1)))


def raised(bench):
    return [(alarm.rule, alarm.subject) for alarm in bench.alarms]


def test_a_flow_error_in_reverse_is_that_of_the_reverse_flow(bench_of):
    flows = {"standard_flow_m3_h": 0.0, "corrected_standard_flow_m3_h": 0.0, "reverse_standard_flow_m3_h": 1010.0}
    [alarm] = bench_of().run(200, flow_error_pct=1.0, **flows).alarms
    assert alarm.message.startswith("The reverse flow reads 1 % (10 m³/h) too high")


def test_instruments_that_disagree(bench_of):
    [alarm] = bench_of().run(200, flags=Flag.CELL_MISMATCH).alarms
    assert alarm.rule == "method_range" and alarm.message.startswith("The two differential pressure cells disagree.")


@pytest.mark.parametrize(
    ("table", "name", "value", "others", "fields", "subject"),
    [
        (run_table(), "differential_pressure", -2e4, {}, BACKWARDS, "flow_signal"),
        (WITH_RATE, "mass_flow", 2.0, {"mass_counter": 5.0}, {}, "flow_signal"),
        (STACKED, "low_differential_pressure", 2e3, {"on_low_cell": 1}, {}, "low_differential_pressure"),
        (CORIOLIS, "mass_flow", 2.0, {"mass_counter": 5.0}, {}, None),
    ],
    ids=["reverse", "mass", "low cell", "rate of a counter"],
)
def test_a_signal_that_jumps_and_freezes(bench_of, table, name, value, others, fields, subject):
    bench = bench_of(table).run(HOURS, values=others | {name: lively(value)}, **fields)
    assert bench.steps == []
    bench.run(200, values=others | {name: lively(1.2 * value, 200)}, **fields)
    assert raised(bench) == ([("spike_or_step", subject)] if subject else [])
    bench.run(800, values=others | {name: 1.2 * value}, **fields)
    assert raised(bench) == ([("frozen_sensor", subject)] if subject else [])


def test_a_flow_that_turns_round_is_no_anomaly(bench_of):
    bench = bench_of().run(HOURS, values={"differential_pressure": lively(2e4)})
    signal = lively(2e4, 600) * np.interp(np.arange(600), [100, 130], [1, -1])[:, None]
    flows = {"standard_flow_m3_h": np.maximum(signal, 0), "reverse_standard_flow_m3_h": np.maximum(-signal, 0)}
    assert bench.run(600, values={"differential_pressure": signal}, **flows).steps == []


def test_the_cell_that_is_not_in_use_may_rest(bench_of):
    def cells(high, low, on_low_cell):
        return {"differential_pressure": high, "low_differential_pressure": low, "on_low_cell": on_low_cell}

    bench = bench_of(STACKED)
    for _ in range(2):
        bench.run(4000, values=cells(lively(2e4, 4000), 6e3, 0)).run(4000, values=cells(2e3, lively(2e3, 4000), 1))
    assert bench.steps == []


def test_what_was_learned_outlasts_the_first_low_cell(bench_of):
    bench = bench_of().run(4000, values={"pressure": lively(4e6, 4000)})
    bench.restart(bench_of(STACKED).site)
    assert raised(bench.run(800, values={"pressure": 4e6})) == [("frozen_sensor", "pressure")]
