"""The real ingest process, between a real broker and a real bus."""

import asyncio
import time

from gasline.bus.connection import connect
from gasline.bus.readings import Readings
from gasline.clock import SECOND
from tests.support.ingest import freeze, stored
from tests.support.mqtt import gateway
from tests.support.servers import Gasline, Mosquitto
from tests.support.waiting import eventually

SITE = """
[bus]
servers = ["{bus}"]
partitions = 1
lease = "2 s"
[sources.field]
type = "mqtt"
url = "{broker}"
time_path = "ts"
[gases.co2]
type = "carbon-dioxide"
[runs.a]
station = "north"
gas = "co2"
meter = {{ type = "orifice", pipe_diameter = "80 mm", bore = "40 mm", taps = "flange" }}
[runs.a.inputs]
pressure = {{ source = "field", topic = "north/co2", path = "p", unit = "bar" }}
differential_pressure = {{ value = "10 kPa" }}
temperature = {{ value = "20 degC" }}
"""


async def no_copy_left(bus):
    copies = [await bus.last(subject) for subject in await bus.subjects("gasline.state.withheld.>")]
    return not any(len(Readings.decode(copy.data)) for copy in copies)


async def test_what_was_received_but_not_stored_is_delivered_again(tmp_path, nats, site_from):
    start = int(time.time()) - 100
    sent = [{"ts": start + number, "p": 10 + number} for number in range(10)]
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nlog_type all") as broker, gateway(broker.port) as field:
        site = site_from(SITE.format(bus=nats.url, broker=broker.url))
        with Gasline(["ingest", tmp_path / "site.toml"], tmp_path / "ingest.log") as ingest:
            await eventually(lambda: "connected to mqtt" in ingest.output())
            field.send("north/co2", *sent[:5])
            await eventually(lambda: broker.output().count("Received PUBACK from gasline") == 5)

            freeze(nats)
            field.send("north/co2", *sent[5:], b"junk")
            await eventually(lambda: "rejected north/co2" in ingest.output(), "the last message to be read")
            ingest.kill()
            nats.kill()
            assert broker.output().count("Received PUBACK from gasline") == 5

            nats.start()
            ingest.start()
            await eventually(lambda: broker.output().count("Received PUBACK from gasline") == 11)
    async with connect(site) as bus:
        assert await stored(bus, "a") == [(message["ts"] * SECOND, message["p"] * 1e5, 0) for message in sent]


async def test_a_reading_that_waits_for_a_verdict_on_its_time_outlives_a_kill(tmp_path, nats, site_from):
    now = int(time.time())
    sent = [{"ts": now, "p": 10}, {"ts": now - 600, "p": 11}]
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nlog_type all") as broker, gateway(broker.port) as field:
        site = site_from(SITE.format(bus=nats.url, broker=broker.url))
        with Gasline(["ingest", tmp_path / "site.toml"], tmp_path / "ingest.log") as ingest:
            await eventually(lambda: "connected to mqtt" in ingest.output())
            field.send("north/co2", *sent)
            await eventually(lambda: broker.output().count("Received PUBACK from gasline") == 2)
            ingest.kill()
            ingest.start()
            async with connect(site) as bus:

                async def all_stored():
                    return {*await stored(bus, "a")} == {(one["ts"] * SECOND, one["p"] * 1e5, 0) for one in sent}

                await eventually(all_stored, "the late reading")
                await eventually(lambda: no_copy_left(bus), "its copy to be removed")


async def test_no_copy_is_left_of_readings_whose_clock_turned_out_to_have_stepped(tmp_path, nats, site_from):
    with Mosquitto(tmp_path / "broker") as broker, gateway(broker.port) as field:
        site = site_from(SITE.format(bus=nats.url, broker=broker.url))
        with Gasline(["ingest", tmp_path / "site.toml"], tmp_path / "ingest.log") as ingest:
            await eventually(lambda: "connected to mqtt" in ingest.output())
            async with connect(site) as bus:
                field.send("north/co2", {"ts": time.time(), "p": 10})

                async def has_stepped():
                    field.send("north/co2", {"ts": time.time() - 3600, "p": 11})
                    await asyncio.sleep(1)
                    return "has stepped back" in ingest.output()

                await eventually(has_stepped, "the verdict")
                await eventually(lambda: no_copy_left(bus), "the copy to be removed")
                nats.kill()
                nats.start()
                assert await no_copy_left(bus)
