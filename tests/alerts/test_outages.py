"""One cause is one alarm: gateways, sources and services."""

import numpy as np
import pytest

from gasline.quality import InputState
from tests.support.alarms import health, run_table
from tests.support.states import failed

PROCESS = ("pressure", "differential_pressure", "temperature")
SILENT, ALL_SILENT = failed(InputState.STALE, *PROCESS), failed(InputState.STALE, *PROCESS, "ambient_temperature")
STATIONS = {"n1": "north", "n2": "north", "e1": "east", "s1": "south"}
RUNS = list(STATIONS)
COMPUTE, INGEST = health("compute"), health("ingest", field=True)


@pytest.fixture
def bench(bench_of):
    return bench_of(*(run_table(name, station) for name, station in STATIONS.items()))


def test_a_gateway_that_falls_silent_behind_a_live_broker_is_one_alarm(bench):
    # Its runs go stale a few seconds apart, and its weather a quarter of an hour later.
    bench.run(4, RUNS, inputs=[SILENT, 0, 0, 0])
    for _ in range(140):
        bench.run(1, RUNS, inputs=[SILENT, SILENT, SILENT, 0])
    [page] = bench.pages
    assert (page.alarm.rule, page.alarm.run, page.alarm.value, page.stations) == ("input", None, 9, ("east", "north"))
    assert 'source "field" has stopped coming on 3 runs (e1, n1, n2)' in page.alarm.message
    bench.run(700, RUNS, inputs=[SILENT, SILENT, SILENT, 0]).restart()
    bench.run(300, RUNS, inputs=[ALL_SILENT, ALL_SILENT, ALL_SILENT, 0])
    assert [alarm.value for alarm in bench.alarms] == [12]
    bench.run(20, RUNS)
    assert bench.paged == [("input", "raised"), ("input", "cleared")]


def test_a_second_gateway_that_dies_later_is_a_second_alarm(bench):
    bench.run(200, RUNS, inputs=[SILENT, SILENT, 0, 0]).run(200, RUNS, inputs=[SILENT, SILENT, 0, SILENT])
    assert [(page.alarm.station, page.alarm.run) for page in bench.pages] == [("north", None), ("south", "s1")]


def test_what_stays_away_when_the_gateway_returns_keeps_the_alarm(bench):
    bench.run(200, RUNS, inputs=SILENT).run(30, RUNS, inputs=[0, failed(InputState.STALE, "pressure"), 0, 0])
    [alarm] = bench.alarms
    assert (alarm.run, alarm.subject, len(bench.pages)) == ("n2", "pressure", 1)


def test_an_input_that_fails_again_does_not_hide_in_the_old_alarm(bench):
    left = failed(InputState.STALE, "pressure")
    [old] = bench.run(200, RUNS, inputs=SILENT).run(4000, RUNS, inputs=[0, left, 0, 0]).alarms
    bench.run(200, RUNS, inputs=[SILENT, left, SILENT, SILENT]).restart()
    assert bench.paged == [("input", "raised")] * 2
    assert {alarm.id == old.id: alarm.value for alarm in bench.alarms} == {True: 1, False: 9}


def test_an_alarm_clears_in_the_words_it_had_though_its_inputs_return_one_by_one(bench):
    bench.run(200, RUNS, inputs=SILENT).run(3, RUNS, inputs=[0, 0, 0, SILENT])
    for _ in range(15):
        bench.run(1, RUNS)
    raised, cleared = bench.pages
    assert (cleared.event, cleared.alarm.message) == ("cleared", raised.alarm.message)


def test_two_outages_within_one_batch_are_both_journalled(bench):
    bench.run(1000, RUNS, inputs=np.repeat([SILENT, 0, SILENT, 0], 250)[:, None])
    assert bench.steps == [("raised", 131), ("cleared", 261), ("raised", 631), ("cleared", 761)]
    assert bench.pages == []


def test_a_shared_weather_sensor_is_one_warning(bench):
    [alarm] = bench.run(200, RUNS, inputs=failed(InputState.OUT_OF_RANGE, "ambient_temperature")).alarms
    assert (alarm.level, alarm.subject) == ("warning", "ambient_temperature")
    assert "outside its plausible range on 4 runs" in alarm.message


def test_an_input_that_was_never_heard_gets_its_own_time_to_come(bench):
    unheard = failed(InputState.MISSING, "ambient_temperature")
    assert bench.run(1000, RUNS, inputs=unheard).alarms == []
    assert len(bench.run(100, RUNS, inputs=unheard).alarms) == 1


def test_a_start_up_of_most_of_a_minute_raises_nothing(bench):
    nothing_yet = {"runs": RUNS, "inputs": failed(InputState.MISSING, *PROCESS), "bad": True}
    bench.hear(20)
    bench.hear(35, COMPUTE, health("ingest", field=False), results=nothing_yet)
    bench.hear(100, COMPUTE, INGEST, results={"runs": RUNS})
    assert bench.steps == []


@pytest.mark.parametrize(
    ("healths", "rule"),
    [([health("ingest", field=False, plc=False)], "source_down"), ([], "service_silent")],
)
def test_a_source_that_is_down_or_a_dead_ingest_is_one_alarm(bench, healths, rule):
    bench.hear(100, COMPUTE, *healths, results={"runs": RUNS, "inputs": SILENT})
    bench.restart()
    bench.hear(100, COMPUTE, *healths, results={"runs": RUNS, "inputs": SILENT})
    bench.hear(30, COMPUTE, INGEST, results={"runs": RUNS})
    assert bench.paged == [(rule, "raised"), (rule, "cleared")]


def test_a_link_that_keeps_dropping_is_one_alarm(bench):
    for _ in range(10):
        bench.hear(20, COMPUTE, health("ingest", field=False))
        bench.hear(5, COMPUTE, INGEST)
    assert bench.paged == [("source_down", "raised")]


def test_a_problem_does_not_clear_because_its_reporter_died(bench):
    bench.hear(30, INGEST, health("compute", ("influxdb", "", "InfluxDB is away")))
    bench.hear(100, INGEST)
    assert bench.paged == [("influxdb", "raised"), ("service_silent", "raised")]
    bench.hear(30, INGEST, COMPUTE)
    assert bench.alarms == []


def test_without_the_bus_the_silence_of_others_means_nothing(bench):
    bench.hear(200, own=health("alerts", ("bus", "", "alerts has lost the bus")))
    assert bench.paged == [("bus", "raised")]
