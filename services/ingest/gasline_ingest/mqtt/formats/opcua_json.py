"""OPC UA PubSub in JSON (OPC 10000-14), with or without its envelopes."""

from collections.abc import Iterator, Sequence
from typing import Any

from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, Item, Refused, joined, read_quality
from gasline_ingest.mqtt.formats.origins import Origins

_DATA_VALUE_KEYS = frozenset(("Value", "Body", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"))
_WITHOUT_DATA = ("ua-metadata", "ua-keepalive", "ua-status", "ua-connection", "ua-application", "ua-endpoints")


class OpcUaJson:
    """A path is `field`, or `WRITER/field` with the id or the name of the data set's writer."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = frozenset(paths)
        self._origins = Origins("comes from several writers; write the path as WRITER/field")

    def __call__(self, payload: bytes) -> list[Item]:
        items: list[Item] = []
        short: list[tuple[Item, int]] = []
        for writers, item in fields_of(payload):
            name, rest = item[0], item[1:]
            items += [(path, *rest) for writer in writers if (path := joined(writer, "/", name)) in self._paths]
            if name in self._paths:
                short.append((item, hash(writers)))
        return items + self._origins.screen(short)


def fields_of(payload: bytes) -> Iterator[tuple[tuple[str, ...], Item]]:
    """Each field, after the id and the name of its writer as far as they are given."""
    for message, fields in _data_sets(parse(payload)):
        names = (message.get("DataSetWriterId"), message.get("DataSetWriterName"))
        writers = tuple(str(name) for name in names if type(name) in (int, str) and name != "")
        sent, overall = message.get("Timestamp"), _status(message)
        for name, field in fields.items():
            value, time, state = _field(field)
            yield writers, (name, value, sent if time is None else time, max(state, overall))


def _data_sets(document: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    for network in records(document):
        for message in records(network.get("Messages", network)) if type(network) is dict else (network,):
            if type(message) is not dict:
                raise Refused("not an OPC UA PubSub message: it is not an object or a list of objects")
            if message.get("MessageType") in _WITHOUT_DATA:
                continue
            if "Payload" not in message:
                header = {key: message[key] for key in ("Timestamp", "DataSetWriterId") if key in message}
                header |= {key: message[key] for key in ("Status", "StatusCode") if _is_status(message.get(key))}
                yield header, message
            elif type(message["Payload"]) is dict:
                yield message, message["Payload"]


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
