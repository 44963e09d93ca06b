"""The OPC UA source inside the service, across restarts and reloads."""

import asyncio
from contextlib import asynccontextmanager
from itertools import count

import pytest

from gasline.bus.connection import connect
from gasline_ingest.bookmarks import load_bookmark
from gasline_ingest.service import serve
from tests.support.ingest import run_table, stored, value_at
from tests.support.opcua import Plc, node_input, plc_site
from tests.support.servers import Gasline
from tests.support.services import running
from tests.support.waiting import eventually

# asyncua's server drops changes from a full queue without a word.
ROOMY = 'security = "none"\nqueue_size = 10000'


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """A busy machine must not run into the service's own deadlines."""
    for deadline in ("service._OVERLAP", "service._DRAIN", "stopping._INSIST_AFTER", "opcua.connection._CLOSING"):
        monkeypatch.setattr(f"gasline_ingest.{deadline}", 60)


def on_bus(nats, text):
    return f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "2 s"\n{text}'


@asynccontextmanager
async def changing(plc, name):
    """Yields the changes made so far, as the bus should hold them."""
    made = []

    async def change():
        for value in count(100.0):
            made.append((await plc.set(name, value), pytest.approx(value * 1000), 0))
            await asyncio.sleep(0.02)

    task = asyncio.create_task(change())
    try:
        yield made
    finally:
        task.cancel()


async def holds_all(bus, run, changes):
    readings = await stored(bus, run)
    return [value_at(readings, time) for time, _, _ in changes] == changes


async def test_what_happens_while_ingest_is_killed_comes_from_history(nats, site_from, tmp_path):
    async with Plc({"P": 50.0, "DP": 1.0, "T": 280.0}) as plc:
        await plc.historize("P")
        inputs = {"pressure": node_input("P"), "differential_pressure": node_input("DP")}
        run = run_table("run", **inputs, temperature=node_input("T", unit="K"))
        site = site_from(on_bus(nats, plc_site(plc.url, [], ROOMY) + run))
        async with connect(site) as bus:
            with Gasline(["ingest", tmp_path / "site.toml", "--name", "one"], tmp_path / "ingest.log") as ingest:
                await eventually(lambda: load_bookmark(bus, "plc"), "the first bookmark")
                async with changing(plc, "P") as made:
                    await eventually(lambda: len(made) > 10)
                    ingest.kill()
                    await eventually(lambda: len(made) > 40)
                    ingest.start()
                    await eventually(lambda: "from history" in ingest.output(), "the history read")
                await eventually(lambda: holds_all(bus, "run", made), "every change")
                assert ingest.stop() == 0
        assert "Traceback" not in ingest.output()


@asynccontextmanager
async def about_to_add_a_run(nats, site_from):
    """Ingest at work on run P. Yields the server, its subscriptions, the service, and a site that also has run Q."""
    async with Plc({"P": 50.0, "Q": 60.0}) as plc:
        before, after = (site_from(on_bus(nats, plc_site(plc.url, nodes))) for nodes in ("P", "PQ"))
        subscriptions = plc.server.iserver.subscription_service.subscriptions
        async with running(serve, before) as service:
            await eventually(lambda: stored(service.bus, "P"))
            yield plc, subscriptions, service, after
        assert not subscriptions


async def test_adding_a_run_loses_no_change_of_the_others_even_without_history(nats, site_from):
    async with about_to_add_a_run(nats, site_from) as (plc, subscriptions, service, after):
        first = set(subscriptions)
        async with changing(plc, "P") as made:
            service.replace_site(after)
            await eventually(lambda: subscriptions and not first & set(subscriptions), "the old session to end")
        await eventually(lambda: holds_all(service.bus, "P", made), "every change")
        assert (await eventually(lambda: stored(service.bus, "Q")))[0].value == pytest.approx(60_000)


async def test_a_corrected_unit_applies_from_then_on(nats, site_from):
    async with Plc({"P": 50.0}) as plc:
        text = on_bus(nats, plc_site(plc.url, "P"))
        async with running(serve, site_from(text)) as service:
            await eventually(lambda: stored(service.bus, "P"))
            service.replace_site(site_from(text.replace('"kPa"', '"bar"')))

            async def corrected():
                readings = await stored(service.bus, "P")
                return readings[-1].value > 1e6 and readings

            old, *_, new = await eventually(corrected)
    assert (old.value, new.value) == pytest.approx((5e4, 5e6))
    assert old.time < new.time


async def test_a_reload_waits_for_what_a_slow_subscription_has_queued(nats, site_from):
    async with about_to_add_a_run(nats, site_from) as (plc, subscriptions, service, after):
        [old] = subscriptions.values()
        old.has_published_results = lambda: False
        made = [(await plc.set("P", value), value * 1000, 0) for value in (51.0, 52.0, 53.0)]
        service.replace_site(after)
        await eventually(lambda: stored(service.bus, "Q"), "the new session")
        # The old session's next message is this far off.
        await asyncio.sleep(1.2)
        assert old in subscriptions.values()
        del old.has_published_results
        await eventually(lambda: old not in subscriptions.values(), "the old session to end")
        await eventually(lambda: holds_all(service.bus, "P", made), "every change")
