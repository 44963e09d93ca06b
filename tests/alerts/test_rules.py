"""Each rule that reads results."""

from dataclasses import replace

import numpy as np
import pytest

from gasline import clock
from gasline.bus.records import Records
from gasline.calculation.explanation import advise
from gasline.fields import CV_SOURCES
from gasline.metrology.flags import Flag
from gasline.quality import ON_FALLBACK, InputState
from gasline_alerts.rules import flow_error
from tests.support.alarms import START, batch, run_table
from tests.support.states import failed

WINTER = {
    "pressure": 4e6, "differential_pressure": 21580.0, "temperature": 278.15, "ambient_temperature": 258.15,
    "wind_speed": 5.0,
}  # fmt: skip


def test_flow_error_waits_for_its_delays_and_has_a_hysteresis(bench_of):
    bench = bench_of()
    bench.run(59, flow_error_pct=0.4).run(1, flow_error_pct=0.29).run(60, flow_error_pct=-0.4)
    assert bench.steps == []
    bench.run(1, flow_error_pct=-0.4).run(500, flow_error_pct=0.28).run(61, flow_error_pct=0.26)
    assert bench.steps == [("raised", 121), ("cleared", 682)]
    assert bench.paged == [("flow_error", "raised"), ("flow_error", "cleared")]


def test_the_message_gives_the_size_the_cause_and_the_remedy(bench_of):
    bench = bench_of().run(61, flow_error_pct=0.402, standard_flow_m3_h=1506.03, values=WINTER)
    [alarm], advice = bench.alarms, advise(bench.site, "city-gate", WINTER)
    assert alarm.message.startswith("The flow reads 0.402 % (6.03 m³/h) too high; the limit is 0.3 %.")
    assert "estimate" in alarm.message
    assert advice.cause.rstrip(".") in alarm.message and advice.remedy.rstrip(".") in alarm.message
    assert (alarm.cause, alarm.remedy, alarm.priority) == (advice.cause, advice.remedy, "high")


@pytest.mark.parametrize(
    "doubt",
    [
        {"flow_error_pct": np.nan},
        {"flow_error_pct": 0.0, "bad": True},
        {"flow_error_pct": 0.0, "inputs": failed(InputState.STALE | ON_FALLBACK, "ambient_temperature")},
    ],
)
def test_an_error_that_cannot_be_computed_does_not_clear_the_alarm(bench_of, doubt):
    bench = bench_of().run(61, flow_error_pct=0.4).run(100, **doubt)
    assert bench.steps == [("raised", 61)]


def test_an_input_that_keeps_dropping_out_does_not_keep_the_alarm_away(bench_of):
    bench = bench_of().run(130, flow_error_pct=np.tile([0.4, np.nan], 65)[:, None])
    assert bench.steps == [("raised", 121)]


def test_repeated_revised_and_unknown_rows_and_gaps_are_no_evidence(bench_of):
    bench = bench_of().run(40, flow_error_pct=0.4)
    again = batch(START + clock.SECOND * np.arange(1, 41), flow_error_pct=0.4)
    bench.state.take_results(again)
    bench.state.take_results(replace(batch(bench.now + clock.SECOND, flow_error_pct=0.0), revised=True))
    bench.state.take_results(again[:0])
    bench.state.take_results(batch(bench.now + clock.HOUR, ["no such run"], flow_error_pct=9.0))
    bench.second += 1000
    assert bench.run(21, flow_error_pct=0.4).steps == [("raised", 1061)]


def test_the_limit_can_rest_on_the_uncertainty(bench_of):
    limits = '{ flow_error = "0.5 %", flow_error_of_uncertainty = "50 %", on_delay = "0 s" }'
    bench = bench_of(run_table(limits=limits)).run(5, flow_error_pct=0.4, flow_uncertainty_pct=0.9)
    assert bench.alarms == []
    [alarm] = bench.run(1, flow_error_pct=0.4, flow_uncertainty_pct=0.7).alarms
    stated = bench.site.runs["city-gate"].limits
    assert alarm.limit == stated.flow_error_limit(0.7) == 0.35
    assert stated.flow_error_limit(np.nan) == stated.flow_error_limit(2.0) == 0.5


def test_a_storm_works_out_few_remedies_and_gives_the_rest_a_general_one(bench_of, monkeypatch):
    names, calls = [f"run {number}" for number in range(200)], []
    monkeypatch.setattr(flow_error, "advise", lambda *arguments, **states: calls.append(arguments))
    bench = bench_of(*map(run_table, names)).run(61, names, flow_error_pct=1, well_error_k=-1, pipe_error_k=-2)
    assert len(bench.pages) == 200 and len(calls) == 30
    assert {alarm.remedy for alarm in bench.alarms} == {"lag the pipe, or move the thermowell closer to the meter"}


