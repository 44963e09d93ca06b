"""Acknowledging, shelving, routing, backlogs and restarts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gasline import clock
from gasline.bus.alarms import Action
from gasline.bus.encoding import FormatError
from gasline_alerts.state import AlertState
from tests.support.alarms import Bench, batch, health, run_table, site_text

TWO_LEVELS = run_table(limits='{ flow_error = "0.4 %", warning_at = "50 %", on_delay = "0 s" }')


def act(bench, kind, seconds=None, **more):
    until = seconds and bench.now + seconds * clock.SECOND
    action = Action(
        kind, bench.state.alarm_list.listed()[0].id, "operator", until, "work on the line" * bool(until), **more
    )
    for _ in range(2):  # The bus may store an action twice.
        bench.state.take_action(action, bench.now)
    bench.post()


def test_an_alarm_leaves_the_list_once_it_is_both_cleared_and_acknowledged(bench_of):
    bench = bench_of(TWO_LEVELS).run(1, flow_error_pct=0.5).run(1, flow_error_pct=0)
    assert [alarm.state for alarm in bench.state.alarm_list.listed()] == ["cleared"]
    act(bench, "acknowledge")
    assert bench.state.alarm_list.listed() == []
    act(bench.run(1, flow_error_pct=0.5), "acknowledge")
    assert bench.alarms[0].acknowledged_by == "operator"
    assert bench.run(1, flow_error_pct=0).state.alarm_list.listed() == []
    assert [what for what, _ in bench.steps] == [
        "raised",
        "cleared",
        "acknowledged",
        "raised",
        "acknowledged",
        "cleared",
    ]
    assert [what for _, what in bench.paged] == ["raised", "cleared"] * 2


def test_a_cleared_alarm_that_nobody_acknowledges_goes_after_a_day(bench_of):
    bench = bench_of(TWO_LEVELS).run(1, flow_error_pct=0.5).run(1, flow_error_pct=0)
    bench.second += 86400
    assert bench.post().state.alarm_list.listed() == []


def test_an_acknowledgement_covers_neither_an_escalation_nor_a_later_occurrence(bench_of):
    bench = bench_of(TWO_LEVELS).run(1, flow_error_pct=0.3)
    seen = bench.alarms[0]
    act(bench, "acknowledge", raised=seen.raised)
    [alarm] = bench.run(1, flow_error_pct=0.5).alarms
    assert (seen.priority, alarm.priority, alarm.acknowledged_by, alarm.raised) == ("medium", "high", None, seen.raised)
    act(bench.run(1, flow_error_pct=0).run(1, flow_error_pct=0.5), "acknowledge", raised=seen.raised)
    assert bench.alarms[0].acknowledged_by is None


def test_a_shelved_alarm_is_silent_until_its_time_and_then_pages_again(bench_of):
    bench = bench_of(TWO_LEVELS).run(1, flow_error_pct=0.5)
    act(bench, "shelve", 100)
    for error in (0, 0.5, 0, 0.5):
        bench.run(10, flow_error_pct=error)
    bench.restart()
    assert [what for _, what in bench.post().paged] == ["raised", "cleared"]
    assert bench.alarms[0].shelved_reason == "work on the line"
    bench.run(60, flow_error_pct=0.5)
    assert bench.paged[2:] == [("flow_error", "unshelved")] and bench.steps[-1] == ("unshelved", 101)


def test_shelving_is_bounded_can_be_undone_and_needs_a_reason(bench_of):
    bench = bench_of(TWO_LEVELS, top='alarms = { max_shelve = "8 h" }').run(1, flow_error_pct=0.5)
    act(bench, "shelve", 10**7)
    assert bench.alarms[0].shelved_until == bench.now + 8 * clock.HOUR
    act(bench, "unshelve")
    assert [(entry.event, entry.who) for entry in bench.state.alarm_list.journal[1:]] == [
        ("shelved", "operator"),
        ("unshelved", "operator"),
    ]
    with pytest.raises(ValueError, match="reason"):
        Action("shelve", "id", "operator", bench.now, " ")


def test_a_backlog_is_journalled_but_pages_only_for_what_still_stands(bench_of):
    names = ["over", "lasting"]
    bench = bench_of(*map(run_table, names))
    for errors, behind in (([0.4, 0.4], 3000), ([0.4, 0.4], 2100), ([0, 0.4], 1200), ([0, 0.4], 300)):
        bench.run(1000, names, flow_error_pct=errors, behind=behind)
        bench.restart()
    assert bench.pages == [] and bench.steps == [("raised", 61), ("raised", 61), ("cleared", 2061)]
    bench.run(300, names, flow_error_pct=[0, 0.4])
    assert [(case.alarm.run, case.event) for case in bench.pages] == [("lasting", "raised")]


def test_a_page_that_waited_through_a_stop_is_not_sent_if_its_alarm_has_cleared(bench_of):
    bench = bench_of(TWO_LEVELS)
    bench.state.take_results(batch(bench.now, flow_error_pct=0.5))
    bench.state.post(bench.now)
    assert bench.state.outboxes["dispatch"].waiting
    bench.restart()
    bench.post(behind=600).run(600, flow_error_pct=0)
    assert bench.paged == [("flow_error", "cleared")]


def test_results_that_stay_late_page_all_the_same(bench_of):
    bench = bench_of().run(61, flow_error_pct=0.4, behind=100).run(14, flow_error_pct=0.4, behind=100)
    assert bench.pages == []
    assert bench.run(1, flow_error_pct=0.4, behind=100).paged == [("flow_error", "raised")]


def test_notifiers_are_routed_and_a_dead_one_keeps_only_the_latest_news(bench_of):
    routes = {"south": 'stations = ["south"]', "urgent": 'min_priority = "high"', "it": 'rules = ["bus"]'}
    top = "".join(
        f'[notify.{name}]\ntype = "webhook"\nurl = "http://127.0.0.1:1"\n{to}\n' for name, to in routes.items()
    )
    bench = bench_of(TWO_LEVELS, TWO_LEVELS.replace("city-gate", "b").replace("north", "south"), top=top)

    def waiting():
        outboxes = bench.state.outboxes
        return [[(case.alarm.run, case.event) for case in outboxes[name].waiting.values()] for name in routes]

    bench.run(1, ["city-gate", "b"], flow_error_pct=[0.5, 0.3])
    assert waiting() == [[("b", "raised")], [("city-gate", "raised")], []]
    bench.run(1, ["city-gate", "b"], flow_error_pct=0.3).run(1, ["city-gate", "b"], flow_error_pct=0)
    assert waiting() == [[("b", "cleared")], [("city-gate", "cleared")], []]


def test_a_changed_site_file_keeps_delays_running_and_clears_what_it_drops(bench_of, site_from):
    bench = bench_of(run_table("a"), run_table("b")).run(61, ["a"], flow_error_pct=0.4).run(30, ["b"], flow_error_pct=1)
    changed = site_from(site_text(run_table("new"), run_table("b"), run_table("a", limits="{}")))
    bench.state.change_site(changed, bench.now)
    bench.run(31, ["a", "b"], flow_error_pct=1)
    assert bench.steps == [("raised", 61), ("cleared", 91), ("raised", 122)]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 90), st.sampled_from([0, 0.28, 0.4, np.nan]), st.booleans()), max_size=12))
def test_restarts_change_neither_the_journal_nor_the_notifications(bench_of, stretches):
    steady = bench_of()
    restarted = Bench(steady.site)
    for seconds, error, restart in stretches:
        steady.run(seconds, flow_error_pct=error)
        restarted.run(seconds, flow_error_pct=error)
        if restart:
            restarted.restart()
    assert restarted.post().pages == steady.pages
    assert restarted.state.alarm_list.journal == steady.state.alarm_list.journal


def test_state_from_a_newer_version_is_refused(bench_of):
    bench = bench_of()
    saved = bench.state.saved()
    with pytest.raises(FormatError, match="newer gasline"):
        AlertState(bench.site, saved[:2] + b"\x63" + saved[3:], now=0)


def test_a_site_file_that_is_refused_again_gives_its_new_reason(site_from):
    bench = Bench(site_from(site_text(run_table())))
    for reason in ("A key is unknown.", "A unit is missing."):
        bench.hear(2, health("ingest", ("site_file", "", reason), field=True), health("compute"))
        assert [alarm.message for alarm in bench.alarms] == [reason]
