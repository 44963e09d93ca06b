"""Hours without a record, in the API and on the page."""

from datetime import date

import numpy as np
from playwright.async_api import expect

from gasline.bus.encoding import encode
from gasline.bus.records import Records, records_subject
from gasline.clock import HOUR, iso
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
