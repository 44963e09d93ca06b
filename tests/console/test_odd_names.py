"""Names that mean something in an address."""

from playwright.async_api import expect

from tests.console.test_page import browsing
from tests.support.console import batch

NAMES = ["..", "a/../50%2F%?#&id=x+y", ".", "-"]


async def test_any_name_can_be_asked_for_in_the_query(start):
    async with start(runs={name: name for name in NAMES}) as console:
        for name in NAMES:
            assert (await console.get("/api/runs/-", id=name))["run"] == name
            assert (await console.get("/api/stations/-/records", id=name))["hourly"] == []
        assert (await console.get("/api/runs/-"))["run"] == "-"
        assert (await console.get("/api/runs/-", 404, id="other"))["error"] == 'there is no run "other"'
        # Two names in one request would leave it open which of them is answered.
        await console.get("/api/runs/other", 400, id="..")


async def test_such_a_run_has_its_page(start):
    async with start(runs={name: name for name in NAMES}) as console, browsing(console) as page:
        await console.publish(batch(NAMES, flow=[100.0 + place for place in range(len(NAMES))]))
        for place, name in enumerate(NAMES[:2]):
            await page.locator("a.run").get_by_text(name, exact=True).click()
            await expect(page.locator("h1")).to_have_text(name)
            await expect(page.locator(".figures")).to_contain_text(f"{100 + place}.0")
            await expect(page.locator(".budget")).to_contain_text("Discharge coefficient")
            await expect(page.locator(".trends")).to_contain_text("names no InfluxDB")
            await page.get_by_role("button", name="Whole station").click()
            await expect(page.locator(".records")).to_contain_text("has no records yet")
            await page.keyboard.press("Escape")
