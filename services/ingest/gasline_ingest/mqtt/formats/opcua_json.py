"""OPC UA PubSub in JSON (OPC 10000-14), with or without its envelopes."""

from collections.abc import Iterator
from typing import Any

from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, Item, Refused, joined
from gasline_ingest.mqtt.formats.numbers import read_quality

_DATA_VALUE_KEYS = frozenset(("Value", "Body", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"))
_WITHOUT_DATA = ("ua-metadata", "ua-keepalive", "ua-status", "ua-connection", "ua-application", "ua-endpoints")


def decode(payload: bytes) -> list[Item]:
    """Each field comes as `P`, and as `WRITER/P` for its writer's id and name.

    A bare name that two writers of one message use is left out, since it could mean either.
    """
    items: list[Item] = []
    bare: list[Item] = []
    owners: dict[str, list[str] | None] = {}
    for message, fields in _data_sets(parse(payload)):
        names = (message.get("DataSetWriterId"), message.get("DataSetWriterName"))
        writers = [str(name) for name in names if type(name) in (int, str) and name != ""]
        sent, overall = message.get("Timestamp"), _status(message)
        for name, field in fields.items():
            value, time, state = _field(field)
            rest = value, sent if time is None else time, max(state, overall)
            bare.append((name, *rest))
            items += [(joined(writer, "/", name), *rest) for writer in writers]
            if owners.setdefault(name, writers) != writers:
                owners[name] = None
    return [item for item in bare if owners[item[0]] is not None] + items


def _data_sets(document: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    for network in records(document):
        for message in records(network.get("Messages", network)) if type(network) is dict else (network,):
            if type(message) is not dict:
                raise Refused("not an OPC UA PubSub message: it is not an object or a list of objects")
            if message.get("MessageType") in _WITHOUT_DATA:
                continue
            if "Payload" not in message:
                yield {key: message[key] for key in ("Timestamp", "DataSetWriterId") if key in message}, message
            elif type(message["Payload"]) is dict:
                yield message, message["Payload"]


def _field(field: Any) -> tuple[Any, Any, int]:
    if type(field) is not dict or _DATA_VALUE_KEYS.isdisjoint(field):
        return field, None, GOOD
    value, state = field.get("Value", field.get("Body")), _status(field)
    wrapper = value if type(value) is dict else field
    if type(value) is dict:
        value = value.get("Body", value.get("Value", value))
    # A failed field may be sent as its status code (built-in type 19), which must not pass for a measurement.
    if wrapper.get("Type", wrapper.get("UaType")) in (19, "StatusCode"):
        value, state = None, BAD
    return value, field.get("SourceTimestamp") or field.get("ServerTimestamp"), state


def _status(holder: dict[str, Any]) -> int:
    status = holder.get("Status", holder.get("StatusCode"))
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol", "Bad" if status else 0))
    if type(status) is str and len(status) <= 10:
        try:
            status = int(status, 0)
        except ValueError:
            return read_quality(status)
    if type(status) is not int:
        return read_quality(status) if status is None or type(status) is str else BAD
    return (GOOD, UNCERTAIN, BAD, BAD)[status >> 30 & 3]
