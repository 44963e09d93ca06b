"""OPC UA PubSub in JSON (OPC 10000-14), with or without its envelopes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gasline_ingest.mqtt.formats import marks
from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, Item, Refused, joined, read_quality
from gasline_ingest.mqtt.formats.origins import Origins

_DATA_VALUE_KEYS = frozenset(("Value", "Body", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"))
# OPC Publisher's samples have no writer, and name their node instead.
_WRITER_KEYS = ("DataSetWriterId", "DataSetWriterName", "DisplayName", "NodeId")
_TYPE_KEYS = ("TypeId", "UaTypeId", "Encoding", "UaEncoding")
_OTHER_MARKS = marks.MARK_KEYS - _DATA_VALUE_KEYS
_SUBCODE = 0x0FFF0000
_WITHOUT_DATA = ("ua-metadata", "ua-keepalive", "ua-status", "ua-connection", "ua-application", "ua-endpoints")


class OpcUaJson:
    """A path is `field`, `WRITER/field` with the writer's id or name, or `PUBLISHER/WRITER/field`."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = frozenset(paths)
        self._writers = Origins("comes from several writers; write the path as WRITER/field")
        self._publishers = Origins("comes from several publishers; write the path as PUBLISHER/WRITER/field")

    def __call__(self, payload: bytes) -> list[Item]:
        items: list[Item] = []
        short: list[tuple[Item, int]] = []
        by_writer: list[tuple[Item, int]] = []
        for publisher, writers, item in fields_of(payload):
            name, rest = item[0], item[1:]
            for path in [joined(writer, "/", name) for writer in writers] or [name]:
                if writers and path in self._paths:
                    by_writer.append(((path, *rest), hash(publisher)))
                if publisher and (whole := joined(publisher, "/", path)) in self._paths:
                    items.append((whole, *rest))
            if name in self._paths:
                short.append((item, hash((publisher, writers))))
        return items + self._publishers.screen(by_writer) + self._writers.screen(short)


def fields_of(payload: bytes) -> Iterator[tuple[str, tuple[str, ...], Item]]:
    """Each field, after its publisher and the ids and names of its writer, as far as they are given."""
    for publisher, message, fields in _data_sets(parse(payload)):
        writers = tuple(str(name) for name in map(message.get, _WRITER_KEYS) if type(name) in (int, str) and name != "")
        sent, overall = message.get("Timestamp"), _overall_status(message, fields)
        for name, field in fields.items():
            value, time, state = _field(field)
            for path, member in _members(name, value):
                yield publisher, writers, (path, member, sent if time is None else time, max(state, overall))


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A value, and each field of it if it is a structure."""
    yield name, value
    if type(value) is dict:
        body = value["Body"] if type(value.get("Body")) is dict else value
        for key, inner in body.items():
            if key not in _TYPE_KEYS:
                yield from _members(joined(name, ".", key), inner)


def _data_sets(document: Any) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    for network in records(document):
        for message in records(network.get("Messages", network)) if type(network) is dict else (network,):
            if type(message) is not dict:
                raise Refused("not an OPC UA PubSub message: it is not an object or a list of objects")
            if message.get("MessageType") in _WITHOUT_DATA:
                continue
            publisher = message.get("PublisherId", network.get("PublisherId"))
            publisher = str(publisher) if type(publisher) in (int, str) else ""
            if "Payload" not in message:
                header = {key: message[key] for key in ("Timestamp", *_WRITER_KEYS) if key in message}
                header |= {key: message[key] for key in ("Status", "StatusCode") if _is_status(message.get(key))}
                yield publisher, header, message
            elif type(message["Payload"]) is dict:
                yield publisher, message, message["Payload"]


def _overall_status(header: dict[str, Any], fields: dict[str, Any]) -> int:
    """What the header says of every field. OPC Publisher repeats there the status of the worst, which says nothing."""
    code = _code(header)
    if type(code) is int and 0 < code <= 0xFFFF:
        # open62541 sends only the upper half, as the binary encoding does.
        code <<= 16
    if (state := _state(code)) == GOOD:
        return GOOD
    for field in fields.values():
        if type(field) is dict and _state(own := _code(field)) == state:
            exact = type(code) is int and type(own) is int and code & _SUBCODE
            if not exact or code & _SUBCODE == own & _SUBCODE:
                return GOOD
    return state


def _is_status(written: Any) -> bool:
    """Without an envelope, "Status" may also be a field of the device's own, such as "Running"."""
    if type(written) is dict:
        return "Code" in written or "Symbol" in written
    if type(written) is str:
        return written[:1].isdecimal() or written.lower().startswith(("good", "uncertain", "bad"))
    return type(written) is int


def _field(field: Any) -> tuple[Any, Any, int]:
    if type(field) is not dict or _DATA_VALUE_KEYS.isdisjoint(field):
        return field, None, GOOD
    value, state = field.get("Value", field.get("Body")), _state(_code(field))
    if not field.keys().isdisjoint(_OTHER_MARKS):
        state = max(state, marks.of_object({key: field[key] for key in field.keys() & _OTHER_MARKS}))
    wrapper = value if type(value) is dict else field
    if type(value) is dict:
        value = value.get("Body", value.get("Value", value))
    # A failed field may be sent as its status code (built-in type 19), which must not pass for a measurement.
    if wrapper.get("Type", wrapper.get("UaType")) in (19, "StatusCode"):
        value, state = None, BAD
    return value, field.get("SourceTimestamp") or field.get("ServerTimestamp"), state


def _code(holder: dict[str, Any]) -> Any:
    """A status as a number where it is one, else as it is written."""
    status = holder.get("Status", holder.get("StatusCode"))
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol", "Bad" if status else 0))
    if type(status) is str and len(status) <= 10:
        with suppress(ValueError):
            return int(status, 0)
    return status


def _state(code: Any) -> int:
    if type(code) is not int:
        return read_quality(code) if code is None or type(code) is str else BAD
    return (GOOD, UNCERTAIN, BAD, BAD)[code >> 30 & 3]
