import asyncio
import socket
from urllib.parse import quote

import pytest

from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.results import Results
from gasline.bus.streams import results_subject
from gasline.errors import GaslineError
from gasline.service import Service
from gasline_console import live_state
from gasline_console.service import serve
from tests.support.console import batch, console_of, publish_once, site_text


async def test_a_result_is_served_under_its_own_field_names(console):
    await console.publish(batch(["city-gate"], error=0.4, z=0.91))
    (listed,) = (await console.get("/api/runs"))["runs"]
    for run in (listed, await console.get("/api/runs/city-gate")):
        assert (run["run"], run["station"], run["quality"], run["flags"]) == ("city-gate", "north", "good", "")
        assert (run["standard_flow_m3_h"], run["z"], run["condition"]) == (1500, 0.91, "over_limit")
        assert run["flow_error_m3_h"] == pytest.approx(1500 - 1500 / 1.004)
        assert "gross_cv_mj_m3" not in run


async def test_an_old_or_missing_result_is_never_good(console):
    run = await console.get("/api/runs/city-gate")
    assert (run["quality"], run["flags"], run["stale"], "time" in run) == ("bad", "result_missing", True, False)
    await console.publish(batch(["city-gate"], clock.now() - clock.HOUR))
    run = await console.get("/api/runs/city-gate")
    assert (run["quality"], run["flags"], run["condition"]) == ("bad", "result_stale", "stale")
    assert run["age_s"] >= 3600


async def test_any_name_that_a_site_allows_has_an_address(start):
    names = ['ГРС "Північ", 1', "a/b", "<b>x=1&y</b>", "50%2F?#", "{id}", "v1.2"]
    async with start(runs=names) as console:
        for name in names:
            assert (await console.get(f"/api/runs/{quote(name, safe='')}"))["run"] == name
        assert [run["run"] for run in (await console.get("/api/runs", search="північ"))["runs"]] == names[:1]


async def test_pages_filters_and_mistakes(start):
    names = [f"run-{n}" for n in range(5)]
    async with start(runs=names) as console:
        await console.publish(batch(names, error=[0.1, -0.5, 0.2, 0.9, 0.0]))
        page = await console.get("/api/runs", offset=1, limit=2)
        assert (page["total"], [run["run"] for run in page["runs"]]) == (5, ["run-1", "run-2"])
        assert (await console.get("/api/runs", condition="over_limit,bad"))["total"] == 2
        assert (await console.get("/api/runs", station="south"))["total"] == 0
        for query in ({"limit": "0"}, {"limit": "²"}, {"offset": "-1"}, {"sort": "x"}, {"condition": "x"}, {"q": "x"}):
            assert next(iter(query)) in (await console.get("/api/runs", 400, **query))["error"]
        assert "no run" in (await console.get("/api/runs/run-9", 404))["error"]
        assert await console.get("/api/nothing", 404) == {"error": "not found"}


async def test_it_starts_from_the_tail_of_the_results(nats, site_from, monkeypatch):
    monkeypatch.setattr(live_state, "_TAIL_MESSAGES", 20)
    site = site_from(site_text(nats.url))
    async with connect(site) as bus:
        for number in range(60):
            await bus.publish(results_subject(0), next(batch(["city-gate"], flow=number).messages()))
        await publish_once(bus, results_subject(0), next(Results.none(0).messages()))
    async with console_of(site) as console:
        await console.until("/api/runs/city-gate", lambda run: run.get("standard_flow_m3_h") == 59)
        assert console.service.figures["results_seen_total"] == 19


async def test_a_new_site_file_keeps_the_results_and_changes_the_runs(start, nats, site_from):
    async with start(runs=["kept", "removed"]) as console:
        await console.publish(batch(["kept", "removed"]))
        console.service.replace_site(site_from(site_text(nats.url, ["added", "kept"])))
        found = await console.until("/api/runs", lambda body: body["runs"][0]["run"] == "added")
        assert [(run["run"], run["condition"]) for run in found["runs"]] == [("added", "stale"), ("kept", "good")]


async def test_a_lost_bus_shows_and_results_resume_after_it(console, nats):
    assert (await console.get("/healthz"))["status"] == "ok"
    nats.kill()
    await console.until("/api/status", lambda status: not status["bus_connected"])
    await console.get("/healthz", 503)
    assert "lost the bus" in (await console.get("/api/runs/city-gate/records", 503))["error"]
    await asyncio.to_thread(nats.start)
    await console.publish(batch(["city-gate"]))
    assert "gasline_results_seen_total 1" in await (await console.ask("GET", "/metrics")).text()


async def test_a_port_in_use_is_said_in_words(nats, site_from):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = site_from(site_text(nats.url, console=f'listen = "127.0.0.1:{taken.getsockname()[1]}"'))
        async with connect(site) as bus:
            with pytest.raises(GaslineError, match="address already in use; choose another"):
                await serve(Service("console", "test", site, bus))
