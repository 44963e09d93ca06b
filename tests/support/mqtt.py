"""An MQTT source under test, with the bus played by the test, and paho as the gateway."""

import asyncio
import json
import queue
from contextlib import asynccontextmanager, contextmanager
from typing import NamedTuple

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from gasline.bus.health import SourceHealth
from gasline.quality import InputState
from gasline.site.inputs import NAME_KEY, Input
from gasline.site.mqtt import MqttSourceTable
from gasline.site.settings import Settings
from gasline_ingest.source import ROW, Assignment, Channel, Sink
from tests.support.ingest import supervised
from tests.support.waiting import eventually


class Row(NamedTuple):
    channel: int
    time: int
    value: float
    state: InputState


def assignment(*inputs, url="mqtt://127.0.0.1:1", site="test", name="field", probe=False, lifetime=30.0, **table):
    """Each input is a topic, a path and perhaps an element, and becomes the channel with its place."""
    keys = {NAME_KEY: "pressure", "source": name, "unit": "bar"}
    channels = tuple(
        Channel(
            index, f"run{index}", Input(**keys, **dict(zip(("topic", "path", "element"), at, strict=False))), lifetime
        )
        for index, at in enumerate(inputs)
    )
    settings = Settings(name=site, timezone="Europe/Kyiv")
    return Assignment(name, MqttSourceTable(type="mqtt", url=url, **table), channels, settings, probe)


class Store:
    """A sink, and what has been confirmed from it. While `away` it confirms nothing."""

    def __init__(self):
        self.health = SourceHealth("field", "mqtt", "")
        self.sink = Sink(self.health)
        self.rows, self.away = [], False

    def confirm(self):
        packed, callbacks = self.sink.take()
        taken = [Row(*row[:3], InputState(row[3])) for row in np.frombuffer(packed, ROW).tolist()]
        self.rows += taken
        for callback in callbacks:
            callback()
        return taken

    @property
    def values(self):
        return [row.value for row in self.rows]

    @property
    def reasons(self):
        return [rejection.reason for rejection in self.health.rejections]

    async def keep_confirming(self):
        while True:
            await asyncio.sleep(0.005)
            if not self.away:
                self.confirm()

    async def has(self, count):
        await eventually(lambda: len(self.rows) >= count, f"{count} readings")

    async def fails(self, words):
        await eventually(lambda: words in self.health.reason, f"the source to say {words!r}")


@asynccontextmanager
async def ingesting(assigned, *, connected=True, away=False):
    store = Store()
    store.away = away
    async with supervised(assigned, store):
        if connected:
            await eventually(lambda: store.health.connected, "the source to connect")
        yield store


class Gateway:
    def __init__(self, client):
        self.client, self.heard = client, []
        client.on_message = lambda _client, _data, message: self.heard.append(message)

    def send(self, topic, *payloads, qos=1, retain=False):
        """Returns once the broker has them all."""
        encoded = [payload if isinstance(payload, bytes | str) else json.dumps(payload) for payload in payloads]
        for sent in [self.client.publish(topic, payload, qos, retain) for payload in encoded]:
            sent.wait_for_publish(60)

    def listen(self, topic):
        answers = queue.SimpleQueue()
        self.client.on_subscribe = lambda *_: answers.put(True)
        self.client.subscribe(topic, 1)
        answers.get(timeout=60)

    def payloads(self, topic):
        return [message.payload for message in self.heard if message.topic == topic]


@contextmanager
def gateway(port, login=None, client_id=""):
    client = Client(CallbackAPIVersion.VERSION2, client_id)
    answers = queue.SimpleQueue()
    client.on_connect = lambda *_: answers.put(True)
    client.max_inflight_messages_set(0)
    if login:
        client.username_pw_set(*login)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        answers.get(timeout=60)
        yield Gateway(client)
    finally:
        client.disconnect()
        client.loop_stop()
