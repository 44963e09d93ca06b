"""The statement and the adjustments through the API. The rig's flow is even, so each sum is known beforehand."""

import asyncio
import csv
import io
import threading
from functools import partial

import openpyxl
import pytest

from gasline.adjustments.journal import Journal
from gasline.clock import iso
from gasline_console import heavy_work, previews
from gasline_console.api import statement as statement_api
from tests.console.month_rig import HOURS, month_console
from tests.support.console import USERS
from tests.support.journal import archive, enter, hour
from tests.support.waiting import eventually

ODD = '=1+1, "так" <b>x</b> --from'
SPAN = {"run": "a", "start": "2025-10-25", "end": "2025-10-27", "reason": ODD}
ESTIMATE = SPAN | {"estimate": {"value": "1000 m3/h"}}


@pytest.fixture
def office(nats, site_from):
    return partial(month_console, nats, site_from)


async def post(console, path, body, status, **options):
    response = await console.ask("POST", path, json=body, **options)
    assert response.status == status, await response.text()
    return await response.json()


async def log_in(console, name):
    await post(console, "/api/session", {"name": name, "password": f"{name}'s password"}, 200)


async def preview(console, body, status=200):
    return await post(console, "/api/adjustments/preview", body, status)


async def apply(console, seen, status=201):
    return await post(console, "/api/adjustments", {"preview": seen["preview"]}, status)


async def entries(console):
    return (await Journal.read(console.bus)).entries


async def test_a_month_is_mended_and_downloaded_as_it_stood(office):
    async with office(USERS) as console:
        await log_in(console, "anna")
        month = partial(console.get, "/api/statement", month="2025-10")
        before = await month(run="a")
        assert before["totals"][0]["standard_volume_m3"] == (HOURS - 6) * 1500
        volumes = {day["day"]: day.get("standard_volume_m3") for day in before["days"]}
        assert [volumes[f"2025-10-{day}"] for day in (24, 25, 26, 27)] == [None, 33_000, 31_500, 36_000]
        gap = before["gaps"][-1]
        assert (gap["start"], gap["end"], gap["missing_s"]) == (iso(hour(22)), iso(hour(28)), 6 * 3600)

        seen = await preview(console, ESTIMATE)
        assert [day["new"]["standard_volume_m3"] for day in seen["days"]] == pytest.approx([36_000, 34_500])
        assert (seen["changed_hours"], seen["who"], await entries(console)) == (6, "anna", [])
        clicks = await asyncio.gather(
            *(console.ask("POST", "/api/adjustments", json={"preview": seen["preview"]}) for _ in range(2))
        )
        assert sorted(click.status for click in clicks) == [200, 201]
        assert "applied already, as entry 1" in (await preview(console, ESTIMATE, 409))["error"]

        station = await month(station="north")
        assert station["totals"][0]["standard_volume_m3"] == pytest.approx((2 * HOURS - 6) * 1500 + 6000)
        assert [day.get("run") for day in station["days"]] == [None] * 31
        [line] = station["adjustments"]
        assert (line["who"], line["reason"], line["change_volume_m3"]) == ("anna", ODD, 6000)

        async def file(form, **more):
            query = {"month": "2025-10", "run": "a", "format": form, **more}
            async with console.http.get(f"{console.url}/api/statement", params=query) as response:
                assert response.content_disposition.filename == f"statement-2025-10-a.{form}"
                return await response.read()

        rows = list(csv.DictReader(io.StringIO((await file("csv", as_of=before["as_of"], hours="true")).decode())))
        assert sum(float(row["standard_volume_m3"] or 0) for row in rows if row["kind"] == "hourly") == 163 * 1500
        book = openpyxl.load_workbook(io.BytesIO(await file("xlsx", as_of=station["as_of"])))
        assert [cell.data_type for sheet in book for row in sheet for cell in row if cell.value == ODD] == ["s"]
        assert b"&lt;b&gt;x" in await file("html", as_of=station["as_of"])

        await apply(console, await preview(console, {"withdraw": 1, "reason": "a mistake"}))
        # A request that is sent again must not bring a withdrawn entry back.
        assert (await apply(console, seen, 200))["entry"] == 1
        everything = await month()
        assert [line for line in everything["totals"] if line.get("run") == "a"] == before["totals"]
        assert (everything["adjustments"][0]["withdrawn_by"], everything["days"]) == ("anna", [])


async def test_only_the_operator_who_saw_a_preview_applies_it(office, monkeypatch):
    async with office(USERS + 'users.boris = { role = "operator", password = "boris\'s password" }') as console:
        await console.get("/api/statement", 401)
        await preview(console, ESTIMATE, 401)
        await log_in(console, "anna")
        seen = await preview(console, ESTIMATE)
        order = {"preview": seen["preview"]}
        await preview(console, ESTIMATE | {"who": "boris"}, 400)
        await post(console, "/api/adjustments", order | {"reason": "another"}, 400)
        for path, body in (("/api/adjustments", order), ("/api/adjustments/preview", ESTIMATE)):
            for header in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "http://127.0.0.1:1"}):
                await post(console, path, body, 403, headers=header)
            assert (await console.ask("POST", path, data=order)).status == 415
        await log_in(console, "wall")
        await console.get("/api/statement", month="2025-10", run="a")
        await preview(console, ESTIMATE, 403)
        await apply(console, seen, 403)
        await log_in(console, "boris")
        await apply(console, seen, 409)
        await log_in(console, "anna")
        monkeypatch.setattr(previews, "_KEPT_SECONDS", 0)
        await apply(console, seen, 409)
        assert await entries(console) == []


