"""InfluxDB, the API and `gasline report` show the same issued records."""

import asyncio
import csv
import io
from dataclasses import replace

from gasline.adjustments.entries import Draft
from gasline.adjustments.totals import TOTALS_KEY
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.records import RECORD_FIELDS, journal_subject, station_records
from gasline.bus.streams import ALL_RECORDS
from gasline.clock import iso
from gasline_compute import journal_keeping
from gasline_compute.influx_writer import position, store_records, storing
from tests.support.commands import invoke
from tests.support.console import console_of
from tests.support.journal import (
    CALENDAR,
    DAY,
    Plant,
    archive,
    enter,
    estimate,
    hour,
    issued,
    other_bore,
    site_text,
    withdrawal,
)
from tests.support.services import running
from tests.support.waiting import eventually


def outage(run, time):
    return None if run == "a" and hour(22) <= time < hour(23 + 2 / 3) else 500.0


def stated(row):
    return {name: float(row[name]) for name in RECORD_FIELDS if row.get(name, "") != ""}, row["quality"]


async def is_written(bus):
    return await position.read_position(bus, "influxdb.records") == await bus.last_sequence(ALL_RECORDS)


async def assert_stored(bus, influx):
    await eventually(lambda: is_written(bus))
    records = [one for one in (await issued(bus)).values() if one.revision]
    for kind in ("hourly", "daily"):
        own = [one for one in records if one.kind == kind]
        found = {
            (row["run"], row["time"], row["revision"]): stated(row) for row in influx.query(f"SELECT * FROM {kind}")
        }
        assert found == {(one.run, one.start, one.revision): (one.fields, one.quality) for one in own}
        rows = influx.query(f"SELECT * FROM {kind}_revisions")
        assert found.items() <= {(row["run"], row["time"], int(row["revision"])): stated(row) for row in rows}.items()
        sums = [
            total
            for start in {one.start for one in own}
            for total in station_records(one for one in own if one.start == start)
        ]
        found = {(row["station"], row["time"]): stated(row) for row in influx.query(f"SELECT * FROM station_{kind}")}
        assert found == {(one.station, one.start): (one.fields, one.quality) for one in sums}


async def test_a_stations_hour_that_lacks_one_of_the_days_runs_is_not_good_in_influxdb(nats, influx, site_from):
    async with running(store_records, site_from(site_text(nats, f'[influxdb]\nurl = "{influx.url}"'))) as service:
        bus, plant = service.bus, Plant(service.bus, 23)

        async def qualities():
            await eventually(lambda: is_written(bus))
            return [row["quality"] for row in influx.query("SELECT * FROM station_hourly WHERE station = 'north'")]

        await plant.run_until(25 + 1 / 3)
        entry = await enter(bus, estimate("unwired", 24, 25, 800))
        assert await qualities() == ["uncertain", "uncertain"]
        await enter(bus, withdrawal(entry))
        assert await qualities() == ["good", "good"]
        # A backlog from before the first start gives an hour to one run alone.
        for slot in range(3):
            await plant.late("a", hour(22 + slot / 3))
        assert await qualities() == ["uncertain", "good", "good"]


async def test_influxdb_follows_entries_made_while_compute_runs_or_is_stopped(nats, influx, site_from, monkeypatch):
    monkeypatch.setattr(storing, "INTERVAL", 0.05)
    monkeypatch.setattr(storing, "_TOTALS_EVERY", 0.3)
    monkeypatch.setattr(journal_keeping, "_LOOK_EVERY", 0.3)
    site = site_from(site_text(nats, f'[influxdb]\nurl = "{influx.url}"'))
    async with connect(site) as bus:
        plant = Plant(bus, 21)
        await plant.run_until(25 + 1 / 3, outage)
        async with running(store_records, site):
            await assert_stored(bus, influx)
            entries = [await enter(bus, other_bore(["a", "c"], 21, 26)), await enter(bus, estimate("a", 22, 24, 800))]
            await assert_stored(bus, influx)
        entries += [
            await enter(bus, archive("b", -1, [100, 200])),
            await enter(bus, archive("gone", 22, [5], station="east")),
        ]
        await plant.late("a", hour(22))
        await plant.run_until(26)
        async with running(store_records, site):
            await assert_stored(bus, influx)
            total = (await issued(bus))["total", "a", hour(21)]
            latest = "SELECT * FROM total WHERE run = 'a' ORDER BY time DESC LIMIT 1"
            await eventually(
                lambda: (
                    [stated(row) for row in influx.query(latest) if "quality" in row] == [(total.fields, "uncertain")]
                )
            )
            await eventually(lambda: read_checkpoint(bus, TOTALS_KEY))
            for entry in entries:
                await enter(bus, withdrawal(entry))
            await assert_stored(bus, influx)
    assert not influx.query("SELECT measured_volume_m3 FROM hourly, daily, station_hourly, station_daily")
    journal = influx.query("SELECT * FROM adjustment")
    assert [(row["number"], row["who"], row.get("withdraws")) for row in journal[3:5]] == [
        ("4", "anna", None),
        ("5", "boris", 1),
    ]
    assert (journal[0]["runs"], journal[0]["reason"]) == ("a, c", "the plate was changed")


