"""The rules of a Sparkplug host, without a server. The encoding is checked against another's in test_sparkplug_peer."""

import math
import random
import struct
import zlib
from bisect import bisect_right

import pytest

from gasline.quality import InputState
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.sparkplug.host import Host
from gasline_ingest.mqtt.sparkplug.payload import Payload
from tests.support.mqtt import Store, assignment

GOOD, REPLACED, UNCERTAIN, MISSING, STALE, BAD, _ = InputState
T = 1_767_592_800
REBIRTH = ["spBv1.0/g/NCMD/n"]
DOUBLE = 10


def ms(second):
    return round((T + second) * 1000)


def at(second):
    return ms(second) * 1000


class Edge:
    """Plays the node g/n. Channel 0 is P of device d, unless other inputs are given."""

    def __init__(self, *inputs, **table):
        self.store, self.second, self.seq = Store(), 0, 0
        self.host = Host(assignment(*(inputs or [("g/n/d", "P")]), format="sparkplug", **table), self.store.sink)

    def send(self, kind, *metrics, device="d", retained=False, **fields):
        payload = Payload(**{"timestamp": ms(self.second), "seq": self.seq, "metrics": metrics, **fields})
        self.seq = self.seq if kind == "NDEATH" else (payload.seq + 1) % 256
        return self.raw(kind, payload.SerializeToString(), device, retained)

    def raw(self, kind, data, device="d", retained=False):
        topic = f"spBv1.0/g/{kind}/n" + f"/{device}" * kind.startswith("D")
        self.host.read(Message(topic.encode(), data, 0, retained), at(self.second))
        return self.store.confirm()

    def be_born(self, *metrics, session=0):
        self.send("NBIRTH", {"name": b"bdSeq", "datatype": 8, "long_value": session}, seq=0)
        return self.send("DBIRTH", *(metrics or [{"name": b"P", "alias": 0, "datatype": DOUBLE, "double_value": 50}]))

    def change(self, value, **fields):
        return self.send("DDATA", {"alias": 0, "double_value": value, **fields})

    def die(self, session=0):
        return self.send("NDEATH", {"name": b"bdSeq", "long_value": session})

    def wait(self, seconds):
        """The broker stays healthy. Returns the values that were repeated."""
        for _ in range(seconds):
            self.second += 1
            self.host.renew(at(self.second))
        return [row.value for row in self.store.confirm()]

    def rebirths(self):
        return self.host.rebirths_due(at(self.second))

    def value_at(self, second):
        """As compute reads it: the latest at or before that time, and of two with one time the later."""
        return sorted((row for row in self.store.rows if row.time <= at(second)), key=lambda row: row.time)[-1].value


def test_alias_0_and_seq_0_are_valid():
    edge = Edge()
    assert edge.be_born() == [(0, at(0), 50, GOOD)]
    edge.wait(1)
    assert edge.change(61.2) == [(0, at(1), 61.2, GOOD)]
    assert (edge.rebirths(), edge.store.reasons) == ([], [])


@pytest.mark.parametrize(
    ("datatype", "sent", "expected"),
    [
        (2, {"int_value": 4294967209}, -87),
        (2, {"int_value": 65449}, -87),
        (1, {"int_value": 169}, -87),
        (3, {"long_value": 2**64 - 87}, -87),
        (4, {"long_value": 2**64 - 87}, -87),
        (6, {"int_value": 65449}, 65449),
        (7, {"long_value": 4294967209}, 4294967209),
        (9, {"float_value": 1.5}, 1.5),
        (12, {"string_value": b"00317.3988"}, 317.3988),
    ],
)
def test_the_type_comes_from_the_birth(datatype, sent, expected):
    edge = Edge()
    edge.be_born({"name": b"P", "alias": 7, "datatype": datatype, "is_null": True})
    assert [row[2:] for row in edge.send("DDATA", {"alias": 7, **sent})] == [(expected, GOOD)]


def test_what_is_no_number_is_not_good():
    edge = Edge()
    edge.be_born()
    odd = [{"is_null": True}, {"double_value": math.nan}, {"boolean_value": True}, {"int_value": 5}]
    assert [edge.send("DDATA", {"alias": 0, **sent})[0].state for sent in odd] == [MISSING, BAD, BAD, BAD]
    assert edge.wait(30) == []


