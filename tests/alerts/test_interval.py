"""The interval of the flow error in alarms."""

import pytest

from gasline.errors import InputError
from gasline_alerts.rules import flow_error
from tests.support.alarms import run_table

LIMITS = '{ flow_error = "0.3 %", on_delay = "60 s", warn_on_interval = true }'
POINT = {"pressure": 4e6, "differential_pressure": 2449.0, "temperature": 283.15}
POINT |= {"ambient_temperature": 280.0, "wind_speed": 5.0}


def full(**parts):
    return run_table(**parts).replace(".thermowell]\n", '.thermowell]\nmodel = "full"\n')


def error(low, estimate, high):
    return {"flow_error_low_pct": low, "flow_error_pct": estimate, "flow_error_high_pct": high, "values": POINT}


def test_the_alarm_states_the_interval_and_the_warning_is_opt_in(bench_of):
    bench = bench_of(full()).run(100, **error(-0.5, 0.1, 0.2))
    assert bench.steps == []
    [alarm] = bench.run(61, **error(0.2, 0.4, 0.7)).alarms
    assert "estimate, with a 95 % interval of +0.20 to +0.70 %" in alarm.message


def test_the_warning_has_delays_and_hysteresis_and_says_what_would_settle_it(bench_of):
    bench = bench_of(full(limits=LIMITS)).run(61, **error(-0.5, 0.1, 0.2))
    [alarm] = bench.alarms
    assert (alarm.rule, alarm.level, alarm.priority, alarm.value) == ("possible_flow_error", "warning", "low", -0.5)
    assert "-0.50 to +0.20 %" in alarm.message and "the interval" in alarm.remedy and alarm.remedy in alarm.message
    bench.run(200, **error(-0.28, 0.1, 0.2)).run(61, **error(-0.26, 0.1, 0.2))
    assert bench.steps == [("raised", 61), ("cleared", 322)]


def test_the_alarm_takes_over_from_the_warning(bench_of):
    bench = bench_of(full(limits=LIMITS)).run(61, **error(0.1, 0.2, 0.5)).run(61, **error(0.2, 0.4, 0.7))
    assert [alarm.rule for alarm in bench.alarms] == ["flow_error"]


def test_the_warning_needs_a_limit(bench_of):
    with pytest.raises(InputError, match="needs a limit"):
        bench_of(full(limits="{ warn_on_interval = true }"))


def test_the_alarm_says_that_the_published_method_has_no_interval(bench_of):
    [alarm] = bench_of().run(61, flow_error_pct=0.4).alarms
    assert "an estimate with no interval; the full thermowell model gives one." in alarm.message


def test_a_storm_works_out_fewer_remedies_by_the_slower_model(bench_of, monkeypatch):
    names, calls = [f"run {number}" for number in range(40)], []
    monkeypatch.setattr(flow_error, "advise", lambda *arguments, **states: calls.append(arguments))
    bench = bench_of(*(full(name=name) for name in names)).run(61, names, **error(0.2, 0.4, 0.7))
    assert len(bench.alarms) == 40 and len(calls) == 7
