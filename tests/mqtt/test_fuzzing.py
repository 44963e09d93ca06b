"""No input may raise out of a decoder, and none may become a usable reading that is not a finite number."""

import json
import math
import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import SECOND
from gasline.quality import InputState
from gasline.site.json_path import spell, steps_of
from gasline_ingest.mqtt.browse import Listing, site_lines
from gasline_ingest.mqtt.framing import PONG, Framer, Message, ProtocolError
from gasline_ingest.mqtt.reader import Reader
from gasline_ingest.mqtt.sparkplug.host import Host
from gasline_ingest.mqtt.sparkplug.payload import Payload
from tests.support.mqtt import Store, assignment

T = 1_767_592_800
NOW = T * SECOND
SAMPLES = {
    "plain": [61.2, [1, 2], "7"],
    "json": [
        {"ts": T, "q": True, "p": 1.5, "a": {"p": [1, 2], "ts": "05.01.2026 08:00:00"}, "l": [{"id": "x", "p": 1}]}
    ],
    "kepware": [{"timestamp": T * 1000, "values": [{"id": "p", "v": 1.5, "q": True, "t": T * 1000}]}],
    "telegraf": [
        {"metrics": [{"name": "l", "tags": {"id": "x"}, "fields": {"p": 1, "Quality": "OK (0x0)"}, "timestamp": T}]}
    ],
    "thingsboard": [{"a": [{"ts": T * 1000, "values": {"p": 1.5}}]}, [{"ts": f"/Date({T}000)/", "values": {"p": 1}}]],
    "opcua-json": [
        {
            "MessageType": "ua-data",
            "Messages": [
                {
                    "DataSetWriterId": 1,
                    "Timestamp": "2026-01-05T06:00:00Z",
                    "Payload": {"p": {"Value": {"Type": 11, "Body": 1.5}, "Status": {"Code": 0}, "SourceTimestamp": T}},
                }
            ],
        }
    ],
}
ODD = [
    None, True, 0, -1, 2**64, 10**400, 1e308, 1e13, 2.1e13, math.nan, -math.inf, "", "x", "\ud800", "\x1b[2J", "9" * 70,
    "0001-01-01T00:00:00+23:59", "9999-12-31 23:59:59", "99/99/9999 99:99", "0x", "²", [], {}, [[]], [None], [{}],
    {"seconds": 10**30}, {"": {"": 1}}, {"Code": []}, {"Value": {}}, {"values": {}}, {"fields": []},
]  # fmt: skip


def with_odd_parts(node, chance):
    if chance.random() < 0.12:
        return chance.choice(ODD)
    if isinstance(node, dict):
        return {key: with_odd_parts(value, chance) for key, value in node.items() if chance.random() > 0.05}
    if isinstance(node, list):
        return [with_odd_parts(entry, chance) for entry in node * chance.choice((1, 1, 2))]
    return node


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice((0, 0, 1, 3))):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.randrange(3)] = chance.choice([b"", b"0", b"-", b'"', b"[", chance.randbytes(1)])
    return bytes(data)


def check(store):
    rows = store.confirm()
    assert all(math.isfinite(row.value) for row in rows if row.state < InputState.MISSING)
    assert all(abs(row.time - NOW) < 401 * 86400 * SECOND for row in rows)
    assert all(text.isprintable() for text in [*store.reasons, *store.sink.absences.values()])


def reader_of(format, store):
    paths = [(None,), (None, 1)] if format == "plain" else [("p",), ("a.p",), ("a.p", 1), ("l[id=x].p",), ("1/p",)]
    keys = {"time_path": "ts", "quality_path": "q"} if format == "json" else {}
    return Reader(assignment(*(("t", *path) for path in paths), format=format, probe=True, **keys), store.sink)


@pytest.mark.parametrize("format", SAMPLES)
def test_damaged_messages(format):
    chance, store, listing = random.Random(format), Store(), Listing()
    reader = reader_of(format, store)
    for _ in range(2500):
        payload = damaged(json.dumps(with_odd_parts(chance.choice(SAMPLES[format]), chance)).encode(), chance)
        message = Message(b"t", payload, 0, chance.random() < 0.1)
        reader.read(message, NOW, True)
        listing.hear(message, NOW)
        check(store)
    assert len(store.rows) > 200 and store.health.rejected > 200
    assert all(line.isprintable() for line in site_lines(listing, "mqtt://broker"))


