"""The source's table, and the lines that browsing offers for it."""

import json

import pytest

from gasline import clock
from gasline.errors import InputError
from gasline.site.mqtt import MqttSourceTable
from gasline_ingest.mqtt.browse import Listing, browse, site_lines
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.reader import Reader
from gasline_ingest.registry import assignments
from tests.support.mqtt import Store, gateway

RUN = """
[gases.co2]
type = "carbon-dioxide"
[runs.a]
gas = "co2"
station = "north"
meter = { type = "orifice", pipe_diameter = "80 mm", bore = "40 mm", taps = "flange" }
[runs.a.inputs]
"""
URL = 'url = "mqtt://127.0.0.1"\n'


@pytest.mark.parametrize(
    ("source", "address", "words"),
    [
        ('url = "mqtt://me:hunter2@127.0.0.1"', 'topic = "t"', "not in the address"),
        (URL + 'password = "hunter2"', 'topic = "t"', "needs a `username`"),
        (URL + 'ca_certificate = "site.toml"', 'topic = "t"', "mqtts://"),
        (URL + 'format = "kepwear"', 'topic = "t"', '"kepware"'),
        (URL + 'format = "kepware"', 'topic = "t"', "needs a `path`"),
        (URL + 'format = "kepware"\ntime_path = "ts"', 'topic = "t", path = "p"', "`time_path` has no meaning"),
        (URL + 'format = "plain"', 'topic = "t", path = "p"', "has no `path`"),
        (URL + 'format = "sparkplug"', 'topic = "group", path = "p"', '"group/node/device"'),
        (URL + 'subscribe = ["north/#"]', 'topic = "south/a"', "no filter"),
        (URL + 'share_group = "a/b"', 'topic = "t"', "one level"),
        (URL + 'timezone = "Kyiv time"', 'topic = "t"', "not a time zone"),
        (URL + 'timezone = "+30:00"', 'topic = "t"', "not a time zone"),
        (URL, 'path = "p"', "needs a `topic`"),
        (URL, 'topic = "a/#/b"', "not a topic filter"),
        (URL, 'topic = "a\\u0000"', "printable"),
        (URL, 'topic = "$share/g/t"', "`share_group`"),
        (URL, 'topic = "t", path = "a..b"', "not a path"),
        (URL, 'topic = "t", deadband = "1 bar"', "for OPC UA"),
    ],
)
def test_mistakes_are_named(site_from, source, address, words):
    text = f'[sources.f]\ntype = "mqtt"\n{source}\n{RUN}pressure = {{ source = "f", {address}, unit = "bar" }}'
    with pytest.raises(InputError) as refusal:
        site_from(text)
    [line] = str(refusal.value).splitlines()
    assert words in line
    assert "hunter2" not in line


T = 1_767_592_800
ISO = clock.iso(T * clock.SECOND)


@pytest.mark.parametrize(
    ("format", "payload"),
    [
        ("json", {"ts": T, "run 1": {"p": 61.2}, "name": "text", "on": True}),
        ("json", {"header": {"Timestamp": ISO}, "tags": [{"name": "P.1", "value": "61,2"}]}),
        ("json", [{"time": T * 1000, 'a.b"${HOME}\x1b[2J': [61.2, 1]}]),
        ("kepware", {"timestamp": T * 1000, "values": [{"id": "Stn1.Run1.P", "v": 61.2, "q": True}]}),
        ("telegraf", {"name": "run1", "tags": {"id": "ns=2;s=P", "host": "x"}, "fields": {"p": 61.2}, "timestamp": T}),
        ("thingsboard", {"Run1": [{"ts": T * 1000, "values": {"p": 61.2}}]}),
        (
            "opcua-json",
            {"Messages": [{"DataSetWriterId": 4, "Payload": {"P": {"Value": 61.2, "SourceTimestamp": ISO}}}]},
        ),
        ("plain", 61.2),
    ],
)
def test_the_offered_lines_read_the_value_that_was_heard(site_from, format, payload):
    listing, message = Listing(), Message('Північ/"a" b'.encode(), json.dumps(payload).encode(), 0, False)
    arrival = (T + 3) * clock.SECOND
    listing.hear(message, arrival)
    *table, line = site_lines(listing, "mqtt://127.0.0.1")
    assert "INPUT =" not in "".join(table)
    site = site_from("\n".join(table) + RUN + line.replace("# INPUT", "pressure").replace('unit = ""', 'unit = "bar"'))
    store = Store()
    Reader(assignments(site)["field"], store.sink).read(message, arrival, True)
    assert site.sources["field"].format == format
    assert store.confirm() == [(0, arrival if format == "plain" else T * clock.SECOND, 61.2, 0)]


def test_values_without_a_time_are_offered_a_source_without_a_time_path():
    listing = Listing()
    for topic, payload in enumerate([{"ts": T, "p": 1}, {"p": 2}, 3, {"values": [{"id": "P", "v": 4}]}]):
        listing.hear(Message(str(topic).encode(), json.dumps(payload).encode(), 0, False), T * clock.SECOND)
    text = "\n".join(site_lines(listing, "mqtt://127.0.0.1"))
    sources = [(part.count("time_path"), part.count("# INPUT")) for part in text.split("[sources.")[1:]]
    assert sources == [(0, 2), (1, 1), (0, 1)]


async def test_browsing_a_broker(mosquitto):
    with gateway(mosquitto.port) as field:
        field.send("north/co2", {"p": 1, "dp": 2, "t": 3}, retain=True)
        field.send("north/junk", b"{", retain=True)
        field.send("south/air", b"4", retain=True)
    table, seconds = MqttSourceTable(type="mqtt", url=mosquitto.url), 0.2
    while (listing := await browse(table, "NORTH", 2, seconds)).messages < 3:
        seconds *= 2
    assert [(found.topic, found.path, found.value) for found in listing.variables] == [
        ("north/co2", "dp", 2),
        ("north/co2", "p", 1),
    ]
    assert listing.more
    assert list(listing.unreadable) == ["north/junk"]
