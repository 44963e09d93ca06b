"""/api/balances and its pages, on eighteen days of records."""

import re

import numpy as np
import pytest
from playwright.async_api import expect

from benchmarks.made_up_hours import drive, made_up_hours
from gasline import clock
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.bus.second_opinions import Learned, opinion_key
from gasline_alerts.second_opinions.imbalance.rule import Imbalance
from tests.console.test_page import browsing
from tests.support.console import alarm

RUNS = ("inlet", "town", "plant", "mill", "feed", "bakery", "village")
ODD = "../<b>"
BALANCES = f"""
[balances.west]
description = "The western ring"
into = ["inlet"]
out_of = ["town", "plant"]

[balances]
mill = {{ into = ["plant"], out_of = ["mill"] }}
new = {{ into = ["feed"], out_of = ["bakery"] }}
"{ODD}" = {{ into = ["feed"], out_of = ["village"] }}
"""
# The last of them have not ended, so that the test may run across the end of an hour.
HOURS, AHEAD = 18 * 24, 2


def as_listed(change):
    words = {key: getattr(change.finding, key) for key in ("message", "remedy", "acceptable")}
    facts = {"rule": "imbalance", "run": None, "runs": change.runs, "subject": change.subject, "raised": change.time}
    return alarm(change.alarm, level=change.level, **facts, **words)


async def fill(console):
    """The zone "west" has lost 1 % for three days. "new" has records of two days, and the village's lack time."""
    start = (clock.now() // clock.HOUR + AHEAD - HOURS) * clock.HOUR
    hour = np.arange(HOURS)
    town, plant = 6000 + 2000 * np.sin(hour * np.pi / 12), np.full(HOURS, 4000.0)
    feed = np.where(hour >= HOURS - 48, 500.0, np.nan)
    volume = np.c_[(town + plant) / np.where(hour >= HOURS - 72, 0.99, 1), town, plant, plant, feed, feed, feed]
    volume *= np.random.default_rng(1).normal(1, 0.0005, volume.shape)
    missing = np.zeros(volume.shape)
    missing[:, -1] = missing[HOURS - 12, 1] = 60
    hours = list(made_up_hours(RUNS, start, standard_volume_m3=volume, uncertainty_pct=0.6, missing_s=missing))
    for records in hours[-8 * 24 :]:
        await console.bus.publish(records_subject("hourly", records.start), encode(records))
    rule, checkpoint = Imbalance(console.service.site, b""), Checkpoint(console.bus, opinion_key("imbalance"))
    latest = {change.subject: change for change in drive(rule, hours[:-AHEAD])}
    await checkpoint.claim()
    await checkpoint.save(encode(Learned(latest["west"].time, rule.saved())))
    await console.show_alarms(*map(as_listed, latest.values()))
    await console.announce("alerts")
    await console.until("/api/balances", lambda body: body["balances"][0]["alarm"])


async def test_a_dispatcher_finds_the_zone_that_loses_gas(start):
    async with start(runs=RUNS, extra=BALANCES) as console:
        [empty] = (await console.get("/api/balances", run="mill"))["balances"]
        assert (empty["state"], empty["last_hour"]["reason"]) == ("not_judged", "no run has a record")
        await fill(console)

        listed = (await console.get("/api/balances"))["balances"]
        states = [("west", "alarm"), (ODD, "not_judged"), ("mill", "within"), ("new", "learning")]
        assert [(one["balance"], one["state"]) for one in listed] == states
        assert listed[1]["alarm"], "it is never judged, and a warning says so"
        assert (await console.get("/api/balances", station="south"))["total"] == 0
        west = await console.get("/api/balances/west", days=3)
        assert west["last_24_hours"]["imbalance_pct"] == pytest.approx(1, abs=0.05)
        assert (west["last_24_hours"]["judged_hours"], len(west["days"])) == (23, 3)
        test = west["cumulative"]
        assert (test["state"], test["learned_hours"], test["time"][-1]) == ("loss", 336, test["until"])
        assert test["sums_m3"][0] == 0 < test["threshold_m3"] < test["sums_m3"][-1]
        assert (await console.get("/api/balances/east", 404))["error"] == 'there is no balance "east"'
        await console.get("/api/balances/west", 400, days=36)
        assert (await console.get("/api/balances/west", end="1970-01-01T00:00:00Z"))["balance"] == "west"

        async with browsing(console) as page:
            await page.get_by_role("link", name="Balances").click()
            rows = page.locator(".balance-list tbody tr")
            await expect(rows.first).to_contain_text(re.compile("west.*In alarm.*23 of 24.*A lasting loss"))
            await expect(rows.last).to_contain_text(re.compile("Learning the usual offset until.*46 hours"))
            await page.get_by_role("link", name=ODD).click()
            await expect(page.locator(".verdict")).to_contain_text("Not judged: village has missing time.")
            await page.locator("nav").get_by_role("link", name="Alarms").click()
            await page.get_by_role("link", name="west").filter(has_text="balance").click()
            await expect(page.locator(".run-alarms")).to_contain_text("of what enters does not leave")
            await expect(page.get_by_role("button", name="Accept…")).to_be_visible()
            await expect(page.locator(".plot path")).to_have_count(5)
            await expect(page.locator(".days tbody tr")).to_have_count(7)
            day = page.locator(".days tbody button").last
            await day.click()
            await expect(page.locator(".hours h2")).to_have_text(f"Hours of {await day.text_content()}")
            await expect(page.locator(".hours tr.beyond")).to_have_count(0)
            await page.set_viewport_size({"width": 390, "height": 844})
            assert await page.evaluate("document.documentElement.scrollWidth") == 390
