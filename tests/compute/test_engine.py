from datetime import date

import numpy as np
import pytest

from gasline.bus.readings import GAUGE
from gasline.bus.records import latest_revisions, station_records
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from tests.support.engine import PLATE, T0, Rig, at, computed, plate, turbine


async def test_a_cycle_takes_the_latest_reading_until_it_is_stale(site):
    rig = await computed(site, plate(0) + plate(2.5, differential_pressure=1e4), 14)
    assert [rig.stored["plate", at(second)].get("differential_pressure_kpa") for second in (2, 3, 12, 13)] == [
        20, 10, 10, None,
    ]  # fmt: skip
    stale = rig.stored["plate", at(13)]
    assert stale["quality"] == "bad"
    assert "differential_pressure_stale" in stale["flags"]
    assert "standard_flow_m3_h" not in stale


async def test_fallbacks_stand_in_and_are_counted_apart(site):
    rows = plate(*range(10)) + turbine([(second, 0.1 * second) for second in range(10)])
    rows += [("plate", "pressure", at(4), 9e6, InputState.BAD), ("turbine", "temperature", at(4), 1.0, InputState.BAD)]
    rig = await computed(site, rows, 9)
    assert [rig.stored["plate", at(4)][name] for name in ("pressure_kpa", "quality", "flags")] == [
        4000, "uncertain", "pressure_bad,pressure_fallback",
    ]  # fmt: skip
    assert rig.stored["turbine", at(4)]["temperature_c"] == pytest.approx(6.85)
    assert [rig.totals()["plate"][name] for name in ("flow_time_s", "fallback_s", "missing_s")] == [10, 1, 0]


@pytest.mark.parametrize("value", [np.nan, -4e6, 1e300, 0.0])
async def test_a_senseless_value_spoils_only_its_own_cycle(site, value):
    rows = plate(0, 1, 2) + turbine([(0, 1.0), (1, 1.1), (2, 1.2)])
    clean = await computed(site, rows, 2)
    spoilt = await computed(site, [*rows, ("plate", "pressure", at(1), value)], 2)
    assert spoilt.stored.pop(("plate", at(1)))["quality"] == "bad"
    assert clean.stored.pop(("plate", at(1)))["quality"] == "good"
    assert spoilt.stored == clean.stored


async def test_a_gauge_pressure_needs_the_barometer(site_text, site_from):
    barometer = 'barometric_pressure = { source = "field", topic = "w", path = "b", unit = "Pa" }\nwind_speed ='
    site = site_from(site_text.replace("wind_speed =", barometer))
    rows = [*plate(0), ("plate", "pressure", at(0), 3.9e6, GAUGE), ("plate", "barometric_pressure", at(1), 99e3)]
    rig = await computed(site, rows, 1)
    assert (rig.stored["plate", at(0)]["quality"], rig.stored["plate", at(1)]["pressure_kpa"]) == ("bad", 3999)


@pytest.mark.parametrize(
    ("counts", "volume", "flag"),
    [
        ([999.7, 999.9, 0.1, 0.3], 0.6, ""),
        ([500.0, 500.2, 0.0, 0.2], 0.4, "counter_reset"),
        ([20.0, 20.2, 0.0, 20.6], 0.6, "counter_reset"),
        ([500.0, 500.2, 0.0, 0.0, 0.0, 501.0, 501.2], 1.2, "counter_reset"),
        ([970.0, 970.1, 0.0, 970.3, 970.4], 0.4, "counter_reset"),
        ([100.0, 100.1, 900.0, 100.3, 100.4], 0.4, "counter_reset"),
        ([20.0, 20.2, 0.0, 20.6, 0.0, 21.0], 1.0, "counter_reset"),
    ],
    ids=["roll-over", "reset", "one dip", "zero for a while", "a dip near the top", "a spike", "two dips"],
)
async def test_a_counter_counts_only_what_flowed(site, counts, volume, flag):
    rig = await computed(site, turbine(enumerate(counts)), len(counts) - 1)
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(volume)
    assert ("counter_reset" in rig.stored["turbine", at(2)]["flags"]) == bool(flag)
    rows = [rig.stored["turbine", at(second)] for second in range(len(counts))]
    flows = [row["standard_flow_m3_h"] for row in rows if row["quality"] == "good"]
    assert flows == pytest.approx([rows[1]["standard_flow_m3_h"]] * len(flows))


@pytest.mark.parametrize(
    ("counts", "volume"),
    [([900.0, 900.1, 900.2, 0.0, 0.1], 0.3), ([50.0, 50.1, 150.0, 50.3], 0.3), ([50.0, 50.1, 70.1, 90.1, 110.1], 60.1)],
    ids=["a reset is no roll-over", "a spike", "a true leap"],
)
async def test_without_max_flow_a_step_is_judged_by_the_one_before(site_from, site_text, counts, volume):
    site = site_from(site_text.replace(', max_flow = "1000 m3/h"', ""))
    rig = await computed(site, turbine(enumerate(counts)), len(counts) - 1)
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(volume)


async def test_a_dip_after_an_outage_loses_nothing(site):
    rig = await computed(site, turbine([(0, 10.0), (1, 10.1), (900, 0.0), (901, 100.1)]), 901)
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(90.1)


