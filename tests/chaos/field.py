"""Four simulated runs whose truth is known: on OPC UA, on Sparkplug, with a counter, and behind a clock that steps."""

import asyncio
import json
import random
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

from tests.chaos.background import Background
from tests.chaos.edge_node import EdgeNode
from tests.support.mqtt import gateway
from tests.support.opcua import NAMESPACE, Link, Plc

INPUTS = {
    "p": ("pressure", "MPa"),
    "t": ("temperature", "degC"),
    "dp": ("differential_pressure", "kPa"),
    "count": ("volume_counter", "m3"),
}
_PLATE = '{ type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }', ("p", "t", "dp")
_TURBINE = '{ type = "volume", max_flow = "1000 m3/h" }', ("p", "t", "count")
# The meter, the keys of its readings, and where each is found.
FIELD_RUNS = {
    "opcua": (*_PLATE, f'source = "plc", node = "nsu={NAMESPACE};s=KEY"'),
    "sparkplug": (*_PLATE, 'source = "edge", topic = "field/edge", path = "KEY"'),
    "counter": (*_TURBINE, 'source = "field", topic = "field/counter", path = "KEY"'),
    "stepped": (*_PLATE, 'source = "field", topic = "field/stepped", path = "KEY"'),
}


class Field:
    """Every run takes new values each second, which `truth` keeps. The gas stands still until `flowing` is set.

    `clock_error` is added to the times that the run "stepped" sends, in seconds. `misread` turns the true count into
    the one that is sent.
    """

    def __init__(self, broker, seed):
        self.truth = {run: [] for run in FIELD_RUNS}
        self.stations = dict.fromkeys(FIELD_RUNS, "east")
        self.flowing, self.clock_error, self.misread = False, 0, None
        self._broker, self._chance, self._count = broker, random.Random(seed), 50_000.0
        self._plc, self._node = Plc(dict.fromkeys(_PLATE[1], 0.0)), EdgeNode()
        self.links = {"opcua": Link(self._plc), "sparkplug host": Link(broker), "sparkplug node": Link(broker)}

    def tables(self):
        """Its part of the site file."""
        lines = [
            f'[sources.plc]\ntype = "opcua"\nurl = "{self.links["opcua"].url}"\nsecurity = "none"',
            f'[sources.edge]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{self._port("sparkplug host")}"',
            'format = "sparkplug"',
            f'[sources.field]\ntype = "mqtt"\nurl = "{self._broker.url}"\ntime_path = "ts"',
        ]
        for run, (meter, keys, place) in FIELD_RUNS.items():
            lines.append(f'[runs.{run}]\nstation = "{self.stations[run]}"\ngas = "pipeline"\nmeter = {meter}')
            for key in keys:
                name, unit = INPUTS[key]
                lines.append(f'inputs.{name} = {{ {place.replace("KEY", key)}, unit = "{unit}", stale_after = "5 s" }}')
        return "\n" + "\n".join(lines)

    def __enter__(self):
        with ExitStack() as stack:
            self._gateway = stack.enter_context(gateway(self._broker.port))
            self._background = background = stack.enter_context(Background())
            background.enter(self._plc)
            background.run(self._measure(time.time() // 1 - 0.75))
            for key in _PLATE[1]:
                background.run(self._plc.historize(key))
            for link in self.links.values():
                background.enter(link)
            self._node.connect(self._port("sparkplug node"))
            stack.callback(self._node.close)
            self._measuring = background.begin(self._keep_measuring())
            stack.callback(self._measuring.cancel)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        failure = self._measuring.done() and self._measuring.exception()
        self._stack.close()
        if failure:
            raise failure

    def cut(self, link):
        self._background.call(self.links[link].cut)

    def mend(self, link):
        self._background.call(self.links[link].mend)

    def wait_for_readings(self, count):
        wanted = len(self.truth["counter"]) + count
        while len(self.truth["counter"]) < wanted and not self._measuring.done():
            time.sleep(0.05)

    def _port(self, link):
        return urlsplit(self.links[link].url).port

    async def _keep_measuring(self):
        while True:
            moment = (time.time() - 0.25) // 1 + 1.25
            await asyncio.sleep(moment - time.time() + 0.005)
            await self._measure(moment)

    async def _measure(self, moment):
        uniform = self._chance.uniform
        self._count += self._chance.randint(5, 20) / 128 * self.flowing
        now = {}
        for run, (_, keys, _) in FIELD_RUNS.items():
            values = {"p": uniform(3.9, 4.1), "t": uniform(4.9, 5.1), "dp": uniform(15, 25) * self.flowing}
            values["count"] = self._count
            now[run] = {"ts": round(moment * 1000)} | {key: values[key] for key in keys}
            self.truth[run].append(now[run])

        for key in _PLATE[1]:
            await self._plc.set(key, now["opcua"][key], time=now["opcua"]["ts"] * 1000)
        self._node.measure(now["sparkplug"])
        misread = self.misread
        self._send("counter", now["counter"] | {"count": misread(self._count) if misread else self._count})
        self._send("stepped", now["stepped"] | {"ts": now["stepped"]["ts"] + self.clock_error * 1000})

    def _send(self, run, reading):
        self._gateway.client.publish(f"field/{run}", json.dumps(reading), qos=1)
