"""The page, in a real Chromium."""

import re
from contextlib import asynccontextmanager
from zoneinfo import ZoneInfo

from aiohttp import web
from aiohttp.test_utils import TestServer as OtherSite
from playwright.async_api import async_playwright, expect

from gasline import clock
from gasline.bus.health import Rejection, SourceHealth
from gasline.metrology.flags import Flag
from gasline.quality import InputState, reasons
from tests.support.console import SOURCES, USERS, alarm, batch
from tests.support.servers import program
from tests.support.waiting import eventually

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
MARKUP = '<img src=x> ГРС "1"/2?'
expect.set_options(timeout=90_000)


@asynccontextmanager
async def browsing(console):
    """A page in a zone far from the site's. It must raise no error, and ask nobody but the console."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program("chromium"), args=QUIET.split())
        page = await browser.new_page(timezone_id="America/Lima", viewport={"width": 1400, "height": 900})
        page.set_default_timeout(90_000)
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda said: re.search("Content Security|Trusted", said.text) and faults.append(said.text))
        page.on("request", lambda request: request.url.startswith(console.url) or faults.append(request.url))
        await page.goto(console.url)
        yield page
        await browser.close()
        assert not faults


async def test_a_dispatcher_finds_the_wrong_meter_and_sees_when_the_figures_stop(start):
    names = [*(f"run-{number:03}" for number in range(119)), MARKUP]
    async with start(runs=names, extra=SOURCES) as console, browsing(console) as page:
        now, rows = clock.now(), page.locator(".fleet tbody tr")
        await expect(rows.first).to_contain_text("No result has arrived")
        await console.publish(batch(names, now, error=[0.1] * 119 + [0.4], quality=[0] * 119 + [1]))
        shown = r"Over limit.*\+0\.40 %.*\+6\.0 m³/h.*uncertain.*cold pipe wall.*Lag the pipe"
        await expect(rows.first).to_contain_text(re.compile(shown))
        await expect(rows.first.locator("a.run")).to_have_text(MARKUP)
        await expect(rows).to_have_count(50)
        await page.get_by_role("button", name="Next").last.click()
        await expect(rows.first).to_contain_text("run-049")
        await expect(rows.first).to_be_in_viewport()

        # By keyboard alone.
        await page.keyboard.press("/")
        await page.keyboard.type("грс")
        await expect(rows).to_have_count(1)
        await page.keyboard.press("ArrowDown")
        await page.keyboard.press("Enter")
        await expect(page.locator("h1")).to_have_text(MARKUP)
        await expect(page.locator(".verdict")).to_contain_text("an estimated 0.40 % high, past its limit of 0.30 %")
        await expect(page.locator(".as-of")).to_contain_text(f"{clock.to_datetime(now, ZoneInfo('Europe/Kyiv')):%X}")
        await expect(page.locator(".parts")).to_contain_text(re.compile("Thermowell.*−1.20.*Pipe.*Throttling.*Lag"))
        await expect(page.locator(".budget")).to_contain_text("Discharge coefficient")
        await expect(page.locator(".trends")).to_contain_text("names no InfluxDB")
        await expect(page.locator(".plot path")).to_have_count(8)

        await page.keyboard.press("Escape")
        await expect(page.get_by_label("Search runs and stations")).to_have_value("грс")

        source = SourceHealth(
            "field", "mqtt", "", True, rejected=3, rejections=[Rejection(now, "t", "no JSON", MARKUP)]
        )
        source.analyses_not_counted = {"a": f"the mode is {MARKUP}"}
        await page.keyboard.press("3")

        async def rejection_shows():
            await console.announce("ingest", sources=[source])
            return await page.locator(".rejections tr", has_text=f"no JSON{MARKUP}").count()

        await eventually(rejection_shows)
        await expect(page.locator(".analyses")).to_contain_text(f"the mode is {MARKUP}")

        await page.set_viewport_size({"width": 360, "height": 700})
        for key, sign in (("3", ".events"), ("2", ".choice"), ("1", ".fleet"), ("j", ".fleet"), ("Enter", ".budget")):
            await page.keyboard.press(key)
            await expect(page.locator(sign)).to_be_visible()
            assert await page.evaluate("document.documentElement.scrollWidth") == 360, sign

        await page.keyboard.press("Escape")
        await expect(rows.last).to_contain_text("Good")
        await page.context.set_offline(True)
        await expect(page.get_by_role("alert")).to_contain_text("Connection lost")
        await expect(rows.last).to_contain_text("Not live")
        await page.context.set_offline(False)
        await expect(rows.last).to_contain_text("Good")

        # The ranking stands for a while, though a run whose condition has changed moves at once.
        script = """async lists => {
            const { view } = await import('./page/fleet.js');
            const rows = node => node.tag === 'tbody' ? node.children : (node.children ?? []).flatMap(rows);
            const [clock, status] = [performance.now, { concerns: {} }];
            const found = lists.map(([time, over, good]) => {
                performance.now = () => 1e9 + 1000 * time;
                const run = condition => name => ({ run: name, condition, concern: condition, flags: '' });
                const fleet = { runs: [...[...over].map(run('over_limit')), ...[...good].map(run('good'))] };
                const page = { route: { query: {} }, status, data: { fleet }, sources: { fleet: 'x' } };
                return view(page).filter(Boolean).flatMap(rows).map(row => row.key).join('');
            });
            performance.now = clock;
            return found;
        }"""
        lists = [[0, "ab", "cd"], [1, "ba", "dc"], [2, "dba", "c"], [11, "dba", "c"]]
        assert await page.evaluate(script, lists) == ["abcd", "abcd", "dabc", "dbac"]

        # Every flag has words of its own, and not only its name.
        flags = [*reasons(sum(Flag)), *(reasons(0, bytes([state]))[0] for state in (*list(InputState)[1:], 8))]
        script = "async flags => { const m = await import('./page/reasons.js'); return flags.map(m.doubts) }"
        said = await page.evaluate(script, [{"flags": flag} for flag in flags])
        bare = [
            flag for flag, one in zip(flags, said, strict=True) if one["cause"].lower()[:-1] == flag.replace("_", " ")
        ]
        assert bare == ["no_flow"]


async def test_a_viewer_looks_and_an_operator_acts(start):
    async with start(console=USERS) as console, browsing(console) as page:

        async def log_in(name, password):
            await page.get_by_label("Name").fill(name)
            await page.get_by_label("Password").fill(password)
            await page.keyboard.press("Enter")

        await console.show_alarms(alarm(message=f"{MARKUP}. Remedy: lag it.", remedy="lag it"))
        await log_in("wall", "mistyped")
        await expect(page.get_by_role("alert")).to_have_text("Wrong name or password.")
        await log_in("wall", "wall's password")
        await page.get_by_role("link", name="Alarms").click()
        # The login form asks every 30 s. The clock, the counts and the sound must not keep that pace after it.
        clock_shown = page.locator(".clock time")
        await expect(clock_shown).not_to_have_text(await clock_shown.inner_text(), timeout=20_000)
        await expect(page.locator(".alarms .message span")).to_have_text([f"{MARKUP}.", "Lag it."])
        await expect(page.locator(".alarms button")).to_have_count(0)
        await expect(page.locator(".banner")).to_contain_text("the alarm list is not kept up")

        await page.get_by_role("button", name="Log out").click()
        await log_in("anna", "anna's password")
        # The message goes away by itself, so the page takes note of it.
        note = """toast => { window.told = new Promise(
            done => new MutationObserver(() => done(toast.textContent)).observe(toast, {childList: true})) }"""
        await page.get_by_role("status").evaluate(note)
        await page.get_by_role("button", name="Acknowledge", exact=True).click()
        assert "takes effect when an alerts service runs" in await page.evaluate("told")
        await page.get_by_role("button", name="Shelve…").click()
        await page.get_by_label("For").select_option(label="4 h")
        await page.get_by_label("Reason").fill("lagging ordered")
        before = clock.now()
        await page.keyboard.press("Enter")
        await expect(page.locator("dialog")).to_be_hidden()
        acknowledged, shelved = await console.actions()
        assert (acknowledged.kind, acknowledged.who, acknowledged.raised) == ("acknowledge", "anna", alarm().raised)
        assert shelved.reason == "lagging ordered"
        assert before - 1000 <= shelved.until - 4 * clock.HOUR <= clock.now()

        # A page from another port of this machine: the browser sends it the operator's cookie.
        async def other_page(_):
            return web.Response(text=f'<iframe src="{console.url}"></iframe>', content_type="text/html")

        app = web.Application()
        app.router.add_get("/", other_page)
        async with OtherSite(app) as other:
            async with page.context.expect_page() as opened:
                await page.evaluate("url => { open(url) }", str(other.make_url("/")))
            tab = await opened.value
            await tab.wait_for_load_state()
            assert await tab.frames[1].locator("#console").count() == 0
            send = """url => Promise.allSettled(
                [{mode: "no-cors"}, {headers: {"Content-Type": "application/json"}}].map(
                    options => fetch(url, {method: "POST", body: "{}", credentials: "include", ...options})))"""
            await tab.evaluate(send, f"{console.url}/api/alarms/a1/unshelve")
        assert len(await console.actions()) == 2
