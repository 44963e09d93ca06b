"""The interval, the measured error and reverse flow in the page."""

from playwright.async_api import expect

from gasline import clock
from tests.console.test_page import browsing
from tests.support.console import batch


async def test_the_interval_is_a_band_with_gaps_and_stands_beside_the_figure(start):
    async with start() as console, browsing(console) as page:
        fields = {"flow_error_low_pct": -0.05, "flow_error_high_pct": 0.45, "measured_temperature_error_k": -0.7}
        times = [clock.now() - 60 * clock.SECOND * ago for ago in (4, 3, 2, 1, 0)]
        reverse = [5.0, 0, 0, 0, 0]
        await console.publish(
            batch(["city-gate"] * 5, times, quality=[0, 0, 2, 0, 0], reverse_standard_flow_m3_h=reverse, **fields)
        )
        await expect(page.locator(".fleet .interval")).to_have_text("−0.05 to +0.45 %")
        await page.locator("a.run").click()
        await expect(page.locator(".verdict")).to_contain_text("may be past its limit")
        await expect(page.locator(".verdict")).to_contain_text("−0.05 to +0.45 %")
        await expect(page.locator(".figures")).to_contain_text("measured −0.70 K")
        await expect(page.locator(".trends")).to_contain_text("Reverse (fiscal)")
        assert (await page.locator("path.band").get_attribute("d")).count("Z") == 2