def test_quality_0_is_bad_and_192_good():
    edge = Edge()
    edge.be_born()
    codes = {192: GOOD, 0: BAD, 500: BAD, 0x40000101: UNCERTAIN, 0x80000203: BAD}
    marks = {code: {"keys": [b"Quality"], "values": [{"int_value": code}]} for code in codes}
    assert {code: edge.change(1, properties=mark)[0].state for code, mark in marks.items()} == codes


def test_arrays_and_templates():
    edge = Edge(("g/n/d", "Gas", 1), ("spBv1.0/g/DDATA/n/d", "Run1/T"))
    member = {"name": b"T", "datatype": 2, "int_value": 65535}
    rows = edge.be_born(
        {"name": b"Gas", "datatype": 31, "bytes_value": struct.pack("<2d", 97, 1.2)},
        {"name": b"Run1", "alias": 3, "datatype": 19, "template_value": {"metrics": [member]}},
    )
    assert [row.value for row in rows] == [1.2, -1]
    rows = edge.send("DDATA", {"alias": 3, "template_value": {"metrics": [{"name": b"T", "int_value": 20}]}})
    assert [(row.channel, row.value) for row in rows] == [(1, 20)]


def test_one_metric_three_times_and_one_without_a_time():
    edge = Edge()
    edge.be_born()
    edge.wait(5)
    rows = edge.send("DDATA", *({"alias": 0, "double_value": second, "timestamp": ms(second)} for second in (3, 1, 2)))
    assert rows == [(0, at(second), second, GOOD) for second in (1, 2, 3)]
    assert edge.send("DDATA", {"alias": 0, "double_value": 4}, timestamp=ms(4)) == [(0, at(4), 4, GOOD)]
    assert edge.change(5, timestamp=946_684_800_000) == [(0, at(5), 5, REPLACED)]


def test_data_without_a_birth_brings_rate_limited_rebirth_requests():
    edge, asked = Edge(), []
    for second in range(200):
        assert edge.change(1) == []
        asked += [second] * len(edge.rebirths())
        edge.wait(1)
    assert asked == [0, 5, 15, 35, 75, 135, 195]


def test_the_sequence_wraps_and_counts_all_devices_of_the_node():
    edge = Edge()
    edge.be_born()
    for _ in range(300):
        edge.send("DDATA", device="unwanted")
        edge.change(1)
    assert (edge.rebirths(), edge.store.reasons) == ([], [])


def test_a_gap_ends_the_holding_until_the_next_birth():
    edge = Edge()
    edge.be_born()
    edge.seq += 1
    assert edge.change(60)[0][2:] == (60, UNCERTAIN)
    assert edge.store.reasons == ["messages were lost: number 3 came in place of 2"]
    assert (edge.rebirths(), edge.wait(30)) == (REBIRTH, [])
    edge.be_born()
    assert (edge.rebirths(), set(edge.wait(30))) == ([], {50})


@pytest.mark.parametrize("fault", ["junk", "oversized", "unknown alias", "unborn device"])
def test_whatever_may_hide_a_change_ends_the_holding(fault):
    edge = Edge(("g/n/d", "P"), ("g/n/e", "P"))
    edge.be_born()
    if fault in ("junk", "oversized"):
        edge.raw("DDATA", b"\xff\xff" if fault == "junk" else None)
    else:
        edge.send("DDATA", {"alias": 9, "double_value": 1}, device="d" if fault == "unknown alias" else "e")
    assert (edge.store.health.rejected, edge.rebirths(), edge.wait(30)) == (1, REBIRTH, [])


def test_an_undeclared_metric_that_no_input_reads_does_no_harm():
    edge = Edge()
    edge.be_born()
    edge.send("DDATA", {"name": b"Uptime", "double_value": 1})
    assert (edge.rebirths(), set(edge.wait(30))) == ([], {50})


