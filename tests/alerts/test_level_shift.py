import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.anomalies import site_from
from benchmarks.demand import made_up_weather
from benchmarks.level_shift import simulated_weeks
from benchmarks.made_up_hours import MONDAY, drive, made_up_hours
from gasline import clock
from gasline_alerts.second_opinions.level_shift.like_days import compare
from gasline_alerts.second_opinions.level_shift.rule import LevelShift
from tests.support.alarms import run_table, site_text

# The stop ends at 12:00 on Wednesday 21 January.
BACK = 16 * 24 + 12
HOURS = 19 * 24


def site(*runs, top=""):
    return site_from(site_text(*(runs or [run_table("a")]), top=top))


def demand(hours=HOURS, runs=1):
    daily = 1000 + 300 * np.sin(2 * np.pi * np.arange(hours) / 24)
    return daily[:, None] * np.random.default_rng(1).normal(1, 0.02, (hours, runs))


def shifted(ratio, interruption=0.0, hours=HOURS, runs=1):
    volume = demand(hours, runs)
    volume[BACK - 3 : BACK, 0] = interruption
    volume[BACK:, 0] *= ratio
    return volume


def hours_of(volume, **fields):
    return list(made_up_hours("ab"[: volume.shape[1]], standard_volume_m3=volume, **fields))


def pair():
    return LevelShift(site(run_table("a"), run_table("b")), b"")


@pytest.mark.parametrize(
    ("ratio", "interruption", "words"),
    [(0.7, 0.0, "After a stop, the flow since 21 January 12:00 is 30 % below"), (1.3, np.nan, "After a gap")],
)
def test_a_shift_is_sized_and_stands_through_a_restart_until_it_is_accepted(ratio, interruption, words):
    rule, hours = LevelShift(site(), b""), hours_of(shifted(ratio, interruption))
    first, *_, last = drive(rule, hours[:-24])
    assert (first.time - MONDAY) / clock.HOUR == BACK + 6
    assert (last.level, last.run, last.finding.acceptable) == ("alarm", "a", True)
    assert last.finding.value == pytest.approx(100 * (ratio - 1), abs=1.5)
    assert words in last.finding.message
    assert ("equalising valve" in last.finding.remedy) == (ratio < 1)

    rule = LevelShift(site(), rule.saved())
    assert drive(rule, hours[-24:]) == []
    assert (rule.standing(), rule.unlearned()) == ({last.alarm}, set())
    assert [change.level for change in rule.accept(last.alarm, 1)] == [None]
    assert (rule.accept(last.alarm, 2), rule.standing()) == ([], set())


def test_an_accepted_level_is_the_one_that_the_next_stop_is_judged_by():
    volume = shifted(0.7, hours=23 * 24)
    volume[BACK + 48 : BACK + 50] = volume[BACK + 96 : BACK + 98] = 0
    volume[BACK + 98 :] *= 0.7
    rule, hours = LevelShift(site(), b""), hours_of(volume)
    rule.accept(drive(rule, hours[: BACK + 24])[0].alarm, 1)
    assert drive(rule, hours[BACK + 24 : BACK + 98]) == []
    assert drive(rule, hours[BACK + 98 :])[-1].finding.value == pytest.approx(-30, abs=2)


@pytest.mark.parametrize("days", [2, 7, 30])
@pytest.mark.parametrize("ratio", [1.0, 0.7])
def test_a_standby_run_is_judged_by_the_days_of_the_run_on_duty(days, ratio):
    age, back = np.arange(40 * 24), 38 * 24 + 12
    on_duty = (age - back) // (24 * days) % 2 == 0
    volume = demand(len(age)) * np.c_[on_duty * np.where(age < back, 1, ratio), ~on_duty]
    changes = drive(pair(), hours_of(volume))
    if ratio == 1:
        assert changes == []
    else:
        assert ((changes[0].time - MONDAY) / clock.HOUR, {change.run for change in changes}) == (back + 6, {"a"})
        assert changes[-1].finding.value == pytest.approx(-30, abs=1.5)
        assert "the earlier days of this run and b" in changes[-1].finding.message


def test_after_a_repair_it_says_so_and_still_waits_to_be_accepted():
    volume = shifted(0.7, hours=21 * 24)
    volume[BACK + 48 : BACK + 50] = 0
    volume[BACK + 50 :] /= 0.7
    last = drive(LevelShift(site(), b""), hours_of(volume))[-1]
    assert last.level == "alarm"
    assert "from 21 January 12:00" in last.finding.message
    assert "near its former level again since 23 January 14:00" in last.finding.message


def test_a_stop_of_a_month_does_not_make_it_forget():
    volume = demand(47 * 24)
    volume[BACK : BACK + 29 * 24] = 0
    volume[BACK + 29 * 24 :] *= 0.7
    assert drive(LevelShift(site(), b""), hours_of(volume))[-1].finding.value == pytest.approx(-30, abs=2)


