"""Telling a payload's format from its shape, and listing the paths that it offers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC
from functools import partial
from itertools import islice, takewhile
from typing import Any

from gasline.clock import HOUR
from gasline.site.json_path import spell
from gasline_ingest.mqtt.formats import kepware, opcua_json, plain, thingsboard
from gasline_ingest.mqtt.formats.by_path import VALUE_KEYS
from gasline_ingest.mqtt.formats.document import parse, records, text_of
from gasline_ingest.mqtt.formats.item import joined
from gasline_ingest.mqtt.formats.marks import MARK_KEYS, plain_name
from gasline_ingest.mqtt.formats.survey import Steps, Survey, names_an_instrument
from gasline_ingest.mqtt.formats.telegraf import metrics_of
from gasline_ingest.mqtt.formats.times import read_time
from gasline_ingest.times import believable

_MOST_PATHS = 20_000
_TIME_KEYS = ("ts", "timestamp", "time", "t", "datetime", "sourcetimestamp", "@timestamp", "date")
# Those of Siemens Industrial Edge, in TOML.
_QC_CODES = "{ good = [2, 3], uncertain = [1], bad = [0] }"
# A local time, read as UTC, may be this far ahead.
_FURTHEST_ZONE = 14 * HOUR


def format_of(payload: bytes) -> str:
    """Raises Refused, also if that format cannot read the payload."""
    if not text_of(payload).startswith(("{", "[")):
        plain.decode(payload)
        return "plain"
    first = next(iter(records(parse(payload))), None)
    if type(first) is not dict and type(first) is not list:
        return "plain"
    if (found := _format_of(first)) != "json":
        offered(found, [payload], 0)
    return found


def offered(format: str, payloads: Sequence[bytes], arrival: int) -> tuple[dict[str, str], dict[str, Any]]:
    """The keys of a source that reads these payloads of one topic, and their latest values by path."""
    found: Iterator[tuple[str, Any]]
    match format:
        case "json":
            survey = Survey(partial(_is_time, arrival=arrival))
            return _json(
                dict(islice(survey.leaves([parse(payload) for payload in payloads]), 10 * _MOST_PATHS)), arrival
            )
        case "opcua-json":
            found = _opcua_paths(payloads)
        case "telegraf":
            found = _telegraf_paths(payloads)
        case _:
            decode = {"plain": plain.decode, "kepware": kepware.decode, "thingsboard": thingsboard.decode}[format]
            found = ((path, value) for payload in payloads for path, value, *_ in decode(payload))
    return {"format": format}, dict(islice(found, 10 * _MOST_PATHS))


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
    # The formats below know a value by its key alone, so they cannot follow a name that stands beside it.
    if not record.keys().isdisjoint(VALUE_KEYS) or any(
        names_an_instrument(key) and type(name) in (str, int)
        for entry in (record, *inner)
        for key, name in entry.items()
    ):
        return "json"
    if any("Value" in entry and ("SourceTimestamp" in entry or "ServerTimestamp" in entry) for entry in inner):
        return "opcua-json"
    telemetry = [entry for entry in (record, *inner) if "ts" in entry and type(entry.get("values")) is dict]
    if telemetry and not any(
        type(text) is str for entry in (record, *telemetry) for key, text in entry.items() if key != "ts"
    ):
        return "thingsboard"
    return "json"


def _opcua_paths(payloads: Sequence[bytes]) -> Iterator[tuple[str, Any]]:
    fields = [field for payload in payloads for field in opcua_json.fields_of(payload)]
    several = len({publisher for publisher, *_ in fields}) > 1
    for publisher, writers, (name, value, *_) in fields:
        yield joined(publisher * several, "/", joined("".join(writers[:1]), "/", name)), value


def _telegraf_paths(payloads: Sequence[bytes]) -> Iterator[tuple[str, Any]]:
    metrics = [metric for payload in payloads for metric in metrics_of(payload)]
    # The collector's host name changes with every new container, so it is named only where there are several.
    several = len({str(tags.get("host")) for _, tags, *_ in metrics}) > 1
    series: dict[str, dict[frozenset[tuple[str, str]], dict[str, Any]]] = {}
    for name, tags, fields, _ in metrics:
        usable = {
            key: value
            for key, value in tags.items()
            if (several or key != "host") and type(value) is str and key not in MARK_KEYS
        }
        selectors = [f"[{key}={value}]" for key, value in usable.items() if not {"[", "]"} & set(key + value)]
        series.setdefault(name + "".join(selectors), {}).setdefault(frozenset(usable.items()), {}).update(fields)
    for name, alike in series.items():
        # Series that differ only in a tag which a path cannot hold have no path of their own.
        if len(alike) == 1:
            yield from (
                (joined(name, ".", field), value) for fields in alike.values() for field, value in fields.items()
            )


def _is_time(key: str, written: Any, arrival: int) -> bool:
    return plain_name(key) in _TIME_KEYS and believable(read_time(written, UTC, arrival), arrival + _FURTHEST_ZONE)


def _is_mark(key: str, written: Any) -> bool:
    # A number called q is as likely a flow.
    return key.lower() in ("quality", "qc") or (key.lower() == "q" and type(written) is bool)


def _json(values: dict[Steps, Any], arrival: int) -> tuple[dict[str, str], dict[str, Any]]:
    names = {steps: str(steps[-1]) if steps else "" for steps in values}
    times = [steps for steps, name in names.items() if _is_time(name, values[steps], arrival)]
    marks = [steps for steps, name in names.items() if _is_mark(name, values[steps])]
    keys = {"format": "json"}
    for key, paths in (("time_path", times), ("quality_path", marks)):
        # It is looked for in each entry that a path chooses, so only the keys after the last choice count.
        tails = {tuple(takewhile(lambda step: type(step) is str, steps[::-1]))[::-1] for steps in paths}
        if len(tails) == 1:
            keys[key] = spell(tails.pop())
        elif tails:
            keys[key] = spell(Counter(steps[-1:] for steps in paths).most_common(1)[0][0])
    if marks and all(names[steps].lower() == "qc" and values[steps] in (0, 1, 2, 3) for steps in marks):
        keys["quality_codes"] = _QC_CODES
    taken = {*times, *marks}
    return keys, {
        spell(steps): value
        for steps, value in values.items()
        if steps not in taken and not any(step in MARK_KEYS and plain_name(str(step)) != "q" for step in steps)
    }
