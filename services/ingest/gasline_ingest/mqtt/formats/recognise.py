"""Telling a payload's format from its shape, and listing the paths that it offers."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC
from itertools import islice
from typing import Any

from gasline.site.json_path import spell, steps_of
from gasline_ingest.mqtt.formats import kepware, opcua_json, plain, thingsboard
from gasline_ingest.mqtt.formats.by_path import leaves
from gasline_ingest.mqtt.formats.document import parse, records, text_of
from gasline_ingest.mqtt.formats.item import joined
from gasline_ingest.mqtt.formats.telegraf import metrics_of
from gasline_ingest.mqtt.formats.times import read_time
from gasline_ingest.times import believable

_MOST_PATHS = 20_000
_TIME_KEYS = ("ts", "timestamp", "time", "t", "datetime", "time_stamp", "sourcetimestamp", "@timestamp", "date")
_QUALITY_KEYS = ("quality", "q")


def recognise(payload: bytes, arrival: int) -> tuple[dict[str, str], dict[str, Any]]:
    """The keys of a source that reads this payload, and its values by path. Raises Refused."""
    if not text_of(payload).startswith(("{", "[")):
        return {"format": "plain"}, {"": plain.decode(payload)[0][1]}
    document = parse(payload)
    first = next(iter(records(document)), None)
    if type(first) is not dict and type(first) is not list:
        return {"format": "plain"}, {"": document}
    match _format_of(first):
        case "kepware":
            return {"format": "kepware"}, {path: value for path, value, *_ in kepware.decode(payload)}
        case "thingsboard":
            return {"format": "thingsboard"}, {path: value for path, value, *_ in thingsboard.decode(payload)}
        case "opcua-json":
            fields = opcua_json.fields_of(payload)
            return {"format": "opcua-json"}, {
                joined("".join(by[:1]), "/", name): value for by, (name, value, *_) in fields
            }
        case "telegraf":
            return {"format": "telegraf"}, dict(islice(_telegraf_paths(payload), _MOST_PATHS))
    return _json(dict(islice(leaves(document), _MOST_PATHS)), arrival)


def _format_of(record: Any) -> str:
    if type(record) is not dict:
        return "json"
    values = record.get("values")
    if type(values) is list and any(type(tag) is dict and "id" in tag and "v" in tag for tag in values):
        return "kepware"
    if any(type(metric) is dict and "fields" in metric for metric in records(record.get("metrics", record))):
        return "telegraf"
    inner = [entry for value in record.values() for entry in records(value) if type(entry) is dict]
    if str(record.get("MessageType")).startswith("ua-") or "Messages" in record or type(record.get("Payload")) is dict:
        return "opcua-json"
    if any("Value" in entry and ("SourceTimestamp" in entry or "ServerTimestamp" in entry) for entry in inner):
        return "opcua-json"
    if any("ts" in entry and type(entry.get("values")) is dict for entry in (record, *inner)):
        return "thingsboard"
    return "json"


def _telegraf_paths(payload: bytes) -> Iterator[tuple[str, Any]]:
    for name, tags, fields, _ in metrics_of(payload):
        # The collector's host name changes with every new container.
        usable = {key: value for key, value in tags.items() if key != "host" and type(value) is str}
        selectors = [f"[{key}={value}]" for key, value in usable.items() if not {"[", "]"} & set(key + value)]
        series = name + "".join(selectors)
        yield from ((joined(series, ".", field), value) for field, value in fields.items())


def _json(values: dict[str, Any], arrival: int) -> tuple[dict[str, str], dict[str, Any]]:
    names = {path: spell(steps_of(path)[-1:]) for path in values}
    times = [
        path
        for path, name in names.items()
        if name.lower() in _TIME_KEYS and believable(read_time(values[path], UTC, arrival), arrival)
    ]
    # A number called q is as likely a flow.
    marks = [
        path
        for path, name in names.items()
        if name.lower() in _QUALITY_KEYS and (name.lower() != "q" or type(values[path]) is bool)
    ]
    keys = {"format": "json"}
    for key, paths in (("time_path", times), ("quality_path", marks)):
        if paths:
            # One mark serves the whole message; several each serve the object that they are in.
            keys[key] = paths[0] if len(paths) == 1 else Counter(names[path] for path in paths).most_common(1)[0][0]
    taken = {*times, *marks}
    return keys, {path: value for path, value in values.items() if path not in taken}
