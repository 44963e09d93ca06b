"""Whole analyses from real servers to a real bus."""

import asyncio
import json
import struct
from contextlib import ExitStack

import pytest
from asyncua import ua

from gasline import clock
from gasline.bus.connection import connect
from gasline_ingest.bookmarks import load_bookmark
from gasline_ingest.mqtt.sparkplug.payload import Payload
from gasline_ingest.service import serve
from gasline_ingest.withheld import GateCopies
from tests.support.analyses import PARTS, gc_run, gc_site, stored_analyses, tags
from tests.support.commands import invoke
from tests.support.ingest import GAS
from tests.support.modbus import ScriptedServer, data_reply
from tests.support.mqtt import gateway
from tests.support.opcua import NAMESPACE, Link, Plc
from tests.support.servers import Gasline, Mosquitto, Nats
from tests.support.services import running
from tests.support.waiting import eventually

SETTLE = "0.3 s"


def on_bus(nats, text):
    return f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "2 s"\n{text}'


def mqtt(broker, keys):
    return f'type = "mqtt"\nurl = "{broker.url}"\n{keys}'


def by_topic(tag):
    return f'topic = "gc/{tag}", path = "v"'


def by_node(tag):
    return f'node = "nsu={NAMESPACE};s={tag}"'


async def takes(bus, run, *expected):
    """Wait until the run's analyses, in order of time and without repeats, are these. Returns their times."""

    async def so_far():
        first = {}
        for time, methane in sorted(await stored_analyses(bus, run)):
            first.setdefault(methane, time)
        assert set(first) <= set(expected)
        return tuple(first) == expected and list(first.values())

    return await eventually(so_far, f"{run} to take {expected}")


async def says(service, run, words):
    def reason():
        return "gc" in service.sources and service.sources["gc"].analyses_not_counted.get(run, "")

    await eventually(lambda: words in (reason() or ""), f"health to say {words!r}")


async def connected(service):
    await eventually(lambda: "gc" in service.sources and service.sources["gc"].connected)


FORMATS = {
    "json": lambda values: values,
    "kepware": lambda values: {"values": [{"id": tag, "v": value, "q": True} for tag, value in values.items()]},
    "telegraf": lambda values: {"name": "gc", "fields": values},
    "thingsboard": lambda values: {"values": values},
    "opcua-json": lambda values: {"Payload": {tag: {"Value": value} for tag, value in values.items()}},
    "plain": None,
}


async def test_each_format_of_mqtt_with_a_text_as_condition(mosquitto, nats, site_from, monkeypatch):
    """One source for each format, so that they wait side by side."""
    monkeypatch.setattr("gasline_ingest.mqtt.backlog.PROMPT", 60 * clock.SECOND)
    texts = []
    for number, name in enumerate(FORMATS):
        keys = 'topic = "plain/{}"' if name == "plain" else f'topic = "{name}", path = "{{}}"'
        text = gc_site(mqtt(mosquitto, f'format = "{name}"'), keys.format, "1 s", [1], calm='"None"')
        text = text.replace("s1", name).replace("sources.gc", f"sources.{name}").replace('"gc"', f'"{name}"')
        texts.append(text.replace("pipeline", f"gas{number}").replace("fault", "alarm"))

    def send(values):
        # A key called "fault" would mark the values beside it as bad.
        values["alarm"] = values.pop("fault")
        for name, shape in FORMATS.items():
            for topic, payload in [(name, shape(values))] if shape else [(f"plain/{k}", v) for k, v in values.items()]:
                field.send(topic, payload)

    def reasons():
        return [source.analyses_not_counted.get(name) for name, source in service.sources.items()]

    async with running(serve, site_from(on_bus(nats, "".join(texts)))) as service:
        await eventually(lambda: sum(source.connected for source in service.sources.values()) == len(FORMATS))
        with gateway(mosquitto.port) as field:
            send(tags(70, fault="Low carrier"))
            await eventually(lambda: all('is "Low carrier", not "None"' in reason for reason in reasons()))
            send(tags(90, fault="none"))
            for name in FORMATS:
                await takes(service.bus, name, 90)


