"""ThingsBoard telemetry: `{"ts": ..., "values": {"p": 61.2}}`, a list of these, or `{"Run1": [...]}` by device."""

from typing import Any

from gasline_ingest.mqtt.formats import marks
from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import BAD, GOOD, Item, Refused, joined


def decode(payload: bytes) -> list[Item]:
    items: list[Item] = []
    for record in records(parse(payload)):
        if type(record) is not dict:
            raise Refused("not ThingsBoard telemetry: it is not an object or a list of objects")
        _read(record, "", items)
    return items


def _read(record: dict[str, Any], device: str, items: list[Item]) -> None:
    if type(values := record.get("values")) is dict:
        overall, own = max(marks.of_object(record), marks.of_object(values)), marks.marked_names(values)
        for key in record.keys() & marks.MARK_KEYS:
            for name in record[key] if type(record[key]) is dict else ():
                own[name] = max(own.get(name, GOOD), marks.in_table(key, record[key], name))
        items += [
            (joined(device, ".", key), values.get(key), record.get("ts"), max(overall, own.get(key, GOOD)))
            for key in (*values, *(name for name, state in own.items() if state == BAD and name not in values))
        ]
        return
    overall, own = marks.of_object(record), marks.marked_names(record)
    for key, value in record.items():
        if not device and (inner := records(value)) and all(type(entry) is dict for entry in inner) and key:
            for entry in inner:
                _read(entry, key, items)
        elif key != "ts":
            items.append((joined(device, ".", key), value, record.get("ts"), max(overall, own.get(key, GOOD))))
