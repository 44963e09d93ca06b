"""From a gateway's message to readings, without a server."""

import json
import math

import pytest

from gasline.clock import SECOND
from gasline.quality import InputState
from gasline_ingest.mqtt.connecting import RateLimit
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.reader import Reader
from tests.support.mqtt import Store, assignment

GOOD, REPLACED, UNCERTAIN, MISSING, _, BAD, _ = InputState
T = 1_767_592_800
AT, ARRIVAL = T * SECOND, (T + 10) * SECOND
ISO = "2026-01-05T06:00:00Z"


def read(payload, *paths, **table):
    """(channel, time, value, state) for each reading, with None for NaN; and the reasons of the rejections."""
    inputs = [("t", *path) if isinstance(path, tuple) else ("t", path) for path in paths]
    store = Store()
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    Reader(assignment(*inputs, **table), store.sink).read(Message(b"t", data, 0, False), ARRIVAL, True)
    rows = [(row.channel, row.time, None if math.isnan(row.value) else row.value, row.state) for row in store.confirm()]
    return sorted(rows, key=lambda row: row[:2]), store.reasons


def values(payload, *paths, **table):
    return [row[2] for row in read(payload, *paths, **table)[0]]


@pytest.mark.parametrize("format", ["plain", "json"])
def test_plain_values(format):
    for payload in (b"61.2", b" 61.2\r\n", b'"61.2"', b"61,2", b"061.20\0\0", "61.2".encode("utf-16")):
        assert read(payload, None, format=format) == ([(0, ARRIVAL, 61.2, GOOD)], [])
    assert read(b"OFF", None, format=format) == ([(0, ARRIVAL, None, BAD)], ["the value is not a number"])
    assert values(b"[97, 1.2]", (None, 1), format=format) == [1.2]
    assert read(b"", None, format=format) == ([], [])


def test_json_paths():
    document = {"p": 1, "run1": {"dp": 2}, "runs": [{"t": 3}], "a.b": 4, "tags": [{"id": "X"}, {"id": "P.1", "v": 5}]}
    paths = ["p", "run1.dp", "$.run1.dp", "runs[0].t", "runs.0.t", "a.b", '["a.b"]', "tags[id=P.1].v", "absent", "p.x"]
    assert values(document, *paths) == [1, 2, 2, 3, 3, 4, 4, 5]
    assert values([{"id": "P", "v": 6}], "[id=P].v") == [6]


def test_three_inputs_without_a_time_share_one():
    rows, _ = read({"p": 1, "dp": 2, "t": 3}, "p", "dp", "t")
    assert [(row[1], row[3]) for row in rows] == [(ARRIVAL, GOOD)] * 3


@pytest.mark.parametrize(("payload", "path"), [({"p": 1}, "p"), ({"p": 1, "ts": None, "q": None}, "p"), (1, None)])
def test_a_time_or_a_quality_that_is_expected_and_absent_is_not_good(payload, path):
    assert read(payload, path, time_path="ts") == ([(0, ARRIVAL, 1, REPLACED)], [])
    assert read(payload, path, quality_path="q") == ([(0, ARRIVAL, 1, UNCERTAIN)], [])


@pytest.mark.parametrize(
    ("status", "state"),
    [(2**31, BAD), (2**30, UNCERTAIN), ({"Code": 2**31}, BAD), ("BadNoData", BAD), (0, GOOD), ("Running", GOOD)],
)
def test_the_status_of_an_opc_ua_message_without_a_payload_counts(status, state):
    assert read({"Status": status, "P": 1.0}, "P", format="opcua-json")[0][0][3] == state


@pytest.mark.parametrize("quality", [2**31, 0, False, None])
def test_a_telegraf_quality_that_is_not_text_is_uncertain(quality):
    assert read({"fields": {"p": 1, "Quality": quality}}, "p", format="telegraf")[0][0][2:] == (1, UNCERTAIN)


def test_text_junk_and_null_in_one_message():
    rows, reasons = read({"a": "00317.3988", "b": "317.N", "c": None}, "a", "b", "c")
    assert [row[2:] for row in rows] == [(317.3988, GOOD), (None, BAD), (None, MISSING)]
    assert reasons == ['"b" is not a number']


def test_the_innermost_time_and_the_worst_quality_count():
    document = {"ts": T, "a": {"v": 1}, "b": {"v": 2, "ts": T + 1, "q": "uncertain"}, "c": {"v": 3, "q": False}}
    rows, _ = read(document, "a.v", "b.v", "c.v", time_path="ts", quality_path="q")
    assert rows == [(0, AT, 1, UNCERTAIN), (1, AT + SECOND, 2, UNCERTAIN), (2, AT, None, BAD)]
    assert values({"q": 0, "a": {"v": 1, "q": 192}}, "a.v", quality_path="q") == [None]