async def test_a_kill_in_the_middle_of_an_analysis_loses_no_tag_and_a_backlog_is_sorted_out(tmp_path, nats, site_from):
    start = clock.now() // clock.SECOND - 1000

    def send(second, values):
        for tag, value in values.items():
            field.send(f"gc/{tag}", {"ts": start + second, "v": value})

    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nlog_type all") as broker, gateway(broker.port) as field:
        text = on_bus(nats, gc_site(mqtt(broker, 'time_path = "ts"'), by_topic, "SETTLE"))
        # The first process cannot come to a verdict before it is killed.
        site_from(text.replace("SETTLE", "10 min"))
        with Gasline(["ingest", tmp_path / "site.toml", "--name", "test"], tmp_path / "ingest.log") as ingest:
            await eventually(lambda: "connected to mqtt" in ingest.output())
            send(0, {"fault": False, "stream": 1, "methane": 90, "ethane": 7.5})
            await eventually(lambda: broker.output().count("Received PUBACK from gasline") == 4)
            ingest.kill()
        send(0.25, {"nitrogen": 2.5})
        for second, methane, stream in (200, 80, 2), (400, 70, 3), (600, 92, 1):
            send(second, {part: tags(methane)[part] for part in PARTS})
            send(second + 0.25, {"stream": stream})
        async with running(serve, site_from(text.replace("SETTLE", SETTLE)), "ingest") as service:
            times = await takes(service.bus, "s1", 90, 92) + await takes(service.bus, "s2", 80)
    assert [time / clock.SECOND - start for time in times] == [0.25, 600.25, 200.25]


async def test_retained_tags_count_from_the_newest_and_check_says_why_not(mosquitto, nats, site_from, tmp_path):
    start = clock.now() // clock.SECOND - 100
    site = site_from(on_bus(nats, gc_site(mqtt(mosquitto, 'time_path = "ts"'), by_topic, SETTLE)))
    with gateway(mosquitto.port) as field:
        for second, (tag, value) in enumerate(tags(90).items()):
            field.send(f"gc/{tag}", json.dumps({"ts": start + second, "v": value}), retain=True)
    async with running(serve, site) as service:
        assert await takes(service.bus, "s1", 90) == [(start + 4) * clock.SECOND]
        await says(service, "s2", 'only_while[0] ("gc/stream", "v") is 1, not 2')
        done = await asyncio.to_thread(invoke, "check", tmp_path / "site.toml", "--connect", "--wait", 60)
    assert done.status == 0, done.errors
    assert "The analysis of s1 counts now" in done.output
    assert 'The analysis of s2 does not count now: only_while[0] ("gc/stream", "v") is 1, not 2' in done.output


