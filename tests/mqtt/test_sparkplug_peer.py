"""The host on a real broker, with an independent edge node: npm's sparkplug-client."""

import asyncio
import json
import os
import subprocess
import time
from pathlib import Path

import pytest

from gasline.quality import InputState
from gasline.site.mqtt import MqttSourceTable
from gasline_ingest.mqtt.browse import browse
from gasline_ingest.mqtt.connecting import client_id
from tests.support.mqtt import assignment, gateway, ingesting
from tests.support.servers import ROOT, program
from tests.support.waiting import eventually

STATE = "spBv1.0/STATE/gasline"
INPUTS = [("West/north/meter", path) for path in ("Run1/P", "Run1/T", "Run2/P")]


def host(broker, **table):
    return assignment(*INPUTS, url=broker.url, format="sparkplug", **table)


@pytest.fixture
def edge(mosquitto):
    """Born before anything listens."""
    command = [program("node"), Path(__file__).with_name("edge_node.js"), mosquitto.url]
    environment = {**os.environ, "NODE_PATH": str(ROOT / "tests/node/node_modules")}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as node:
        try:
            assert node.stdout.readline() == "born\n"
            yield node
        finally:
            node.kill()


def send(edge, *metrics, **options):
    payload = {"timestamp": round(time.time() * 1000), "metrics": metrics}
    print(json.dumps(["publishDeviceData", "meter", payload, options]), file=edge.stdin, flush=True)


@pytest.fixture
def watcher(mosquitto):
    with gateway(mosquitto.port) as client:
        client.listen(STATE)
        client.states = lambda: [json.loads(payload) for payload in client.payloads(STATE)]
        yield client


async def test_a_whole_session(mosquitto, edge):
    async with ingesting(host(mosquitto, lifetime=1.0)) as store:
        await store.has(3)
        assert [row[2:] for row in store.rows[:3]] == [(value, InputState.GOOD) for value in (61.2, -87, 2.5)]
        await eventually(lambda: store.values.count(61.2) > 2, "the quiet value to be repeated")

        for number in range(300):
            send(edge, {"alias": 1, "type": "Int16", "value": -1000 - number})
        send(edge, {"alias": 0, "type": "Double", "value": 1.0}, compress=True)
        send(edge, {"alias": 0, "type": "Double", "value": 2.0}, compress=True, algorithm="GZIP")
        past = round(time.time()) - 600
        send(edge, {"alias": 0, "type": "Double", "value": 3.0, "isHistorical": True, "timestamp": past * 1000})
        send(edge, {"alias": 1, "type": "Int16", "value": 4, "properties": {"Quality": {"type": "Int32", "value": 0}}})
        await eventually(lambda: any(row.state == InputState.BAD for row in store.rows))
        assert {1, 2, *range(-1299, -999)} <= set(store.values)
        assert (0, past * 1_000_000, 3.0, InputState.GOOD) in store.rows

        edge.kill()
        await eventually(lambda: {row.channel for row in store.rows if row.state == InputState.STALE} == {0, 1, 2})
    assert store.reasons == []


async def test_a_probe_and_browsing_announce_nothing_and_leave_the_host_alone(mosquitto, edge, watcher):
    async with ingesting(host(mosquitto)) as store:
        await store.has(3)
        since = store.health.since
        async with ingesting(host(mosquitto, probe=True)) as probe:
            await probe.has(3)
        seconds, table = 0.3, MqttSourceTable(type="mqtt", url=mosquitto.url)
        while True:
            listening = asyncio.create_task(browse(table, seconds=(seconds := 2 * seconds)))
            while not listening.done():
                send(edge, {"alias": 0, "type": "Double", "value": 61.2})
                await asyncio.sleep(0.1)
            if found := listening.result().variables:
                break
        assert (store.health.since, store.reasons) == (since, [])
        assert [state["online"] for state in await eventually(watcher.states)] == [True]
    assert probe.values[:3] == [61.2, -87, 2.5]
    assert [(one.topic, one.path, one.unit) for one in found] == [(*at, "bar" * (at == INPUTS[0])) for at in INPUTS]


async def test_state_is_announced_defended_and_withdrawn(mosquitto, watcher):
    async with ingesting(host(mosquitto)):
        [birth] = await eventually(watcher.states)
        watcher.send(STATE, {"online": False, "timestamp": 1}, retain=True)
        await eventually(lambda: len(watcher.states()) == 3)
    await eventually(lambda: len(watcher.states()) == 4)
    assert birth["online"] is True
    again, death = watcher.states()[2:]
    assert (again, death["online"]) == (birth, False)
    assert death["timestamp"] > birth["timestamp"]
    with gateway(mosquitto.port) as late:
        late.listen(STATE)
        [message] = await eventually(lambda: late.heard)
    assert (message.retain, message.qos, json.loads(message.payload)["online"]) == (True, 1, False)


async def test_the_will_says_offline_when_the_connection_breaks(mosquitto, watcher):
    async with ingesting(host(mosquitto, version="3.1.1")):
        [birth] = await eventually(watcher.states)
        with gateway(mosquitto.port, client_id=client_id("test", "field")):
            await eventually(lambda: {**birth, "online": False} in watcher.states())


async def test_the_host_is_offline_while_the_bus_is_away(mosquitto, watcher, monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.sparkplug.session._PATIENCE", 0.5)
    watcher.listen("STATE/scada")
    async with ingesting(host(mosquitto, sparkplug_version=2.2, host_id="scada")) as store:
        store.away = True
        await store.fails("the bus takes no readings")
        await eventually(lambda: watcher.payloads("STATE/scada") == [b"ONLINE", b"OFFLINE"])
        store.away = False
        await eventually(lambda: watcher.payloads("STATE/scada")[-1] == b"ONLINE")
