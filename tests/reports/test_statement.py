"""Every run of the plant passes 1,500 m³ an hour at 37.2 MJ/m³, so each sum here is known beforehand."""

import asyncio
import csv
import io
import re
import shutil
from dataclasses import replace
from datetime import datetime
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest

from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.records import Records, records_subject
from gasline.bus.streams import ALL_RECORDS, EVENTS
from gasline.clock import HOUR, iso, now
from gasline.reports import workbook
from gasline.reports.formats import write_statement
from gasline.reports.lines import Lines
from gasline.reports.selection import Selection
from gasline.reports.spans import Span
from gasline.reports.statement import fetch_statement
from gasline.site import load_site
from gasline_compute.cycles.site_changes import changes
from tests.support.commands import invoke
from tests.support.journal import CALENDAR, Plant, archive, enter, estimate, hour, other_bore, site_text, withdrawal

# The first of these gas days has 25 hours.
TWO_DAYS = ["--from", "2025-10-25", "--to", "2025-10-27"]
ODD = '=1+1, "так" <b>x</b> _x0041_ 😀'
RUN_D = """
[runs.d]
station = "south"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }
inputs = { pressure.value = "4 MPa", temperature.value = "5 degC", differential_pressure.value = "20 kPa" }
"""


class Office:
    def __init__(self, bus, path):
        self.bus, self.path, self.plant, self._logged = bus, path, Plant(bus), b""

    async def log(self, time, text=None):
        self.path.write_text(text or self.path.read_text())
        definition = load_site(self.path).definition
        await self.bus.publish(EVENTS, encode(list(changes(self._logged, definition, hour(time), site_wide=True))))
        self._logged = definition

    async def statement(self, start=0, end=49, selection=None, **more):
        span = Span(None, iso(hour(start)), iso(hour(end)))
        return await fetch_statement(self.bus, load_site(self.path), span, selection or Selection(), **more)

    async def report(self, *arguments):
        return await asyncio.to_thread(invoke, "report", self.path, *arguments)

    async def rows(self, *arguments):
        done = await self.report(*arguments)
        assert done.status == 0, done.errors
        return list(csv.DictReader(io.StringIO(done.output)))

    async def mend(self):
        """Run a loses six hours, of which two are estimated and one imported. Run c had another bore."""
        await self.plant.run_until(49, lambda run, time: None if run == "a" and hour(22) <= time < hour(28) else 500.0)
        await enter(self.bus, replace(estimate("a", 22, 24, 2000.0), reason=ODD))
        await enter(self.bus, archive("a", 27, [1200.0]))
        await enter(self.bus, other_bore(["c"], 0, 30))
        await enter(self.bus, withdrawal(await enter(self.bus, estimate("a", 24, 25, 9.0))))


@pytest.fixture
async def office(nats, tmp_path):
    (path := tmp_path / "site.toml").write_text(site_text(nats))
    async with connect(load_site(path)) as bus:
        office = Office(bus, path)
        await office.log(0)
        yield office


def owner(line):
    return line.get("run") or line["station"]


def states(lines):
    return [(owner(line), line.get("standard_volume_m3"), line["status"], line["quality"]) for line in lines]


def spans(gaps):
    return [(gap["run"], gap["start"], gap["end"], gap["cause"], gap["missing_s"] / 3600) for gap in gaps]


async def test_the_totals_their_parts_the_adjustments_and_the_gaps(office):
    await office.mend()
    statement = await office.statement()
    north, a, b, south, c = statement.totals
    assert states([north, a, b]) == [
        ("north", 141_200, "partial", "uncertain"),
        ("a", 67_700, "partial", "uncertain"),
        ("b", 73_500, "closed", "good"),
    ]
    assert [north[f"{part}_volume_m3"] for part in ("measured", "estimated", "imported")] == [138_000, 2000, 1200]
    assert (b["energy_kwh"], b["measured_volume_m3"]) == (pytest.approx(73_500 * 37.2 / 3.6), 73_500)
    assert (north["remarks"], statement.status) == ("gaps in a", "partial")
    # The flow goes nearly with the bore's area.
    assert c["adjustment_volume_m3"] == pytest.approx(45_000 * ((25 / 22.9) ** 2 - 1), rel=0.02)
    assert south["standard_volume_m3"] == pytest.approx(73_500 + c["adjustment_volume_m3"])
    assert [(one["kind"], one["status"], one.get("change_volume_m3")) for one in statement.adjustments] == [
        ("estimate", "standing", 2000),
        ("import", "standing", 1200),
        ("adjustment", "standing", pytest.approx(c["adjustment_volume_m3"])),
        ("estimate", "withdrawn", None),
    ]
    assert spans(statement.gaps) == [("a", hour(24), hour(27), "no usable data", 3)]
    part = await office.statement(23, 26, Selection(runs=["a"]))
    assert states(part.days) == [("a", 1000, "partial", "uncertain"), ("a", None, "missing", "bad")]
    assert [(one["entry"], one.get("change_volume_m3")) for one in part.adjustments] == [(1, 1000), (4, None)]


