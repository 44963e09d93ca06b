"""What estimates and archives put into missing time. The expected figures are worked by hand."""

from datetime import time

import pytest

from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.clock import SECOND
from gasline.periods import Calendar
from gasline.quality import InputState
from tests.support.engine import T0, Rig, at, turbine
from tests.support.influx import records_of
from tests.support.journal import (
    CALENDAR,
    DAY,
    Plant,
    archive,
    enter,
    estimate,
    figures,
    filling,
    hour,
    issued,
    other_bore,
    withdrawal,
)
from tests.support.site_text import GAS


def out(start, end):
    return lambda run, time: None if run == "a" and hour(start) <= time < hour(end) else 500.0


def has(record, **expected):
    assert {name: record.fields.get(name) for name in expected} == pytest.approx(expected)


async def hour_of(bus, number):
    return (await issued(bus, number, number + 1, runs=["a"]))["hourly", "a", hour(number)]


async def test_late_readings_replace_an_estimate_share_by_share(bus):
    plant = Plant(bus)
    await plant.run_until(4, out(1 + 1 / 3, 3))
    await enter(bus, estimate("a", 0, 4, 4 * 1200))
    assert (await hour_of(bus, 0)).revision == 1
    record = await hour_of(bus, 1)
    has(record, standard_volume_m3=1300, measured_volume_m3=500, estimated_volume_m3=800, estimated_s=2400, missing_s=0)
    assert (record.quality, record.revision) == ("uncertain", 2)
    await plant.late("a", hour(1 + 1 / 3))
    has(await hour_of(bus, 1), standard_volume_m3=1400, estimated_volume_m3=400, estimated_s=1200)
    await plant.late("a", hour(1 + 2 / 3))
    record = await hour_of(bus, 1)
    assert (record.quality, record.revision, record.fields) == ("good", 4, (await hour_of(bus, 0)).fields)


async def test_an_archives_hour_comes_before_its_day_and_that_before_an_estimate(bus):
    await Plant(bus).run_until(26, out(2, 5))
    await enter(bus, archive("a", 2, [1000]))
    day = await enter(bus, archive("a", 0, [22 * 1500 + 1000 + 2 * 1700], hours=25))
    await enter(bus, estimate("a", 2, 5, 300))
    await enter(bus, estimate("a", 4, 5, 200))
    records = await issued(bus)
    has(records["hourly", "a", hour(2)], imported_volume_m3=1000, imported_s=3600, approximate_s=None)
    has(records["hourly", "a", hour(3)], imported_volume_m3=1700, estimated_s=None, approximate_s=3600)
    has(records["daily", "a", hour(0)], standard_volume_m3=37400, imported_s=3 * 3600, missing_s=0)
    await enter(bus, withdrawal(day))
    assert [(await hour_of(bus, each)).fields["standard_volume_m3"] for each in (2, 3, 4)] == [1000, 100, 200]


@pytest.mark.parametrize(("total", "share"), [(1100, 100), (2000, 1000), (900, 0)])
async def test_a_partly_measured_hour_gets_what_the_devices_total_has_beyond_ours(bus, total, share):
    await Plant(bus).run_until(2, out(0, 1 / 3))
    await enter(bus, archive("a", 0, [total, 9999]))
    has(await hour_of(bus, 0), imported_volume_m3=share, imported_energy_mj=share * 37.2, approximate_s=1200)
    has(await hour_of(bus, 1), standard_volume_m3=1500, imported_s=None)


async def test_little_missing_time_does_not_take_up_the_disagreement_of_two_instruments(bus):
    await Plant(bus).run_until(25, out(0, 1 / 3))
    await enter(bus, archive("a", 0, [75 * 600], hours=25))
    has(await hour_of(bus, 0), imported_volume_m3=4 * 600)


