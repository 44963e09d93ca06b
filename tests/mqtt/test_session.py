"""The persistent session, against Mosquitto at its default limits."""

import asyncio
import signal
import time

import pytest

from gasline import clock
from gasline.quality import InputState
from gasline_ingest.mqtt import connecting
from gasline_ingest.mqtt.connecting import client_id
from tests.support.mqtt import assignment, gateway, ingesting
from tests.support.servers import Mosquitto, Nats, free_port
from tests.support.waiting import eventually

VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


def source(broker, *inputs, time_path="ts", **table):
    paths = {"time_path": time_path} if time_path else {}
    return assignment(*(inputs or [("north/co2", "p")]), url=broker.url, **paths, **table)


def series(count):
    start = int(time.time()) - 7200
    return [{"ts": start + number, "p": number} for number in range(count)]


@pytest.fixture
def field(mosquitto):
    with gateway(mosquitto.port) as connected:
        yield connected


@VERSIONS
async def test_a_backlog_arrives_whole_in_order_and_with_its_own_times(mosquitto, field, version):
    async with ingesting(source(mosquitto, version=version)):
        pass
    sent = series(900)
    field.send("north/co2", *sent)
    async with ingesting(source(mosquitto, version=version), away=True) as store:
        # Mosquitto stops at its window of 20, unless MQTT 5 has widened it.
        await eventually(lambda: store.sink.waiting[0] == (900 if version == "5" else 20))
        store.away = False
        await store.has(900)
    assert store.rows == [(0, message["ts"] * clock.SECOND, message["p"], InputState.GOOD) for message in sent]


