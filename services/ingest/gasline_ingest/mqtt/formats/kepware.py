"""Kepware's IoT Gateway: `{"timestamp": ..., "values": [{"id": "Stn1.Run1.P", "v": 61.2, "q": true, "t": ...}]}`."""

from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import Item, Refused, read_quality


def decode(payload: bytes) -> list[Item]:
    items: list[Item] = []
    for record in records(parse(payload)):
        if type(record) is not dict or type(record.get("values")) is not list:
            raise Refused('not a Kepware message: it has no list "values"')
        sent = record.get("timestamp")
        items += [
            (tag["id"], tag.get("v"), sent if tag.get("t") is None else tag["t"], read_quality(tag.get("q")))
            for tag in record["values"]
            if type(tag) is dict and type(tag.get("id")) is str
        ]
    return items