async def test_days_before_the_first_reading_get_records_that_keep_their_bounds_and_go_again(bus):
    await Plant(bus, 2).run_until(3)
    before = await issued(bus)
    entry = await enter(bus, archive("a", -24, [100] * 26))
    records = await issued(bus)
    has(records["daily", "a", hour(-24)], standard_volume_m3=2400, measured_volume_m3=0, missing_s=0)
    has(records["daily", "a", hour(0)], standard_volume_m3=1700, missing_s=0)
    has(records["total", "a", hour(-24)], standard_volume_m3=4100, missing_s=0, imported_s=26 * 3600)
    assert records["daily", "a", hour(-24)].revision == 2 and records["hourly", "a", hour(0)].base[0] == 20
    changed = await IssuedRecords.open(bus, Calendar(CALENDAR.zone, time(6)))
    assert list((await changed.day(DAY.replace(day=24))).daily) == [records["daily", "a", hour(-24)]]
    await enter(bus, withdrawal(entry))
    assert await issued(bus) == before
    await enter(bus, archive("a", -24, [100] * 26))
    assert (await hour_of(bus, -1)).revision == 4


async def test_a_total_covers_the_whole_hour_in_which_a_fill_begins(bus):
    await Plant(bus, 1 / 3).run_until(2, out(2 / 3, 1))
    await enter(bus, estimate("a", 0.5, 1, 300))
    has((await issued(bus))["total", "a", hour(0)], estimated_s=1800, missing_s=600)


async def test_hours_that_compute_has_not_reached_are_filled_when_it_closes_them(bus):
    plant = Plant(bus)
    await plant.run_until(1 + 2 / 3, out(1 + 1 / 3, 9))
    await enter(bus, estimate("a", 1, 4, 900))
    records = await issued(bus)
    assert ("hourly", "a", hour(2)) not in records
    has(records["hourly", "a", hour(1)], measured_volume_m3=500, estimated_volume_m3=100)
    await plant.run_until(4, out(1, 9))
    has((await issued(bus))["total", "a", hour(0)], estimated_volume_m3=800, missing_s=0)
    assert (await hour_of(bus, 2)).revision == 1


async def test_a_moved_run_and_a_changed_base_keep_their_parts_apart(bus):
    plant = Plant(bus)
    await plant.run_until(1 + 1 / 3, out(1, 2))
    plant.move("a", "south")
    await plant.run_until(3, out(1, 2))
    plant.change_base()
    await plant.run_until(25, out(3, 4))
    await enter(bus, estimate("a", 0, 5, 1500))
    await enter(bus, other_bore(["a"], 0, 1))
    records = await issued(bus)
    for kind in ("daily", "total"):
        first, moved, rebased = (records[kind, "a", hour(start)] for start in (0, 1 + 1 / 3, 3))
        has(first, estimated_volume_m3=100, adjusted_s=3600)
        has(moved, estimated_volume_m3=200, adjusted_s=None)
        has(rebased, estimated_volume_m3=None, missing_s=3600)
    assert figures(await issued(bus, stations=["south"])).items() <= figures(records).items()


async def test_hours_without_a_record_go_with_the_station_and_the_base_of_their_day(bus):
    await Plant(bus, 2).run_until(3)
    await enter(bus, estimate("a", 0, 1, 100, station="its station today"))
    await enter(bus, estimate("a", 1, 2, 100, base=(0.0, 101.325, 25.0)))
    records = await issued(bus)
    assert records["hourly", "a", hour(0)].station == "north" and ("hourly", "a", hour(1)) not in records
    has(records["daily", "a", hour(0)], estimated_volume_m3=100, missing_s=3600)


async def test_a_fill_without_energy_says_so(bus):
    await Plant(bus).run_until(25, out(0, 1))
    await enter(bus, estimate("a", 0, 1, 100, energy_mj=[float("nan")]))
    records = await issued(bus)
    has(records["hourly", "a", hour(0)], standard_volume_m3=100, energy_mj=None, estimated_energy_mj=None)
    has(records["daily", "a", hour(0)], energy_mj=24 * 1500 * 37.2, no_energy_s=3600)