def test_limits_on_a_result_have_two_levels_on_each_side(bench_of):
    results = 'pressure_kpa = { low = "30 bar", high_warning = "4.2 MPa", high = "4.5 MPa", priority = "critical" }'
    bench = bench_of(run_table(limits=f'{{ on_delay = "0 s", results = {{ {results} }} }}'))
    for pressure in (4000, 4300, 4600, 4470, 4400, 2900):
        bench.run(1, pressure_kpa=pressure)
    assert [(entry.event, entry.alarm.subject, entry.alarm.priority) for entry in bench.state.alarm_list.journal] == [
        ("raised", "pressure_kpa high", "high"),
        ("escalated", "pressure_kpa high", "critical"),
        ("eased", "pressure_kpa high", "high"),
        ("raised", "pressure_kpa low", "critical"),
        ("cleared", "pressure_kpa high", "high"),
    ]
    assert bench.alarms[0].message == "Pressure is 29 bar, below 30 bar."


def test_a_range_flag_is_listed_but_pages_nobody(bench_of):
    bench = bench_of().run(61, flags=Flag.REYNOLDS_RANGE | Flag.COUNTER_GAP)
    [alarm] = bench.alarms
    assert (alarm.rule, alarm.priority, bench.pages) == ("method_range", "low", [])
    assert alarm.message.startswith("The Reynolds number is outside the meter's range.")


def test_a_failed_calculation_pages_and_a_stale_input_does_not_clear_it(bench_of):
    bench = bench_of().run(61, flags=Flag.EQUATION_FAILED, bad=True).run(100, bad=True)
    assert bench.paged == [("calculation", "raised")]
    assert bench.run(61).alarms == []


def test_carbon_dioxide_warns_before_it_condenses(bench_of):
    bench = (
        bench_of().run(100, condensation_margin_k=3.5).run(61, condensation_margin_k=1.5, flags=Flag.NEAR_CONDENSATION)
    )
    [alarm] = bench.alarms
    assert (alarm.level, alarm.value) == ("warning", 1.5) and "1.5 K from condensing" in alarm.message
    bench.run(61, condensation_margin_k=-0.5, flags=Flag.NOT_GAS_PHASE, bad=True).run(61, condensation_margin_k=9)
    assert bench.paged == [("condensation", what) for what in ("raised", "escalated", "cleared")]


@pytest.mark.parametrize(
    ("limits", "estimate", "source", "raised"),
    [
        ("{}", 34.4, "live-composition", False),
        ("{}", 34.6, "live-composition", True),
        ("{}", 34.6, "hot-wire", False),
        ('{ cv_difference = "1 %" }', 33.6, "fixed-composition", True),
    ],
)
def test_the_heated_wire_is_held_against_the_analysis(bench_of, limits, estimate, source, raised):
    bench = bench_of(run_table(limits=limits, extra='hot_wire = { diameter = "30 um", length = "10 mm" }'))
    values = {"net_cv_mj_m3": 34.0, "estimated_net_cv_mj_m3": estimate, "estimated_net_cv_interval_mj_m3": 0.5}
    bench.run(61, cv_source=CV_SOURCES.index(source), **values)
    assert bench.paged == [("cv_difference", "raised")] * raised


@pytest.mark.parametrize(
    ("rule", "wrong", "right"),
    [
        ("condensation", {"condensation_margin_k": 1.5}, {"condensation_margin_k": 9}),
        ("cv_difference", {"estimated_net_cv_mj_m3": 35.0}, {"estimated_net_cv_mj_m3": 34.0}),
        ("flow_error", {"flow_error_pct": 0.4}, {"flow_error_pct": 0.0}),
        ("result_limit", {"z": 0.99}, {"z": 0.9}),
    ],
)
def test_a_fallback_can_raise_an_alarm_but_not_clear_it(bench_of, rule, wrong, right):
    limits = '{ flow_error = "0.3 %", cv_difference = "1 %", results.z.high = 0.95, on_delay = "0 s" }'
    bench = bench_of(run_table(limits=limits, extra='hot_wire = { diameter = "30 um", length = "10 mm" }'))
    analysis = {"net_cv_mj_m3": 34.0, "cv_source": CV_SOURCES.index("live-composition")}
    for values in (wrong, right):
        bench.run(1, inputs=failed(InputState.STALE | ON_FALLBACK, "temperature"), **analysis, **values)
    assert bench.paged == [(rule, "raised")]
    assert bench.run(1, **analysis, **right).alarms == []


def test_the_mismetered_volume_clears_with_the_new_gas_day(bench_of):
    bench = bench_of(run_table(limits='{ mismetered_volume = "100 m3", warning_at = "80 %" }'))
    for second, volume in ((10, 50), (20, -85), (30, -101), (25, -90), (40, np.nan)):
        fields = {"mismetered_volume_m3": np.array([volume], float)}
        end = START + second * clock.SECOND
        bench.state.take_day(Records("daily", 0, end, 0, ["city-gate"], ["north"], ["natural-gas"], [0], fields))
    assert bench.steps == [("raised", 20), ("escalated", 30), ("cleared", 40)]
    escalated = bench.state.alarm_list.journal[1].alarm
    assert "101 m³ too little" in escalated.message
    assert (escalated.raised, escalated.message_time) == (START + 20 * clock.SECOND, START + 30 * clock.SECOND)


def test_a_rule_can_be_turned_off_or_given_another_priority(bench_of):
    bench = bench_of(top='[alarms.priorities]\nflow_error = "off"\nmethod_range = "critical"')
    bench.run(61, flow_error_pct=1, flags=Flag.REVERSE_FLOW)
    assert [(case.alarm.rule, case.alarm.priority) for case in bench.pages] == [("method_range", "critical")]
