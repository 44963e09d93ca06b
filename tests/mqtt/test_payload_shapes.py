"""Payloads that carry several instruments, several samples or their own kind of mark, and what browsing offers."""

import json
import math
import random
import tomllib

import pytest
from pydantic import ValidationError

from gasline import clock
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_ingest.mqtt.browse import Listing, site_lines
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.reader import Reader
from gasline_ingest.mqtt.routing import Router
from tests.support.mqtt import Store, assignment

GOOD, REPLACED, UNCERTAIN, MISSING, _, BAD, _ = InputState
T = 1_767_592_800  # 2026-01-05T06:00:00Z, which is 08:00 at the site
AT, ARRIVAL = T * SECOND, (T + 10) * SECOND
SIEMENS = {"good": [2, 3], "uncertain": [1]}


def iso(second):
    return clock.iso(AT + second * SECOND)


def message(payload):
    return Message(b"t", json.dumps(payload).encode(), 0, False)


def read(payloads, path, arrival=ARRIVAL, **table):
    """(time, value, state) for each reading, with None for NaN."""
    store = Store()
    reader = Reader(assignment(("t", path), **table), store.sink)
    for payload in payloads:
        reader.read(message(payload), arrival, True)
    return [(row.time, None if math.isnan(row.value) else row.value, row.state) for row in store.confirm()]


def offered(payloads):
    """What each line that browsing offers reads from the same messages, by its path."""
    listing, found, table = Listing(), {}, {}
    for payload in payloads:
        listing.hear(message(payload), ARRIVAL)
    for line in site_lines(listing, "mqtt://127.0.0.1"):
        if line.startswith("[sources"):
            table = {}
        elif line.startswith("# INPUT"):
            path = tomllib.loads(line[2:])["INPUT"]["path"]
            found[path] = read(payloads, path, **table)
        elif not line.startswith("type"):
            table |= tomllib.loads(line)
    return found


def test_one_tag_to_a_message():
    sent = [{"Tag": "DP", "Value": "12.5"}, {"Tag": "T", "Value": "15.0"}]
    assert offered(sent) == {"[Tag=DP].Value": [(ARRIVAL, 12.5, GOOD)], "[Tag=T].Value": [(ARRIVAL, 15, GOOD)]}
    assert list(offered(sent[:1])) == ["[Tag=DP].Value"]


def test_a_message_for_another_tag_is_not_a_rejection():
    store = Store()
    Reader(assignment(("t", "[Tag=DP].Value")), store.sink).read(message({"Tag": "T", "Value": 1}), ARRIVAL, True)
    assert store.reasons == []


@pytest.mark.parametrize(("key", "format"), [("Tag", "json"), ("DisplayName", "opcua-json")])
def test_a_path_that_fits_two_tags_is_not_good_once_that_shows(key, format):
    sent = [{key: tag, "Value": 1} for tag in ("DP", "T", "DP", "T")]
    assert [row[2] for row in read(sent, "Value", format=format)] == [GOOD, UNCERTAIN, BAD, BAD]


def test_a_selector_gives_every_sample_at_its_time():
    sent = [
        {"DisplayName": name, "Value": {"Value": first + second, "SourceTimestamp": iso(second)}}
        for name, first in (("DP", 10), ("T", 20))
        for second in range(4)
    ]
    assert offered([sent]) == {
        f"[DisplayName={name}].Value.Value": [(AT + second * SECOND, first + second, GOOD) for second in range(4)]
        for name, first in (("DP", 10), ("T", 20))
    }


def test_matches_that_differ_at_one_time_are_uncertain():
    sent = {"tags": [{"id": "P", "v": 1}, {"id": "P", "v": 2}, {"id": "T", "v": 3}, {"id": "T", "v": 3}]}
    assert {row[2] for row in read([sent], "tags[id=P].v")} == {UNCERTAIN}
    assert {row[2] for row in read([sent], "tags[id=T].v")} == {GOOD}


@pytest.mark.parametrize("order", [1, -1])
def test_every_entry_of_a_list(order):
    sent = {"history": [{"ts": T + second, "dp": 10 + second} for second in range(3)][::order]}
    [(path, rows)] = offered([sent]).items()
    assert (path, sorted(rows)) == ("history[*].dp", [(AT + second * SECOND, 10 + second, GOOD) for second in range(3)])
    assert read([sent], path, time_path="history[*].ts") == rows == sorted(rows)


