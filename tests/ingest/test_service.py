"""The hand-over and the supervision of sources, on a real bus, with sources that the tests drive."""

import asyncio
import math
import subprocess
import sys
from contextlib import suppress
from functools import partial

import pytest

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.bus.readings import GAUGE
from gasline.quality import InputState
from gasline_ingest import publisher, registry, stopping
from gasline_ingest.service import serve
from gasline_ingest.source import MOST_READINGS, Sink, Source
from gasline_ingest.times import TimeRule
from tests.support.ingest import GAS, freeze, run_table, stored, stored_messages
from tests.support.services import running
from tests.support.waiting import eventually


@pytest.fixture
def started(monkeypatch):
    """Every source that has connected, oldest first. One named "broken" always fails."""
    sources = []

    class Driven(Source):
        stopped = False

        async def run(self):
            if self.assignment.name == "broken":
                raise RuntimeError("a bug")
            self.sink.connected()
            sources.append(self)
            try:
                await asyncio.Event().wait()
            finally:
                self.stopped = True

    monkeypatch.setattr(registry, "resolve_name", lambda _: Driven)
    # A busy machine must not cut a source's last readings off.
    monkeypatch.setattr("gasline_ingest.service._DRAIN", 60)
    monkeypatch.setattr(stopping, "_INSIST_AFTER", 60)
    return sources


@pytest.fixture
def site_with(site_from, nats):
    """Each keyword is a source and a run of that name, with the unit of its pressure."""

    def load(**units):
        text = f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "2 s"\n{GAS}'
        for name, unit in units.items():
            text += f'[sources.{name}]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n'
            text += run_table(name, pressure=f'source = "{name}", topic = "t", path = "p", unit = "{unit}"')
        return site_from(text)

    return load


async def sink_of(started, name):
    found = await eventually(lambda: [one for one in started if one.assignment.name == name and not one.stopped])
    return found[-1].sink


async def test_readings_are_converted_and_graded(site_with, started):
    async with running(serve, site_with(a="barg")) as service:
        sink = await sink_of(started, "a")
        for time, (value, state) in enumerate([(40.0, 0), (2.0, 2), (-3.0, 0), (math.nan, 0), (1e308, 0), (1.0, 5)]):
            sink.put(0, time, value, state)
        await sink.confirmed()
        readings = await stored(service.bus, "a")
    assert readings[:2] == [(0, pytest.approx(4e6), GAUGE), (1, pytest.approx(2e5), GAUGE + InputState.UNCERTAIN)]
    assert [one.state - GAUGE for one in readings[2:]] == [InputState.OUT_OF_RANGE] + [InputState.BAD] * 3
    assert sink.health.readings == 6


async def test_nothing_is_acknowledged_while_the_bus_is_away_and_then_all_is_in_order(site_with, started, nats):
    async with running(serve, site_with(a="Pa", b="Pa")) as service:
        flood, quiet, acknowledged = await sink_of(started, "a"), await sink_of(started, "b"), []
        nats.kill()
        count = 0
        while not flood.full:
            for _ in range(10_000):
                flood.put(0, count := count + 1, 1e5)
            flood.when_confirmed(partial(acknowledged.append, count))
            await asyncio.sleep(0.01)
        quiet.put(0, 1, 2e5)
        assert not acknowledged and not quiet.full and count <= 2 * MOST_READINGS
        await asyncio.to_thread(nats.start)
        await flood.room()
        await flood.confirmed()
        assert acknowledged == list(range(10_000, count + 1, 10_000))
        assert list(dict.fromkeys(one.time for one in await stored(service.bus, "a"))) == list(range(1, count + 1))
        assert await stored(service.bus, "b")


async def test_a_field_that_waits_at_20_messages_is_not_kept_waiting(site_with, started, monkeypatch):
    """With a linger of an hour, only the noticing of a full window can let these through, in groups."""
    async with running(serve, site_with(a="Pa")) as service:
        sink, window = await sink_of(started, "a"), asyncio.Semaphore(20)
        monkeypatch.setattr(publisher, "gathering_time", lambda _: 3600)
        for number in range(1000):
            await window.acquire()
            sink.put(0, number, 1e5)
            sink.when_confirmed(window.release)
        await eventually(lambda: sink.health.readings == 1000)
        assert len(await stored_messages(service.bus)) == 50
        monkeypatch.setattr(publisher, "gathering_time", lambda _: 0)


async def test_one_source_s_faults_leave_the_others_alone(site_with, started, caplog):
    async with running(serve, site_with(broken="Pa", careless="Pa", sound="Pa")) as service:
        careless, sound = await sink_of(started, "careless"), await sink_of(started, "sound")
        careless.when_confirmed(lambda: 1 / 0)
        await careless.confirmed()
        careless.put(7, 1, 1e5)
        sound.put(0, 1, 1e5)
        await sound.confirmed()
        assert await stored(service.bus, "sound") == [(1, 1e5, 0)]
        await eventually(lambda: service.sources["broken"].reason == "RuntimeError: a bug")
    assert caplog.text.count("source broken failed") == 1


