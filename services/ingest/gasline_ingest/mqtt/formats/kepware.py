"""Kepware's IoT Gateway: `{"timestamp": ..., "values": [{"id": "Stn1.Run1.P", "v": 61.2, "q": true, "t": ...}]}`."""

from typing import Any

from gasline_ingest.mqtt.formats import marks
from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import Item, Refused, read_quality


def decode(payload: bytes) -> list[Item]:
    items: list[Item] = []
    for record in records(parse(payload)):
        if type(record) is not dict or type(record.get("values")) is not list:
            raise Refused('not a Kepware message: it has no list "values"')
        sent, overall = record.get("timestamp"), marks.of_object(record)
        items += [
            (tag["id"], tag.get("v"), sent if tag.get("t") is None else tag["t"], max(overall, _state(tag)))
            for tag in record["values"]
            if type(tag) is dict and type(tag.get("id")) is str
        ]
    return items


def _state(tag: dict[str, Any]) -> int:
    """A template of the user's may give the mark another key."""
    return read_quality(tag["q"]) if "q" in tag else marks.of_object(tag)
