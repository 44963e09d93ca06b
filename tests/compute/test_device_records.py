"""What records hold for second opinions: the device's volume, the air, and the state at an hour's end."""

import random

import numpy as np
import pytest

from benchmarks.device_stations import density
from gasline import units
from gasline.bus.records import latest_revisions
from gasline.clock import HOUR, SECOND
from gasline.errors import InputError
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import T0, Rig
from tests.support.site_text import GAS

COUNTER, RATE = "device_standard_counter", "device_standard_flow"
# Of the device, in m³/s.
FLOW = 0.5
SECONDS = np.arange(0, 2 * 3600 + 301, 60)


def site_text(device=f'{COUNTER} = {{ unit = "m3", rollover = "10000 m3"', limits=""):
    return f"""
[site]
cycle = "60 s"
[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1"
{GAS}
[runs.a]
station = "north"
gas = "pipeline"
meter = {{ type = "volume" }}
limits = {{ {limits} }}
[runs.a.inputs]
pressure = {{ source = "field", topic = "p", unit = "Pa" }}
temperature = {{ value = "10 degC" }}
actual_flow = {{ source = "field", topic = "q", unit = "m3/s" }}
ambient_temperature = {{ source = "field", topic = "w", unit = "K" }}
{device}, source = "field", topic = "d" }}
"""


def columns(**more):
    own = {"pressure": 5e5 + SECONDS, "actual_flow": 0.1, "ambient_temperature": 273.15 + SECONDS / 360}
    return {name: np.broadcast_to(values, SECONDS.shape).astype(float) for name, values in (own | more).items()}


def counter(every=300, offset=120):
    """It rolls over in the first hour."""
    return np.where((SECONDS % every == offset) | (SECONDS == 0), (9000 + FLOW * SECONDS) % 10_000, np.nan)


def replayed(site, values, kind="hourly"):
    batches = Replay(site, "a", [ArchiveRows(T0 + SECONDS * SECOND, values)], None, print).records()
    return [{name: column[0] for name, column in batch.fields.items()} for batch in batches if batch.kind == kind]


@pytest.mark.parametrize("name", [COUNTER, RATE])
def test_an_hour_has_the_devices_volume_and_the_difference(site_from, name):
    site = site_from(site_text() if name == COUNTER else site_text(f'{RATE} = {{ unit = "m3/h"'))
    *whole, part = replayed(site, columns(**{name: counter() if name == COUNTER else FLOW}))
    for hour in whole:
        assert (hour["device_standard_volume_m3"], hour["device_missing_s"]) == (pytest.approx(1800), 0)
        assert hour["device_difference_pct"] == pytest.approx(100 * (1800 / hour["standard_volume_m3"] - 1))
    assert len(whole) == 2
    assert part["device_missing_s"] > 3000
    assert "device_difference_pct" not in part


@pytest.mark.parametrize(
    "failure",
    [lambda values: values - 500 * (SECONDS > 4500), lambda values: np.where(SECONDS > 4500, np.nan, values)],
    ids=["restart", "silence"],
)
def test_a_failing_device_takes_only_the_difference_from_a_record(site_from, failure):
    site = site_from(site_text())
    healthy, failed = (replayed(site, columns(**{COUNTER: values})) for values in (counter(), failure(counter())))
    assert failed[0] == pytest.approx(healthy[0])
    assert failed[1]["device_missing_s"] >= 300
    assert "device_difference_pct" not in failed[1]
    assert {name: value for name, value in failed[1].items() if not name.startswith("device_")} == {
        name: value for name, value in healthy[1].items() if not name.startswith("device_")
    }


def test_an_hour_that_the_run_lacks_a_part_of_has_no_difference(site_from):
    pressure = np.where((SECONDS > 600) & (SECONDS < 1200), np.nan, 5e5)
    first, second, _ = replayed(site_from(site_text()), columns(pressure=pressure, **{COUNTER: counter()}))
    assert first["device_standard_volume_m3"] == pytest.approx(1800)
    assert ("device_difference_pct" in first, "device_difference_pct" in second) == (False, True)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_counter_in_doubt_takes_the_difference_away_and_an_uncertain_pressure_does_not(site_from, restarts):
    site = site_from(site_text().replace('"m3/s"', '"m3"').replace("actual_flow", "volume_counter"))
    values = columns(volume_counter=1000 + 0.1 * SECONDS - 500 * restarts * (SECONDS >= 4500), **{COUNTER: counter()})
    del values["actual_flow"]
    rows = ArchiveRows(T0 + SECONDS * SECOND, values, uncertain={"pressure": SECONDS == 4500})
    _, hour, *_ = (batch.fields for batch in Replay(site, "a", [rows], None, print).records())
    assert (hour["uncertain_s"][0], "device_difference_pct" in hour) == (60, not restarts)