async def test_it_equals_its_days_its_hours_and_the_day_report(office):
    await office.mend()
    rows = await office.rows(*TWO_DAYS, "--hours")
    for total in (row for row in rows if row["kind"] == "total"):
        for kind, count in (("daily", 2), ("hourly", 49)):
            own = [row for row in rows if row["kind"] == kind and owner(row) == owner(total)]
            assert len(own) == count
            for name in ("standard_volume_m3", "energy_kwh", "measured_energy_mj", "missing_s"):
                assert sum(float(row[name] or 0) for row in own) == pytest.approx(float(total[name]), rel=1e-12)
    by_period = {(row["kind"], row["start"], owner(row)): row for row in rows}
    for record in await office.rows("--day", "2025-10-25", "--day", "2025-10-26"):
        if record["kind"] in ("hourly", "daily"):
            row = by_period[record["kind"], record["start"], owner(record)]
            assert row["quality"] == record["quality"]
            for name in ("standard_volume_m3", "mass_kg", "energy_mj", "uncertainty_pct", "missing_s", "revision"):
                if record["run"]:
                    assert row[name] == record[name]
                elif name != "revision":
                    assert float(row[name] or "nan") == pytest.approx(float(record[name] or "nan"), nan_ok=True)


async def test_each_of_several_entries_has_the_effect_that_it_added(office):
    await office.plant.run_until(25, lambda run, time: None if run == "a" and time < hour(2) else 500.0)
    await enter(office.bus, estimate("a", 0, 2, 2000.0))
    await enter(office.bus, other_bore(["a", "b"], 10, 20))
    await enter(office.bus, archive("a", 1, [1300.0]))
    await enter(office.bus, other_bore(["b"], 15, 20, "22.9 mm"))
    effects = [line["change_volume_m3"] for line in (await office.statement(0, 25)).adjustments]
    assert effects == pytest.approx([2000, effects[1], effects[1], 300, -effects[1] / 2])
    assert effects[1] == pytest.approx(15_000 * ((25 / 22.9) ** 2 - 1), rel=0.02)


async def test_a_run_without_records_is_missing_from_its_station(office):
    await office.log(1, office.path.read_text() + RUN_D)
    await office.plant.run_until(25)
    statement = await office.statement(selection=Selection(stations=["south"]))
    assert states(statement.totals) == [
        ("south", 37_500, "partial", "uncertain"),
        ("c", 37_500, "partial", "uncertain"),
        ("d", None, "missing", "bad"),
    ]
    assert states(statement.days)[:2] == [("south", 37_500, "partial", "uncertain"), ("south", None, "missing", "bad")]
    assert spans(statement.gaps) == [
        ("c", hour(25), hour(49), "no record", 24),
        ("d", hour(0), hour(49), "no record", 49),
    ]


async def test_a_move_and_a_change_of_base_split_the_sums(office):
    await office.plant.run_until(10)
    office.plant.move("b", "south")
    await office.plant.run_until(30)
    office.plant.change_base()
    await office.plant.run_until(49)
    moved = await office.statement(0, 25)
    assert states(moved.totals) == [
        ("north", 52_500, "split", "uncertain"),
        ("a", 37_500, "closed", "good"),
        ("b", 15_000, "split", "uncertain"),
        ("south", 60_000, "split", "uncertain"),
        ("b", 22_500, "split", "uncertain"),
        ("c", 37_500, "closed", "good"),
    ]
    rebased = await office.statement(selection=Selection(runs=["a"]))
    assert states(rebased.totals) == [("a", 45_000, "split", "uncertain"), ("a", 28_500, "split", "uncertain")]
    assert [line["base_temperature_c"] for line in rebased.totals] == [20, 0]
    assert "must not be added" in rebased.notes[0]


async def test_a_station_that_its_only_run_has_left_has_a_part_of_the_span(office):
    await office.plant.run_until(10)
    office.plant.move("c", "north")
    await office.log(10, office.path.read_text().replace('"south"', '"north"'))
    await office.plant.run_until(49)
    statement = await office.statement(selection=Selection(stations=["south"]))
    for lines in (statement.totals, statement.days):
        assert states(lines) == [("south", 15_000, "split", "uncertain"), ("c", 15_000, "split", "uncertain")]
    assert (len(statement.gaps), len(statement.notes)) == (0, 1)


