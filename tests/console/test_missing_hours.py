"""Hours without a record or without an end, in the API and on the page."""

import re
from datetime import date

import numpy as np
from playwright.async_api import expect

from gasline.bus.encoding import encode
from gasline.bus.records import Records, records_subject, totals_subject
from gasline.bus.streams import partition_of
from gasline.clock import HOUR, SECOND, iso
from tests.console.test_page import browsing


async def test_an_hour_without_a_record_says_so_and_a_sum_without_one_run_is_not_good(start):
    async with start(runs={"a": "north", "b": "north"}) as console:
        day = console.service.site.settings.calendar.gas_day(date(2025, 1, 15))
        for hour in {*range(24)} - {21}:
            runs, begin = ["a"] if hour == 22 else ["a", "b"], day.start + hour * HOUR
            columns = [[cell] * len(runs) for cell in ("north", "natural-gas", 1)]
            fields = {"standard_volume_m3": np.full(len(runs), 10.0)}
            batch = Records("hourly", begin, begin + HOUR, begin, runs, *columns, fields)
            await console.bus.publish(records_subject("hourly", begin), encode(batch))

        body = await console.get("/api/stations/north/records", day="2025-01-15")
        assert body["missing"] == [{"start": iso(day.start + 21 * HOUR), "end": iso(day.start + 22 * HOUR)}]
        assert [record["quality"] for record in body["hourly"][-3:]] == ["good", "uncertain", "good"]
        assert len((await console.get("/api/runs/b/records", day="2025-01-15"))["missing"]) == 2

        async with browsing(console) as page:
            await page.goto(f"{console.url}/#/runs/a?day=2025-01-15&of=station")
            rows = page.locator("table", has_text="Measured, m³").locator("tbody tr")
            await expect(rows).to_have_count(24)
            await expect(rows.nth(1)).to_contain_text("a run has no record")
            await expect(rows.nth(2)).to_contain_text("no record")
            await expect(rows.nth(2)).not_to_contain_text("NaN")


async def test_records_fit_a_phone_and_no_hour_ends_where_it_starts(console):
    day = console.service.site.settings.calendar.gas_day(date(2025, 10, 25))
    fields = {name: np.array([1234567.8]) for name in ("standard_volume_m3", "mass_kg", "energy_mj")}
    # The hour in which the clocks go back, one that a change of the site ended early, and the open one.
    for hour, length, revision in ((20, HOUR, 1), (22, 20 * SECOND, 1), (24, 35 * SECOND, 0)):
        begin, bus = day.start + hour * HOUR, console.bus
        batch = Records(
            "hourly", begin, begin + length, begin, ["city-gate"], ["north"], ["natural-gas"], [revision], fields
        )
        still_open = totals_subject("hourly", partition_of("city-gate", bus.partitions), 0)
        await bus.publish(records_subject("hourly", begin) if revision else still_open, encode(batch))

    async with browsing(console) as page:
        await page.set_viewport_size({"width": 360, "height": 800})
        await page.goto(f"{console.url}/#/runs/city-gate?day=2025-10-25")
        rows = page.locator(".records tbody tr", has_text="567.8")
        await expect(rows.locator("td:first-child")).to_have_text(
            ["From 06:00", "04:00:00–04:00:20", re.compile(r"03:00 (EEST|GMT\+3)–03:00 (EET|GMT\+2)")]
        )
        await expect(rows.first).to_contain_text("open, up to 06:00:35")
        assert await page.locator(".records .scrolls").evaluate("box => box.scrollWidth <= box.clientWidth")
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
