"""The stations' PLC, MQTT gateway and corrector. Each serves what the site file expects of it, in those units."""

import asyncio
import json
import struct
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from asyncua import ua
from asyncua.server.server import Server
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gasline import clock
from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline.site.inputs import Input
from gasline.site.modbus_registers import DEFAULT_DEVICE, STRUCT_FORMATS, locate
from gasline.site.opcua import NodeAddress
from gasline_simulator.stations import Stations, Values

# The corrector's holding registers, and the function by which pymodbus knows that table.
_REGISTERS, _HOLDING = 200, 3


async def simulate(site: Site, start: int) -> None:
    """Serve the stations until cancelled. The site's MQTT broker may come up later."""
    stations = Stations(site, start / clock.SECOND)
    # The counters count from the second before the start, however long the servers take.
    stations.read(np.array([start // clock.SECOND - 1.0]))
    async with _plc(site, "plc") as write, _corrector(site, "corrector") as store:
        with _mqtt_gateway(site, "field") as publish:
            while True:
                time = clock.now() // clock.SECOND * clock.SECOND
                moment = np.array([time / clock.SECOND])
                values = stations.read(moment)
                await write(values, time)
                await store(values)
                publish(values, stations.signals(moment), time)
                await asyncio.sleep((time + clock.SECOND - clock.now()) / clock.SECOND + 0.01)


def _inputs_of(site: Site, source: str) -> list[tuple[str, Input]]:
    return [(name, given) for name, run in site.runs.items() for given in run.inputs.values() if given.source == source]


def _as_sent(values: dict[str, Array], given: Input) -> float:
    gauge = values["barometric_pressure"][0] if given.conversion.gauge else 0.0
    return float(f"{given.conversion.from_si(values[given.name][0] - gauge):.8g}")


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


@asynccontextmanager
async def _corrector(site: Site, source: str) -> AsyncIterator[Callable[[Values], Coroutine[Any, Any, None]]]:
    address = urlsplit(site.sources[source].url)
    device = SimDevice(DEFAULT_DEVICE, [SimData(0, count=_REGISTERS, values=0, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, address=(address.hostname or "", address.port or 502))

    async def store(values: Values) -> None:
        for run, given in _inputs_of(site, source):
            location, number = locate(given, "standard"), _as_sent(values[run], given)
            assert location.encoding
            plain = struct.pack(
                STRUCT_FORMATS[location.encoding], number if "float" in location.encoding else round(number)
            )
            wire = bytes(plain[ord(letter) - ord("A")] for letter in location.order)
            registers = [register for (register,) in struct.iter_unpack(">H", wire)]
            await server.async_setValues(location.device, _HOLDING, location.start, registers)
        # Only now, because registers that are still zero would be read as values.
        if not server.is_active():
            await server.serve_forever(background=True)

    try:
        yield store
    finally:
        server.close()


@contextmanager
def _mqtt_gateway(site: Site, source: str) -> Iterator[Callable[[Values, Values, int], None]]:
    inputs, broker = _inputs_of(site, source), urlsplit(site.sources[source].url)
    client = Client(CallbackAPIVersion.VERSION2, "gasline-simulator")
    client.reconnect_delay_set(1, 1)
    client.connect_async(broker.hostname or "", broker.port or 1883)

    def publish(values: Values, signals: Values, time: int) -> None:
        messages: dict[str, dict[str, float]] = {}
        for run, given in inputs:
            message = messages.setdefault(given.topic or "", {"ts": time // 1000})
            message[given.path or ""] = _as_sent(values[run], given)
        for station, signal in site.signals():
            message = messages.setdefault(signal.topic or "", {"ts": time // 1000})
            message[signal.path or ""] = round(float(signals[station][signal.name][0]), 3)
        if client.is_connected():
            for topic, message in messages.items():
                client.publish(topic, json.dumps(message), qos=1)

    client.loop_start()
    try:
        yield publish
    finally:
        client.disconnect()
        client.loop_stop()