SHAPES = {
    "unknown key": lambda name, value, ts: {"Messstelle": name, "x": value, "ts": ts},
    "number": lambda name, value, ts: {"channel": ord(name), "x": value, "ts": ts},
    "unknown number": lambda name, value, ts: {"kks": ord(name), "value": value, "ts": ts},
    "id": lambda name, value, ts: {"id": str(ord(name)), "val": value, "qc": 3, "ts": ts},
    "header": lambda name, value, ts: {"meta": {"sensor": name, "ts": ts}, "data": {"x": value}},
    "nested": lambda name, value, ts: {"ts": ts, "body": {"tag": name, "value": value}},
    "two keys": lambda name, value, ts: {"device": "ab"[name > "B"], "tag": "xy"[name in "AC"], "v": value, "ts": ts},
    "unit alone": lambda name, value, ts: {"value": value, "unit": name, "ts": ts},
    "one unnamed": lambda name, value, ts: {"value": value, "ts": ts} | ({"tag": name} if name != "A" else {}),
    "devices": lambda name, value, ts: {"ts": ts, "device": name, "values": {"p": value}},
    "hosts": lambda name, value, ts: {"name": "m", "tags": {"host": name}, "fields": {"p": value}, "timestamp": ts},
    "publishers": lambda name, value, ts: {
        "PublisherId": name,
        "Messages": [{"DataSetWriterId": 1, "Timestamp": ts, "Payload": {"P": value}}],
    },
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("packing", ["alone", "list", "inner list"])
def test_no_offered_line_mixes_two_instruments(shape, packing):
    """The hundreds of a value tell which instrument measured it."""
    chance = random.Random(shape + packing)
    samples = [(name, 100 * number + second, second) for number, name in enumerate("ABCD", 1) for second in range(3)]
    chance.shuffle(samples)
    records = [
        SHAPES[shape](name, value + 0.5, T + second) for name, value, second in sorted(samples, key=lambda s: s[2])
    ]
    batches = [records[:5], records[5:]]
    sent = {"alone": records, "list": batches, "inner list": [{"data": batch} for batch in batches]}[packing]
    lines = [{row[1] for row in rows} for rows in offered(sent).values()]
    lines = [values for values in lines if len(values - {1, *map(ord, "ABCD")})]
    assert all(len({value // 100 for value in values}) == 1 for values in lines)
    expected = {value + 0.5 for name, value, _ in samples if (shape, name) != ("one unnamed", "A")}
    assert set().union(*lines) == expected


@pytest.mark.parametrize("written", ["Débit".encode("cp1252"), "De\u0301bit".encode(), "Débit  \\u0000".encode()])
def test_a_name_is_found_however_the_device_spells_it(written):
    store, payload = Store(), b'{"tag": "%s", "v": 1}' % written
    Reader(assignment(("t", "[tag=Débit].v")), store.sink).read(Message(b"t", payload, 0, False), ARRIVAL, True)
    assert [row.value for row in store.confirm()] == [1]


def test_names_in_a_legacy_code_page_stay_apart():
    listing = Listing()
    for name in ("ДП", "ТГ"):
        listing.hear(Message(b"t", f'{{"tag": "{name}", "v": 1}}'.encode("cp1251"), 0, False), ARRIVAL)
    assert len(listing.variables) == 2


def test_entries_without_names_keep_their_places():
    assert list(offered([[{"p": 1}, {"p": 2}]])) == ["[0].p", "[1].p"]
    assert list(offered([{"runs": [{"p": 1, "ts": T}, {"p": 2, "ts": T + 1}]}])) == ["runs[0].p", "runs[1].p"]


def test_an_id_that_numbers_the_messages_is_no_name():
    assert list(offered([{"id": number, "messageId": f"m{number}", "p": 1.5} for number in range(6)])) == ["p"]


def test_a_source_states_its_quality_codes():
    sent = [{"vals": [{"id": "101", "qc": code, "ts": iso(code), "val": 5}]} for code in range(4)]
    assert [row[2] for row in offered(sent)["vals[id=101].val"]] == [BAD, UNCERTAIN, GOOD, GOOD]
    marks = [{"p": 1, "m": code} for code in ("3", 2.0, 1, 192, True)]
    states = [row[2] for row in read(marks, "p", quality_path="m", quality_codes=SIEMENS)]
    assert states == [GOOD, GOOD, UNCERTAIN, BAD, BAD]
    for table in ({}, {"quality_path": "qc"}):
        assert GOOD not in [row[2] for row in read(sent[:2], "vals[id=101].val", **table)]


@pytest.mark.parametrize(
    ("payload", "path"),
    [
        ({"dp": 1, "quality": "Bad"}, "dp"),
        ({"dp": 1, "dp_quality": "bad"}, "dp"),
        ({"dp": 1, "dpStatus": "BadSensorFailure"}, "dp"),
        ({"dp": {"value": 1, "valid": False}}, "dp.value"),
        ({"dp": {"Value": 1, "StatusCode": {"Code": 2**31}}}, "dp.Value"),
        ({"dp": {"Status": 2**31}}, "dp.Value"),
        ({"values": {"dp": 1}, "quality": {"dp": "bad"}}, "values.dp"),
        ({"values": {"t": 1}, "errors": {"dp": 3002}}, "values.dp"),
        ({"errors": ["dp"]}, "values.dp"),
        ({"values": {}, "errors": {"run1.dp": 3002}}, "values.run1.dp"),
        ({"tags": [{"name": "dp", "error": 2014}]}, "tags[name=dp].value"),
    ],
)
def test_a_value_that_the_gateway_calls_bad_is_bad_wherever_it_says_so(payload, path):
    assert read([payload], path) == [(ARRIVAL, None, BAD)]


@pytest.mark.parametrize(
    ("format", "payload"),
    [
        ("thingsboard", {"values": {"dp": 1, "dp_quality": "bad"}}),
        ("thingsboard", {"values": {}, "errors": {"dp": 1}}),
        ("thingsboard", {"dp": 1, "quality": "bad"}),
        ("telegraf", {"fields": {"dp": 1}, "tags": {"quality": "bad"}}),
        ("telegraf", {"fields": {"dp": 1, "dp_status": "Bad"}}),
        ("opcua-json", {"dp": {"Value": 1, "Quality": "Bad"}}),
        ("kepware", {"values": [{"id": "dp", "v": 1, "quality": False}]}),
    ],
)
def test_so_it_is_in_the_other_formats(format, payload):
    assert read([payload], "dp", format=format) == [(ARRIVAL, None, BAD)]


@pytest.mark.parametrize(
    "others",
    [
        {"status": "Running"},
        {"status": 0},
        {"q": 0},
        {"quality": 97},
        {"error": 0},
        {"errors": {"t": 1}},
        {"t_q": False},
    ],
)
def test_other_keys_and_the_marks_of_other_values_do_no_harm(others):
    assert read([{"dp": 1, **others}], "dp") == [(ARRIVAL, 1, GOOD)]


def test_stated_marks_may_be_kept_by_name():
    sent = [{"values": {"dp": 1}, "marks": marks} for marks in ({"dp": 192}, {"dp": 0}, {"t": 192})]
    assert [row[2] for row in read(sent, "values.dp", quality_path="marks")] == [GOOD, BAD, UNCERTAIN]


def test_an_error_code_is_not_offered_as_a_value():
    sent = {"timestamp": T * 1000, "node": "a", "group": "g", "values": {"t": 15}, "errors": {"dp": 3002}}
    assert list(offered([sent]).values()) == [[(AT, 15, GOOD)]]


@pytest.mark.parametrize(
    ("header", "other", "state"),
    [
        ({"Code": 0x808C0000, "Symbol": "BadSensorFailure"}, 0x808C0000, GOOD),
        ("BadSensorFailure", "BadSensorFailure", GOOD),
        (0x40000000, 0x40900000, GOOD),
        (0x80310000, 0x808C0000, BAD),
        (0x80000000, 0x40000000, BAD),
        (32768, 0, BAD),
        (16384, 0, UNCERTAIN),
        (0x0030, 0, GOOD),
    ],
)
def test_the_status_in_an_opc_ua_header(header, other, state):
    sent = {"Status": header, "Payload": {"P": {"Value": 1}, "Other": {"Value": 2, "StatusCode": other}}}
    assert read([sent], "P", format="opcua-json")[0][2] == state


def test_a_field_of_an_opc_ua_structure():
    for value in ({"dp": 12.5}, {"Type": 22, "Body": {"TypeId": {"Id": 7}, "Body": {"dp": 12.5}}}):
        assert offered([{"Payload": {"Run": {"Value": value}}}]) == {"Run.dp": [(ARRIVAL, 12.5, GOOD)]}


@pytest.mark.parametrize(
    ("written", "table"),
    [
        (T - 6 * 3600, {"time_format": "local-epoch", "timezone": "America/Chicago"}),
        (str((T + 2 * 3600) * 1000), {"time_format": "local-epoch"}),
        ("260105070000W", {"timezone": "Europe/Amsterdam"}),
        ("260105080000S", {"timezone": "+01:00"}),
        ("05/01/26 08.00.00", {"time_format": "%d/%m/%y %H.%M.%S"}),
    ],
)
def test_a_source_states_its_time_format(written, table):
    assert read([{"ts": written, "p": 1}], "p", time_path="ts", **table) == [(AT, 1, GOOD)]


def test_w_and_s_tell_the_repeated_hour_apart():
    change = 1_792_890_000 * SECOND  # 2026-10-25T01:00:00Z
    sent = [{"ts": f"261025023000{season}", "p": 1} for season in "SW"]
    rows = read(sent, "p", change + 9 * HOUR, time_path="ts", timezone="Europe/Amsterdam")
    assert [row[0] for row in rows] == [change - HOUR // 2, change + HOUR // 2]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"time_path": "ts", "time_format": "%H:%M"}, "not a time format"),
        ({"time_path": "ts", "time_format": "%d%d"}, "not a time format"),
        ({"time_format": "local-epoch"}, "needs a `time_path`"),
        ({"quality_codes": SIEMENS}, "needs a `quality_path`"),
        ({"quality_path": "qc", "quality_codes": {"good": [1], "bad": ["1"]}}, "two meanings"),
    ],
)
def test_mistakes_are_named(table, words):
    with pytest.raises(ValidationError, match=words):
        assignment(("t", "p"), **table)


def test_a_topic_is_subscribed_to_beside_the_filter_below_it():
    assigned = assignment(("x", "p"), ("x/#", "t"), ("x/y", "dp"))
    assert sorted(Router(assigned.table, assigned.channels).filters) == ["x", "x/#"]
