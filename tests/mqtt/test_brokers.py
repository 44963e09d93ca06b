"""Brokers with limits, access rules and habits of their own."""

import asyncio
import json
import signal
from contextlib import asynccontextmanager, suppress
from itertools import pairwise

import pytest

from gasline import clock
from gasline.clock import SECOND
from gasline.quality import InputState
from gasline_ingest.mqtt.backlog import Backlog
from gasline_ingest.mqtt.sparkplug import session as host_session
from gasline_ingest.mqtt.sparkplug.payload import Payload
from tests.support.mqtt import assignment, gateway, ingesting
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually

VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])
STATE, COMMAND = "spBv1.0/STATE/gasline", "spBv1.0/g/NCMD/n"


@pytest.mark.parametrize(("version", "limit"), [("5", 4096), ("3.1.1", 4096), ("5", 150)])
async def test_subscriptions_keep_to_the_largest_packet(tmp_path, version, limit):
    inputs = [(f"region/station-{number}/run-1/values", "p") for number in range(180)]
    with Mosquitto(tmp_path, f"allow_anonymous true\nmax_packet_size {limit}") as broker, gateway(broker.port) as field:
        async with ingesting(assignment(*inputs, url=broker.url, version=version)) as store:
            field.send(inputs[-1][0], {"p": 1})
            await store.has(1)
    assert store.rows[0].channel == 179


@pytest.mark.parametrize(("version", "words"), [("5", "largest packet"), ("3.1.1", "size of a packet")])
async def test_a_topic_that_is_too_long_for_the_broker_is_not_blamed_on_a_rival(tmp_path, version, words):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 150") as broker:
        async with ingesting(assignment(("t" * 200, "p"), url=broker.url, version=version), connected=False) as store:
            await store.fails(words)


