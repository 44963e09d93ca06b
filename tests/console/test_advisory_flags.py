"""The page of a run whose flow is good while its estimate has failed."""

import numpy as np
from playwright.async_api import expect

from gasline.metrology.flags import Flag
from tests.console.test_page import browsing
from tests.support.console import batch


async def test_the_page_says_why_there_is_no_estimate(start):
    async with start(runs=["city-gate"]) as console, browsing(console) as page:
        await console.publish(batch(["city-gate"], error=np.nan, flags=Flag.TRICKLE_FLOW))
        await page.locator("a.run").click()
        await expect(page.locator(".verdict h2")).to_have_text("The flow is good, but an estimate is missing")
        await expect(page.locator(".verdict")).to_contain_text("too small to estimate the temperature error")