async def test_a_removed_run_is_missing_and_one_added_later_is_not(office):
    await office.plant.run_until(25)
    await office.log(25, office.path.read_text().replace("runs.b", "runs.later"))
    assert (await office.statement(0, 25)).status == "closed"
    gaps = (await office.statement(0, 30, Selection(runs=["b"]))).gaps
    assert spans(gaps) == [("b", hour(25), hour(30), "not in the site file", 5)]
    office.path.write_text(office.path.read_text() + RUN_D)
    assert "has not computed them yet: d" in (await office.report(*TWO_DAYS)).errors


async def test_two_gases_reverse_flow_and_a_lack_of_energy_in_records_that_state_no_base(office):
    fields = {
        "standard_volume_m3": np.array([900.0, 50.0, 7.0]),
        "energy_mj": np.array([36_000.0, np.nan, np.nan]),
        "reverse_standard_volume_m3": np.array([200.0, np.nan, np.nan]),
        "reverse_energy_mj": np.array([7200.0, np.nan, np.nan]),
        "missing_s": np.zeros(3),
    }
    labels = ["a", "b", "e"], ["north"] * 3, ["natural-gas", "natural-gas", "carbon-dioxide"], [1] * 3
    await office.bus.publish(
        records_subject("hourly", hour(1)), encode(Records("hourly", hour(1), hour(2), hour(2), *labels, fields))
    )
    statement = await office.statement(1, 2, Selection(stations=["north"]))
    dioxide, _, gas, _, _ = statement.totals
    assert states([dioxide, gas]) == [("north", 7, "closed", "good"), ("north", 950, "partial", "uncertain")]
    assert (gas["energy_kwh"], gas["reverse_energy_kwh"], gas["reverse_standard_volume_m3"]) == (10_000, 2000, 200)
    assert "energy_kwh" not in dioxide
    assert spans(statement.gaps) == [("b", hour(1), hour(2), "no calorific value", 1)]
    assert gas["base_temperature_c"] == 20


async def test_an_open_span_is_never_good(office):
    # In its first hour a month has no record, so "this" would not do at every time.
    rows = await office.rows(
        "--from", "yesterday", "--to", iso(CALENDAR.hour_of(now() + 48 * HOUR).start), "--run", "a"
    )
    assert [(row["kind"], row["status"]) for row in rows[:2]] == [("statement", "open"), ("total", "open")]
    assert "not final" in rows[0]["remarks"]


async def test_as_of_gives_the_same_bytes_whatever_has_happened_since(office, tmp_path):
    await office.mend()
    month, day = ["--month", "2025-10", "--hours"], ["--day", "2025-10-25", "--all-revisions"]

    async def files(*arguments):
        for name in ("s.csv", "s.xlsx", "s.html"):
            assert (await office.report(*month, *arguments, "--output", tmp_path / name)).status == 0
        return [(tmp_path / name).read_bytes() for name in ("s.csv", "s.xlsx", "s.html")]

    first, first_day = await office.report(*month), await office.report(*day)
    as_of = next(csv.DictReader(io.StringIO(first.output)))["as_of"]
    assert f"--as-of {as_of} " in first.errors
    before = await files("--as-of", as_of)

    await office.plant.late("a", hour(24))
    await enter(office.bus, other_bore(["a", "b"], 0, 49))
    await enter(office.bus, replace(withdrawal(await enter(office.bus, archive("a", 27, [1200.0]))), who="carl"))
    await office.plant.run_until(60)
    await office.log(3, office.path.read_text().replace("runs.b", "runs.x").replace("07:00", "09:00") + RUN_D)
    assert (await office.report(*month)).output != first.output
    assert (await office.report(*month, "--as-of", as_of)).output == first.output
    assert await files("--as-of", as_of) == before
    assert (await office.report(*day, "--as-of", as_of)).output == first_day.output