def test_a_new_birth_may_swap_aliases():
    edge = Edge(("g/n/d", "P"), ("g/n/d", "T"))
    for names in ((b"P", b"T"), (b"T", b"P")):
        edge.be_born(*({"name": name, "alias": alias, "datatype": DOUBLE} for alias, name in enumerate(names)))
    assert [row.channel for row in edge.change(20)] == [1]


def test_a_quiet_value_is_held_until_the_death_of_its_own_session():
    edge = Edge()
    edge.be_born(session=5)
    assert edge.die(session=4) == []
    assert set(edge.wait(60)) == {50}
    assert [(row.time, row.state) for row in edge.die(session=5)] == [(at(60), STALE)]
    assert edge.wait(60) == []
    assert edge.store.sink.absences[0] == "the edge node is offline"


def test_a_dead_device_does_not_take_the_node_with_it():
    edge = Edge(("g/n/d", "P"), ("g/n", "Air"))
    edge.send("NBIRTH", {"name": b"Air", "datatype": DOUBLE, "double_value": -5})
    edge.send("DBIRTH", {"name": b"P", "datatype": DOUBLE, "double_value": 50})
    assert [(row.channel, row.state) for row in edge.send("DDEATH")] == [(0, STALE)]
    assert (set(edge.wait(30)), edge.rebirths()) == ({-5}, [])


def test_nothing_is_held_after_our_own_disconnect_or_from_a_retained_birth():
    edge = Edge()
    edge.be_born()
    edge.host.disconnected()
    assert edge.send("NBIRTH", seq=0, retained=True) == []
    assert (edge.wait(30), edge.rebirths()) == ([], REBIRTH)


def test_history_never_becomes_the_live_value():
    edge = Edge()
    edge.be_born()
    assert edge.change(7, is_historical=True, timestamp=ms(-600)) == [(0, at(-600), 7, GOOD)]
    assert edge.change(8, is_historical=True, timestamp=5) == []
    assert set(edge.wait(30)) == {50}


@pytest.mark.parametrize("order", [1, -1])
def test_history_replaces_what_was_held_before_the_death_was_noticed(order):
    edge = Edge()
    edge.be_born()
    edge.wait(45)
    edge.die()
    edge.wait(15)
    edge.be_born(session=1)
    for second, value in [(10, 51), (30, 52)][::order]:
        edge.change(value, is_historical=True, timestamp=ms(second))
    assert [edge.value_at(second) for second in (9, 10, 29, 30, 44, 46, 60)] == [50, 51, 51, 52, 52, 52, 50]


def test_a_compressed_payload_is_bounded_once_unpacked():
    edge = Edge(max_payload="1 kB")
    bomb = Payload(uuid=b"SPBV1.0_COMPRESSED", body=zlib.compress(Payload(body=bytes(100_000)).SerializeToString()))
    edge.raw("NBIRTH", bomb.SerializeToString())
    assert "unpacks to more than `max_payload`" in edge.store.reasons[0]


def test_unmarked_metrics_from_before_the_birth_go_to_their_times():
    for sent in (0, -60):
        edge = Edge()
        edge.be_born({"name": b"P", "alias": 0, "datatype": DOUBLE, "double_value": 20, "timestamp": ms(0)})
        old = ({"alias": 0, "double_value": value, "timestamp": ms(value - 70)} for value in (9, 10))
        assert edge.send("DDATA", *old, timestamp=ms(sent)) == [(0, at(-61), 9, GOOD), (0, at(-60), 10, GOOD)]
        edge.wait(30)
        assert {row[2:] for row in edge.store.rows if row.time >= at(0)} == {(20, GOOD)}


def test_a_change_just_before_the_birth_was_sent_is_live():
    edge = Edge()
    edge.be_born({"name": b"P", "alias": 0, "datatype": DOUBLE, "double_value": 20, "timestamp": ms(-30)})
    edge.change(21, timestamp=ms(-1))
    assert set(edge.wait(30)) == {21}


def test_a_device_is_stale_from_the_time_in_its_death():
    edge = Edge()
    edge.be_born()
    edge.wait(40)
    edge.send("DDEATH", timestamp=ms(20))
    assert [math.isnan(edge.value_at(second)) for second in (19, 20, 30, 40)] == [False, True, True, True]