def test_a_factory_that_comes_back_wrong_from_its_usual_weekend():
    hour = np.arange(23 * 24)
    volume = demand(len(hour)) * (hour % 168 < 120)[:, None]
    assert drive(LevelShift(site(), b""), hours_of(volume)) == []
    volume[21 * 24 :] *= 1.3
    assert drive(LevelShift(site(), b""), hours_of(volume))[-1].finding.value == pytest.approx(30, abs=2)


def test_a_cold_spell_explains_it_also_by_another_runs_thermometer():
    air = np.repeat(np.random.default_rng(2).normal(4, 1, HOURS // 24), 24)[:, None]
    air[BACK:] = -3
    volume = shifted(1.0) * (20 - air) / 16
    assert drive(LevelShift(site(), b""), hours_of(volume, mean_air_temperature_c=4.0))
    assert drive(LevelShift(site(), b""), hours_of(volume, mean_air_temperature_c=air)) == []
    rule = LevelShift(site(run_table("a"), run_table("b", "south")), b"")
    both = hours_of(np.hstack([volume, demand()]), mean_air_temperature_c=np.hstack([air * np.nan, air]))
    assert drive(rule, both) == []


@pytest.mark.parametrize(("neighbour", "raised"), [(1.0, {"a"}), (1.3, set()), (0.7, set())])
def test_a_neighbour_that_takes_up_the_gas_or_falls_too_explains_it(neighbour, raised):
    volume = shifted(0.7, runs=2)
    volume[BACK - 3 : BACK, 1] *= 2
    volume[BACK:, 1] *= neighbour
    assert {change.run for change in drive(pair(), hours_of(volume))} == raised


def test_a_change_that_began_before_the_gap_or_has_no_interruption_is_not_its_concern():
    volume = demand()
    volume[BACK - 30 :] *= 0.7
    volume[BACK - 1] = np.nan
    assert drive(LevelShift(site(), b""), hours_of(volume)) == []


def test_estimated_hours_are_a_gap_and_a_few_missing_minutes_are_made_up_for():
    filled = np.zeros((HOURS, 1))
    filled[BACK - 1] = 3600
    volume = shifted(0.7, 1000.0) * (1 - 240 / 3600 * (np.arange(HOURS) >= BACK))[:, None]
    missing = 240.0 * (np.arange(HOURS) >= BACK)[:, None]
    last = drive(LevelShift(site(), b""), hours_of(volume, estimated_s=filled, missing_s=missing))[-1]
    assert "a gap" in last.finding.message
    assert last.finding.value == pytest.approx(-30, abs=1.5)


@pytest.mark.parametrize("first_day", [70, 280])
def test_demand_follows_the_wall_clock_through_its_changes(first_day):
    berlin = site(top='[site]\ntimezone = "Europe/Berlin"\n')
    start = MONDAY + first_day * 24 * clock.HOUR
    local = np.array([clock.to_datetime(start + n * clock.HOUR, berlin.settings.zone).hour for n in range(HOURS)])
    volume = np.where((local >= 7) & (local < 12), 3000.0, 500.0)[:, None]
    gap = np.flatnonzero(local == 5)[16]
    volume[gap] = np.nan
    volume[gap:] *= 0.7
    first = drive(LevelShift(berlin, b""), made_up_hours("a", start, standard_volume_m3=volume))[0]
    assert first.finding.value == pytest.approx(-30, abs=0.5)
    assert "06:00 is" in first.finding.message


def test_a_run_is_learned_by_another_instance_and_can_be_turned_off():
    teacher = pair()
    drive(teacher, hours_of(shifted(0.7, runs=2)))
    rule = LevelShift(site(run_table("b"), run_table("a")), b"")
    assert rule.unlearned() == {"a", "b"}
    rule.adopt(teacher.saved(), ["a"])
    assert (rule.unlearned(), rule.standing()) == ({"b"}, teacher.standing())
    off = LevelShift(site(run_table("a", limits="{ level_shift = false }")), teacher.saved())
    assert (off.watched(), off.standing(), drive(off, hours_of(demand(30)))) == ({}, set(), [])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.floats(1e-2, 1e6), st.floats(0, 0.6))
def test_the_verdict_does_not_depend_on_the_size_of_the_run(seed, size, holes):
    random = np.random.default_rng(seed)
    volumes = np.where(random.random((3, 28, 6)) < holes, np.nan, random.lognormal(0, 0.1, (3, 28, 6)))
    air, weekdays = random.normal(5, 8, volumes.shape), np.arange(28)[None, :, None] % 7 + np.zeros(6, int)
    one, other = compare(volumes, air, weekdays), compare(size * volumes, air, weekdays)
    np.testing.assert_allclose(other.score, one.score, atol=1e-5)
    np.testing.assert_allclose(other.expected, size * one.expected, rtol=1e-5)


def test_simulated_stations():
    """A small sample of `benchmarks.level_shift`. Nothing can tell a shift from a power plant's own swings."""
    score = simulated_weeks(made_up_weather(np.random.default_rng(11)), 11, 100)
    faults, found = (counts.total() - counts["power plant"] for counts in (score.faults, score.found))
    assert found / faults >= 0.9
    assert score.false_alarms.total() / score.healthy_run_weeks.total() <= 0.05