def test_a_stopped_run_still_has_the_air_and_its_last_state(site_from):
    site, values = site_from(site_text()), columns(actual_flow=0.0)
    hour = replayed(site, values)[1]
    assert hour["mean_air_temperature_c"] == pytest.approx((3600 + 7140) / 2 / 360)
    assert (hour["end_pressure_kpa"], hour["end_temperature_c"]) == pytest.approx((507.14, 10))
    line, base = density(0, np.zeros(2), np.array([507_140, 101_325]), np.array([283.15, 293.15]))
    assert hour["end_conversion_factor"] == pytest.approx(line / base, rel=2e-4)
    assert "end_pressure_kpa" not in replayed(site, values, "daily")[0]


async def test_late_readings_and_crashes_leave_the_records_of_a_replay(site_from):
    site, chance, values = site_from(site_text(), live=True), random.Random(1), columns(**{COUNTER: counter()})
    rows = [
        ("a", name, T0 + int(second) * SECOND, value)
        for name, column in values.items()
        for second, value in zip(SECONDS, column, strict=True)
        if not np.isnan(value)
    ]
    arrivals = [(row[2] + (chance.random() < 0.1) * chance.randrange(900) * SECOND, row) for row in rows]
    rig = Rig(site, T0)
    await rig.save()
    for now in range(T0, T0 + 2 * HOUR + 1201 * SECOND, 600 * SECOND):
        rig.accept([row for time, row in arrivals if now - 600 * SECOND < time <= now])
        await rig.run_until(now)
        await rig.revise(once=True)
        await rig.save() if chance.random() < 0.7 else rig.crash()
    await rig.run_until(now)
    await rig.revise()
    await rig.save()
    hours = sorted((one for one in latest_revisions(rig.records) if one.kind == "hourly"), key=lambda one: one.start)
    for record, expected in zip(hours, replayed(site, values)[:2], strict=True):
        assert "device_difference_pct" in record.fields
        assert record.fields == pytest.approx({name: expected[name] for name in record.fields}, abs=1e-8)


def test_only_a_stated_base_converts_the_devices_volume(site_from):
    device = f'{COUNTER} = {{ unit = "Nm3", rollover = "10000 Nm3"'
    with pytest.raises(InputError, match=rf"runs.a.inputs.{COUNTER}.unit: this unit suggests another base"):
        site_from(site_text(device))
    for stated, volume in (("20 degC", 1800), ("0 degC", 1800 * 293.15 / 273.15 * 1.0005)):
        site = site_from(site_text(f'{device}, base = {{ temperature = "{stated}" }}'))
        hour = replayed(site, columns(**{COUNTER: counter()}))[0]
        assert hour["device_standard_volume_m3"] == pytest.approx(volume, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (site_text(f'{RATE} = {{ unit = "m3/h", fallback = "last-good"'), "only what the device itself says"),
        (site_text(f'{RATE} = {{ unit = "m3"'), "not a unit of a standard volume flow"),
        (site_text(f'{RATE} = {{ unit = "MMSCFD"'), "suggests another base"),
        (site_text('wind_speed = { unit = "m/s", base = { temperature = "0 degC" }'), "have a `base`"),
        (site_text(limits='device_difference_warning = "1 %"'), "must not be above `device_difference`"),
    ],
    ids=["fallback", "no rate", "imperial", "base elsewhere", "limits"],
)
def test_mistakes_in_the_site_file(site_from, text, complaint):
    with pytest.raises(InputError, match=complaint):
        site_from(text)


@pytest.mark.parametrize(
    ("unit", "per_hour"),
    [("Sm³/h", 1), ("тыс. м3/сут", 1000 / 24), ("scfm", 1.69901), ("MMSCFD", 1179.87), ("0.1 Nm3/h", 0.1), ("scmh", 1)],
)
def test_units_of_a_standard_flow(unit, per_hour):
    assert 3600 * units.parse_unit(unit, units.STANDARD_VOLUME_FLOW).scale == pytest.approx(per_hour, rel=1e-5)
