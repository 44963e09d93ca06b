"""What the nodes of a healthy server become."""

import math
from itertools import pairwise

import pytest
from asyncua import ua

from gasline import clock
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_ingest.opcua.values import interpret
from gasline_ingest.probe import probe_source
from gasline_ingest.registry import assignments
from tests.support.ingest import collecting, run_table, value_at
from tests.support.opcua import Plc, node_input, plc_site
from tests.support.waiting import eventually

MODES = ["subscribe", "poll"]
SHORT = 'stale_after = "0.4 s"'
YEAR_2000, YEAR_1601 = 946_684_800 * SECOND, -11_644_473_600 * SECOND


def in_mode(mode):
    return f'security = "none"\nmode = "{mode}"'


@pytest.mark.parametrize("mode", MODES)
async def test_statuses_and_the_end_of_holding(plc, site_from, mode):
    name = f"status-{mode}"
    await plc.add(name, 1.0)
    await plc.add(witness := f"witness-{mode}", 1.0)
    async with collecting(site_from(plc_site(plc.url, [name, witness], in_mode(mode), SHORT))) as got:
        await got.sees(name, 1.0)
        for value, status, state in [
            (2.0, 0x000000C0, InputState.GOOD),
            (3.0, ua.StatusCodes.GoodClamped, InputState.GOOD),
            (7.0, ua.StatusCodes.Uncertain, InputState.UNCERTAIN),
            (50.0, 0, InputState.GOOD),
        ]:
            time = await plc.set(name, value, status)
            assert await got.sees(name, value) == (time, value, state)
        failed = await plc.set(name, 50.0, ua.StatusCodes.BadSensorFailure)
        await got.becomes(name, InputState.BAD)
        await got.passes(witness, failed + SECOND // 2)
        assert all(value_at(got[name], one.time).state == InputState.BAD for one in got[name] if one.time >= failed)
        assert got.sink.absences[0] == "the server says BadSensorFailure"

        # It recovers with the source time that it had before: the bad spell stays bad.
        await plc.set(name, 50.0, time=time)
        await got.becomes(name, InputState.GOOD)
        assert value_at(got[name], failed + SECOND // 4).state == InputState.BAD


@pytest.mark.parametrize("mode", MODES)
async def test_a_steady_value_from_days_ago_is_valid_now_and_stays_fresh(plc, site_from, mode):
    name = f"steady-{mode}"
    await plc.add(name, 0.0)
    await plc.set(name, 61.2, time=clock.now() - 72 * HOUR)
    began = clock.now()
    async with collecting(site_from(plc_site(plc.url, [name], in_mode(mode), SHORT))) as got:
        await eventually(lambda: len(got[name]) > 5)
    times = [reading.time for reading in got[name]]
    assert {reading[1:] for reading in got[name]} == {(61.2, InputState.GOOD)}
    assert began - 1000 <= times[0] and times[-1] <= clock.now()
    assert max(later - earlier for earlier, later in pairwise(times)) <= 0.2 * SECOND


async def test_a_change_dated_before_the_repeats_is_not_masked_by_them(plc, site_from):
    await plc.add("late", 1.0)
    async with collecting(site_from(plc_site(plc.url, ["late"], each=SHORT))) as got:
        await eventually(lambda: len(got["late"]) > 4)
        time = await plc.set("late", 2.0, time=got["late"][1].time // 1000 * 1000 + 1000)
        await got.sees("late", 2.0)
    assert {value_at(got["late"], one.time).value for one in got["late"] if one.time >= time} == {2.0}
    assert value_at(got["late"], time - 1).value == 1.0


async def test_elements_of_an_array_of_21(plc, site_from):
    await plc.add("analysis", [float(number) for number in range(21)])
    inputs = {
        name: node_input("analysis", element, unit="%")
        for name, element in {
            "methane": "element = 0",
            "ethane": "element = 20",
            "propane": "element = 21",
            "nitrogen": "",
        }.items()
    }
    async with collecting(site_from(plc_site(plc.url, []) + run_table("gc", **inputs))) as got:
        await got.sees(("gc", "ethane"), 20.0)
        time = await plc.set("analysis", [number + 0.5 for number in range(21)])
        assert await got.sees(("gc", "methane"), 0.5) == (time, 0.5, InputState.GOOD)
        await got.sees(("gc", "ethane"), 20.5)
    assert {one.state for one in got["gc", "propane"] + got["gc", "nitrogen"]} == {InputState.BAD}
    assert "an array of 21" in got.health.rejections[0].reason


async def test_the_deadband_is_in_the_input_s_unit(node_plc, site_from):
    await node_plc.add("banded", 100.0)
    async with collecting(site_from(plc_site(node_plc.url, ["banded"], each='deadband = "0.05 bar"'))) as got:
        await got.sees("banded", 100.0)
        for value in (101.0, 104.0, 106.0):
            await node_plc.set("banded", value)
        await got.sees("banded", 106.0)
    assert set(got.values("banded")) == {100.0, 106.0}


async def test_every_change_between_two_messages_arrives_in_order(site_from):
    async with Plc({"P": 0.0}) as plc, collecting(site_from(plc_site(plc.url, ["P"], interval="0.3 s"))) as got:
        await got.sees("P", 0.0)
        sent = [(await plc.set("P", float(value)), value, InputState.GOOD) for value in range(1, 61)]
        await got.sees("P", 60.0)
    assert [one for one in got["P"] if one in sent] == sent


@pytest.mark.parametrize("stamp", [YEAR_2000, YEAR_1601, None, "future", "frozen"])
async def test_an_unbelievable_time_becomes_the_server_s_and_then_ours(site_from, stamp):
    stamp = {"future": clock.now() + 24 * HOUR, "frozen": clock.now() - 5 * HOUR}.get(stamp, stamp)
    async with Plc({"P": 0.0}) as plc:
        await plc.set("P", 1.0, time=stamp)
        began = clock.now()
        async with collecting(site_from(plc_site(plc.url, ["P"]))) as got:
            await got.sees("P", 1.0)
            await plc.set("P", 2.0, time=stamp, server_time=(told := clock.now()))
            assert await got.sees("P", 2.0) == (told, 2.0, InputState.TIME_REPLACED)
            await plc.set("P", 3.0, time=stamp, server_time=YEAR_2000)
            assert (await got.sees("P", 3.0)).state == InputState.TIME_REPLACED
    assert all(began <= reading.time <= clock.now() for reading in got["P"])


async def test_a_backlog_keeps_its_times(site_from):
    async with Plc({"P": 0.0}) as plc, collecting(site_from(plc_site(plc.url, ["P"]))) as got:
        await got.sees("P", 0.0)
        for value, age in ((1.0, 21 * 24 * HOUR), (2.0, 3 * HOUR)):
            time = await plc.set("P", value, time=clock.now() - age)
            assert await got.sees("P", value) == (time, value, InputState.GOOD)


async def test_a_server_whose_clock_is_an_hour_slow_is_not_taken_for_a_backlog(site_from, monkeypatch):
    async with Plc({"P": 0.0}) as plc:
        real = clock.now
        monkeypatch.setattr(clock, "now", lambda: real() + HOUR)
        began = clock.now()
        async with collecting(site_from(plc_site(plc.url, ["P"], each=SHORT))) as got:
            await got.sees("P", 0.0)
            await plc.set("P", 1.0, time=real(), server_time=real())
            await eventually(lambda: got.values("P").count(1.0) > 2)
    assert all(one.time >= began and one.state == InputState.TIME_REPLACED for one in got["P"])
    assert "not in step" in got.sink.clock_faults[0][1]


async def test_a_last_usable_value_is_kept_once_and_then_goes_stale(site_from):
    async with Plc({"P": 1.0, "Q": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "PQ", each=SHORT))) as got:
        await got.sees("P", 1.0)
        time = await plc.set("P", 2.0, ua.StatusCodes.UncertainNoCommunicationLastUsableValue)
        await got.passes("Q", time + SECOND // 2)
    assert [one for one in got["P"] if one.value == 2.0] == [(time, 2.0, InputState.UNCERTAIN)]


async def test_what_is_not_a_number_spoils_only_its_own_input(site_from):
    values = {"count": 27648, "digits": "0317.5", "text": "\x1b[2Jopen", "switch": True, "nan": math.nan}
    async with Plc(values) as plc, collecting(site_from(plc_site(plc.url, values))) as got:
        await eventually(lambda: all(got[name] for name in values))
    assert (got["count"][0].value, got["digits"][0].value) == (27648.0, 317.5)
    assert (got["text"][0].state, got["switch"][0].state) == (InputState.BAD, InputState.BAD)
    assert math.isnan(got["nan"][0].value)
    assert sorted(rejection.excerpt for rejection in got.health.rejections) == ["True", "�[2Jopen"]


def test_text_is_read_as_it_is_over_mqtt():
    assert interpret("61,2", 0, None)[:2] == (61.2, InputState.GOOD)
    assert [interpret(text, 0, None)[1] for text in ("1_0", "61,234", "inf")] == [InputState.BAD] * 3


async def test_a_probe_finds_the_unit_that_a_node_states(node_plc, site_from):
    await node_plc.tell(do="analog", name="stated", value=41.5, unit="bar")
    await node_plc.add("unstated", 1.0)
    site = site_from(plc_site(node_plc.url, ["stated", "unstated"]))
    assert (await probe_source(assignments(site, probe=True)["plc"], 60)).units == {0: "bar"}


async def test_a_unit_without_a_name_is_known_by_its_code(site_from):
    async with Plc({"P": 1.0}) as plc:
        await plc.nodes["P"].add_property(0, "EngineeringUnits", ua.EUInformation(UnitId=5063250))
        site = site_from(plc_site(plc.url, "P"))
        assert (await probe_source(assignments(site, probe=True)["plc"], 60)).units == {0: "mbar"}
