"""Steps of the host's clock: in the clock itself, in compute on a real bus, and in the alarms."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest

from gasline import clock
from gasline.bus.feed import Feed, stored
from gasline.bus.health import host_clock_problem
from gasline.bus.readings import Readings, channel_key
from gasline.bus.results import Results
from gasline.bus.streams import readings_subject, results_subject
from gasline.clock import HOUR, SECOND
from gasline.quality import Quality
from gasline_alerts.state import AlertState
from gasline_compute.service import serve
from tests.support import alarms
from tests.support.ingest import GAS, run_table
from tests.support.services import running
from tests.support.waiting import eventually

STEPS = [3 * HOUR, 90 * 24 * HOUR, 120 * SECOND, -HOUR]
VALUES = {"pressure": 4e6, "differential_pressure": 2e4, "temperature": 280.0}


def error_of(host):
    """In whole minutes, so that no test depends on how fast it runs."""
    return round((clock.now() - host.true_time()) / (60 * SECOND)) * 60 * SECOND


@pytest.mark.parametrize("step", STEPS)
def test_a_passing_step_is_named_and_not_followed(host, step):
    assert host_clock_problem()[2] is None
    host.step = step
    assert error_of(host) == 0
    assert f"stepped {clock.span_in_words(step)} {'ahead' if step > 0 else 'back'}" in host_clock_problem()[2]
    host.passed, host.step = 3 * SECOND, 0
    assert error_of(host) == 0 and "right again" in host_clock_problem()[2]
    host.passed += HOUR
    assert host_clock_problem()[2] is None


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    ("gateways", "seconds"), [(["new"], 30), ([], 300), (["old"], 3600), (["old", "new"], 3600)], ids=str
)
def test_a_lasting_step_is_followed_the_sooner_the_more_clocks_agree(host, step, gateways, seconds):
    host.step = step
    while error_of(host) == 0:
        host.passed += 10 * SECOND
        for gateway in gateways:
            clock.host.compare(host.true_time() + (step if gateway == "new" else 0))
    assert (host.passed, error_of(host)) == (seconds * SECOND, step)
    assert "now follows it" in host_clock_problem()[2]


@pytest.fixture
def site(site_from, nats):
    inputs = {name: f'source = "plc", topic = "t", path = "{name}", unit = "Pa"' for name in VALUES}
    inputs["temperature"] = inputs["temperature"].replace("Pa", "K")
    bus = f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "2 s"\n'
    return site_from(f'{bus}{GAS}[sources.plc]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n{run_table("a", **inputs)}')


@asynccontextmanager
async def computing(site, host):
    """Compute, and a gateway whose clock is right."""

    async def gateway(bus):
        keys, values = np.array([channel_key("a", name) for name in VALUES]), np.array([*VALUES.values()])
        while True:
            readings = Readings(keys, np.full(3, host.true_time()), values, np.zeros(3, np.uint8))
            await bus.publish(readings_subject(0), readings.encode())
            await asyncio.sleep(0.2)

    async with running(serve, site, "compute") as service:
        task = asyncio.create_task(gateway(service.bus))
        try:
            yield service
        finally:
            task.cancel()


async def goes_on(service, host):
    """Wait for a good live result later than now, and check that none has come from the future."""
    after = host.true_time()

    async def computed():
        batches = [Results.decode(each.data) async for each in stored(service.bus, results_subject(0))]
        assert max((batch.closed for batch in batches), default=0) <= host.true_time()
        return any(((one.time > after) & (one.quality != Quality.BAD)).any() for one in batches if not one.revised)

    await eventually(computed, "a live result")


def clock_problems(service):
    return [problem.message for problem in service.health().problems if problem.rule == "clock"]


async def test_compute_goes_on_through_steps(site, host):
    async with computing(site, host) as service:
        await goes_on(service, host)
        for host.step in (3 * HOUR, 0, 90 * 24 * HOUR, -HOUR, 0):
            await goes_on(service, host)
        await eventually(lambda: "stepped 1 h back" in str(clock_problems(service)))


async def test_a_start_under_a_wrong_clock_closes_no_future(site, host, monkeypatch):
    monkeypatch.setattr("gasline_compute.horizon._QUIET", 300.0)
    async with computing(site, host) as service:
        await goes_on(service, host)
    host.step = 3 * HOUR
    monkeypatch.setattr(clock, "host", host.boot())
    async with computing(site, host) as service:
        await goes_on(service, host)


async def test_a_true_step_ahead_is_followed(site, host):
    async with computing(site, host) as service:
        await goes_on(service, host)
        host.passed += 600 * SECOND
        await goes_on(service, host)


async def test_a_server_s_stamp_from_the_future_proves_nothing(site, host, monkeypatch):
    host.step = -3 * HOUR
    monkeypatch.setattr(clock, "host", host.boot())
    async with running(lambda _: asyncio.Event().wait(), site) as service:
        await service.bus.publish(readings_subject(0), b"reading")
        async with Feed(service.bus, readings_subject(0)) as feed:
            await eventually(lambda: feed.take(1.0))
            assert feed.complete_until <= clock.now()


def test_run_alarms_go_on_after_compute_has_run_ahead(site_from, host):
    site = site_from(alarms.site_text())
    state, ahead = AlertState(site, now=clock.now()), clock.now() + 3 * HOUR
    state.evaluator.take(alarms.batch(ahead, flow_error_pct=0.0))
    state = AlertState(site, state.saved(), now=clock.now())
    for _ in range(70):
        host.passed += SECOND
        state.take_results(replace(alarms.batch(clock.now(), flow_error_pct=1.0), revised=True, closed=ahead))
    assert [alarm.rule for alarm in state.alarm_list.listed()] == ["flow_error"]


def test_the_alarm_names_the_source_and_goes_to_its_stations(site_from):
    bench = alarms.Bench(site_from(alarms.site_text()))
    ingest = alarms.health("ingest", ("clock", "field", "3 h slow"), field=True)
    bench.hear(1, ingest, alarms.health("compute"))
    assert [(alarm.rule, alarm.subject, alarm.station) for alarm in bench.alarms] == [("clock", "field", "north")]
