import asyncio
import csv
import io
import shutil
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasline.bus import embedded
from gasline.bus.connection import connect
from gasline.bus.embedded import prepare_server, reserve_server, visit
from gasline.bus.encoding import decode, encode
from gasline.bus.events import Event
from gasline.bus.records import Records, read_records, records_subject, totals_subject
from gasline.bus.streams import EVENTS
from gasline.clock import HOUR
from gasline.errors import GaslineError
from gasline.periods import Calendar, Period
from gasline.processes import child
from gasline.reports.day_csv import days_as_csv
from gasline.reports.day_page import days_as_page
from gasline.reports.gas_day import GasDay, arrange
from gasline.site import load_site
from gasline_cli.runtime.supervisor import supervise
from tests.support.commands import invoke
from tests.support.ingest import GAS, run_table
from tests.support.servers import Gasline, free_port
from tests.support.waiting import eventually

SITE = """
[site]
name = "West <region>"
timezone = "Europe/Kyiv"
gas_day_start = "07:00"
"""
ODD = '=1+1, "лінія" <script>alert(1)</script>'
# The clocks go back in this gas day.
DAY = Calendar(ZoneInfo("Europe/Kyiv"), time(7)).gas_day(date(2026, 10, 24))


def records(kind, start, end, volumes, revision=1, missing=0.0):
    volume, count = np.array(list(volumes.values())), len(volumes)
    fields = {
        "standard_volume_m3": volume,
        "mass_kg": volume * 0.69,
        "energy_mj": volume * 37.2,
        "corrected_standard_volume_m3": volume * 0.996,
        "mismetered_volume_m3": volume * 0.004,
        "uncertainty_pct": np.full(count, 0.62),
        "flow_time_s": np.full(count, (end - start) / 1e6 - missing),
        "missing_s": np.full(count, missing),
        "average_differential_pressure_kpa": np.full(count, 21.58),
        "average_pressure_kpa": np.full(count, 4000.0),
        "average_temperature_c": np.full(count, -5.0),
    }
    names = list(volumes), ["north"] * count, ["natural-gas"] * count
    return encode(Records(kind, start, end, end + revision * HOUR // 60, *names, [revision] * count, fields))


@asynccontextmanager
async def serving(site):
    """The embedded server as `gasline run` keeps it, and a connection to it."""
    data_dir = site.settings.data_dir
    async with (
        reserve_server(data_dir),
        child(prepare_server(data_dir)) as server,
        connect(site, patience=60) as bus,
    ):
        yield server, bus


async def fill(site):
    """A closed day in which late data revised one hour of one run, and the start of the next day."""
    async with serving(site) as (_, bus):

        async def close(kind, start, end, *arguments, **options):
            await bus.publish(records_subject(kind, start), records(kind, start, end, *arguments, **options))

        for start in range(DAY.start, DAY.end, HOUR):
            await close("hourly", start, start + HOUR, {ODD: 500.0})
            late = start == DAY.start + 3 * HOUR
            await close("hourly", start, start + HOUR, {"a.b": 750.0 if late else 1500.0}, missing=1800.0 * late)
        await close("daily", DAY.start, DAY.end, {ODD: 12500.0})
        await close("daily", DAY.start, DAY.end, {"a.b": 36750.0}, missing=1800.0)
        await close("hourly", DAY.start + 3 * HOUR, DAY.start + 4 * HOUR, {"a.b": 1500.0}, revision=2)
        await close("daily", DAY.start, DAY.end, {"a.b": 37500.0}, revision=2)
        await close("hourly", DAY.end, DAY.end + HOUR, {"a.b": 1500.0})
        reached = DAY.end + HOUR * 3 // 2
        for kind, start, volume in (("hourly", DAY.end + HOUR, 750.0), ("daily", DAY.end, 2250.0)):
            running = records(kind, start, reached, {"a.b": volume, ODD: 1.0}, revision=0)
            await bus.publish(totals_subject(kind, 0, 0), running)
        events = [
            Event(DAY.start - 1, "software", "gasline", None, "1.0.0", "1.0.0"),
            Event(DAY.start + HOUR, "configuration", 'runs."a.b".meter.bore', "22.9 mm", "-<b>23 mm", "1.0.0"),
        ]
        await bus.publish(EVENTS, encode(events))


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    """A site whose embedded server is stopped."""
    path = tmp_path_factory.mktemp("report") / "site.toml"
    path.write_text(SITE)
    asyncio.run(fill(load_site(path)))
    return path


def rows_of(*arguments):
    done = invoke("report", *arguments)
    assert done.status == 0, done.errors
    return list(csv.DictReader(io.StringIO(done.output))), done.errors


def test_a_closed_day_has_the_latest_revisions_the_station_and_the_changes(site_file):
    rows, errors = rows_of(site_file, "--day", "2026-10-24")
    assert errors == ""
    hours = [row for row in rows if row["kind"] == "hourly" and row["run"] == "a.b"]
    assert len(hours) == len({row["start"] for row in hours}) == 25
    assert (hours[0]["start"], hours[-1]["end"]) == ("2026-10-24T07:00:00+03:00", "2026-10-25T07:00:00+02:00")
    assert [row["revision"] for row in hours[2:5]] == ["1", "2", "1"]
    assert {(row["standard_volume_m3"], row["status"], row["quality"]) for row in hours} == {
        ("1500.0", "closed", "good")
    }
    days = {row["run"]: float(row["standard_volume_m3"]) for row in rows if row["kind"] == "daily"}
    assert days == {"": 50000, "a.b": 37500, f"'{ODD}": 12500}
    assert hours[0]["average_temperature_c"] == "-5.0"
    assert [(row["kind"], row["old"], row["new"]) for row in rows if row["place"]] == [
        ("configuration", "22.9 mm", "'-<b>23 mm")
    ]


def test_one_run_with_its_earlier_revisions_and_no_station_sum(site_file):
    rows, _ = rows_of(site_file, "--day", "2026-10-24", "--run", "a.b", "--all-revisions")
    assert {row["run"] for row in rows[:-1]} == {"a.b"}
    assert rows[-1]["kind"] == "configuration"
    old = [(row["standard_volume_m3"], row["quality"]) for row in rows if row["status"] == "superseded"]
    assert old == [("750.0", "uncertain"), ("36750.0", "uncertain")]


def test_an_open_day_says_so_and_a_sum_without_one_run_is_not_good(site_file):
    rows, errors = rows_of(site_file, "--day", "2026-10-25")
    assert "still open" in errors
    assert [(row["kind"], row["status"], row["quality"]) for row in rows if not row["run"]] == [
        ("hourly", "partial", "uncertain"),
        ("hourly", "open", "good"),
        ("daily", "open", "good"),
    ]
    assert "This gas day is still open" in invoke("report", site_file, "--day", "2026-10-25", "--format", "html").output


def test_several_days_come_in_one_table_and_on_one_page(site_file):
    first, second = (rows_of(site_file, "--day", day)[0] for day in ("2026-10-24", "2026-10-25"))
    days = ["--day", "2026-10-25", "--day", "2026-10-24", "--day", "2026-10-25"]
    assert rows_of(site_file, *days)[0] == first + second
    page = invoke("report", site_file, *days, "--format", "html").output
    assert (page.count("<h1>"), page.count("<html"), page.count("</html>")) == (2, 1, 1)


def test_an_hour_without_a_record_has_a_row_that_says_so(site_file):
    rows, _ = rows_of(site_file, "--day", "2026-10-25", "--run", ODD)
    assert [(row["start"][11:16], row["status"], row["quality"], row["standard_volume_m3"]) for row in rows[:2]] == [
        ("07:00", "missing", "bad", ""),
        ("08:00", "open", "good", "1.0"),
    ]
    hours = [Period("hourly", start, start + HOUR) for start in range(0, 4 * HOUR, HOUR)]
    kept = [
        record for hour in hours[::2] for record in decode(records("hourly", hour.start, hour.end, {"a": 1.0}), Records)
    ]
    day = GasDay(date(1970, 1, 1), ZoneInfo("UTC"), Period("daily", 0, 4 * HOUR), hours, arrange(kept), [])
    rows = list(csv.DictReader(io.StringIO(days_as_csv([day], all_revisions=False))))
    assert [(row["run"], row["status"]) for row in rows] == [
        (run, status) for run in ("", "a") for status in ("closed", "missing") * 2
    ]
    assert days_as_page([day], "West").count(">no record<") == 2 + 2, "two hours, and the day in two tables"


def test_the_page_shows_both_daily_records_that_a_change_of_the_day_s_start_left():
    early = DAY.start - 4 * HOUR
    parts = records("daily", early, DAY.start, {"a": 111.0}), records("daily", DAY.start, DAY.end, {"a": 222.0}, 0)
    entries = arrange([record for part in parts for record in decode(part, Records)])
    day = GasDay(date(2026, 10, 24), ZoneInfo("Europe/Kyiv"), Period("daily", early, DAY.end), [], entries, [])
    page = days_as_page([day], "West")
    for label in ("north / a", "Day"):
        assert f"{label}, from 03:00 (+0300)</th><td>111.00<" in page
        assert f"{label}, from 07:00 (+0300)</th><td>222.00<" in page
    assert "This gas day is still open" in page


async def test_it_joins_a_server_that_is_running(site_file):
    async with serving(load_site(site_file)) as (server, _):
        rows, _ = await asyncio.to_thread(rows_of, site_file, "--day", "2026-10-24", "--station", "north")
        assert server.returncode is None
    assert len(rows) == 3 * 26 + 1


async def test_a_visit_outlasts_the_run_and_the_visit_whose_server_it_joined(site_file):
    site, run_stops, first_leaves = load_site(site_file), asyncio.Event(), asyncio.Event()
    joined = asyncio.Queue()

    async def first_visitor():
        async with visit(site) as bus:
            joined.put_nowait(None)
            await run_stops.wait()
            joined.put_nowait(await read_records(bus, DAY))
            await first_leaves.wait()

    async with serving(site):
        first = asyncio.create_task(first_visitor())
        await joined.get()
    run_stops.set()
    assert len(await joined.get()) == 3
    async with visit(site) as bus:
        first_leaves.set()
        await first
        assert len(await read_records(bus, DAY)) == 3


async def test_a_visit_ends_when_its_server_does_not_come_back(site_file, monkeypatch):
    site = load_site(site_file)
    give_up = embedded._give_up_when_away
    monkeypatch.setattr(embedded, "_give_up_when_away", lambda bus, _: give_up(bus, 0.2))
    async with serving(site) as (server, _):
        with pytest.raises(GaslineError, match="has not come back"):
            async with visit(site) as bus:
                server.kill()
                await server.wait()
                await read_records(bus, DAY)


async def test_a_visit_that_ends_together_with_its_server_is_not_cancelled(site_file):
    async with visit(load_site(site_file)) as bus:
        # What the client's reconnection leaves behind when closing interrupts it.
        bus.client._transport._io_writer._protocol._closed.cancel()
    assert bus.client.is_closed


async def test_run_waits_for_a_visit_and_a_second_run_does_not(site_file, tmp_path):
    shutil.copytree(site_file.with_name("data"), tmp_path / "data")
    constants = {"pressure": "4 MPa", "differential_pressure": "20 kPa", "temperature": "5 degC"}
    run = run_table("a", **{name: f'value = "{value}"' for name, value in constants.items()})
    (path := tmp_path / "site.toml").write_text(f'{SITE}[console]\nlisten = "127.0.0.1:{free_port()}"\n{GAS}{run}')
    async with AsyncExitStack() as stack:
        async with visit(load_site(path)):
            gasline = stack.enter_context(Gasline(["run", path], tmp_path / "run.log"))
            await eventually(lambda: "waiting until another command" in gasline.output(), "gasline run to wait")
            with pytest.raises(GaslineError, match="already running"):
                await supervise(path, asyncio.Event())
        await eventually(lambda: "runs as process" in gasline.output(), "its own server")
        async with visit(load_site(path)) as bus:
            assert await asyncio.to_thread(gasline.stop) == 0
            assert len(await read_records(bus, DAY)) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--day", "24.10.2026"], "is not a date"),
        (["--day", "9999-12-31"], "is not a date"),
        (["--day", "2020-01-01"], "no records for the gas day 2020-01-01"),
        (["--day", "2026-10-24", "--run", "a.c"], 'there is no run "a.c"'),
    ],
)
def test_mistakes(site_file, arguments, message):
    done = invoke("report", site_file, *arguments)
    assert (done.status, done.output) == (2, "")
    assert message in done.errors


def test_the_page_in_a_browser(site_file, tmp_path):
    from playwright.sync_api import sync_playwright

    assert invoke("report", site_file, "--day", "2026-10-24", "--output", tmp_path / "day.html").status == 0
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[*quiet, "--disable-sync", "--no-first-run"]
        )
        page = browser.new_page(viewport={"width": 1032, "height": 700})
        page.goto((tmp_path / "day.html").as_uri())
        page.emulate_media(media="print")
        assert page.inner_text("h1") == "West <region>: gas day 2026-10-24"
        assert page.locator("script, b, .banner").count() == 0
        text = page.inner_text("body")
        for wanted in (ODD, "25 hours", "03:00 (+0300)", "03:00 (+0200)", "50\u202f000.00", "Earlier revisions"):
            assert wanted in text
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "wider than a sheet of A4"