async def test_a_counter_that_was_out_of_the_site_does_not_bring_its_absence(site, site_from, site_text):
    rig = await computed(site, turbine([(0, 10.0), (1, 10.1)]), 2)
    rig.adopt(site_from(site_text.replace("runs.turbine", "runs.other")))
    await rig.run_until(at(100))
    rig.adopt(site)
    rig.accept(turbine([(102, 20.0), (103, 20.1)]))
    await rig.run_until(at(103))
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(0.2)


async def test_late_counter_readings_of_a_forgotten_minute_take_nothing_away(site):
    rig = await computed(site, turbine([(0, 10.0), (400, 50.0)]), 400)
    await rig.save()
    rig.history.pages[0] = None
    rig.accept(turbine([(second, 10 + second / 10) for second in range(1, 400)]))
    await rig.revise()
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(40)


async def test_a_file_that_is_withdrawn_before_its_first_cycle_never_counts(site_text, site_from):
    text = site_text.replace("[site]", '[site]\ncycle = "10 min"').replace('"10 s"', '"30 h"')
    rig = await computed(site_from(text), plate(0), 5)
    for bore in ("70 mm", "50 mm"):
        rig.adopt(site_from(text.replace('"50 mm", taps', f'"{bore}", taps')))
    await rig.run_until(at(1800))
    assert len({rig.stored["plate", at(second)]["mass_flow_kg_h"] for second in (0, 600, 1200, 1800)}) == 1


async def test_a_long_cycle_does_not_hoard_readings(site_text, site_from):
    rig = await computed(site_from(site_text.replace("[site]", '[site]\ncycle = "1 h"')), [], 0)
    for minute in range(30):
        rig.accept(plate(*range(60 * minute + 1, 60 * minute + 61)))
        await rig.run_until(at(60 * minute + 60))
    assert len(rig.history.pages[-1]) < 1.5 * len(rig.history.pages[0])


async def test_a_wider_late_window_does_not_reopen_what_was_forgotten(site_text, site_from):
    site = site_from(site_text.replace("[site]", '[site]\ncycle = "10 min"'))
    rig = Rig(site, T0, late_window=HOUR)
    rig.accept(plate(0))
    for hour in range(1, 30):
        await rig.run_until(at(3600 * hour))
        await rig.save()
    before, rig.late_window = rig.totals()["plate"]["mass_kg"], 1000 * HOUR
    rig.crash()
    rig.accept(plate(0))
    await rig.revise()
    assert rig.totals()["plate"]["mass_kg"] == before


async def test_a_counter_brings_what_flowed_during_an_outage(site):
    rig = await computed(site, turbine([(0, 10.0), (1, 10.1), (200, 30.0)]), 200)
    assert "counter_gap" in rig.stored["turbine", at(200)]["flags"]
    assert rig.totals()["turbine"]["actual_volume_m3"] == pytest.approx(20)


async def test_what_a_counter_counts_without_a_pressure_is_kept_unconverted(site):
    rows = [row for row in turbine([(0, 10.0), (1, 10.5)]) if row[1] != "pressure"]
    totals = (await computed(site, rows, 1)).totals()["turbine"]
    assert (totals["unconverted_volume_m3"], totals.get("standard_volume_m3")) == (0.5, None)


async def test_cycles_wait_for_live_inputs_but_not_for_stale_ones(site):
    rig = await computed(site, turbine([(0, 1.0)]), 0)
    rig.accept([row for row in plate(3) if row[1] != "ambient_temperature"])
    assert rig.engine.passed() == at(0)
    await rig.run_until(at(10))
    assert rig.engine.passed() == at(3)


