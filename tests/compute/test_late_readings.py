"""Backlogs, slow clocks and new inputs: one run's late readings cost bounded work, and leave the others alone."""

import numpy as np
import pytest

from gasline.clock import HOUR
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import PLATE, T0, Rig, at, computed, plate, turbine


def revised(rig, run):
    return sum(int((np.array(one.runs)[one.run] == run).sum()) for one in rig.published if one.revised)


async def test_a_backlog_in_pieces_costs_work_in_proportion(site):
    rig = await computed(site, plate(0), 1080)
    for piece in range(36):
        await rig.run_until(at(1081 + piece))
        rig.accept(plate(*range(30 * piece + 1, 30 * piece + 31), pressure=4e6 + piece))
        while rig.engine.late_count:
            await rig.revise(once=True)
    await rig.revise()
    assert all(rig.stored["plate", at(second)]["quality"] == "good" for second in range(1081))
    assert rig.stored["plate", at(1110)]["pressure_kpa"] == 4000.035
    assert revised(rig, "plate") < 3 * 1080


async def test_a_slow_clock_starves_no_other_run(site):
    rig = await computed(site, plate(0), 1800)
    rig.accept(turbine([(second, second / 10) for second in range(1500, 1600)]))
    for second in range(1, 90):
        await rig.run_until(at(1800 + second))
        rig.accept(plate(second, pressure=4e6 + second))
        await rig.revise(once=True)
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(9.9)
    assert rig.stored["turbine", at(1599)]["quality"] == "good"


async def test_a_spell_of_readings_that_come_too_late_is_logged_as_it_begins_and_ends(site):
    rig = Rig(site, T0)
    for second in range(0, 900, 10):
        rig.accept(plate(second - 40 * 86400) if second < 200 else [])
        await rig.run_until(at(second))
        await rig.save()
        assert bool(rig.engine.too_late) == (second < 780)
    logged = [event.new.partition(" from")[0] for event in rig.events if event.kind == "late-data"]
    assert logged == ["4 readings", "80 readings"]


async def test_recent_minutes_are_revised_after_a_silence_that_outlasts_the_history(site_text, site_from):
    rig = await computed(site_from(site_text.replace("[site]", '[site]\ncycle = "5 s"')), plate(0), 1800)
    await rig.save()
    old = len(rig.history.pages)
    await rig.run_until(T0 + 2 * HOUR - 1)
    rig.history.pages[:old] = [None] * old
    rig.accept(plate(6000))
    await rig.revise()
    assert rig.stored["plate", at(6000)]["quality"] == "good"


@pytest.mark.parametrize("wait", [0, 90], ids=["before the new file applies", "after it"])
async def test_a_new_inputs_retained_reading_is_used(site, site_text, site_from, wait):
    line = 'ambient_temperature = { source = "field", topic = "w", path = "t", unit = "K" }'
    rig = await computed(site_from(site_text.replace(line, "")), [], 400)
    rig.adopt(site)
    await rig.run_until(at(400 + wait))
    rig.accept([("plate", "ambient_temperature", at(100), 260.0)])
    await rig.revise()
    await rig.run_until(at(500))
    air = [rig.stored["plate", at(second)].get("ambient_temperature_c") for second in (400, 401, 500)]
    assert air == [None, pytest.approx(-13.15), pytest.approx(-13.15)]


def test_absolute_pressures_need_no_barometer_in_a_replay(site_text, site_from):
    barometer = 'barometric_pressure = { source = "field", topic = "w", path = "b", unit = "Pa" }\nwind_speed ='
    rows = ArchiveRows(np.array([T0]), {name: np.array([value]) for name, value in PLATE.items()})
    [results] = Replay(site_from(site_text.replace("wind_speed =", barometer)), "plate", [rows], None, print).rows()
    assert (results.row(0)["quality"], results.row(0)["flags"]) == ("good", "")
