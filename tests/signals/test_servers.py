"""Signals from real servers of each protocol, through the bus, to InfluxDB and the alarm list."""

import asyncio
import json
import struct

from gasline import clock
from gasline.bus.alarms import read_alarms
from gasline.bus.connection import connect
from gasline.bus.feed import stored
from gasline.bus.signals import LatestSignals, SignalReadings, recent_signals
from gasline.bus.streams import SIGNALS
from gasline.quality import InputState
from gasline_alerts import service as alerts
from gasline_compute import signal_keeping
from gasline_compute.influx_writer import stored_signals_position
from gasline_ingest import service as ingest
from gasline_ingest.conversion import Conversion
from gasline_ingest.mqtt.sparkplug.payload import Payload
from gasline_ingest.registry import assignments
from gasline_ingest.source import pack_row
from gasline_ingest.withheld import WithheldCopy, recover_withheld
from tests.support.commands import invoke
from tests.support.modbus import ScriptedServer, data_reply
from tests.support.mqtt import gateway
from tests.support.opcua import NAMESPACE, Plc
from tests.support.servers import free_port
from tests.support.services import running
from tests.support.waiting import eventually

SITE = """
bus = {{ servers = ["{nats}"], partitions = 1 }}
alarms = {{ source_delay = "1 h" }}
[sources]
json = {{ type = "mqtt", url = "{broker}", time_path = "ts", decimal_mark = "," }}
plain = {{ type = "mqtt", url = "{broker}", format = "plain" }}
spark = {{ type = "mqtt", url = "{broker}", format = "sparkplug" }}
plc = {{ type = "opcua", url = "{plc}", security = "none", interval = "50 ms" }}
line = {{ type = "modbus", url = "{line}", poll = "200 ms", timeout = "20 s" }}

[stations.north.signals]
pressure = {{ source = "json", topic = "n", path = "p", unit = "0.1 barg", limits = {{ low = "250 kPag" }} }}
count = {{ source = "json", topic = "n", path = "n" }}
power = {{ source = "json", topic = "n", path = "on" }}
valve = {{ source = "json", topic = "n", path = "valve", states = {{}} }}
fault = {{ source = "plain", topic = "fault", states = {{ off = "None" }} }}
door = {{ source = "plain", topic = "door", states = {{ on = "open" }}, limits = {{ alarm_when = "open" }} }}
heater = {{ source = "spark", topic = "g/n", path = "heater", limits = {{ alarm_when = "off" }} }}
fire = {{ source = "plc", node = "nsu={namespace};s=fire", states = {{}} }}
odorant = {{ source = "plc", node = "nsu={namespace};s=odorant", unit = "mg/Nm3", scale = 2 }}
coil = {{ source = "line", reference = "00001" }}
bit = {{ source = "line", register = 0, bit = 1 }}
level = {{ source = "line", register = 0, encoding = "uint16", signal = [0, 1000], span = ["1 m", "3 m"] }}
broken = {{ source = "line", register = 1, encoding = "uint16", signal = "4-20 mA", span = ["0 m", "3 m"] }}
"""
VALUES = {
    "pressure": 2.1, "count": 1234, "power": 1, "valve": None, "door": 1, "heater": 0, "fire": 1, "odorant": 17,
    "coil": 1, "bit": 0, "level": 2, "broken": None, "fault": 0,
}  # fmt: skip
TWO_STATIONS = """
sources.field = { type = "mqtt", url = "mqtt://127.0.0.1:1" }
stations."no,rth 'x'".signals.p = { source = "field", topic = "a", path = "p", unit = "bar", stale_after = "1 h" }
stations.south.signals.p = { source = "field", topic = "b", path = "p", unit = "bar" }
"""
NORTH, SOUTH = ("no,rth 'x'", "p", "bar"), ("south", "p", "bar")


def device(asked):
    return data_reply(asked, b"\1" if asked.function == 1 else struct.pack(">HH", 500, 2))


