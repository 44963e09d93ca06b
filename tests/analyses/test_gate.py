"""Which values become an analysis, without a server."""

import math

import pytest

from gasline.clock import SECOND
from gasline.quality import InputState
from tests.support.analyses import PARTS, START, Bench, bench_site, tags


@pytest.fixture
def bench(site_from, monkeypatch):
    """Run s1 has taken 90 % of methane at second 0, and it is second 100."""
    bench = Bench(site_from(bench_site()), monkeypatch)
    bench.send(tags(90))
    bench.wait(100)
    assert bench.methane() == [(0, 90)]
    return bench


def components(methane):
    return {part: tags(methane)[part] for part in PARTS}


def one_by_one(bench, values, pause=4):
    for tag, value in values.items():
        bench.send({tag: value})
        bench.wait(pause)


def test_tags_that_change_one_by_one_are_taken_together_at_the_last_change(bench):
    one_by_one(bench, components(92), pause=8)
    bench.wait(30)
    assert bench.put["s1"][1:] == [(116, (6, 92, 2), 0)]
    assert bench.sink.waiting == (0, 0)


def test_a_tag_that_is_not_sent_keeps_its_value(bench):
    one_by_one(bench, {"methane": 91, "ethane": 6.5})
    bench.wait(30)
    assert bench.put["s1"][1:] == [(104, (6.5, 91, 2.5), 0)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_stream_number_may_change_before_or_after_the_components(bench, order):
    one_by_one(bench, dict([("stream", 2), *components(80).items()][::order]))
    bench.wait(30)
    assert (bench.methane("s1"), bench.methane("s2")) == ([(0, 90)], [(112, 80)])
    assert (bench.reason("s1"), bench.reason("s2")) == ('only_while[0] ("gc", "stream") is 2, not 1', None)


@pytest.mark.parametrize("restart", [False, True])
def test_refused_values_do_not_count_when_only_the_conditions_change(bench, restart):
    bench.send(tags(70, fault=True))
    # Longer than the timelines are kept.
    for _ in range(20):
        bench.wait(60, step=20)
        bench.send(tags(70, fault=True))
    if restart:
        bench.restart()
    bench.send(tags(70))
    bench.wait(60)
    assert bench.methane() == [(0, 90)]
    assert "still those that they refused" in bench.reason()
    bench.send(tags(91))
    bench.wait(20)
    assert bench.methane() == [(0, 90), (1360, 91)]


def test_a_refusal_is_remembered_through_a_failure(bench):
    bench.send(tags(70, fault=True))
    bench.wait(2)
    bench.send(components(70), state=InputState.BAD)
    bench.wait(60)
    bench.send(tags(70))
    bench.wait(60)
    assert bench.methane() == [(0, 90)]


def test_one_slow_poll_that_finds_calibration_gas_is_enough_to_refuse_it(site_from, monkeypatch):
    bench = Bench(site_from(bench_site()), monkeypatch, polled=True)
    for values in (tags(90), tags(90), tags(70, fault=True), tags(70), tags(70), tags(91), tags(91)):
        bench.send(values)
        bench.wait(60)
    assert bench.methane() == [(0, 90), (300, 91)]


def test_repeats_refresh_it_only_while_the_conditions_hold(bench):
    for fault in [False] * 10 + [True] * 50 + [False]:
        bench.send(tags(90, fault=fault))
        bench.wait(100, step=20)
    assert bench.methane() == [(0, 90), (500, 90), (1000, 90), (6100, 90)]


def test_repeats_of_some_components_refresh_nothing(bench):
    for _ in range(40):
        bench.send({tag: value for tag, value in tags(90).items() if tag != "nitrogen"})
        bench.wait(100, step=20)
    bench.send({"methane": 91})
    bench.wait(20)
    assert bench.methane() == [(0, 90)]
    assert bench.reason() == "nitrogen is older than its `stale_after`, 3600 s"


@pytest.mark.parametrize(
    ("tag", "value", "state", "reason"),
    [
        ("fault", math.nan, InputState.BAD, 'only_while[1] ("gc", "fault") is bad'),
        ("stream", 1, InputState.UNCERTAIN, 'only_while[0] ("gc", "stream") is uncertain'),
        ("ethane", math.nan, InputState.MISSING, "ethane has no value"),
        ("ethane", 600, InputState.GOOD, "ethane is out of range"),
    ],
)
def test_a_value_that_cannot_be_used_leaves_the_last_analysis_standing(bench, tag, value, state, reason):
    bench.send(tags(92))
    bench.send({tag: value}, state=state)
    bench.wait(30)
    assert (bench.methane(), bench.reason()) == ([(0, 90)], reason)
    bench.send(tags(92))
    bench.wait(30)
    assert (bench.methane(), bench.reason()) == ([(0, 90), (130, 92)], None)


def test_a_condition_must_have_come_and_be_fresh(site_from, monkeypatch):
    site = site_from(bench_site().replace("equals = false", 'equals = false, stale_after = "1 min"'))
    bench = Bench(site, monkeypatch)
    bench.send({**components(90), "stream": 1})
    bench.wait(30)
    assert (bench.methane(), bench.reason()) == ([], 'only_while[1] ("gc", "fault") has not come')
    bench.send({"fault": False})
    bench.wait(100)
    bench.send(components(91))
    bench.wait(30)
    assert bench.methane() == [(30, 90)]
    assert "older than its `stale_after`, 60 s" in bench.reason()


def test_silence_proves_nothing_while_the_link_hangs(bench):
    bench.send({"methane": 92})
    bench.link_is_up = False
    bench.wait(300)
    bench.send({"ethane": 6, "nitrogen": 2}, at=101)
    bench.link_is_up = True
    bench.wait(20)
    assert bench.put["s1"][1:] == [(101, (6, 92, 2), 0)]


def test_a_late_condition_takes_an_analysis_back(bench):
    bench.send(components(80))
    bench.wait(60)
    bench.send({"stream": 2}, at=101)
    bench.wait(20)
    assert (bench.methane("s1"), bench.methane("s2")) == ([(0, 90), (100, 90)], [(101, 80)])


def test_a_late_analysis_replaces_the_refreshes_after_it(bench):
    bench.wait(400, step=20)
    bench.send(tags(90))
    bench.wait(5)
    assert bench.methane() == [(0, 90), (500, 90)]
    for second in (490, 500):
        bench.send(components(92), at=second)
    bench.wait(20)
    assert bench.methane() == [(0, 90), (490, 92), (500, 92)]


def test_retained_tags_of_different_ages_are_not_mixed_with_what_was_known_before(bench):
    bench.wait(500, step=20)
    for tag, second in {"ethane": 200, "methane": 400, "nitrogen": 400, "stream": 0, "fault": 0}.items():
        for channel in bench.channels(tag):
            bench.sink.missed(channel, None)
            bench.sink.missed(channel, START + second * SECOND)
        bench.send({tag: tags(92)[tag]}, at=second)
    bench.wait(20)
    assert bench.put["s1"][1:] == [(400, (6, 92, 2), 0)]


def test_a_reading_that_waits_for_a_verdict_on_its_time_is_waited_for_and_outlives_a_kill(bench):
    bench.sink.withheld = lambda: [(channel, START + 100 * SECOND, 2.0, 0) for channel in bench.channels("stream")]
    bench.send(components(80))
    bench.wait(60)
    assert bench.sink.withheld_rows() == b""
    bench.restart()
    bench.wait(20)
    assert (bench.methane("s1"), bench.methane("s2")) == ([(0, 90)], [(100, 80)])


def test_a_new_site_file_judges_only_the_latest_values(bench, site_from):
    bench.send(tags(91))
    bench.wait(100)
    bench.send({"methane": 92, "ethane": 6})
    bench.restart(site_from(bench_site(settle="20 s")))
    bench.send({"nitrogen": 2})
    bench.wait(30)
    assert bench.put["s1"][2:] == [(200, (6, 92, 2), 0)]


def test_values_that_never_stand_still_are_named_and_take_bounded_memory(bench):
    for number in range(1000):
        bench.send({"methane": 91 + number / 1000})
        bench.wait(3, step=3)
    assert bench.methane() == [(0, 90)]
    assert "keep changing" in bench.reason()
    assert len(bench._gates._gates["s1"].timelines[1].entries) < 300


def test_without_a_settling_time_each_message_is_an_analysis(site_from, monkeypatch):
    bench = Bench(site_from(bench_site(settle="0 s")), monkeypatch)
    for methane in (90, 91, 92):
        bench.send(tags(methane))
        bench.wait(0.5)
    assert bench.methane() == [(0, 90), (0.5, 91), (1, 92)]