async def test_a_reload_restarts_only_what_changed_and_loses_nothing(site_with, started):
    async with running(serve, site_with(same="Pa", changed="Pa", gone="Pa")) as service:
        same, changed, gone = [await sink_of(started, name) for name in ("same", "changed", "gone")]
        site = site_with(same="Pa", changed="kPa", new="Pa")
        changed.put(0, 1, 2000.0)
        gone.put(0, 1, 2000.0)
        service.replace_site(site)
        await eventually(lambda: len(started) == 5 and set(service.sources) == {"same", "changed", "new"})
        assert await sink_of(started, "same") is same
        (successor := await sink_of(started, "changed")).put(0, 2, 2000.0)
        await successor.confirmed()
        assert await stored(service.bus, "changed") == [(1, 2e3, 0), (2, 2e6, 0)]
        assert await stored(service.bus, "gone") == [(1, 2e3, 0)]


async def test_the_failure_of_a_source_that_is_being_replaced_is_not_its_successor_s(site_with, started, monkeypatch):
    monkeypatch.setattr(Source, "overlaps", True)
    async with running(serve, site := site_with(a="Pa")) as service:
        old = await sink_of(started, "a")
        service.replace_site(site.model_copy(update={"settings": site.settings.model_copy(update={"name": "new"})}))
        await eventually(lambda: len(started) == 2)
        old.down("the server refused the login")
        await eventually(lambda: started[0].stopped)
        assert (service.sources["a"].connected, service.sources["a"].reason) == (True, "")


async def test_processes_divide_the_sources_and_hand_over_with_their_bookmarks(site_with, started):
    site = site_with(a="Pa", b="Pa")
    async with running(serve, site, instance="one") as one:
        async with running(serve, site, instance="two") as two:
            await eventually(
                lambda: len(one.sources) == len(two.sources) == 1 and one.sources.keys() != two.sources.keys()
            )
            sink = await sink_of(started, name := next(iter(two.sources)))
            sink.put(0, 5, 1e5)
            sink.bookmark = 5
        assert await stored(one.bus, name) == [(5, 1e5, 0)]
        assert (await sink_of(started, name)).bookmark == 5


async def test_it_stops_even_while_the_bus_is_frozen(site_with, started, nats, caplog, monkeypatch):
    monkeypatch.setattr("gasline_ingest.service._DRAIN", 0.2)
    async with running(serve, site_with(a="Pa")):
        sink, acknowledged = await sink_of(started, "a"), []
        freeze(nats)
        sink.put(0, 1, 1e5)
        sink.when_confirmed(lambda: acknowledged.append(1))
    assert not acknowledged
    assert "stopped before the bus had confirmed" in caplog.text


async def test_it_stops_even_if_a_library_swallows_the_cancellation(site_with, monkeypatch):
    class Deaf(Source):
        async def run(self):
            self.sink.connected()
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
            await asyncio.Event().wait()

    monkeypatch.setattr(registry, "resolve_name", lambda _: Deaf)
    monkeypatch.setattr(stopping, "_INSIST_AFTER", 0.2)
    async with running(serve, site_with(a="Pa")) as service:
        await eventually(lambda: "a" in service.sources and service.sources["a"].connected)
    assert not service.sources


def test_rejections_are_counted_and_the_latest_kept_short_and_harmless():
    sink = Sink(SourceHealth("a", "mqtt", ""))
    for number in range(1001):
        sink.reject(f"topic/{number}", "junk", b"\x1b[2J\xff" * 10_000)
    latest = sink.health.rejections[-1]
    assert (sink.health.rejected, len(sink.health.rejections), latest.origin) == (1001, 10, "topic/1000")
    assert latest.excerpt.isprintable() and len(latest.excerpt) == 200 and latest.time <= clock.now()


def test_a_site_without_opc_ua_never_imports_it():
    code = (
        "import sys, gasline_ingest.service, gasline_ingest.probe, gasline_ingest.registry as registry;"
        "registry.source_class('mqtt'); sys.exit('asyncua' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


async def test_a_clock_that_is_off_is_a_problem_that_names_source_and_topic(site_with, started, monkeypatch):
    async with running(serve, site_with(a="Pa", b="Pa")) as service:
        rule, now = TimeRule(1, await sink_of(started, "a")), clock.now()
        rule.place(0, 1e5, 0, now + 6 * clock.HOUR, now)
        (problem,) = await eventually(lambda: service.health().problems)
        assert (problem.rule, problem.subject) == ("clock", "a")
        assert 'the clock behind "t" (run a) is 6 h ahead' in problem.message
        monkeypatch.setattr("gasline_ingest.times.monotonic", lambda: math.inf)
        await eventually(lambda: not service.health().problems)