@VERSIONS
@pytest.mark.parametrize("denied", [STATE, COMMAND])
async def test_a_denied_sparkplug_topic_is_named_until_it_is_allowed(tmp_path, version, denied, monkeypatch):
    monkeypatch.setattr(host_session, "_ECHO_WITHIN", SECOND // 2)
    monkeypatch.setattr("gasline_ingest.mqtt.sparkplug.node._FIRST_PAUSE", SECOND // 4)
    allowed = COMMAND if denied == STATE else STATE
    (rules := tmp_path / "rules").write_text(f"topic read #\ntopic write {allowed}\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {rules}") as broker:
        source = assignment(("g/n", "P"), url=broker.url, format="sparkplug", version=version)
        async with ingesting(source, connected=False) as store:
            await store.fails(f"must let gasline write and read {denied}")
            assert not store.health.connected
            rules.write_text("topic readwrite #\n")
            broker.send(signal.SIGHUP)
            await eventually(lambda: store.health.connected)


async def test_a_host_that_leaves_says_when(mosquitto):
    with gateway(mosquitto.port) as field:
        field.listen(STATE)
        async with ingesting(assignment(("g/n", "P"), url=mosquitto.url, format="sparkplug")):
            await eventually(lambda: field.payloads(STATE))
            leaving = clock.now() // 1000
        await eventually(lambda: b"false" in field.payloads(STATE)[-1])
    assert json.loads(field.payloads(STATE)[-1])["timestamp"] >= leaving


@asynccontextmanager
async def scripted_broker(connack, on_ping=lambda: b"", on_subscribe=None):
    """It speaks MQTT 5, grants one filter at a time, and sends what `on_ping` gives after each answer to a ping."""

    async def serve(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while (head := await reader.readexactly(2))[0] != 0xE0:
                body = await reader.readexactly(head[1])
                if head[0] == 0x10:
                    writer.write(bytes([0x20, len(connack)]) + connack)
                elif head[0] == 0x82:
                    writer.write(on_subscribe or b"\x90\x04" + body[:2] + b"\x00\x01")
                elif head[0] == 0xC0:
                    writer.write(b"\xd0\x00" + on_ping())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def test_a_queue_that_comes_between_the_answers_to_pings_is_not_taken_as_live(monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.backlog._PACE_WINDOW", 3600 * SECOND)
    queue = [b"\x32\x07\x00\x01t\x00" + bytes([number, 0]) + b"7" for number in range(1, 5)]
    async with (
        scripted_broker(b"\x01\x00\x00", lambda: queue.pop() if queue else b"") as url,
        ingesting(assignment(("t",), url=url)) as store,
    ):
        await store.has(4)
    assert {row.state for row in store.rows} == {InputState.TIME_REPLACED}


def promptness(arrivals, absence=None):
    """Whether each message counts as live, with a ping answered twice a second. Times are in tenths of a second."""
    backlog, start, found = Backlog(), 1_767_592_800 * SECOND, []
    backlog.resume(start - absence * SECOND if absence else 0, start)
    for tenth in range(max(arrivals) + 1):
        now = start + tenth * SECOND // 10
        if count := arrivals.count(tenth):
            backlog.receive(count, now)
            found += [backlog.is_prompt(now)] * count
            backlog.acknowledge(count)
        if tenth % 5 == 0:
            backlog.ping(now)
            backlog.pong(now)
    return found


@pytest.mark.parametrize("queue", [list(range(1, 601)), list(range(0, 600, 10)) * 10], ids=["evenly", "in tens"])
def test_live_messages_after_a_paced_queue_are_prompt(queue):
    assert promptness([*queue, 650, 700]) == [False] * 600 + [True] * 2


def test_a_steady_live_flow_is_not_taken_for_a_queue(monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.backlog.PROMPT", 5 * SECOND)
    assert all(promptness([0] * 50 + list(range(1, 600)))[60:])
    assert all(promptness(list(range(1, 600)), absence=1)[110:])


async def test_a_shortened_session_is_logged(caplog):
    async with (
        scripted_broker(b"\x00\x00\x05\x11" + (3600).to_bytes(4)) as url,
        ingesting(assignment(("t",), url=url)),
    ):
        assert "keeps the session for only 3600 s" in caplog.text


@pytest.mark.parametrize(
    ("connack", "on_subscribe", "words"),
    [(b"\x00\x00\x02\x28\x00", None, "allows no wildcards"), (b"\x00\x00\x00", b"\xe0\x01\x97", "quota exceeded")],
)
async def test_the_brokers_own_reason_is_shown(connack, on_subscribe, words):
    async with (
        scripted_broker(connack, on_subscribe=on_subscribe) as url,
        ingesting(assignment(("t/+",), url=url), connected=False) as store,
    ):
        await store.fails(words)


async def test_an_outage_that_a_node_forwards_through_a_broker_is_filled(mosquitto):
    now = clock.now() // 1000
    declared = [{"name": name, "datatype": 10, "double_value": value} for name, value in ((b"P", 20), (b"T", 15))]
    stored = [
        {"name": b"P", "double_value": 20 - ago // 10, "timestamp": now - ago * 1000, "is_historical": True}
        for ago in range(100, 0, -10)
    ]
    source = assignment(("g/n", "P"), ("g/n", "T"), url=mosquitto.url, format="sparkplug")
    async with ingesting(source) as store:
        with gateway(mosquitto.port) as node:
            for number, (kind, metrics) in enumerate([("NBIRTH", declared), ("NDATA", stored)]):
                node.send(
                    f"spBv1.0/g/{kind}/n", Payload(timestamp=now, seq=number, metrics=metrics).SerializeToString()
                )
            await eventually(lambda: any(row.channel == 1 and row.time < now * 1000 for row in store.rows))
    unchanged = sorted(row for row in store.rows if row.channel == 1 and row.time <= now * 1000)
    assert {row[2:] for row in unchanged} == {(15, InputState.GOOD)}
    assert unchanged[0].time <= (now - 100_000) * 1000
    assert all(later.time - earlier.time < 30 * SECOND for earlier, later in pairwise(unchanged))