async def test_a_stations_revision_rises_when_an_estimated_hour_joins_it_and_when_that_goes(
    nats, influx, site_from, tmp_path
):
    tables = f'[console]\nlisten = "127.0.0.1:0"\n[influxdb]\nurl = "{influx.url}"'
    site = site_from(site_text(nats, tables))
    async with console_of(site) as console, running(store_records, site):
        bus, shown = console.bus, []
        await Plant(bus, 24).run_until(25 + 1 / 3)

        async def look():
            body = await console.get("/api/stations/north/records", day=str(DAY))
            done = await asyncio.to_thread(invoke, "report", tmp_path / "site.toml", "--day", DAY, "--station", "north")
            rows = [row for row in csv.DictReader(io.StringIO(done.output)) if row["revision"] and not row["run"]]
            await eventually(lambda: is_written(bus))
            rows += [*body["hourly"], *body["daily"]]
            rows += influx.query("SELECT * FROM station_hourly, station_daily WHERE station = 'north'")
            assert len(rows) == 6
            shown.append({(int(row["revision"]), float(row["standard_volume_m3"])) for row in rows})

        await look()
        entry = await enter(bus, estimate("unwired", 24, 25, 800))
        await look()
        await enter(bus, withdrawal(entry))
        await look()
    assert shown == [{(1, 3000)}, {(2, 3800)}, {(3, 3000)}]


async def test_influxdb_gets_no_record_past_a_damaged_entry_until_that_is_withdrawn(
    nats, influx, site_from, monkeypatch
):
    monkeypatch.setattr("gasline.bus.lasting_errors.LASTS_AFTER", 0.0)
    monkeypatch.setattr(storing, "_IDLE_AFTER", 0.1)
    async with running(store_records, site_from(site_text(nats, f'[influxdb]\nurl = "{influx.url}"'))) as service:
        await service.bus.publish(journal_subject(1), b"damaged")
        await Plant(service.bus).run_until(1)
        await eventually(lambda: "--withdraw 1" in service.bus.errors.current().get("calls", ""))
        assert not influx.query("SELECT * FROM hourly")
        await enter(service.bus, Draft("withdrawal", "anna", "damaged", withdraws=1))
        await assert_stored(service.bus, influx)


async def test_the_api_and_the_report_show_the_issued_records(nats, site_from, tmp_path):
    async with console_of(site_from(site_text(nats, '[console]\nlisten = "127.0.0.1:0"'))) as console:
        bus, path = console.bus, tmp_path / "site.toml"
        await Plant(bus, 21).run_until(25 + 1 / 3, outage)
        for draft in (other_bore(["a"], 21, 22), estimate("a", 22, 24, 800), archive("a", 20, [100])):
            await enter(bus, replace(draft, reason="<b>why</b>"))
        records = await issued(bus)
        expected = {
            (one.kind, one.start): (one.fields, one.quality)
            for one in records.values()
            if one.run == "a" and one.start < hour(25)
        }
        body = await console.get("/api/runs/a/records", day=str(DAY))
        shown = {(kind, row["start"]): stated(row) for kind in ("hourly", "daily", "total") for row in body[kind]}
        assert shown == {(kind, iso(start)): value for (kind, start), value in expected.items()}
        every = await console.get("/api/runs/a/records", day=str(DAY), revisions="all")
        assert [row["revision"] for row in every["daily"]] == [1, 2, 3, 4]
        [station] = (await console.get("/api/stations/north/records", day=str(DAY)))["daily"]
        assert station["standard_volume_m3"] == body["daily"][0]["standard_volume_m3"] + 6000
        assert station["measured_volume_m3"] == 3500 + 6000

        done = await asyncio.to_thread(invoke, "report", path, "--day", DAY, "--station", "north")
        rows = [row for row in csv.DictReader(io.StringIO(done.output)) if row["status"] != "missing"]
        assert {(row["kind"], row["start"]): stated(row) for row in rows if row["run"] == "a"} == {
            (kind, iso(start, CALENDAR.zone)): value for (kind, start), value in expected.items() if kind != "total"
        }
        assert [stated(row) for row in rows if row["kind"] == "daily" and not row["run"]] == [stated(station)]
        page = (await asyncio.to_thread(invoke, "report", path, "--day", DAY, "--format", "html")).output
        for words in ("400 m³ estimated", "100 m³ from a device", "s adjusted", "&lt;b&gt;why", "meter.bore = 25 mm"):
            assert words in page

        await bus.publish(journal_subject(4), b"damaged")
        assert "--withdraw 4" in str(await console.get("/api/runs/b/records", 503, day=str(DAY)))
        done = await asyncio.to_thread(invoke, "report", path, "--day", DAY)
        assert done.status and not done.output and "--withdraw 4" in done.errors
