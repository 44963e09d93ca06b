"""The month view and the dialog of an adjustment, in a real Chromium."""

import re

from playwright.async_api import expect

from gasline.adjustments.journal import Journal
from tests.console.month_rig import month_console
from tests.console.test_page import MARKUP, browsing
from tests.support.console import USERS
from tests.support.journal import archive, enter, hour


async def log_in(page, name):
    await page.get_by_label("Name").fill(name)
    await page.get_by_label("Password").fill(f"{name}'s password")
    await page.get_by_role("button", name="Log in").click()


async def test_an_operator_fills_a_gap_and_a_viewer_only_sees_it(nats, site_from):
    # The gap begins in the hour that comes a second time.
    async with month_console(nats, site_from, USERS, lost=(21, 27)) as console, browsing(console) as page:
        dialog, total = page.locator("dialog"), page.locator(".month-sum")

        def button(name):
            return dialog.get_by_role("button", name=name, exact=True)

        await page.goto(f"{console.url}/#/month/a?month=2025-11")
        await log_in(page, "anna")
        await page.get_by_label("Previous month").click()
        await expect(page.locator("h1")).to_have_text("a, October 2025")
        await expect(total).to_contain_text("244 500.0 m³")
        await expect(page.locator(".gaps li").last).to_contain_text("2025-10-26 03:00+02:00 to 09:00")
        await page.get_by_role("button", name="Estimate this").last.click()
        await dialog.get_by_label("Fill it with").select_option("value")
        await dialog.get_by_label("Rate or quantity").fill("much")
        await dialog.get_by_label("Reason").fill(MARKUP)
        await button("Preview").click()
        await expect(dialog.get_by_role("alert")).to_contain_text('The estimate\'s value "much": write a rate')
        await dialog.get_by_label("Rate or quantity").fill("100 m3/h")
        await button("Preview").click()
        await expect(dialog.locator(".outcome")).to_contain_text("+600.0 m³")

        # A changed form needs a new preview, and so do changed records.
        await button("Change").click()
        await expect(button("Apply")).to_have_count(0)
        await dialog.get_by_label("Rate or quantity").fill("900 m3/h")
        await button("Preview").click()
        await expect(dialog.locator(".outcome")).to_contain_text("+5 400.0 m³")
        await console.plant.late("a", hour(23))
        await button("Apply").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("have changed since the preview")
        await button("Preview again").click()
        await expect(dialog.locator(".outcome")).to_contain_text("+5 100.0 m³")
        await button("Apply").dblclick()
        await expect(total).to_contain_text(re.compile(r"250\s100\.0 m³.*Measured245\s000\.0.*Estimated5\s100\.0"))
        assert [(one.who, one.reason) for one in (await Journal.read(console.bus)).entries] == [("anna", MARKUP)]

        await page.get_by_role("button", name="Log out anna").click()
        await log_in(page, "wall")
        await expect(page.locator(".adjustments li")).to_contain_text(MARKUP)
        await expect(page.get_by_role("button", name=re.compile("Adjust|Withdraw|Estimate"))).to_have_count(0)
        async with page.expect_download() as saving:
            await page.get_by_role("button", name="CSV").click()
        file = await saving.value
        assert file.suggested_filename == "statement-2025-10-a.csv"
        assert "250100" in (await file.path()).read_text()

        await page.get_by_role("link", name="2025-10-26").click()
        await expect(page.locator(".records tr.changed:not(.sum)").last).to_contain_text(
            re.compile("07:00–08:00.*1 h estimated")
        )


async def test_each_kind_of_adjustment_and_a_withdrawal_on_a_phone_without_logins(nats, site_from):
    async with month_console(nats, site_from) as console, browsing(console) as page:
        dialog = page.locator("dialog")

        async def previewed(words, **fields):
            for label, text in fields.items():
                await dialog.get_by_label(label.replace("_", " "), exact=True).fill(text)
            await dialog.get_by_role("button", name="Preview").click()
            await expect(dialog.locator(".preview")).to_contain_text(words)
            assert await dialog.evaluate("box => box.scrollWidth <= box.clientWidth")

        async def change_to(kind):
            await dialog.get_by_role("button", name="Change").click()
            await dialog.get_by_label("What to do").select_option(kind)

        reverse = {"reverse_standard_volume_m3": [200.0], "reverse_mass_kg": [138.0], "reverse_energy_mj": [7440.0]}
        await enter(console.bus, archive("a", 27, [900.0], **reverse))
        await page.set_viewport_size({"width": 390, "height": 800})
        await page.goto(f"{console.url}/#/month?station=north&month=2025-10")
        await expect(page.locator(".month-sum")).to_contain_text(re.compile(r"Reverse200\.0 m³.*Imported900\.0 m³"))
        await page.get_by_role("button", name="Adjust…").click()
        await dialog.get_by_label("Run", exact=True).select_option("b")
        common = {"Start": "2025-10-28", "End": "2025-10-29", "Reason": "a test", "Your_name": "Anna"}
        await previewed("meter.bore = 25 mmb, 2025-10-28 07:00", Setting="meter.bore", True_value="25 mm", **common)
        await change_to("reading")
        await previewed("factor of pressure = 1.01; offset of pressure = -0.2 bar", Factor="1,01", Offset="-0.2 bar")
        await change_to("analysis")
        await dialog.get_by_label("For every run on the gas pipeline").check()
        await previewed("{ methane = 90.5, ethane = 9.5 }a, b, c", Methane="90,5", Ethane="9.5")
        await dialog.get_by_role("button", name="Apply").click()
        await expect(page.locator(".adjustments li").first).to_contain_text(re.compile(r"2 runs.*Anna \(no login\)"))
        assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        await page.get_by_role("button", name="Withdraw").first.click()
        await previewed("72 of 72", Reason="another gas's sample")
        await dialog.get_by_role("button", name="Apply").click()
        await expect(page.locator(".adjustments .withdrawn")).to_contain_text("another gas's sample")

        await page.goto(f"{console.url}/#/runs/a?day=2025-10-26")
        imported = page.locator(".records tr.changed", has_text="09:00–10:00")
        await expect(imported).to_contain_text(re.compile(r"900\.0.*200\.0138\.07\s440.*1 h imported"))