async def test_a_preview_is_refused_once_its_closed_hours_have_changed(office):
    async with office() as console:
        assert "the name is missing" in (await preview(console, ESTIMATE, 400))["error"]
        asked = ESTIMATE | {"who": "Anna"}
        for change in (lambda: console.plant.late("a", hour(23)), lambda: enter(console.bus, archive("a", 27, [9.0]))):
            seen = await preview(console, asked)
            await change()
            assert "have changed since" in (await apply(console, seen, 409))["error"]
        assert len(await entries(console)) == 1

        # Neither another run nor the hour that is still counting stands in the way.
        await console.plant.run_until(HOURS + 1 + 1 / 3)
        bore = {"run": "a", "start": "2025-11-01", "end": "2025-11-02", "settings": ["meter.bore=25 mm"]}
        seen = await preview(console, bore | {"who": "Anna", "reason": "span"})
        [day] = seen["days"]
        assert day["new"]["standard_volume_m3"] / day["old"]["standard_volume_m3"] == pytest.approx(
            (25 / 22.9) ** 2, rel=3e-3
        )
        await console.plant.run_until(HOURS + 1 + 2 / 3)
        await console.plant.late("b", hour(HOURS))
        assert (await apply(console, seen))["who"] == "Anna (no login)"


MISTAKES = [
    ({"reason": " "}, "the reason is missing"),
    ({"start": None, "estimate": {}}, 'the start is missing; write for example 2026-01-15 or "2026-01-15 09:00"'),
    ({"end": None, "estimate": {}}, 'the end is missing; write for example 2026-01-16, "2026-01-15 12:00" or now'),
    ({"end": "2150-01-01", "estimate": {}}, 'is in the future; end it "now"'),
    ({"end": "2025-10-25", "estimate": {}}, "the end 2025-10-25 07:00 is not after the start"),
    ({"start": "2025-10-26 03:30", "estimate": {}}, "comes twice"),
    ({"gas": "pipeline"}, "give either a run, or a gas"),
    ({}, "with a setting, an offset, a factor or an estimate"),
    ({"settings": ["pipe.outer_diameter=1 m"]}, "the setting pipe.outer_diameter: this cannot be adjusted"),
    ({"settings": ["meter.bore=300 mm"]}, "bore"),
    ({"offsets": ["volume=1 m3"]}, "the offset of volume: an offset changes no counter's advance; use a factor"),
    ({"factors": ["pressure=0"]}, "the factor of pressure"),
    ({"estimate": {}}, "give one of another run, a number of hours"),
    ({"estimate": {"hours": 0}}, "the number of hours must be"),
    ({"estimate": {"run": "a"}}, "the other run names the run itself"),
    ({"estimate": {"value": "much"}}, "the estimate's value"),
    ({"estimate": {"hours": 3}, "run": "b"}, "nothing would change"),
    ({"estimate": {"hours": 3}, "run": "z"}, 'there is no run "z"'),
    ({"withdraw": 1}, "goes only with a reason"),
    ({"withdraw": 7, "run": None, "start": None, "end": None}, "the journal has no entry 7"),
]


async def test_mistakes_are_told_without_the_options_of_the_command(office, monkeypatch):
    async with office() as console:
        for mistake, words in MISTAKES:
            error = (await preview(console, SPAN | {"who": "Anna"} | mistake, 400))["error"]
            assert words in error
            assert "--" not in error
        month = partial(console.get, "/api/statement")
        assert "the month" in (await month(400, month="October"))["error"]
        assert "as_of" in (await month(400, as_of="2150-01-01T00:00+02:00"))["error"]
        assert "no records" in (await month(404, month="2025-09", run="a"))["error"]
        assert "no station" in (await month(404, month="2025-10", station="west"))["error"]
        monkeypatch.setattr(statement_api, "MOST_RUNS_WITH_HOURS", 1)
        assert "at most 1 runs, and these are 2" in (await month(400, station="north", hours="true"))["error"]


async def test_heavy_work_takes_turns_and_leaves_the_console_answering(console, monkeypatch):
    begun, may_go_on, given_up = [], threading.Event(), threading.Event()

    async def computing(*_, **__):
        begun.append(True)
        may_go_on.wait(60)
        try:
            await asyncio.Event().wait()
        finally:
            given_up.set()

    monkeypatch.setattr(statement_api, "fetch_statement", computing)
    monkeypatch.setattr(heavy_work, "_MOST_WAITING", 1)
    asking = [asyncio.create_task(console.ask("GET", "/api/statement")) for _ in range(3)]
    refused = await next(asyncio.as_completed(asking))
    assert (refused.status, refused.headers["Retry-After"]) == (503, "60")
    await eventually(lambda: begun)
    await console.get("/api/status")
    assert len(begun) == 1
    for task in asking:
        task.cancel()
    may_go_on.set()
    await eventually(given_up.is_set)
