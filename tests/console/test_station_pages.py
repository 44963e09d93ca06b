"""The station list, a station's page and the fleet's volumes, in a real Chromium."""

import re

from playwright.async_api import expect

from tests.console.station_rig import BALANCE, SIGNAL_TABLES, send_signals, station_console
from tests.console.test_page import browsing
from tests.support.console import alarm, batch
from tests.support.journal import hour

FITS = "document.documentElement.scrollWidth <= innerWidth"


async def test_a_dispatcher_goes_from_the_fleet_to_the_most_urgent_station(nats, site_from, monkeypatch):
    async with station_console(nats, site_from, monkeypatch, BALANCE + SIGNAL_TABLES) as console:
        await console.at(2, lambda run, time: None if run == "b" and time < hour(1) else 500.0)
        await console.publish(batch(["a", "b", "c"], pressure_kpa=4000.0, temperature_c=5.0))
        await send_signals(console, ("north", "outlet_pressure", "bar", 2, 2.1), ("..", "door", "", 0, 0.0))
        low = {"rule": "signal_limit", "subject": "outlet_pressure", "message": "Outlet pressure is 2.1 bar."}
        await console.show_alarms(alarm(run=None, priority="critical", message_time=hour(1), **low))
        async with browsing(console) as page:
            await page.set_viewport_size({"width": 390, "height": 844})
            rows = page.locator(".fleet tbody tr")
            await expect(rows.nth(1)).to_contain_text(re.compile(r"1\s500 m³lacks 1\sh4\s000 kPa5\.0 °C"))
            assert await page.evaluate(FITS)

            await page.get_by_role("link", name="Stations").click()
            shown = r"Critical.*north.*Into yard.*3\s000 m³.*37\s500 m³.*Out of yard.*lacks 1\sh.*2\.1 bar \(too low\)"
            await expect(rows.first).to_contain_text(re.compile(shown))
            await expect(rows.nth(1)).to_contain_text("signals only<b>Door</b> shut")
            assert await page.evaluate(FITS)

            await rows.first.get_by_role("link").click()
            sums = page.locator(".station-sums")
            await expect(sums).to_contain_text(re.compile(r"at the present flow, with about 1\s500\sm³ for"))
            await expect(sums).to_contain_text("partial: lacks 1 h of b")
            await expect(sums).to_contain_text("both receives and delivers")
            await expect(page.locator(".signals")).to_contain_text(re.compile(r"No reading.*2\.1 bar.*Low 2\.5\sbar"))
            await expect(page.locator("ul.alarms")).to_contain_text("At 2025-10-25 08:00: Outlet pressure is 2.1")
            await expect(page.locator(".station-runs a.run")).to_have_text(["a", "b"])
            await expect(page.get_by_role("link", name="Balance yard")).to_have_attribute("href", "#/balances/yard")
            await page.get_by_role("button", name="Records").click()
            await expect(page.locator(".records")).to_contain_text(re.compile("may count twice.*Gas day 2025-10-25"))
            assert await page.evaluate(FITS)

            await page.keyboard.press("Escape")
            await page.get_by_role("link", name="..", exact=True).click()
            await expect(page.locator(".signals")).to_contain_text("Alarm when open")

            await page.keyboard.press("3")
            services = page.locator(".services .scrolls")
            assert await services.evaluate("table => table.scrollWidth <= table.clientWidth")
