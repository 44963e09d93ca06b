"""The demo's faults and its simulated past, judged by the real rules and limits."""

import numpy as np
import pytest

from benchmarks.made_up_hours import MONDAY, drive
from gasline.clock import HOUR, SECOND
from gasline_alerts.second_opinions import SECOND_OPINIONS
from gasline_cli.commands.demo.past import Past, write_past
from gasline_simulator.stations import Stations, site_text


@pytest.fixture
def demo_site(site_from):
    return site_from(site_text(console=8480, opcua=4840, mqtt=1883, modbus=502))


# At the very start of a gas day, and late on a Saturday.
@pytest.mark.parametrize("hours", [7, 5 * 24 + 22.7])
def test_each_second_opinion_finds_its_fault_and_no_other(demo_site, hours):
    records = list(Past(demo_site, MONDAY + round(hours * HOUR)).records())
    hourly = [each for each in records if each.kind == "hourly"]
    found = {}
    for name, make in SECOND_OPINIONS.items():
        changes = drive(make(demo_site, b""), hourly)
        assert len({change.alarm for change in changes}) == 1, name
        assert all(change.level for change in changes), name
        found[name] = changes[-1]

    device, imbalance, shift = found["device_difference"], found["imbalance"], found["level_shift"]
    assert (device.run, imbalance.subject, shift.run) == ("brickworks", "town", "glassworks")
    assert device.finding.value == pytest.approx(100 * (288.15 / 293.15 - 1), abs=0.01)
    assert "15 °C" in device.finding.message
    assert shift.finding.value == pytest.approx(-30, abs=2)
    first_day = next(each for each in records if each.kind == "daily")
    summed = sum(each.fields["standard_volume_m3"] for each in hourly[:24])
    assert first_day.fields["standard_volume_m3"] == pytest.approx(summed)


def test_the_live_faults_pass_their_limits_within_the_first_minute(demo_site):
    for start in MONDAY / SECOND + np.arange(0, 86400, 3541):
        stations, times = Stations(demo_site, start), start + np.array([45.0, 60.0])
        read, signals = stations.read(times), stations.signals(times)
        assert read["power-plant"]["pressure"].max() < 9e5
        assert read["border-import"]["carbon_dioxide"].min() > 0.025
        north = signals["north"]
        assert north["filter_dp"].min() > 500
        assert min(north["outlet_pressure"].min() - 10, north["odorant"].min() - 12) > 0


async def test_no_past_is_written_into_a_data_folder_that_exists(demo_site):
    data_dir = demo_site.settings.data_dir
    data_dir.mkdir()
    before = sorted(data_dir.parent.rglob("*"))
    await write_past(demo_site, MONDAY)
    assert sorted(data_dir.parent.rglob("*")) == before
