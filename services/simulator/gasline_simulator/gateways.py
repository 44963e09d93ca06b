"""The stations' PLC and MQTT gateway. Each serves the inputs that the site file expects of it, in their units."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.server.server import Server
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gasline import clock
from gasline.site import Site
from gasline.site.inputs import Input
from gasline.site.opcua import NodeAddress
from gasline_simulator.stations import Stations, Values


async def simulate(site: Site) -> None:
    """Serve the stations until cancelled. The site's MQTT broker may come up later."""
    stations = Stations(site)
    async with _plc(site, "plc") as write:
        with _mqtt_gateway(site, "field") as publish:
            while True:
                time = clock.now() // clock.SECOND * clock.SECOND
                values = stations.read(time / clock.SECOND)
                await write(values, time)
                publish(values, time)
                await asyncio.sleep((time + clock.SECOND - clock.now()) / clock.SECOND + 0.01)


def _inputs_of(site: Site, source: str) -> list[tuple[str, Input]]:
    return [(name, given) for name, run in site.runs.items() for given in run.inputs.values() if given.source == source]


def _as_sent(values: dict[str, float], given: Input) -> float:
    gauge = values["barometric_pressure"] if given.conversion.gauge else 0.0
    return float(f"{given.conversion.from_si(values[given.name] - gauge):.8g}")


@asynccontextmanager
async def _plc(site: Site, source: str) -> AsyncIterator[Callable[[Values, int], Coroutine[Any, Any, None]]]:
    server, nodes = Server(), []
    await server.init()
    server.set_endpoint(site.sources[source].url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    for run, given in _inputs_of(site, source):
        address = NodeAddress.parse(given.node or "")
        index, name = await server.register_namespace(str(address.namespace)), str(address.identifier)
        node = ua.NodeId.from_string(f"ns={index};s={name}")
        await server.nodes.objects.add_variable(node, f"{index}:{name}", 0.0)
        nodes.append((node, run, given))

    async def write(values: Values, time: int) -> None:
        stamp: Any = clock.to_datetime(time)
        for node, run, given in nodes:
            value = ua.Variant(_as_sent(values[run], given), ua.VariantType.Double)
            await server.write_attribute_value(node, ua.DataValue(value, SourceTimestamp=stamp, ServerTimestamp=stamp))

    async with server:
        yield write


@contextmanager
def _mqtt_gateway(site: Site, source: str) -> Iterator[Callable[[Values, int], None]]:
    inputs, broker = _inputs_of(site, source), urlsplit(site.sources[source].url)
    client = Client(CallbackAPIVersion.VERSION2, "gasline-simulator")
    client.reconnect_delay_set(1, 1)
    client.connect_async(broker.hostname or "", broker.port or 1883)

    def publish(values: Values, time: int) -> None:
        messages: dict[str, dict[str, float]] = {}
        for run, given in inputs:
            message = messages.setdefault(given.topic or "", {"ts": time // 1000})
            message[given.path or ""] = _as_sent(values[run], given)
        if client.is_connected():
            for topic, message in messages.items():
                client.publish(topic, json.dumps(message), qos=1)

    client.loop_start()
    try:
        yield publish
    finally:
        client.disconnect()
        client.loop_stop()
