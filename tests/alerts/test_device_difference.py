"""`device_difference`: when it is raised, and which cause it names."""

import numpy as np
import pytest

from benchmarks import device_difference as benchmark
from benchmarks.device_stations import CAUSES, station
from benchmarks.made_up_hours import MONDAY, drive, made_up_hours
from gasline.clock import HOUR
from gasline_alerts.second_opinions.device.rule import DeviceDifference
from tests.support.site_text import GAS

ORIFICE = '{ type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }'
TURBINE = '{ type = "volume" }'
AGE = np.arange(30)
PRESSURE, TEMPERATURE = 500 + 30 * np.sin(AGE / 3), 8 + 3 * np.cos(AGE / 4)


@pytest.fixture
def make_site(site_from):
    def make(meter=TURBINE, limits="", runs="a"):
        device = 'inputs.device_standard_counter = { source = "field", topic = "d", unit = "m3" }'
        table = f'station = "north"\ngas = "pipeline"\nmeter = {meter}\nlimits = {{ {limits} }}\n{device}\n'
        source = '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n'
        return site_from(source + GAS + "".join(f"[runs.{run}]\n{table}" for run in runs))

    return make


def hours(ratio, own=1000.0, **more):
    """Of an ideal gas."""
    own = np.broadcast_to(own, AGE.shape)
    fields = {
        "standard_volume_m3": own,
        "device_standard_volume_m3": own * ratio,
        "device_difference_pct": 100 * (ratio - 1),
        "device_missing_s": 0.0,
        "mass_kg": 0.7 * own,
        "average_pressure_kpa": PRESSURE,
        "average_temperature_c": TEMPERATURE,
    }
    columns = {name: np.broadcast_to(values, AGE.shape)[:, None] for name, values in (fields | more).items()}
    return list(made_up_hours(["a"], **columns))