async def test_every_protocol_reaches_the_bus_the_alarms_and_check(nats, mosquitto, site_from, tmp_path):
    def send():
        field.send("n", json.dumps({"ts": clock.now() / 1e6, "p": 21, "n": "1.234", "on": True, "valve": "moving"}))
        field.send("fault", "none")
        field.send("door", "OPEN")
        birth = Payload(timestamp=clock.now() // 1000, seq=0)
        birth.metrics.add(name=b"heater", datatype=11, boolean_value=False)
        field.send("spBv1.0/g/NBIRTH/n", birth.SerializeToString(), qos=0)

    async def raised():
        return len(found := await read_alarms(service.bus)) == 3 and {alarm.message for alarm in found}

    async with Plc({"fire": True, "odorant": 8.5}) as plc, ScriptedServer("tcp", device) as line:
        urls = {"nats": nats.url, "broker": mosquitto.url, "plc": plc.url, "line": line.url}
        site, latest = site_from(SITE.format(**urls, namespace=NAMESPACE), live=True), LatestSignals()
        async with running(ingest.serve, site, "ingest") as service, running(alerts.serve, site, "alerts"):
            following = asyncio.create_task(latest.follow(service.bus))
            await eventually(lambda: sum(source.connected for source in service.sources.values()) == 5)
            with gateway(mosquitto.port) as field:
                await eventually(lambda: send() or len(latest.readings) == len(VALUES))
                assert {name: latest.status(site, "north", name, clock.now()).value for name in VALUES} == VALUES
                messages = {"Pressure is 2.1 barg, below 2.5 barg.", "Door is open.", "Heater is off."}
                assert await eventually(raised) == messages
                following.cancel()
                arguments = "check", tmp_path / "site.toml", "--connect", "--wait", 60
                checking = asyncio.create_task(asyncio.to_thread(invoke, *arguments))
                await eventually(lambda: send() or checking.done())
    shown = " ".join(checking.result().output.split())
    assert "north pressure 2.1 barg (sent as 21)" in shown
    assert 'north door open (sent as "OPEN")' in shown
    assert 'north valve NO VALUE "moving" is none of 0, 1, false, true, "off" and "on"' in shown
    assert "OUT OF RANGE (-0.0375 m to 3.0938 m)" in shown
    assert checking.result().status == 1


async def test_readings_wait_for_influxdb_and_the_latest_outlasts_them(nats, influx, site_from, monkeypatch):
    async def publish(*rows):
        return await service.bus.publish(SIGNALS, SignalReadings.of(rows).encode())

    async def on_the_bus():
        return len([delivery async for delivery in stored(service.bus, SIGNALS)])

    async def is_stored(sequence):
        return await stored_signals_position(service.bus) == sequence

    async def is_trimmed():
        return not await on_the_bus()

    monkeypatch.setattr(signal_keeping, "_LOOK_EVERY", 0.05)
    monkeypatch.setattr(signal_keeping, "KEPT_FOR", 0.0)
    site = site_from(f'bus.servers = ["{nats.url}"]\ninfluxdb.url = "{influx.url}"\n{TWO_STATIONS}')
    time = clock.now() - 100 * clock.SECOND
    influx.kill()
    async with running(signal_keeping.keep_signals, site) as service:
        await publish((NORTH, time, 2.0, 0), (SOUTH, time, 3.0, 0), (NORTH, time + 2, 2.5, InputState.UNCERTAIN))
        sequence = await publish((NORTH, time + 1, 99.0, InputState.OUT_OF_RANGE))
        await eventually(lambda: any(problem.rule == "influxdb" for problem in service.health().problems))
        await asyncio.sleep(0.2)
        assert await on_the_bus() == 2
        recent = await recent_signals(service.bus, site, NORTH[0], ["p"], time + 1)
        assert recent["p"].value.tolist() == [99.0, 2.5]
        await asyncio.to_thread(influx.start)
        await eventually(lambda: is_stored(sequence))
        # The source finds that a value which it has repeated was already bad.
        sequence = await publish((NORTH, time, 2.0, InputState.BAD))
        await eventually(lambda: is_stored(sequence))
        await eventually(is_trimmed)

        latest = LatestSignals()
        following = asyncio.create_task(latest.follow(service.bus))
        await eventually(lambda: latest.readings)
        following.cancel()
    assert latest.status(site, *NORTH[:2], clock.now()) == (InputState.UNCERTAIN, time + 2, 2.5)
    assert latest.status(site, *SOUTH[:2], clock.now()) == (InputState.STALE, time, 3.0)
    rows = influx.query("SELECT * FROM signal")
    assert {(row["station"], row["time"] - time): (row.get("value"), row["state"]) for row in rows} == {
        (NORTH[0], 0): (None, "bad"),
        (NORTH[0], 1): (None, "out_of_range"),
        (NORTH[0], 2): (2.5, "uncertain"),
        ("south", 0): (3.0, "good"),
    }
    assert {(row["name"], row["unit"]) for row in rows} == {("p", "bar")}


async def test_signals_that_influxdb_lacks_give_way_before_the_stream_is_full(nats, site_from, monkeypatch):
    async def on_the_bus():
        return len([delivery async for delivery in stored(service.bus, SIGNALS)])

    async def has_given_way():
        return await on_the_bus() < 20

    def problems():
        return {(problem.rule, problem.subject) for problem in service.health().problems}

    monkeypatch.setattr(signal_keeping, "_LOOK_EVERY", 0.02)
    site = site_from(f'bus.servers = ["{nats.url}"]\ninfluxdb.url = "http://127.0.0.1:{free_port()}"\n{TWO_STATIONS}')
    async with running(signal_keeping.keep_signals, site) as service:
        service.figures["readings_fill_ratio"] = 0.85
        for number in range(20):
            await service.bus.publish(SIGNALS, SignalReadings.of([(NORTH, clock.now(), number, 0)]).encode())
        await eventually(lambda: any(rule == "influxdb" for rule, _ in problems()))
        await asyncio.sleep(0.1)
        assert await on_the_bus() == 20
        service.figures["readings_fill_ratio"] = 0.95
        await eventually(has_given_way)
        assert ("stream_filling", "signals") in problems()


async def test_a_reading_that_waited_for_a_verdict_on_its_time_outlasts_its_process(nats, site_from):
    site = site_from(f'bus.servers = ["{nats.url}"]\n{TWO_STATIONS}')
    async with connect(site) as bus:
        await WithheldCopy(bus, "field", Conversion(assignments(site)["field"].channels, 4)).replace(
            pack_row(1, 7, 3, 0)
        )
        await recover_withheld(bus, "field")
        assert list(SignalReadings.decode((await bus.last(SIGNALS)).data).rows()) == [(SOUTH, 7, 3.0, 0)]


def test_many_readings_are_divided_into_messages_that_fit():
    rows = [((f"station {number % 700}", "p", "bar"), number**3, number / 7, 0) for number in range(2000)]
    halves = SignalReadings.of(rows[:900]), SignalReadings.of(rows[900:])
    messages = list(SignalReadings.joined(halves).messages(4000))
    assert max(map(len, messages)) <= 4000
    assert [row for message in messages for row in SignalReadings.decode(message).rows()] == rows