def test_batches_of_records():
    first, second = {"ts": T, "p": 1}, {"ts": T + 1, "p": 2}
    lines = f"{json.dumps(first)}\n{json.dumps(second)}\n".encode()
    for payload in ([first, second], lines):
        assert read(payload, "p", time_path="ts")[0] == [(0, AT, 1, GOOD), (0, AT + SECOND, 2, GOOD)]


def test_a_time_that_cannot_be_believed_is_replaced_and_flagged():
    for written in ("2000-01-01T00:00:00Z", "1601-01-01T00:00:00Z", 0, 12345, "soon", T + 3600):
        assert read({"ts": written, "p": 1}, "p", time_path="ts")[0] == [(0, ARRIVAL, 1, REPLACED)]


def test_a_frozen_time_is_replaced_and_a_repeated_message_is_not():
    store = Store()
    reader = Reader(assignment(("t", "p"), time_path="ts"), store.sink)
    for second, value in ((0, 1), (5, 1), (10, 2)):
        reader.read(Message(b"t", json.dumps({"ts": T, "p": value}).encode(), 0, False), AT + second * SECOND, True)
    assert store.confirm() == [(0, AT, 1, GOOD), (0, AT, 1, GOOD), (0, AT + 10 * SECOND, 2, REPLACED)]


def test_a_time_without_an_offset_is_the_sites_or_the_sources():
    assert read({"ts": "2026-01-05 08:00:00", "p": 1}, "p", time_path="ts")[0][0][1] == AT
    for zone, time in {"UTC": "06:00", "Asia/Tokyo": "15:00", "+03:00": "09:00", "UTC-03:30": "02:30"}.items():
        assert read({"ts": f"2026-01-05 {time}:00", "p": 1}, "p", time_path="ts", timezone=zone)[0][0][1] == AT


def test_elements_of_an_array():
    rows, reasons = read({"c": [97, "1.2", None]}, ("c", 0), ("c", 1), ("c", 2), ("c", 3), "c")
    assert [row[2:] for row in rows] == [(97, GOOD), (1.2, GOOD), (None, MISSING), (None, BAD), (None, BAD)]
    assert reasons == ['"c" has no element 3', '"c" is not a number; choose one `element`']


def test_json_as_small_devices_write_it():
    for payload in (
        b'\xef\xbb\xbf{"p": 1.5}',
        b'{"p": 1.5}\0\0\0',
        b'{"unit": "\xb0C", "p": 1.5}',
        b'{"t": NaN, "x": -nan, "y": inf, "z": 1e999, "note": "inf", "p": 1.5}',
        '{"p": 1.5}'.encode("utf-16"),
    ):
        assert values(payload, "p") == [1.5]
    assert read(b'{"p": nan}', "p")[0] == [(0, ARRIVAL, None, BAD)]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"p": 1', "not JSON"),
        (b'{"p": 61,2}', "not JSON"),
        (b'{"p": 1} 5', "not JSON"),
        (b'{"q": 1}', 'no path that an input reads, such as "p"'),
        (b'{"p": 1, "x": ' + b"[" * 32 + b"]" * 32 + b"}", "nested more than 32 deep"),
        (b"[" * 100_000, "nested more than 32 deep"),
        (b"[" + b"0," * 300_000 + b"0]", "more than 250,000 values"),
    ],
    ids=range(7),
)
def test_refusals(payload, reason):
    rows, reasons = read(payload, "p")
    assert rows == []
    assert reason in reasons[0]


def test_the_limits_leave_room_for_large_gateways():
    assert values(b'{"p": 1, "x": ' + b"[" * 31 + b"]" * 31 + b', "y": "' + b"[" * 99 + b'"}', "p") == [1]
    tags = [{"id": f"Stn.Run{number}.P", "v": number, "q": True, "t": T * 1000} for number in range(40_000)]
    assert values({"values": tags}, "Stn.Run39999.P", format="kepware") == [39999]


def test_kepware_spoils_only_the_bad_items():
    tags = [
        {"id": "A", "v": 0, "q": True, "t": T * 1000 + 1},
        {"id": "B", "v": "text", "q": True, "t": T * 1000 + 2},
        {"id": "C", "v": 5.0, "q": False, "t": T * 1000 + 3},
        {"id": "S.R.D", "v": 61.2},
        {"id": "unwanted", "v": "x"},
        "junk",
    ]
    rows, reasons = read({"timestamp": T * 1000 + 500, "values": tags}, "A", "B", "C", "S.R.D", format="kepware")
    assert rows == [
        (0, AT + 1000, 0, GOOD), (1, AT + 2000, None, BAD), (2, AT + 3000, None, BAD), (3, AT + 500_000, 61.2, GOOD),
    ]  # fmt: skip
    assert len(reasons) == 1


def metric(site, p, **fields):
    return {"name": "run1", "tags": {"site": site}, "fields": {"p": p, **fields}, "timestamp": T}


def test_telegraf():
    for payload in (metric("a", 61.2), {"metrics": [metric("a", 61.2)]}, [metric("a", 61.2)]):
        rows, _ = read(payload, "p", "run1.p", "run1[site=a].p", "run1[site=b].p", "run2.p", format="telegraf")
        assert rows == [(channel, AT, 61.2, GOOD) for channel in range(3)]