COUNTER = f"""
site.cycle = "60 s"
sources.field = {{ type = "mqtt", url = "mqtt://127.0.0.1" }}
{GAS}
[runs.turbine]
station = "north"
gas = "pipeline"
meter = {{ type = "volume", max_flow = "1000 m3/h" }}
inputs.pressure.value = "1 MPa"
inputs.temperature.value = "280 K"
inputs.volume_counter = {{ source = "field", topic = "b", path = "v", unit = "m3", stale_after = "90 s" }}
"""


@pytest.mark.parametrize("old_release", [False, True])
@pytest.mark.parametrize(("stop", "back"), [(10, 40), (50, 121)])
async def test_the_gas_that_a_counter_brings_after_an_outage_is_not_counted_twice(
    bus, site_from, stop, back, old_release
):
    site = site_from(COUNTER, live=True)
    rig, calendar = Rig(site, at(-60)), site.settings.calendar

    async def volumes(minutes):
        rig.accept([row for row in turbine((60 * each, 100.0 + each) for each in minutes) if "counter" in row[1]])
        await rig.run_until(at(3 * 3600))
        await rig.revise()
        for batch in (await rig.engine.settle(rig.now))[1]:
            if old_release:
                added = ("counted_s", "bridged_s", "unconverted_s")
                batch.fields = {name: column for name, column in batch.fields.items() if name not in added}
            await bus.publish(records_subject(batch.kind, batch.start), encode(batch))
        day = await (await IssuedRecords.open(bus, calendar)).day(calendar.date_of(T0))
        return day.hourly[day.hourly.start >= T0]

    first = await volumes(range(-1, stop + 1))
    per_minute = first.column("standard_volume_m3")[0] / stop
    rows = filling("turbine", [T0, T0 + 3 * 3600 * SECOND], [180 * per_minute])
    await enter(bus, Draft("estimate", "anna", "an outage", fillings=[rows]), calendar)
    # An older record leaves in doubt the two cycles for which the counter's last reading still held.
    assert (await volumes([])).column("estimated_s").sum() == 3 * 3600 - 60 * (stop + 2) - 120 * old_release
    hours = await volumes(range(back, 181))
    assert hours.column("standard_volume_m3") == pytest.approx([60 * per_minute] * 3)
    assert not (hours.column("estimated_s") > 0).any()


async def test_nor_is_that_of_failed_polls_shorter_than_the_counters_lifetime(bus, site_from):
    """The time is missing at once, but the step over it is not in doubt."""
    site = site_from(COUNTER.replace('"90 s"', '"10 min"'), live=True)
    rig, calendar = Rig(site, at(-60)), site.settings.calendar
    for minute in range(-1, 62):
        reading = (float("nan"), InputState.STALE) if 20 <= minute < 25 else (100.0 + minute,)
        rig.accept([("turbine", "volume_counter", at(60 * minute), *reading)])
    await rig.run_until(at(3660))
    for batch in (await rig.engine.settle(rig.now))[1]:
        await bus.publish(records_subject(batch.kind, batch.start), encode(batch))

    async def fields():
        day = await (await IssuedRecords.open(bus, calendar)).day(calendar.date_of(T0))
        return next(one.fields for one in day.hourly if one.start == T0)

    measured = await fields()
    assert (measured["actual_volume_m3"], measured["missing_s"]) == (60, 300)
    rows = filling("turbine", [T0, at(3600)], [measured["standard_volume_m3"]])
    await enter(bus, Draft("estimate", "anna", "an outage", fillings=[rows]), calendar)
    assert (await fields())["standard_volume_m3"] == measured["standard_volume_m3"]


async def test_a_fill_adds_no_actual_volume_that_the_counter_has_counted_without_a_pressure(bus):
    fields = {"actual_volume_m3": 60.0, "unconverted_volume_m3": 60.0, "missing_s": 3600.0, "counted_s": 3600.0}
    await bus.publish(records_subject("hourly", hour(0)), encode(records_of({"a": fields}, start=hour(0))))
    await enter(bus, estimate("a", 0, 1, 600, actual_volume_m3=[58]))
    day = await (await IssuedRecords.open(bus, CALENDAR)).day(DAY)
    has(next(iter(day.hourly)), standard_volume_m3=600, actual_volume_m3=60, missing_s=0)