def rows_of(results):
    return [(results.runs[run], (time - T0) // SECOND) for run, time in zip(results.run, results.time, strict=True)]


async def test_a_run_does_not_wait_for_a_slower_one_and_is_counted_once(site):
    rig = await computed(site, plate(0, 1, 2, 3) + turbine([(0, 1.0)]), 0)
    assert rows_of(rig.early(at(2.5))) == [("plate", 1), ("plate", 2)]
    assert rig.early(at(2.5)) is None
    assert rig.totals()["plate"]["flow_time_s"] == 1

    await rig.run_until(at(2))
    assert rows_of(rig.published[-1]) == [("turbine", 1), ("turbine", 2)]
    assert rig.totals()["plate"]["flow_time_s"] == 3


async def test_an_early_result_is_replaced_when_a_reading_changes_it(site):
    rig = await computed(site, plate(0, 3), 0)
    rig.early(at(2))
    assert "standard_flow_m3_h" in rig.stored["plate", at(2)]

    rig.accept([("plate", "differential_pressure", at(1.5), np.nan, InputState.BAD)])
    await rig.run_until(at(2))
    assert [row for row in rows_of(rig.published[-1]) if row[0] == "plate"] == [("plate", 2)]
    assert "standard_flow_m3_h" not in rig.stored["plate", at(2)]
    assert rig.totals()["plate"]["flow_time_s"] == 2


async def test_an_early_result_loses_its_estimate_when_the_weather_turns_bad(site):
    rig = await computed(site, plate(0, 3), 0)
    rig.early(at(2))
    rig.accept([("plate", "ambient_temperature", at(1.5), np.nan, InputState.BAD)])
    await rig.run_until(at(2))
    assert rig.stored["plate", at(2)]["quality"] == "good"
    assert "flow_error_pct" not in rig.stored["plate", at(2)]


async def test_a_new_site_file_begins_after_the_early_results_and_ends_them(site, site_text, site_from):
    rig = await computed(site, plate(*range(10)), 0)
    rig.early(at(4))
    rig.now = at(2)
    rig.adopt(site_from(site_text.replace('"50 mm", taps', '"60 mm", taps')))
    assert rig.early(at(9)) is None

    await rig.run_until(at(9))
    flows = [rig.stored["plate", at(second)]["mass_flow_kg_h"] for second in range(10)]
    assert flows == [flows[0]] * 5 + [flows[9]] * 5 != [flows[0]] * 10
    assert rig.totals()["plate"]["mass_kg"] == pytest.approx(sum(flows) / 3600, rel=1e-12)


async def test_late_data_makes_a_revision_and_a_duplicate_does_not(site):
    rig = await computed(site, plate(*range(100)), 3700)
    await rig.save()
    for _ in range(2):
        rig.accept(plate(*range(100, 200)))
        await rig.revise()
        await rig.save()
    first, second = (record for record in rig.records if record.run == "plate")
    assert (first.revision, first.fields["flow_time_s"], first.fields["missing_s"]) == (1, 109, 3491)
    assert (second.revision, second.fields["flow_time_s"], second.quality) == (2, 209, "uncertain")
    assert [record.revision for record in rig.records if record.run == "turbine"] == [1]
    [station] = station_records(latest_revisions(rig.records))
    assert (station.revision, station.fields["standard_volume_m3"]) == (2, second.fields["standard_volume_m3"])


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 28), 23), (date(2026, 10, 24), 25), (date(2026, 6, 1), 24)])
async def test_a_gas_day_follows_the_clocks(site_text, site_from, day, hours):
    site = site_from(site_text.replace("[site]", '[site]\ncycle = "10 min"').replace('"10 s"', '"30 h"'))
    period = site.settings.calendar.gas_day(day)
    rig = Rig(site, period.start)
    rig.accept([("plate", name, period.start, value) for name, value in PLATE.items()])
    await rig.run_until(period.end)
    await rig.save()
    *hourly, daily = (record for record in rig.records if record.run == "plate")
    assert (len(hourly), daily.end - daily.start, daily.fields["flow_time_s"]) == (hours, hours * HOUR, hours * 3600)
    assert daily.fields["mass_kg"] == pytest.approx(sum(hour.fields["mass_kg"] for hour in hourly), rel=1e-12)


async def test_a_new_site_file_never_reaches_back(site, site_text, site_from):
    rig = await computed(site, plate(*range(10), *range(40, 200)), 5)
    # The change is made while cycles 6 to 32 are still a backlog, and also takes a slower cycle.
    rig.now = at(32.5)
    rig.adopt(site_from(site_text.replace('"50 mm", taps', '"60 mm", taps').replace("[site]", '[site]\ncycle = "5 s"')))
    await rig.run_until(at(195))
    await rig.save()
    rig.crash()
    rig.accept(plate(*range(10, 40)))
    await rig.revise()

    flows = {(time - T0) // SECOND: row["mass_flow_kg_h"] for (run, time), row in rig.stored.items() if run == "plate"}
    assert sorted(flows) == [*range(35), *range(35, 200, 5)]
    assert {flows[second] for second in range(35)} == {flows[0]}
    assert {flows[second] for second in range(35, 200, 5)} == {flows[35]} != {flows[0]}
    assert rig.totals()["plate"]["mass_kg"] == pytest.approx((35 * flows[0] + 165 * flows[35]) / 3600, rel=1e-12)
    changes = {event.place: (event.old, event.new) for event in rig.events if event.time == at(35)}
    assert changes == {"runs.plate.meter.bore": ("50 mm", "60 mm"), "site.cycle": (None, "5 s")}


async def test_readings_that_come_too_late_are_logged(site):
    rig = await computed(site, plate(0), 300)
    await rig.save()
    before = rig.totals()
    rig.history.pages[0] = None
    rig.accept(plate(20) + plate(-40 * 86400))
    await rig.revise()
    await rig.save()
    assert [(event.place, event.new[:10]) for event in rig.events if event.kind == "late-data"] == [
        ("plate", "8 readings")
    ]
    assert rig.totals()["plate"]["mass_kg"] == before["plate"]["mass_kg"]


async def test_secrets_stay_out_of_the_event_log(site_text, site_from):
    tables = (
        '[influxdb]\nurl = "http://db:8086"\ntoken = "s3cret"\n[notify.a]\ntype = "webhook"\nurl = "http://a/s3cret"'
    )
    rig = Rig(site_from(site_text + tables), T0)
    await rig.save()
    assert "influxdb.token" in [event.place for event in rig.events]
    assert "s3cret" not in repr(rig.events)
