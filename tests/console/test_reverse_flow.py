"""A run that flows backwards has forward flows of zero, and the page must say why."""

from playwright.async_api import expect

from tests.console.test_page import browsing
from tests.support.console import batch


async def test_the_page_shows_the_reverse_flow_and_its_error(start):
    async with start(runs=["city-gate"]) as console, browsing(console) as page:
        await console.publish(batch(["city-gate"], flow=0.0, error=0.2, reverse_standard_flow_m3_h=501.0))
        await page.locator("a.run").click()
        await expect(page.locator(".verdict")).to_contain_text("The gas flows in reverse, at 501.0 m³/h")
        await expect(page.locator(".figures")).to_contain_text("Reverse flow")
        await expect(page.locator(".figures")).to_contain_text("+1.0")