def test_a_node_that_counts_in_local_time():
    edge = Edge(time_format="local-epoch", timezone="-06:00")
    edge.be_born()
    edge.wait(9)
    assert edge.send("DDATA", {"alias": 0, "double_value": 1}, timestamp=ms(9 - 6 * 3600)) == [(0, at(9), 1, GOOD)]


class Station(Edge):
    """P and T, of which the node stores the changes while it is away from second 100 to second 700."""

    def __init__(self, heard_before=True):
        super().__init__(("g/n/d", "P"), ("g/n/d", "T"))
        if heard_before:
            self.be_born_with(50, 15)
            self.wait(115)
            self.die()
        self.second = 700

    def be_born_with(self, *values):
        named = enumerate(zip((b"P", b"T"), values, strict=True))
        self.be_born(*({"name": name, "alias": n, "datatype": DOUBLE, "double_value": v} for n, (name, v) in named))

    def forward(self, channel, second, value, marked=True):
        self.send("DDATA", {"alias": channel, "double_value": value, "timestamp": ms(second), "is_historical": marked})

    def good_values(self, channel, seconds):
        """For each second the value if it is good and not stale, else None."""
        rows = sorted({row.time: row for row in self.store.rows if row.channel == channel}.values())
        found = (rows[: bisect_right(rows, at(second), key=lambda row: row.time)][-1:] for second in seconds)
        return [
            last[0].value if last and last[0].state == GOOD and at(second - 30) < last[0].time else None
            for second, last in zip(seconds, found, strict=True)
        ]


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("heard_before", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_forwarded_outage_is_filled_for_metrics_that_changed_and_those_that_did_not(seed, heard_before, marked):
    chance, edge = random.Random(seed), Station(heard_before)
    changes = {second: chance.random() for second in range(101, 690, chance.choice([7, 45, 200]))}
    edge.be_born_with(changes[max(changes)], 15)
    for second in chance.sample(list(changes), len(changes)):
        edge.forward(0, second, changes[second], marked)
        edge.wait(3 * (chance.random() < 0.1))
    edge.wait(5)
    seconds = range(101, 700)
    assert edge.good_values(0, seconds) == [changes[max(s for s in changes if s <= second)] for second in seconds]
    assert set(edge.good_values(1, seconds)) == {15}


def test_an_outage_without_stored_changes_stays_empty():
    edge = Station()
    edge.be_born_with(50, 15)
    edge.wait(10)
    assert set(edge.good_values(1, range(116, 700))) == {None}


def test_time_in_which_the_node_may_have_been_off_is_not_filled():
    edge = Station()
    edge.be_born_with(51, 15)
    edge.forward(0, 150, 51)
    edge.wait(10)
    assert edge.good_values(1, [140, 200, 690]) == [15, None, None]


@pytest.mark.parametrize("fault", ["a change never comes", "a message is lost"])
def test_a_filling_in_doubt_is_not_good(fault):
    edge = Station()
    born = 51, 16 if fault == "a change never comes" else 15
    edge.be_born_with(*born)
    for second in range(150, 700, 50):
        edge.seq += fault == "a message is lost" and second == 300
        edge.forward(0, second, 51)
    edge.be_born_with(*born)
    edge.wait(10)
    assert set(edge.good_values(1, range(116, 700))) == {None}


def test_a_metric_taken_as_unchanged_is_corrected_by_its_late_change():
    edge = Station(heard_before=False)
    edge.be_born_with(51, 15)
    for second in range(150, 700, 50):
        edge.forward(0, second, 51)
    edge.wait(10)
    edge.forward(1, 400, 15)
    edge.wait(10)
    assert edge.good_values(1, [150, 399, 400, 699]) == [None, None, 15, 15]


def test_a_long_outage_is_filled_as_the_bus_has_room(monkeypatch):
    monkeypatch.setattr("gasline_ingest.source.MOST_READINGS", 20)
    edge = Station()
    edge.be_born_with(51, 15)
    for second in range(150, 700, 50):
        edge.forward(0, second, 51)
    assert max(len(edge.wait(1)) for _ in range(30)) < 25
    assert set(edge.good_values(1, range(100, 700))) == {15}
