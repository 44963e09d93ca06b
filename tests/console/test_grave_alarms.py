"""The gravest first, an alarm of several runs on each of them, a storm, accepting, and the sound."""

import re
from base64 import b64encode

from playwright.async_api import expect

from gasline import clock
from gasline.bus.alarms import Action, JournalEntry
from gasline.bus.encoding import encode
from gasline.bus.streams import ALARM_JOURNAL
from gasline_console.fleet import FleetStatus
from tests.console.test_page import browsing
from tests.support.console import USERS, alarm, batch, site_text
from tests.support.waiting import eventually

COLLAPSE = {"rule": "result_limit", "subject": "pressure_kpa low", "message": "Pressure is 10 bar, below 30 bar."}
# Notes each tone, and holds the page to the rule of a desktop browser: no sound before a click.
LISTENING = """
window.tones = [];
window.OscillatorNode = class extends OscillatorNode {
  start(at) { tones.push(this.frequency.value); super.start(at) }
};
let allowed = false;
window.AudioContext = class extends AudioContext {
  get state() { return allowed ? "running" : "suspended" }
  async resume() { allowed = true }
};
const now = performance.now.bind(performance);
performance.now = () => now() + (window.skipped ?? 0);
"""


def test_the_fleet_is_in_the_order_of_what_matters_and_keeps_its_conditions(site_from):
    runs = {
        "critical": (0.1, 2, [{**COLLAPSE, "priority": "critical"}], "bad", "critical"),
        "bad": (0.1, 2, [{"rule": "input"}], "bad", "bad"),
        "collapse and error": (0.4, 0, [{}, COLLAPSE], "over_limit", "high"),
        "collapse": (0.1, 0, [COLLAPSE], "alarm", "high"),
        "error": (0.7, 0, [{}, {"rule": "mismetered_volume"}], "over_limit", "flow_error"),
        "error, not yet alarmed": (0.4, 0, [], "over_limit", "flow_error"),
        "error, not yet cleared": (0.28, 0, [{}], "alarm", "flow_error"),
        "frozen": (0.1, 1, [{"rule": "frozen_sensor", "priority": "medium"}], "alarm", "alarm"),
        "cycling": (0.2, 0, [{"rule": "heater_cycling", "priority": "low"}], "alarm", "alarm"),
        "shelved": (0.1, 0, [{**COLLAPSE, "priority": "critical", "shelved_until": 1}], "good", "good"),
    }
    fleet, now = FleetStatus(site_from(site_text(runs=sorted(runs)))), clock.now()
    errors, qualities, alarms, conditions, concerns = zip(*runs.values(), strict=True)
    fleet.take(batch(list(runs), now, error=errors, quality=qualities), now)
    fleet.take_alarms([alarm(run=run, **one) for run, some in zip(runs, alarms, strict=True) for one in some])
    survey = fleet.survey(now)
    rows = [
        fleet.describe(survey, at) for at in fleet.ordered(survey, fleet.find(survey, "", None, ()), "worst", False)
    ]
    assert [(row["run"], row["condition"], row["concern"]) for row in rows] == list(
        zip(runs, conditions, concerns, strict=True)
    )
    assert (survey.concerns()["flow_error"], survey.concerns()["alarm"]) == (3, 2)


async def test_an_alarm_of_many_runs_is_found_by_each_of_them_and_stays_short(start):
    names = tuple(f"run-{number:02}" for number in range(30))
    down = alarm("down", rule="source_down", run=None, station=None, runs=names[:29], stations=("north", "south"))
    door = alarm("door", rule="signal_limit", subject="door", run=None, station="yard")
    async with start(runs=names) as console:
        await console.show_alarms(down, door)
        entries = [JournalEntry(one.id, clock.now(), "raised", one) for one in (down, door)]
        await console.bus.publish(ALARM_JOURNAL, encode(entries))
        [shown] = (await console.until("/api/alarms", lambda body: body["total"], run="run-28"))["alarms"]
        assert (shown["run"], len(shown["runs"]), shown["run_count"], shown["station_count"]) == (None, 20, 29, 2)
        for query, expected in [
            ({"run": "run-28"}, ["down"]),
            ({"run": "run-29"}, []),
            ({"station": "south"}, ["down"]),
            ({"station": "yard"}, ["door"]),
            ({"station": "yard", "run": "run-28"}, []),
        ]:
            assert [one["id"] for one in (await console.get("/api/alarms", **query))["alarms"]] == expected
            assert [one["id"] for one in (await console.get("/api/alarms/journal", **query))["entries"]] == expected
        assert [len(run["alarms"]) for run in (await console.get("/api/runs", sort="run"))["runs"]] == [1] * 29 + [0]


