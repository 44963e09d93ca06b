"""The records of a run with a device show its volume and the difference."""

import re
from datetime import date

import numpy as np
from playwright.async_api import expect

from gasline.bus.encoding import encode
from gasline.bus.records import Records, records_subject
from gasline.clock import HOUR
from tests.console.test_page import browsing


async def test_the_difference_is_shown_only_for_a_whole_hour(console):
    day = console.service.site.settings.calendar.gas_day(date(2025, 1, 15))
    own = {"standard_volume_m3": 24000.0, "mass_kg": 16560.0, "energy_mj": 892800.0, "uncertainty_pct": 0.8}
    whole = {"device_standard_volume_m3": 23589.5, "device_missing_s": 0.0, "device_difference_pct": -1.7104}
    partial = {"device_standard_volume_m3": 11800.0, "device_missing_s": 1800.0}
    for hour, device in ((22, whole), (23, partial)):
        begin, fields = day.start + hour * HOUR, {name: np.array([value]) for name, value in (own | device).items()}
        batch = Records("hourly", begin, begin + HOUR, begin, ["city-gate"], ["north"], ["natural-gas"], [1], fields)
        await console.bus.publish(records_subject("hourly", begin), encode(batch))

    async with browsing(console) as page:
        await page.goto(f"{console.url}/#/runs/city-gate?day=2025-01-15")
        rows, difference = page.locator(".records tbody tr"), 'td[data-heading="Difference, %"]'
        await expect(rows.nth(0)).to_contain_text("device's volume lacks 30 min")
        await expect(rows.nth(0).locator(difference)).to_have_text("–")
        await expect(rows.nth(1).locator('td[data-heading="Device, m³"]')).to_contain_text("589.5")
        await expect(rows.nth(1).locator(difference)).to_have_text(re.compile("[-−]1.71"))
        await page.goto(f"{console.url}/#/runs/city-gate?day=2025-01-15&of=station")
        await expect(rows.nth(1)).to_contain_text("000.0")
        await expect(page.locator(difference)).to_have_count(0)