async def test_sparkplug_with_a_lost_message(mosquitto, nats, site_from):
    def send(kind, number, values):
        payload = Payload(timestamp=clock.now() // 1000, seq=number)
        for tag, value in values.items():
            typed = (
                {"datatype": 11, "boolean_value": value} if tag == "fault" else {"datatype": 10, "double_value": value}
            )
            payload.metrics.add(name=tag.encode(), **typed)
        field.send(f"spBv1.0/g/{kind}/n", payload.SerializeToString(), qos=0)

    text = gc_site(mqtt(mosquitto, 'format = "sparkplug"'), 'topic = "g/n", path = "{}"'.format, SETTLE)
    async with running(serve, site_from(on_bus(nats, text))) as service:
        await connected(service)
        with gateway(mosquitto.port) as field:
            send("NBIRTH", 0, tags(90))
            await takes(service.bus, "s1", 90)
            send("NDATA", 2, {"ethane": 6, "nitrogen": 2})
            # Long enough for these to seem settled.
            await asyncio.sleep(0.5)
            send("NBIRTH", 0, tags(92))
            await takes(service.bus, "s1", 90, 92)
            send("NDATA", 1, tags(80, stream=2, fault=True))
            await says(service, "s2", 'only_while[1] ("g/n", "fault") is 1, not false')
            assert not await stored_analyses(service.bus, "s2")


async def analyse(plc, values):
    """One tag after another, with times that do not depend on the test's speed. Returns the last."""
    start = clock.now() - 5000
    for number, (tag, value) in enumerate(values.items()):
        if (await plc.nodes[tag].read_value()) != value:
            last = await plc.set(tag, value, time=start + 1000 * number)
    return last


def opcua(url, keys=""):
    return f'type = "opcua"\nurl = "{url}"\nsecurity = "none"\ninterval = "50 ms"\n{keys}'


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
async def test_opcua_with_two_streams_and_a_localised_text(mode, nats, site_from):
    async with Plc(tags(90.0, fault=ua.LocalizedText("OK"))) as plc:
        text = gc_site(opcua(plc.url, f'mode = "{mode}"'), by_node, SETTLE, calm='"ok"')
        async with running(serve, site_from(on_bus(nats, text))) as service:
            await takes(service.bus, "s1", 90)
            time = await analyse(plc, tags(80.0, 2, ua.LocalizedText("OK")))
            assert await takes(service.bus, "s2", 80) == [time]
            await analyse(plc, tags(70.0, 1, ua.LocalizedText("Calibrating")))
            await says(service, "s1", 'is "Calibrating", not "ok"')
            await takes(service.bus, "s1", 90)


async def test_opcua_history_fills_a_gap_only_with_whole_analyses(tmp_path, site_from):
    """The cases mostly wait, so they do it side by side, each on a bus of its own."""
    cases = ("cut link", None), ("restart", None), ("restart", "nitrogen")
    # The servers share an address space that the first one builds.
    async with Plc():
        pass
    with ExitStack() as servers:
        buses = [servers.enter_context(Nats(tmp_path / f"nats-{number}")) for number in range(len(cases))]
        async with asyncio.TaskGroup() as group:
            for case, nats in zip(cases, buses, strict=True):
                group.create_task(fills_a_gap(*case, nats, site_from))


async def fills_a_gap(absence, without_history, nats, site_from):
    async def analyses_in_the_gap():
        for methane, stream in (80.0, 2), (92.0, 1), (94.0, 1):
            # More than SETTLE and two of the source's intervals, so that these are three analyses and not one.
            await asyncio.sleep(0.6)
            await analyse(plc, tags(methane, stream))

    async def has_filled(service):
        await takes(service.bus, "s1", *((90, 94) if without_history else (90, 92, 94)))
        assert [one for _, one in await stored_analyses(service.bus, "s2")] == ([] if without_history else [80])

    async with Plc(tags(90.0)) as plc, Link(plc) as link:
        for tag in plc.nodes.keys() - {without_history}:
            await plc.historize(tag)
        site = site_from(on_bus(nats, gc_site(opcua(link.url), by_node, SETTLE)))
        async with running(serve, site) as service:
            await takes(service.bus, "s1", 90)
            await eventually(lambda: load_bookmark(service.bus, "gc"))
            if absence == "cut link":
                link.cut()
                await analyses_in_the_gap()
                link.mend()
                await has_filled(service)
                return
        await analyses_in_the_gap()
        async with running(serve, site) as service:
            await has_filled(service)


async def test_modbus_polls_that_straddle_the_updates_of_a_daniel_2251(nats, site_from):
    places = {"methane": 7001, "ethane": 7002, "nitrogen": 7003}
    registers, writes = {}, []

    def update(methane, stream=1, is_analysis=1, alarms=0):
        values = {places[part]: tags(methane)[part] for part in PARTS}
        # A condition is met before the components change, and fails only after them.
        values = {3034: stream, 3059: 1, 3047: 0} | values
        late = {3059: 0} if not is_analysis else {3047: alarms} if alarms else {}
        writes.extend(write for write in (*values.items(), *late.items()) if write[1] != registers.get(write[0]))

    def answer(asked):
        """One register is written before each request, so that every update is spread over several polls."""
        assert asked.device == 7
        registers.update([writes.pop(0)] if writes else [])
        values = [registers.get(asked.start + step, 0) for step in range(asked.quantity)]
        return data_reply(asked, struct.pack(f">{len(values)}{'f' if asked.start > 7000 else 'h'}", *values))

    def run(stream):
        wanted = {3034: stream, 3059: 1, 3046: 0, 3047: 0}
        conditions = ", ".join(f"{{ register = {register}, equals = {value} }}" for register, value in wanted.items())
        table = f'settle = "{SETTLE}"\nonly_while = [{conditions}]'
        return gc_run(f"s{stream}", lambda part: f"device = 7, register = {places[part]}", table)

    async with ScriptedServer("tcp", answer) as server:
        source = f'type = "modbus"\nurl = "{server.url}"\ndialect = "enron"\npoll = "20 ms"\ntimeout = "20 s"'
        async with running(serve, site_from(on_bus(nats, f"[sources.gc]\n{source}\n{GAS}{run(1)}{run(2)}"))) as service:
            update(90)
            await takes(service.bus, "s1", 90)
            update(80, stream=2)
            await takes(service.bus, "s2", 80)
            update(70, is_analysis=0)
            await says(service, "s1", "only_while[1] (register 3059) is 0, not 1")
            update(60, alarms=4)
            await says(service, "s1", "only_while[3] (register 3047) is 4, not 0")
            update(92)
            await takes(service.bus, "s1", 90, 92)
            await takes(service.bus, "s2", 80)


async def test_a_state_larger_than_a_message_comes_back_and_that_of_a_run_without_a_table_does_not(nats, site_from):
    class Restored(dict):
        runs = ("a", "b")
        restore = dict.__setitem__

    async with connect(site_from(on_bus(nats, ""))) as bus:
        copies, large = GateCopies(bus, "gc"), bytes(range(256)) * (bus.max_message // 100)
        await copies.save({"a": large[::-1], "b": b"small"})
        await copies.save({"a": large})
        first, second = Restored(), Restored()
        first.runs = ("a",)
        for gates in (first, second):
            await GateCopies(bus, "gc").restore(gates)
            assert gates == {"a": large}