@VERSIONS
async def test_only_what_the_bus_confirmed_is_acknowledged(mosquitto, field, version, monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.session._DRAIN", 0.05)
    sent = series(9)
    async with ingesting(source(mosquitto, version=version)) as store:
        field.send("north/co2", *sent[:3])
        await store.has(3)
        store.away = True
        field.send("north/co2", *sent[3:8])
        await eventually(lambda: store.sink.waiting[0] == 5)
    async with ingesting(source(mosquitto, version=version)) as store:
        field.send("north/co2", sent[8])
        await eventually(lambda: 8 in store.values)
    assert store.values == [3, 4, 5, 6, 7, 8]


async def test_a_restarted_broker_is_subscribed_again_and_old_packet_ids_are_forgotten(mosquitto, monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.session._DRAIN", 0.05)
    sent = series(4)
    async with ingesting(source(mosquitto)) as store:
        store.away = True
        with gateway(mosquitto.port) as field:
            field.send("north/co2", *sent[:2])
        await eventually(lambda: store.sink.waiting[0] == 2)
        _, late_confirmations = store.sink.take()
        mosquitto.kill()
        await eventually(lambda: not store.health.connected)
        mosquitto.start()
        await eventually(lambda: store.health.connected)
        with gateway(mosquitto.port) as field:
            field.send("north/co2", *sent[2:])
        await eventually(lambda: store.sink.waiting[0] == 2)
        # The new messages have the packet ids of the old ones.
        for confirm in late_confirmations:
            confirm()
    async with ingesting(source(mosquitto)) as store:
        await store.has(2)
    assert store.values == [2, 3]


@VERSIONS
async def test_1001_junk_payloads_are_counted_and_acknowledged(mosquitto, field, version):
    async with ingesting(source(mosquitto, version=version)) as store:
        for part in range(7):
            field.send("north/co2", *[b"\xff{junk"] * 143)
            await eventually(lambda part=part: store.health.rejected == 143 * (part + 1))
        field.send("north/co2", {"p": 61.2})
        await store.has(1)
    assert (store.values, store.health.rejected) == ([61.2], 1001)
    assert store.reasons[-1].startswith("not JSON")
    async with ingesting(source(mosquitto, version=version)) as store:
        field.send("north/co2", {"p": 1})
        await store.has(1)
    assert (store.values, store.health.rejected) == ([1], 0)


async def test_a_fault_in_a_decoder_costs_one_message(mosquitto, field, monkeypatch):
    monkeypatch.setattr("gasline_ingest.mqtt.formats.plain.decode", lambda data: [("", 1 / float(data), None, 0)])
    async with ingesting(assignment(("t",), url=mosquitto.url, format="plain")) as store:
        field.send("t", 0, 4)
        await store.has(1)
    assert (store.values, len(store.reasons)) == ([0.25], 1)


@VERSIONS
async def test_a_retained_value_counts_only_at_its_own_time(mosquitto, field, version):
    measured = int(time.time()) - 3600
    field.send("undated", {"p": 1}, retain=True)
    field.send("unset-clock", {"p": 2, "ts": "2000-01-01T00:00:00Z"}, retain=True)
    field.send("dated", {"p": 3, "ts": measured}, retain=True)
    inputs = [(topic, "p") for topic in ("undated", "unset-clock", "dated", "live")]
    rows = set()
    for _ in range(3):
        async with ingesting(source(mosquitto, *inputs, version=version)) as store:
            field.send("live", {"p": 4})
            await eventually(lambda store=store: 4 in store.values)
        rows |= {row for row in store.rows if row.channel != 3}
    assert rows == {(2, measured * clock.SECOND, 3, InputState.GOOD)}


@VERSIONS
async def test_a_backlog_without_times_is_flagged_and_live_values_are_not(mosquitto, field, version):
    async with ingesting(source(mosquitto, time_path=None, version=version)):
        pass
    field.send("north/co2", *({"p": number} for number in range(100)))
    async with ingesting(source(mosquitto, time_path=None, version=version)) as store:
        await store.has(100)
        assert {row.state for row in store.rows} == {InputState.TIME_REPLACED}
        await eventually(lambda: field.send("north/co2", {"p": -1}) or store.rows[-1].state == InputState.GOOD)


@VERSIONS
async def test_an_oversized_payload_is_refused_and_the_next_is_read(mosquitto, field, version):
    async with ingesting(source(mosquitto, version=version, max_payload="1 kB")) as store:
        field.send("north/co2", {"p": 1, "pad": "x" * 1000}, {"p": 2, "pad": "x" * 3_000_000}, {"p": 3})
        await store.has(1)
    assert store.values == [3]
    assert store.reasons == ["the payload is larger than `max_payload`, 1,000 bytes"] * 2


async def test_the_rate_limit_delays_a_backlog_and_loses_none_of_it(mosquitto, field):
    async with ingesting(source(mosquitto)):
        pass
    field.send("north/co2", *series(900))
    async with ingesting(source(mosquitto, max_rate=600)) as store:
        await store.has(900)
    assert (store.values, store.health.rejected) == (list(range(900)), 0)


async def test_a_full_sink_stops_the_reading_and_loses_nothing(mosquitto, field, monkeypatch):
    monkeypatch.setattr("gasline_ingest.source.MOST_READINGS", 10)
    async with ingesting(source(mosquitto)) as store:
        store.away = True
        await asyncio.to_thread(field.send, "north/co2", *({**message, "pad": "x" * 10_000} for message in series(500)))
        await eventually(lambda: store.sink.full)
        await asyncio.sleep(0.2)
        assert store.sink.waiting[0] < 100
        store.away = False
        await store.has(500)
    assert store.values == list(range(500))


async def test_wildcards_and_overlapping_filters_give_each_input_one_reading(mosquitto, field):
    inputs = [("north/+/co2", "p"), ("north/a/co2", "t"), ("south/#", "p"), ("Північ/газ 1", "p")]
    async with ingesting(source(mosquitto, *inputs)) as store:
        field.send("north/a/co2", {"p": 1, "t": 2})
        field.send("north/a/gas", {"p": 0})
        field.send("south/x/y", {"p": 3}, qos=2)
        field.send("Північ/газ 1", {"p": 4}, qos=0)
        await store.has(4)
    assert sorted((row.channel, row.value) for row in store.rows) == [(0, 1), (1, 2), (2, 3), (3, 4)]


async def test_one_wide_subscription_serves_many_topics(mosquitto, field):
    async with ingesting(source(mosquitto, ("north/a", "p"), ("north/b", "p"), subscribe=["north/#"])) as store:
        for number, topic in enumerate(["north/other", "north/b", "north/a"]):
            field.send(topic, {"p": number})
        await store.has(2)
    assert ([(row.channel, row.value) for row in store.rows], store.health.rejected) == ([(1, 1), (0, 2)], 0)


async def test_more_topics_than_one_packet_holds(mosquitto, field):
    async with ingesting(source(mosquitto, *((f"run/{number}", "p") for number in range(1200)))) as store:
        field.send("run/1199", {"p": 5})
        await store.has(1)
    assert store.rows[0].channel == 1199


@VERSIONS
async def test_members_of_a_share_group_divide_the_messages(mosquitto, field, version):
    one, other = (source(mosquitto, name=name, share_group="meters", version=version) for name in "ab")
    async with ingesting(one) as first, ingesting(other) as second:
        field.send("north/co2", *series(40))
        await eventually(lambda: len(first.rows + second.rows) >= 40)
    assert first.rows and second.rows
    assert sorted(first.values + second.values) == list(range(40))


async def test_a_topic_that_left_the_site_file_is_unsubscribed(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nlog_type unsubscribe") as broker, gateway(broker.port) as field:
        async with ingesting(source(broker, ("old", "p"))):
            pass
        async with ingesting(source(broker, ("new", "p"))) as store:
            field.send("old", {"p": 1})
            await eventually(lambda: f"{client_id('test', 'field')} old" in broker.output())
    assert store.rows == []


async def test_a_probe_takes_nothing_from_a_running_ingest(mosquitto, field):
    inputs = ("north/co2", "p"), ("north/co2", "typo"), ("silent", "p")
    table = {"share_group": "meters", "client_id": "fixed"}
    async with ingesting(source(mosquitto, *inputs, **table)) as store:
        since = store.health.since
        async with ingesting(source(mosquitto, *inputs, probe=True, **table)) as probe:
            field.send("north/co2", *series(10))
            await probe.has(10)
            await store.has(10)
        assert store.health.since == since
    assert store.values == probe.values == list(range(10))
    assert probe.sink.absences[1].startswith('messages come, but hold no "typo": {"ts"')
    assert probe.sink.absences[2] == "no message has come on silent"


@pytest.mark.parametrize("table", [{"version": "5"}, {"version": "3.1.1"}, {"format": "sparkplug"}], ids=str)
async def test_a_rival_for_the_client_id_keeps_the_source_down_until_it_has_gone(mosquitto, table, monkeypatch):
    monkeypatch.setattr(connecting, "_CALM", 3600)
    copied = assignment(("north/co2", "p"), url=mosquitto.url, **table)
    async with ingesting(copied) as store:
        async with ingesting(copied, connected=False):
            await store.fails(f"another client probably uses the id {client_id('test', 'field')}")
            since, logins = store.health.since, mosquitto.output().count("New client connected")
            await eventually(lambda: mosquitto.output().count("New client connected") > logins + 4)
            assert (store.health.connected, store.health.since) == (False, since)
            monkeypatch.setattr(connecting, "_CALM", 0.1)
        # The connection of the moment may still be waiting out the hour.
        with gateway(mosquitto.port, client_id=client_id("test", "field")):
            pass
        await eventually(lambda: store.health.connected)


async def test_a_broker_that_stops_answering_is_noticed_and_holds_up_nothing(mosquitto):
    async with ingesting(source(mosquitto, keep_alive="1 s")) as store:
        mosquitto.send(signal.SIGSTOP)
        await store.fails("has not answered for 1 s")
        mosquitto.send(signal.SIGCONT)
        await eventually(lambda: store.health.connected)


async def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(tmp_path):
    port = free_port()
    with Nats(tmp_path, f"server_name: test\nmqtt {{ listen: 127.0.0.1:{port} }}"):
        url = f"mqtt://127.0.0.1:{port}"
        async with ingesting(assignment(("a/b", "p"), url=url)) as store:
            with gateway(port) as field:
                field.send("a/b", {"p": 61.2})
            await store.has(1)
        assert store.rows[0][2:] == (61.2, InputState.GOOD)
        async with ingesting(assignment(("a/b", "p"), url=url, version=5), connected=False) as store:
            await store.fails("does not speak this version")


async def test_a_port_that_is_closed_or_not_mqtt_is_named(nats):
    for port, words in [(free_port(), "connection refused"), (nats.port, "not MQTT")]:
        async with ingesting(assignment(("a", "p"), url=f"mqtt://127.0.0.1:{port}"), connected=False) as store:
            await store.fails(words)


def test_the_client_id_follows_from_the_two_names_alone():
    # A change here would orphan the session, and its backlog, of every installation.
    assert client_id("West region", "field") == "gaslinea340681984045ee0"
    assert len({client_id(*names) for names in [("a", "b"), ("a", "c"), ("c", "b"), ("ab", ""), ("b", "a")]}) == 5