def test_telegraf_series_never_cross():
    both = {"metrics": [metric("a", 1), metric("b", 2)]}
    assert values(both, "run1[site=b].p", "run1[site=a].p", format="telegraf") == [2, 1]
    rows, reasons = read(both, "run1.p", "run1[site=a].p", format="telegraf")
    assert [row[2:] for row in rows] == [(None, BAD), (None, BAD), (1, GOOD)]
    assert "fits several series" in reasons[0]


def test_series_that_take_turns_on_one_topic_are_noticed():
    store = Store()
    reader = Reader(assignment(("t", "p"), ("u", "p"), format="telegraf"), store.sink)
    for topic, site in zip("tutttttu", "axbbabbx", strict=True):
        reader.read(Message(topic.encode(), json.dumps(metric(site, 1)).encode(), 0, False), ARRIVAL, True)
    assert [row.state for row in store.confirm()] == [GOOD, GOOD, UNCERTAIN, GOOD, BAD, BAD, BAD, GOOD]


def test_telegraf_quality_field():
    words = ["The operation succeeded. StatusGood (0x0)", "StatusUncertain (0x40000000)", "StatusBad (0x80340000)"]
    states = [read(metric("a", 1, Quality=word), "p", format="telegraf")[0][0][3] for word in words]
    assert states == [GOOD, UNCERTAIN, BAD]


def test_thingsboard():
    first, second = ({"ts": (T + number) * 1000, "values": {"p": number}} for number in (0, 1))
    expected = [(0, AT, 0, GOOD), (0, AT + SECOND, 1, GOOD)]
    assert read(first, "p", format="thingsboard")[0] == expected[:1]
    assert read([first, second], "p", format="thingsboard")[0] == expected
    assert read({"Run1": [first, second], "Run2": [first]}, "Run1.p", "p", format="thingsboard")[0] == expected
    assert read({"p": 3}, "p", format="thingsboard")[0] == [(0, ARRIVAL, 3, GOOD)]


def test_opcua_json_with_and_without_envelopes():
    fields = {"P": {"Value": 61.2, "SourceTimestamp": "2026-01-05T06:00:00.1234567Z"}}
    network = {"MessageType": "ua-data", "Messages": [{"Payload": fields}]}
    for payload in (network, [network], {"Messages": {"Payload": fields}}, [{"Payload": fields}], fields):
        assert read(payload, "P", format="opcua-json") == ([(0, AT + 123_456, 61.2, GOOD)], [])
    assert read({"MessageType": "ua-metadata", "P": 1}, "P", format="opcua-json") == ([], [])


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (7.0, (7.0, GOOD)),
        ({"Type": 11, "Body": 7.0}, (7.0, GOOD)),
        ({"Value": {"Type": 8, "Body": "7"}}, (7.0, GOOD)),
        ({"UaType": 11, "Value": 7.0, "Status": {}}, (7.0, GOOD)),
        ({"Value": 7.0, "StatusCode": 0xC0}, (7.0, GOOD)),
        ({"Value": 7.0, "Status": {"Code": 0x00300000, "Symbol": "GoodClamped"}}, (7.0, GOOD)),
        ({"Value": 7.0, "Status": 0x40000000}, (7.0, UNCERTAIN)),
        ({"Value": 7.0, "StatusCode": {"Symbol": "UncertainLastUsableValue"}}, (7.0, UNCERTAIN)),
        ({"Value": 50.0, "StatusCode": {"Code": 0x80000000}}, (None, BAD)),
        ({"Value": 50.0, "Status": -2147483648}, (None, BAD)),
        ({"Value": 50.0, "Status": "0x80000000"}, (None, BAD)),
        ({"Status": "BadNotConnected"}, (None, BAD)),
        ({"Type": 19, "Body": 2147483648}, (None, BAD)),
        ({"Value": "NaN"}, (None, BAD)),
    ],
)
def test_opcua_json_values(field, expected):
    assert read({"Timestamp": ISO, "Payload": {"P": field}}, "P", format="opcua-json")[0] == [(0, AT, *expected)]


def test_opcua_json_writers_never_cross():
    messages = [
        {"DataSetWriterId": number, "DataSetWriterName": f"Run{number}", "Payload": {"P": number}} for number in (1, 2)
    ]
    rows, reasons = read({"Messages": messages}, "1/P", "Run2/P", "P", format="opcua-json")
    assert [row[2] for row in rows] == [1, 2, None, None]
    assert "several writers" in reasons[0]


def test_the_rate_limit_allows_a_second_of_burst_and_then_paces():
    rate_limit = RateLimit("field", 1000)
    assert [rate_limit.delay(count, 100.0) for count in (1000, 500, 500)] == [0, 0.5, 1.0]
    assert rate_limit.delay(1000, 200.0) == 0