def levels(changes):
    """The hour of each change of level."""
    before = [None, *(change.level for change in changes)]
    return [
        ((one.time - MONDAY) // HOUR, one.level) for one, was in zip(changes, before, strict=False) if one.level != was
    ]


@pytest.mark.parametrize(
    ("meter", "ratio", "words"),
    [
        (TURBINE, 1 / 1.0174, "1.71 % low; the limit is 0.5 %. Likely cause: other base conditions"),
        (ORIFICE, 1 / 1.0732, "whose base is 0 °C"),
        (ORIFICE, 1.031, "a constant such as the bore"),
        (TURBINE, 10.0, "a constant such as the meter factor"),
        (TURBINE, 1 - 100 / PRESSURE, "taken for absolute in the device"),
        (ORIFICE, np.sqrt(1 - 100 / PRESSURE), "taken for absolute in the device"),
        (ORIFICE, np.sqrt(1 + 100 / PRESSURE), "taken for absolute in gasline"),
        (TURBINE, (273.15 + TEMPERATURE) / 293.15, "a fixed temperature"),
        (ORIFICE, np.sqrt(560 / PRESSURE), "a fixed pressure"),
        (TURBINE, 0.0, "has stopped counting"),
        # Neither a drift nor an orifice's law on a turbine is one of the causes.
        (TURBINE, 1.01 + AGE / 2000, "The cause cannot be told yet"),
        (TURBINE, np.sqrt(560 / PRESSURE), "The cause cannot be told yet"),
    ],
)
def test_the_ratios_shape_names_the_cause(make_site, meter, ratio, words):
    last = drive(DeviceDifference(make_site(meter), b""), hours(ratio))[-1]
    assert (last.level, last.run, last.stations) == ("alarm", "a", ("north",))
    assert words in last.finding.message
    assert last.finding.message.endswith(f"Remedy: {last.finding.remedy}.")


def test_no_cause_is_named_until_pressure_and_temperature_have_moved(make_site):
    moves = AGE >= 15
    steady = {"average_pressure_kpa": np.where(moves, PRESSURE, 500), "average_temperature_c": moves * TEMPERATURE}
    said = {one.time: one.finding for one in drive(DeviceDifference(make_site(), b""), hours(1.03, **steady))}
    assert said[MONDAY + 15 * HOUR].cause is None
    assert "it may be" in said[MONDAY + 15 * HOUR].message
    assert "constant" in said[MONDAY + 30 * HOUR].cause


@pytest.mark.parametrize(
    ("limits", "difference", "expected"),
    [
        ("", 0.0009, []),
        ("", -0.002, [(14, "warning"), (26, None)]),
        ("", 0.006, [(14, "alarm"), (26, None)]),
        ('device_difference = "1 %"', 0.006, [(14, "warning"), (26, None)]),
        ('device_difference = "1 %", device_difference_warning = "0.7 %"', 0.006, []),
        ('device_least_volume = "2000 Sm3"', 0.05, []),
    ],
)
def test_it_takes_two_hours_to_rise_and_six_to_clear(make_site, limits, difference, expected):
    ratio = 1 + difference * ((AGE >= 12) & (AGE < 20))
    assert levels(drive(DeviceDifference(make_site(limits=limits), b""), hours(ratio))) == expected


def test_hours_that_are_not_whole_or_too_small_or_of_another_base_are_not_compared(make_site):
    late = AGE >= 10
    for changed in (
        {"device_difference_pct": np.where(late, np.nan, 0), "device_standard_volume_m3": np.where(late, np.nan, 1000)},
        {"own": np.where(late, 30.0, 1000.0)},
        {"base_temperature_c": np.where(late, 0, 20)},
    ):
        assert drive(DeviceDifference(make_site(), b""), hours(1 + 0.1 * late, **changed)) == []


def test_a_run_that_is_hardly_ever_compared_says_so(make_site):
    lacking = AGE < 24
    made = hours(1 + 0.1 * lacking, device_difference_pct=np.where(lacking, np.nan, 0))
    rule = DeviceDifference(make_site(), b"")
    [raised] = drive(rule, made[:22])
    assert "no longer compared" in raised.finding.message
    rule = DeviceDifference(make_site(), rule.saved())
    assert rule.standing() == {raised.alarm}
    assert levels([raised, *drive(rule, made[22:])]) == [(20, "warning"), (27, None)]


def test_a_jump_of_one_counter_does_not_make_the_usual_hours_too_small(make_site):
    jump = AGE == 2
    jumped = {"standard_volume_m3": np.where(jump, 1e6, 1000), "device_difference_pct": np.where(jump, np.nan, 3)}
    assert levels(drive(DeviceDifference(make_site(), b""), hours(1 + 0.03 * (AGE > 9), **jumped))) == [(12, "alarm")]


def test_an_old_analysis_is_not_suspected_without_a_density(make_site):
    *_, last = drive(DeviceDifference(make_site(), b""), hours(1.667, mass_kg=np.nan))
    assert last.finding.cause == "Likely a constant such as the meter factor."


def test_a_coarse_counter_raises_nothing_but_hides_no_lasting_difference(make_site):
    def counted(factor):
        ratio = np.diff(np.arange(31) * 1005.0 * factor // 100 * 100) / 1005
        return drive(DeviceDifference(make_site(), b""), hours(ratio, 1005.0, device_step_m3=100.0))

    assert counted(1.0) == []
    assert counted(1.03)[-1].level == "alarm"


def test_a_device_that_counts_while_the_run_stands_is_reported(make_site):
    stands = AGE >= 20
    changed = {"device_standard_volume_m3": 1000.0, "device_difference_pct": np.where(stands, np.nan, 0)}
    last = drive(DeviceDifference(make_site(), b""), hours(1.0, 1000.0 * ~stands, **changed))[-1]
    assert (last.level, last.finding.cause) == ("alarm", "Likely a flow that gasline does not see.")


def test_a_restart_under_another_site_file_changes_nothing(make_site):
    all_hours, first = hours(1 / 1.0174), DeviceDifference(make_site(), b"")
    drive(first, all_hours[:20])
    second = DeviceDifference(make_site(runs="ba"), first.saved())
    assert (second.unlearned(), second.standing()) == ({"b"}, first.standing())
    assert len(first.standing()) == 1
    assert drive(second, all_hours[20:]) == drive(first, all_hours[20:])
    assert DeviceDifference(make_site(runs="b"), first.saved()).standing() == set()


def test_simulated_stations_through_computes_records():
    random = np.random.default_rng(1)
    stations = [station(random, 2, 293.15, cause, onset=45_000) for cause in (*CAUSES, None, None)]
    *faulty, healthy, other = benchmark.judged(stations, *benchmark.hourly_records(stations, 2, 293.15))
    assert [benchmark.outcome_after(*case, days=2) for case in faulty] == ["right"] * len(CAUSES)
    assert healthy[1] == other[1] == []
