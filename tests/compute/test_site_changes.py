"""A change of the site file leaves the past where, and as, it was measured."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest

from gasline.bus.records import latest_revisions, station_records
from gasline.clock import HOUR
from gasline.periods import Period
from gasline.reports.day_page import days_as_page
from gasline.reports.gas_day import GasDay, arrange
from gasline_compute.influx_writer.records import period_change
from tests.support.engine import T0, at, computed, plate


@pytest.fixture
def slow_text(site_text):
    return site_text.replace("[site]", '[site]\ncycle = "1 min"').replace('"10 s"', '"30 h"')


async def changed_after_20_minutes(site_from, text, old, new):
    """The plate has a steady flow for an hour. Gives the rig, and that flow in kg/h."""
    rig = await computed(site_from(text), plate(0), 1199)
    rig.adopt(site_from(text.replace(old, new, 1)))
    await rig.run_until(at(2000))
    await rig.save()
    rig.crash()
    await rig.run_until(at(3600))
    await rig.save()
    return rig, rig.stored["plate", T0]["mass_flow_kg_h"]


def totals(rig):
    return [one for batch in rig.engine.ledger.state.total.so_far(rig.engine.next_cycle, 0) for one in batch]


def report_of(rig):
    hour = Period("hourly", T0, T0 + HOUR)
    day = GasDay(
        date(2026, 1, 15),
        ZoneInfo("UTC"),
        Period("daily", T0, T0 + 24 * HOUR),
        [hour],
        arrange(rig.records, [hour]),
        [],
    )
    return days_as_page([day], "test")


async def test_a_run_that_moves_leaves_its_past_at_the_old_station(site_from, slow_text):
    rig, flow = await changed_after_20_minutes(site_from, slow_text, 'station = "north"', 'station = "south"')
    before, after = (one for one in rig.records if one.run == "plate")
    assert [(one.station, one.start, one.end, one.quality) for one in (before, after)] == [
        ("north", T0, at(1200), "good"),
        ("south", at(1200), T0 + HOUR, "good"),
    ]
    by_station = {one.station: one.fields["mass_kg"] for one in station_records(totals(rig))}
    assert by_station == pytest.approx({"north": flow * 20 / 60, "south": flow * 41 / 60})
    assert [(one.start, one.end) for one in rig.records if one.run == "turbine"] == [(T0, T0 + HOUR)]

    rig.accept(plate(600, differential_pressure=0.0) + plate(660))
    await rig.revise()
    await rig.save()
    latest = [one for one in latest_revisions(rig.records) if one.run == "plate"]
    assert [(one.station, one.fields["mass_kg"]) for one in latest] == [
        ("north", pytest.approx(flow * 19 / 60)),
        ("south", pytest.approx(flow * 40 / 60)),
    ]
    lines = [line for line in period_change(rig.records, rig.records).lines if line.startswith(b"hourly,run=plate")]
    assert [int(line.split()[-1]) // 1000 for line in lines] == [T0, at(1200)]


async def test_a_record_has_one_base_and_states_it(site_from, slow_text):
    base = '[site.base]\ntemperature = "0 degC"\n[sources.field]'
    rig, _ = await changed_after_20_minutes(site_from, slow_text, "[sources.field]", base)
    warm, cold = (one.fields for one in rig.records if one.run == "plate")
    assert [(one["base_temperature_c"], one["base_pressure_kpa"]) for one in (warm, cold)] == [
        (20, 101.325),
        (0, 101.325),
    ]
    # Twice the time, in m³ that hold 293.15/273.15 as much gas, and a little more for its compressibility.
    assert cold["standard_volume_m3"] / warm["standard_volume_m3"] == pytest.approx(2 * 273.15 / 293.15, rel=1e-3)
    for records in (rig.records, totals(rig)):
        assert [one.fields["base_temperature_c"] for one in station_records(records)] == [20, 0]
    page = report_of(rig)
    assert page.count(">10:20</th>") == 3
    assert "base 0 °C and 101.325 kPa" in page
    lines = [line for line in period_change(rig.records, rig.records).lines if line.startswith(b"station_hourly")]
    assert [int(line.split()[-1]) // 1000 for line in lines] == [T0, at(1200)]


async def test_energies_of_two_combustion_temperatures_are_not_added(site_from, slow_text):
    base = '[site.base]\ncombustion_temperature = "0 degC"\n[sources.field]'
    rig, _ = await changed_after_20_minutes(site_from, slow_text, "[sources.field]", base)
    assert [one.fields["combustion_temperature_c"] for one in station_records(rig.records)] == [25, 0]


async def test_one_runs_old_backlog_changes_no_other_total(site):
    rig = await computed(site, plate(0), 5)
    before = {one.run: one for one in totals(rig)}
    rig.accept([row for row in plate(-300) if row[1] != "pressure"] + plate(-200))
    await rig.revise()
    after = {one.run: one for one in totals(rig)}
    assert after["turbine"] == before["turbine"]
    assert after["plate"].start <= at(-200)
