"""A site that has run ahead, on a real bus. Its inputs are constant, so the true volume is flow times time."""

import asyncio

import numpy as np
import pytest

from gasline import clock
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.totals import issued_totals
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.encoding import decode
from gasline.bus.readings import Readings, channel_key
from gasline.bus.records import latest_revisions, read_open_records, read_records
from gasline.bus.streams import readings_subject
from gasline.clock import HOUR, SECOND
from gasline_compute.rewind import plan_rewind
from gasline_compute.service import serve
from gasline_compute.worker import Saved, checkpoint_key
from tests.support.commands import invoke
from tests.support.ingest import GAS, run_table
from tests.support.journal import enter, filling
from tests.support.services import running
from tests.support.waiting import eventually

MINUTE = 60 * SECOND


@pytest.fixture
def site_file(tmp_path, nats, monkeypatch):
    monkeypatch.setattr("gasline_compute.horizon._QUIET", 0.0)
    monkeypatch.setattr("gasline_compute.worker._CHECKPOINT_EVERY", 0.1)
    run = run_table(
        "a",
        pressure='source = "plc", topic = "t", unit = "Pa", stale_after = "5 min", fallback = "last-good"',
        differential_pressure='value = "20 kPa"',
        temperature='value = "280 K"',
    )
    path = tmp_path / "site.toml"
    path.write_text(
        '[site]\ncycle = "60 s"\ntimezone = "UTC"\ngas_day_start = "00:00"\n'
        f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "2 s"\nlate_window = "1 h"\n'
        f'{GAS}[sources.plc]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n{run}'
    )
    return path


@pytest.fixture
def day(host):
    """The start of a day so far ahead that the server's stamps close no cycle."""
    return (clock.now() // (24 * HOUR) + 2) * 24 * HOUR


def set_time(host, time):
    host.passed += time - host.true_time()


async def compute_until(site, host, time, reading_at=None):
    """Start at the present time, and leap to `time`."""
    async with running(serve, site, "compute") as service:

        async def closed():
            stored = await read_checkpoint(service.bus, checkpoint_key(0))
            return decode(stored, Saved).engine.closed if stored else 0

        await eventually(closed)
        if reading_at:
            columns = [channel_key("a", "pressure")], [reading_at], [4e6]
            readings = Readings(*map(np.array, columns), np.zeros(1, np.uint8))
            await service.bus.publish(readings_subject(0), readings.encode())
        set_time(host, time + 5 * SECOND)

        async def done():
            totals = await read_open_records(service.bus, "total")
            return await closed() >= time and totals and totals[0].end > time

        await eventually(done)


async def volumes(bus, period):
    records = latest_revisions(await read_records(bus, period))
    return [record.fields["standard_volume_m3"] for record in records]


def estimate_of(start, volume):
    return Draft("estimate", "anna", "before the start", fillings=[filling("a", [start, start + HOUR], [volume])])


async def issued_total(bus, calendar):
    (total,) = await issued_totals(await IssuedRecords.open(bus, calendar))
    return total.fields["standard_volume_m3"]


@pytest.mark.parametrize("ahead", [3, 16])
async def test_the_future_is_taken_back_and_counted_once(site_file, site_from, host, day, ahead):
    site, start = site_from(site_file.read_text()), day + 10 * HOUR
    calendar = site.settings.calendar
    set_time(host, start - 50 * SECOND)
    await compute_until(site, host, start + (1 + ahead) * HOUR + 10 * MINUTE, reading_at=start - SECOND)
    set_time(host, start + HOUR + 30 * MINUTE)
    async with connect(site) as bus:
        (hourly,) = await volumes(bus, calendar.hour_of(start))
        await enter(bus, estimate_of(start - 2 * HOUR, 700), calendar)
        await asyncio.to_thread(invoke, "rewind", site_file)
        assert await volumes(bus, calendar.hour_of(start + 2 * HOUR))
        await asyncio.to_thread(invoke, "rewind", site_file, "--apply")
        assert await plan_rewind(bus, site, clock.now()) is None
        assert not await volumes(bus, calendar.hour_of(start + 2 * HOUR))
        assert not await volumes(bus, calendar.day_of(start))
        await compute_until(site, host, start + 3 * HOUR + 29 * MINUTE)
        assert await volumes(bus, calendar.hour_of(start + 2 * HOUR)) == [pytest.approx(hourly)]
        for kind in ("daily", "total"):
            (record,) = await read_open_records(bus, kind)
            assert record.revision == 0 and record.fields["standard_volume_m3"] == pytest.approx(3.5 * hourly)
        assert await issued_total(bus, calendar) == pytest.approx(3.5 * hourly + 700)


async def test_beyond_the_history_the_sums_begin_anew_and_readings_count_again(site_file, site_from, host, day):
    site, start = site_from(site_file.read_text()), day + 10 * HOUR
    set_time(host, start - 50 * SECOND)
    await compute_until(site, host, start + 30 * HOUR, reading_at=start - SECOND)
    set_time(host, start + HOUR + 29 * MINUTE + 10 * SECOND)
    async with connect(site) as bus:
        (hourly,) = await volumes(bus, site.settings.calendar.hour_of(start))
        await enter(bus, estimate_of(start - 2 * HOUR, 700), site.settings.calendar)
        await asyncio.to_thread(invoke, "rewind", site_file, "--apply")
        await compute_until(site, host, start + HOUR + 32 * MINUTE, reading_at=start + HOUR + 30 * MINUTE)
        (record,) = await read_open_records(bus, "total")
        assert (record.quality, record.fields["standard_volume_m3"]) == ("good", pytest.approx(hourly / 20))
        assert await issued_total(bus, site.settings.calendar) == record.fields["standard_volume_m3"]
        assert await volumes(bus, site.settings.calendar.hour_of(start)) == [hourly]
