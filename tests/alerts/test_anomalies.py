"""The anomaly rules: a short form of the study, and what they must not mistake."""

from collections import Counter

import numpy as np

from benchmarks.anomalies import compressor_archive, simulated_week
from gasline.metrology.flags import Flag
from tests.support.alarms import run_table
from tests.support.reference import reference_file
from tests.support.weather import day_by_minutes, typical_year

STEADY = {"pressure": 4e6, "temperature": 280.0, "differential_pressure": 2e4}


def noisy(seconds, seed=0):
    random = np.random.default_rng(seed)
    return {name: value * (1 + 1e-4 * random.standard_normal((seconds, 1))) for name, value in STEADY.items()}


def test_a_simulated_week_meets_the_targets(tmp_path):
    score = simulated_week(typical_year(tmp_path), day_by_minutes(tmp_path), seed=77, stations=24, cycle=10)
    assert len(score.delays) == 60
    assert score.found >= 0.95
    assert score.false_rate < 1


def test_the_compressor_archive_raises_what_the_manual_says():
    raised = Counter(
        change.rule for change in compressor_archive(reference_file("data/petrobras_ccp_orifice_7min30s.csv"))
    )
    assert (raised["spike_or_step"], raised["frozen_sensor"], raised["heater_cycling"]) == (35, 1, 0)


def test_values_that_never_moved_are_not_frozen(bench_of):
    assert bench_of().run(3 * 3600, values=STEADY).steps == []


def test_what_was_learned_outlasts_a_restart_and_a_stop_is_no_freeze(bench_of):
    bench = bench_of().run(4000, values=noisy(4000))
    bench.run(1000, values=STEADY, flags=Flag.NO_FLOW, standard_flow_m3_h=0).restart()
    assert bench.run(200, values=noisy(200)).steps == []
    [alarm] = bench.run(720, values=noisy(720) | {"pressure": 4e6}).alarms
    assert (alarm.rule, alarm.subject) == ("frozen_sensor", "pressure")
    assert bench.run(130, values=noisy(130)).alarms == []


def test_a_run_can_do_without_anomalies(bench_of):
    names = ["with", "without"]
    bench = bench_of(run_table("with"), run_table("without", limits="{ anomalies = false }"))
    bench.run(4000, names, values=noisy(4000)).run(720, names, values=STEADY)
    assert {alarm.run for alarm in bench.alarms} == {"with"}
