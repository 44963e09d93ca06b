"""An alarm about several runs knows them, and a storm is acknowledged without anything that came after the look."""

import pytest

from gasline.bus.alarms import Action
from gasline.bus.encoding import encode
from gasline.quality import InputState
from gasline_alerts.alarm_list import AlarmList
from gasline_alerts.findings import AlarmChange, Finding
from tests.support.alarms import health, run_table, site_text
from tests.support.states import failed

SILENT = failed(InputState.STALE, "pressure", "temperature")
STATIONS = {"n1": "north", "n2": "north", "e1": "east", "s1": "south"}
RUNS = list(STATIONS)
TWO_LEVELS = '{ flow_error = "0.4 %", warning_at = "50 %", on_delay = "0 s" }'


@pytest.fixture
def bench(bench_of):
    return bench_of(*(run_table(name, station, TWO_LEVELS) for name, station in STATIONS.items()))


def events(bench, **whose):
    return [(entry.event, entry.note) for entry in bench.state.alarm_list.journal if entry.concerns(**whose)]


def test_a_gateways_alarm_follows_its_runs_and_each_runs_journal_has_its_end(bench):
    [alarm] = bench.run(200, RUNS, inputs=[SILENT, SILENT, SILENT, 0]).alarms
    assert (alarm.run, alarm.all_runs, alarm.all_stations) == (None, ("e1", "n1", "n2"), ("east", "north"))
    [alarm] = bench.run(30, RUNS, inputs=[0, SILENT, 0, 0]).alarms
    assert (alarm.run, alarm.all_runs, alarm.all_stations) == ("n2", ("n2",), ("north",))
    bench.run(30, RUNS)
    left = [("raised", ""), ("regrouped", "no longer e1, n1")]
    assert events(bench, run="e1") == events(bench, station="east") == left
    assert events(bench, run="n2") == [*left, ("cleared", "")]
    assert events(bench, run="s1") == events(bench, station="south") == []
    assert bench.paged == [("input", "raised"), ("input", "cleared")]


def test_a_source_that_is_down_has_the_runs_of_the_site_file_in_force(bench, site_from):
    bench.hear(70, health("compute"), health("ingest", field=False))
    [alarm] = bench.alarms
    assert (alarm.rule, alarm.all_runs) == ("source_down", ("e1", "n1", "n2", "s1"))
    bench.state.take_action(Action("acknowledge", alarm.id, "anna"), bench.now)
    changed = site_text(run_table("n1"), run_table("n2", source="plc"), run_table("w1", "west"))
    bench.restart(site_from(changed))
    [alarm] = bench.alarms
    assert (alarm.all_runs, alarm.all_stations, alarm.acknowledged_by) == (("n1", "w1"), ("north", "west"), "anna")
    assert events(bench, run="w1") == [("regrouped", "now also w1; no longer e1, n2, s1")]


def test_an_alarm_of_ten_thousand_runs_is_one_small_message(bench):
    runs, stations = (tuple(f"{kind}-{number * 7919 % 100_003}" for number in range(10_000)) for kind in "rs")
    change = AlarmChange(alarm="a", rule="source_down", time=1, level="alarm", runs=runs, stations=stations)
    (alarm_list := AlarmList()).apply(change, bench.site.alarms)
    assert len(alarm_list.journal[0].alarm.all_runs) == 10_000
    assert len(encode(alarm_list.journal, compress=True)) < 100_000


def test_a_rule_of_one_run_can_name_its_partner(bench):
    finding = Finding("they differ", others=("n1",))
    change = AlarmChange(
        alarm="a", rule="parallel_drift", time=1, level="alarm", finding=finding, run="n2", stations=("north",)
    )
    bench.state.alarm_list.apply(change, bench.site.alarms)
    assert [(alarm.run, alarm.all_runs) for alarm in bench.alarms] == [("n2", ("n1", "n2"))]


@pytest.mark.parametrize("restarts", [False, True])
def test_what_escalates_or_comes_again_after_the_look_stays_unacknowledged(bench, restarts):
    seen = bench.run(1, RUNS, flow_error_pct=[0.5, 0.3, 0.5, 0.5]).alarms
    first, *others = (alarm.id for alarm in seen)
    action = Action("acknowledge", first, "anna", serial=max(alarm.serial for alarm in seen), others=(*others, "gone"))
    if restarts:
        bench.restart()
    # n1 stays, n2 escalates, e1 clears and comes again, and s1 eases.
    bench.run(1, RUNS, flow_error_pct=[0.5, 0.5, 0, 0.3]).run(1, RUNS, flow_error_pct=[0.5, 0.5, 0.5, 0.3])
    for _ in range(2):  # The bus may store an action twice.
        bench.state.take_action(action, bench.now)
    assert {alarm.run for alarm in bench.alarms if alarm.acknowledged_by} == {"n1", "s1"}
    entries = [entry for entry in bench.state.alarm_list.journal if entry.event == "acknowledged"]
    assert sorted((entry.alarm.run, entry.who) for entry in entries) == [("n1", "anna"), ("s1", "anna")]
    assert len({entry.time for entry in entries}) == 2