@given(st.binary(max_size=60) | st.text('{}[]",:.-0123456789pnaifeE\\u ', max_size=40).map(str.encode))
def test_any_bytes(payload):
    store = Store()
    for format in SAMPLES:
        reader_of(format, store).read(Message(b"t", payload, 0, False), NOW, True)
    Host(assignment(("g/n", "p"), format="sparkplug"), store.sink).read(
        Message(b"spBv1.0/g/NBIRTH/n", payload, 0, False), NOW
    )
    check(store)


def odd_metrics(metrics, chance, depth=0):
    for _ in range(chance.randrange(4)):
        metric = metrics.add()
        choices = {
            "name": [b"p", b"p", b"u", b"bdSeq", b"\xff"],
            "alias": [0, 1, 2**64 - 1],
            "datatype": [1, 2, 4, 7, 9, 10, 10, 11, 12, 19, 23, 31, 99],
            "timestamp": [0, T * 1000, T * 1000 - 5000, 2**64 - 1],
            "is_historical": [False, True],
            "is_null": [False, False, True],
        }
        for field, options in choices.items():
            if chance.random() < 0.7:
                setattr(metric, field, chance.choice(options))
        values = {"int_value": 2**32 - 1, "long_value": 2**63, "double_value": 1.5, "float_value": math.inf}
        values |= {"string_value": b"1\xff", "bytes_value": chance.randbytes(chance.randrange(17))}
        setattr(metric, *chance.choice(list(values.items())))
        if chance.random() < 0.2:
            metric.properties.keys.append(b"Quality")
            metric.properties.values.add(**chance.choice([{}, {"int_value": 192}, {"string_value": b""}]))
        if depth < 2 and chance.random() < 0.2:
            odd_metrics(metric.template_value.metrics, chance, depth + 1)


def test_damaged_sparkplug_sessions():
    chance, store, listing = random.Random(1), Store(), Listing()
    inputs = [(topic, *path) for topic in ("g/n", "g/n/d") for path in [("p",), ("p", 1), ("u/p",)]]
    host = Host(assignment(*inputs, format="sparkplug"), store.sink)
    topics = ["NBIRTH/n", "DBIRTH/n/d", "NDATA/n", "DDATA/n/d"] * 3 + ["NDEATH/n", "DDEATH/n/d", "DDATA/n", "NDATA/n/"]
    for number in range(4000):
        payload = Payload(
            seq=chance.choice([number % 256] * 5 + [2**64 - 1]), timestamp=chance.choice([0, T * 1000, 2**63])
        )
        odd_metrics(payload.metrics, chance)
        topic = f"spBv1.0/g/{chance.choice(topics)}".encode()
        message, now = Message(topic, damaged(payload.SerializeToString(), chance), 0, False), NOW + number * 10_000
        host.read(message, now)
        host.renew(now)
        listing.hear(message, now)
        check(store)
    assert len(store.rows) > 200 and store.health.rejected > 200


def publish_packet(topic, payload, number, version5):
    body = (
        len(topic).to_bytes(2) + topic + (number.to_bytes(2) if number else b"") + b"\x02\x01\x01" * version5 + payload
    )
    length, size = bytearray(), len(body)
    while size > 127:
        length.append(size & 127 | 128)
        size >>= 7
    return bytes([0x32 if number else 0x30, *length, size]) + body


@given(
    st.lists(st.sampled_from([0, 1, 120, 1000, 1001, 20_000, 200_000]), max_size=6), st.booleans(), st.integers(0, 999)
)
def test_packets_come_out_the_same_however_the_stream_is_cut(sizes, version5, seed):
    chance = random.Random(seed)
    stream, expected = b"", []
    for number, size in enumerate(sizes):
        payload = chance.randbytes(size)
        stream += publish_packet(b"a/b", payload, number, version5) + PONG
        expected += [Message(b"a/b", payload if size <= 1000 else None, number, False), PONG]
    framer, found, position = Framer(version5, 1000), [], 0
    while position < len(stream):
        step = chance.choice([1, 1, 2, 3, 100, 5000, 70_000])
        found += framer.feed(stream[position : position + step])
        position += step
    assert found == expected


def test_a_damaged_stream_is_a_protocol_error_at_worst():
    chance, packets = random.Random(2), 0
    for _ in range(5000):
        version5 = chance.random() < 0.5
        with suppress(ProtocolError):
            packets += len(Framer(version5, 10).feed(damaged(publish_packet(b"a", b"12", 1, version5) * 2, chance)))
    assert packets > 5000


@given(st.lists(st.text(max_size=5) | st.integers(0, 99), max_size=4).map(tuple))
def test_a_spelt_path_is_read_back(steps):
    assert steps_of(spell(steps)) == steps