async def test_a_storm_takes_one_request_and_accepting_takes_a_reason(start):
    storm = [alarm(f"{n:016x}", station=("north", "south")[n > 6000], serial=n) for n in range(1, 6011)]
    quiet = [alarm("seen", acknowledged_at=1), alarm("shelved", shelved_until=1)]
    levels = [
        alarm(state, rule="level_shift", station="west", acceptable=True, state=state, serial=7)
        for state in ("active", "cleared")
    ]
    async with start(console=USERS) as console:

        async def post(path, body, status, user="anna"):
            login = {"Authorization": "Basic " + b64encode(f"{user}:{user}'s password".encode()).decode()}
            response = await console.ask("POST", f"/api/alarms/{path}", json=body, headers=login)
            assert response.status == status, await response.text()
            return await response.json()

        await console.ask("POST", "/api/session", json={"name": "anna", "password": "anna's password"})
        await console.show_alarms(*storm, *quiet, *levels)
        seen = await console.until("/api/alarms", lambda body: body["total"], station="north", limit=1)
        assert (seen["serial"], seen["unacknowledged"]["high"]) == (6000, 6000)
        console.http.cookie_jar.clear()
        await post("acknowledge", {"serial": 6000}, 403, "wall")
        await post("active/accept", {"reason": "a new customer"}, 403, "wall")
        for body in ({}, {"serial": -1}, {"serial": 1, "stations": "north"}, {"serial": 1, "only": "new"}):
            await post("acknowledge", body, 400)
        await post("active/accept", {"reason": " "}, 400)
        await post("active/accept", {"reason": "not this one", "serial": 6}, 409)
        await post("active/acknowledge", {"serial": 6}, 409)
        await post("cleared/accept", {"reason": "too late"}, 409)
        await post("seen/accept", {"reason": "not of that kind"}, 409)
        assert await console.actions() == []

        done = await post("acknowledge", {"station": "north", "serial": 5990}, 202)
        assert (done["acknowledged"], done["newer"]) == (5990, 10)
        await post("active/accept", {"reason": "a new customer", "serial": 7}, 202)
        *actions, accepted = await console.actions()
        assert [(action.who, action.serial) for action in actions] == [("anna", 5990)] * 2
        ids = sorted(one for action in actions for one in (action.alarm, *action.others))
        assert ids == [one.id for one in storm[:5990]]
        assert accepted == Action("accept", "active", "anna", reason="a new customer", serial=7)


async def test_a_dispatcher_sees_hears_and_answers_a_storm(start):
    names = ["collapsed", "estimate", "returned"]
    collapse = alarm("c", run="collapsed", priority="critical", serial=1, **COLLAPSE)
    level = alarm("l", rule="level_shift", run="returned", acceptable=True, acknowledged_at=1, serial=2)
    storm = [alarm(f"s{n}", rule="input", run=None, runs=tuple(names), priority="low", serial=3 + n) for n in range(60)]
    async with start(runs=names) as console, browsing(console) as page:
        rows, button = page.locator(".fleet tbody tr"), page.locator("button.sound")

        async def heard(skip=100):
            """The pitches that start in two turns of the page, so many seconds later."""
            await console.announce("alerts")
            script = """async skip => {
                tones.length = 0;
                window.skipped = (window.skipped ?? 0) + 1000 * skip;
                for (const turn of [1, 2]) {
                    dispatchEvent(new Event('hashchange'));
                    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
                }
                return [...new Set(tones)];
            }"""
            return await page.evaluate(script, skip)

        async def hears(pitches):
            async def same():
                return await heard() == pitches

            await eventually(same, f"the pitches {pitches}")

        await page.add_init_script(LISTENING)
        await page.reload()
        await console.publish(batch(names, error=[0.1, 0.7, 0.1]))
        await console.show_alarms(collapse, level, *storm)
        await expect(rows).to_contain_text([re.compile("Critical.*Pressure is 10 bar"), "High alarm", "Over limit"])
        await expect(rows.first.locator(".chip")).to_have_css("background-color", "rgb(189, 36, 24)")
        await expect(button).to_contain_text("Allow sound")
        assert await heard() == []
        await button.click()
        await hears([988])
        await button.click()
        await page.reload()
        await rows.first.locator("a.run").click()
        await expect(page.locator(".verdict h2")).to_have_text("Critical alarm · Pressure too low")
        await expect(button).to_contain_text("Muted")
        assert await heard() == []
        await button.click()

        await page.keyboard.press("Escape")
        await page.get_by_role("link", name="Alarms").click()
        await page.get_by_label("Search alarms").fill("usable reading")
        await page.get_by_role("button", name="Acknowledge all 60").click()
        await expect(page.locator("dialog")).to_contain_text("60 low")
        late = alarm("late", rule="input", serial=63, priority="medium")
        shelved = alarm("c", run="collapsed", priority="critical", shelved_until=clock.now(), **COLLAPSE)
        await console.show_alarms(shelved, level, late, *storm)
        await hears([587])
        await page.locator("dialog button.primary").click()
        await expect(page.locator("dialog")).to_be_hidden()
        [action] = await console.actions()
        assert {action.alarm, *action.others} == {one.id for one in storm}

        await console.show_alarms(shelved, level)
        await page.get_by_label("Search alarms").fill("")
        await page.get_by_role("button", name="Accept…").click()
        await page.get_by_label("Reason").fill("a new customer")
        await page.keyboard.press("Enter")
        await expect(page.locator("dialog")).to_be_hidden()
        assert [(one.kind, one.reason) for one in (await console.actions())[1:]] == [("accept", "a new customer")]
        await hears([])
        await page.context.set_offline(True)
        await hears([523, 392, 262])