async def test_the_workbook_and_the_csv_keep_numbers_times_and_texts_apart(office, monkeypatch):
    await office.mend()
    statement = await office.statement(with_hours=True)
    monkeypatch.setattr(workbook, "MOST_ROWS", 200)
    write_statement(statement, "xlsx", file := io.BytesIO())
    book = openpyxl.load_workbook(file)
    assert book.sheetnames == ["Statement", "Totals", "Days", "Hours", "Hours 2", "Adjustments", "Gaps"]

    def rows(name):
        heads, *body = book[name].values
        return [dict(zip(heads, row, strict=True)) for row in body]

    assert [row["standard_volume_m3"] for row in rows("Totals")[:3]] == [141_200, 67_700, 73_500]
    assert rows("Days")[1]["start"] == datetime.fromisoformat("2025-10-26 07:00")
    hours = rows("Hours") + rows("Hours 2")
    assert len(hours) == 5 * 49
    assert sum(row["standard_volume_m3"] or 0 for row in hours if row["run"] == "a") == 67_700
    assert [(row["start"].hour, row["utc_offset_h"]) for row in hours[20:22]] == [(3, 3), (3, 2)]
    assert (rows("Adjustments")[0]["reason"], rows("Adjustments")[3]["withdrawn_by"]) == (ODD, "boris")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert book["Days"].freeze_panes == "D2"
    assert (book["Hours 2"].print_title_cols, book["Hours 2"].print_title_rows) == ("$A:$C", "$1:$1")
    assert dict(book["Statement"].values)["As of"] == iso(statement.as_of, CALENDAR.zone)
    write_statement(statement, "csv", file := io.BytesIO())
    assert file.getvalue().startswith(b"\xef\xbb\xbf")
    assert f"'{ODD}" in [row["reason"] for row in csv.DictReader(io.StringIO(file.getvalue().decode()))]


def test_a_text_that_looks_like_an_escape_stays_as_it_is():
    texts = ["line_x1_a", "_x0041_x0042_", "_x005F_", "_x0041\x01", "a\x1b\r\n", " _xA_ "]
    lines = Lines.of([{"text": text} for text in texts], ("kind", "text"))
    sheet = workbook.Sheet("Texts", [workbook.SheetColumn("text", 20)], len(lines), [lines])
    workbook.write_workbook(file := io.BytesIO(), [sheet], CALENDAR.zone)

    def unescaped(part):
        """As LibreOffice does it. Excel wants all four digits."""
        return re.sub("_x([0-9A-Fa-f]{1,4})_", lambda found: chr(int(found[1], 16)), part)

    cells = ElementTree.fromstring(ZipFile(file).read("xl/worksheets/sheet1.xml")).iterfind(".//{*}is")
    assert ["".join(map(unescaped, cell.itertext())) for cell in cells][1:] == texts
    assert [text for (text,) in openpyxl.load_workbook(file).active.values][1:4] == texts[:3]


async def test_the_page_in_a_browser(office, tmp_path):
    from playwright.async_api import async_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    await office.mend()
    assert (await office.report("--month", "2025-10", "--output", tmp_path / "month.html")).status == 0
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=[*quiet, "--disable-sync"])
        page = await browser.new_page(viewport={"width": 1032, "height": 700})
        await page.goto((tmp_path / "month.html").as_uri())
        await page.emulate_media(media="print")
        assert await page.locator("script, b").count() == 0
        assert "not whole" in await page.inner_text(".banner")
        text = await page.inner_text("body")
        for wanted in (ODD, "141\u202f200.00", "+2\u202f000.00", "by boris", "no usable data", "--as-of"):
            assert wanted in text
        assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "wider than a sheet of A4"
        await page.pdf(path=tmp_path / "month.pdf", prefer_css_page_size=True)


async def test_mistakes(office):
    await office.plant.run_until(1)
    for arguments, message in [
        ([], "give one of --month"),
        (["--month", "2025-10", "--day", "today"], "give one of --month"),
        (["--month", "2025-10", "--to", "now"], "either --month"),
        (["--month", "2025-13"], "is not a month"),
        (["--month", "2020-01"], "no records"),
        (["--month", "2150-01"], "no records"),
        (["--to", "2025-10-26"], "--from is missing"),
        (["--from", "2025-10-25 07:30"], "within an hour"),
        (["--from", "2025-10-25", "--to", "2025-10-25"], "is not after"),
        ([*TWO_DAYS, "--run", "z"], 'there is no run "z"'),
        ([*TWO_DAYS, "--as-of", "2150-01-01"], "in the future"),
        ([*TWO_DAYS, "--as-of", "2020-01-01"], "no records"),
        ([*TWO_DAYS, "--all-revisions"], "--as-of"),
    ]:
        done = await office.report(*arguments)
        assert (done.status, done.output) == (2, ""), arguments
        assert message in done.errors


async def test_a_time_gives_its_place_in_a_stream_that_has_lost_messages(office):
    bus, times, places = office.bus, [], []
    for number in range(9):
        times.append(await bus.time_now(ALL_RECORDS))
        places.append(await bus.publish(records_subject("hourly", hour(number % 3)), b"x"))
    times.append(await bus.time_now(ALL_RECORDS))
    await bus.trim(records_subject("hourly", hour(2)), places[-1] + 1)
    kept = [place for number, place in enumerate(places) if number % 3 != 2]
    for count, time in enumerate(times):
        found = await bus.sequence_before(ALL_RECORDS, time)
        assert [place for place in kept if place <= found] == [place for place in kept if place in places[:count]]
