"""A station's sum that lacks a run is never good, in the day's report, the API, InfluxDB or a statement."""

import asyncio
import csv
import io
from contextlib import asynccontextmanager
from datetime import datetime

import pytest

from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.bus.streams import ALL_RECORDS, EVENTS
from gasline.clock import HOUR, from_datetime
from gasline_compute.cycles.site_changes import changes
from gasline_compute.influx_writer import position, store_records, storing
from tests.support.commands import invoke
from tests.support.console import console_of
from tests.support.influx import records_of
from tests.support.journal import DAY, hour, site_text
from tests.support.services import running
from tests.support.waiting import eventually

WHOLE = {"standard_volume_m3": 100.0, "energy_mj": 3700.0, "missing_s": 0.0}
HOURS = (22, 23, 24)


class Readers:
    """Of the station north, whose runs are a and b."""

    def __init__(self, console, influx, site_from, text, path):
        self.console, self.bus, self.influx, self.path = console, console.bus, influx, path
        self._site_from, self._text, self._logged = site_from, text, b""

    async def log(self, time, station_of_b):
        text = self._text.replace('[runs.b]\nstation = "north"', f'[runs.b]\nstation = "{station_of_b}"')
        if station_of_b is None:
            text = text[: text.index("[runs.b]")] + text[text.index("[runs.c]") :]
        definition = self._site_from(text).definition
        await self.bus.publish(EVENTS, encode(list(changes(self._logged, definition, hour(time), site_wide=True))))
        self._logged = definition

    async def record(self, run, hours):
        for kind, start, length in [*(("hourly", at, 1) for at in hours), ("daily", 0, 25)]:
            batch = records_of({run: WHOLE}, start=hour(start))
            batch.kind, batch.end, batch.stations = kind, hour(start + length), ["north"]
            await self.bus.publish(records_subject(kind, batch.start), encode(batch))

    async def report(self, *arguments):
        done = await asyncio.to_thread(invoke, "report", self.path, "--station", "north", *arguments)
        return [row for row in csv.DictReader(io.StringIO(done.output)) if row["station"] and not row["run"]]

    async def doubted(self):
        """The hours whose sum is not good, with 0 for the day. All readers must agree."""

        async def is_written():
            return await position.read_position(self.bus, "influxdb.records") == await self.bus.last_sequence(
                ALL_RECORDS
            )

        def numbers(times):
            return sorted((from_datetime(datetime.fromisoformat(time)) - hour(0)) // HOUR for time in times)

        await eventually(is_written)
        stored = self.influx.query("SELECT * FROM station_hourly, station_daily WHERE station = 'north'")
        assert len(stored) == len(HOURS) + 1
        found = sorted((row["time"] - hour(0)) // HOUR for row in stored if row["quality"] != "good")
        body = await self.console.get("/api/stations/north/records", day=str(DAY))
        shown = [row for row in body["hourly"] + body["daily"] if row["quality"] != "good" and row["partial"]]
        rows = [row for row in await self.report("--day", DAY) if row["status"] == "partial"]
        assert all(row["quality"] == "uncertain" for row in rows)
        assert numbers(row["start"] for row in shown) == numbers(row["start"] for row in rows) == found
        return found


@pytest.fixture
def readers_of(nats, influx, site_from, tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "INTERVAL", 0.05)
    text = site_text(nats, f'[console]\nlisten = "127.0.0.1:0"\n[influxdb]\nurl = "{influx.url}"')

    @asynccontextmanager
    async def started():
        site = site_from(text)
        async with console_of(site) as console, running(store_records, site):
            yield Readers(console, influx, site_from, text, tmp_path / "site.toml")

    return started


@pytest.mark.parametrize(
    ("log", "hours_of_b", "doubted"),
    [
        pytest.param({-30: "south", 23: "north", 24: None}, (), [0, 23], id="there for one hour"),
        pytest.param({-30: "north", 0: "south", 25: "north"}, (), [], id="elsewhere that day"),
        pytest.param({-30: None, 30: "north"}, (), [], id="added later"),
        pytest.param({-30: None, 23: "north", 24: None}, (23,), [], id="recorded while it was there"),
    ],
)
async def test_only_a_run_that_was_in_the_station_can_be_lacking(readers_of, log, hours_of_b, doubted):
    async with readers_of() as readers:
        for time, station in log.items():
            await readers.log(time, station)
        await readers.record("a", HOURS)
        if hours_of_b:
            await readers.record("b", hours_of_b)
        assert await readers.doubted() == doubted


async def test_a_backlog_from_before_the_first_start_is_partial_until_every_run_has_sent_its_own(readers_of):
    async with readers_of() as readers:
        await readers.log(30, "north")
        await readers.record("a", HOURS)
        assert await readers.doubted() == [0, *HOURS]
        span = "--from", "2025-10-26 04:00", "--to", "2025-10-26"
        assert {row["status"] for row in await readers.report(*span) if row["kind"] == "total"} == {"partial"}
        page = await asyncio.to_thread(invoke, "report", readers.path, "--day", DAY, "--format", "html")
        assert "a run has no record" in page.output
        await readers.record("b", HOURS)
        assert await readers.doubted() == []
        assert {row["status"] for row in await readers.report(*span) if row["kind"] == "total"} == {"closed"}
