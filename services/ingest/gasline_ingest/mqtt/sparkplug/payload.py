"""Sparkplug B's protobuf payload: the fields that a host needs, and the meaning of its data types."""

import struct
import zlib
from collections.abc import Iterable
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, Refused, Unusable, joined, read_quality

MOST_METRICS = 100_000
DEEPEST = 32

# Field numbers are those of the Sparkplug specification. Text is read as bytes, so that bad UTF-8 spoils one name only.
_SCHEMA = {
    "Payload": "1 uint64 timestamp, 2 Metric[] metrics, 3 uint64 seq, 4 bytes uuid, 5 bytes body",
    "Metric": "1 bytes name, 2 uint64 alias, 3 uint64 timestamp, 4 uint32 datatype, 5 bool is_historical, "
    "7 bool is_null, 9 Properties properties, 10 uint32 int_value, 11 uint64 long_value, 12 float float_value, "
    "13 double double_value, 14 bool boolean_value, 15 bytes string_value, 16 bytes bytes_value, "
    "18 Template template_value",
    "Properties": "1 bytes[] keys, 2 Property[] values",
    "Property": "2 bool is_null, 3 uint32 int_value, 4 uint64 long_value, 8 bytes string_value",
    "Template": "2 Metric[] metrics, 5 bool is_definition",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_FLOATS = (9, 10)
_BOOLEAN = 11
_TEXTS = (12, 14)
_ARRAYS = dict(zip(range(22, 32), "bhiqBHIQfd", strict=True))
_NOT_A_NUMBER = Unusable("is not a number of the type that the birth declares")


def _payload_class() -> Any:
    field_type = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for title, fields in _SCHEMA.items():
        message = file.message_type.add(name=title)
        for number, kind, name in map(str.split, fields.split(", ")):
            field = message.field.add(name=name, number=int(number))
            field.label = field_type.LABEL_REPEATED if kind.endswith("[]") else field_type.LABEL_OPTIONAL
            if (kind := kind.removesuffix("[]")) in _SCHEMA:
                field.type, field.type_name = field_type.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field_type, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
        if "_value" in fields:
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def parse(data: bytes, limit: int = 4_000_000) -> Any:
    """`limit` bounds the size of a compressed payload once it is unpacked."""
    try:
        payload = Payload.FromString(data)
        # Not in the specification, but Eclipse Tahu and Ignition offer it: another payload, as DEFLATE or GZIP.
        if payload.uuid == b"SPBV1.0_COMPRESSED":
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)
            data = unpacker.decompress(payload.body, limit)
            if not unpacker.eof:
                raise Refused("the compressed payload is cut short, or unpacks to more than `max_payload`")
            payload = Payload.FromString(data)
    except (DecodeError, zlib.error):
        raise Refused("not a Sparkplug B payload") from None
    if len(payload.metrics) > MOST_METRICS:
        raise Refused(f"the payload holds more than {MOST_METRICS:,} metrics")
    return payload


def rebirth_request(now: int) -> bytes:
    payload = Payload(timestamp=now // 1000)
    payload.metrics.add(name=b"Node Control/Rebirth", timestamp=now // 1000, datatype=_BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


def name_of(metric: Any, parent: str = "") -> str:
    return joined(parent, "/", metric.name.decode(errors="replace"))


def members(metric: Any) -> Iterable[Any] | None:
    """The metrics inside an instance of a template, or None for any other metric."""
    if not metric.HasField("template_value"):
        return None
    return () if metric.template_value.is_definition else metric.template_value.metrics


def value_of(metric: Any, datatype: int) -> Any:
    """A number, a truth value, a text, a list or None, as `read_number` takes them."""
    field = metric.WhichOneof("value")
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if field in ("double_value", "float_value"):
        return value
    if field in ("int_value", "long_value"):
        if bits := _SIGNED_BITS.get(datatype):
            # Edge nodes extend the sign to 16, 32 or 64 bits as they please, so only the type's own bits count.
            value &= (1 << bits) - 1
            return value - (value >> (bits - 1) << bits)
        return value if datatype in _UNSIGNED_BITS else _NOT_A_NUMBER
    if field == "boolean_value" and datatype == _BOOLEAN:
        return value
    if field == "string_value" and (datatype in _TEXTS or datatype in _FLOATS):
        return value.decode(errors="replace")
    if field == "bytes_value" and (code := _ARRAYS.get(datatype)):
        count, rest = divmod(len(value), struct.calcsize(f"<{code}"))
        if not rest and count <= MOST_METRICS:
            return list(struct.unpack(f"<{count}{code}", value))
    return _NOT_A_NUMBER


def state_of(metric: Any) -> int:
    """From the `Quality` property: 192 is good, 0 bad and 500 stale. Ignition's uncertain codes begin 0x4."""
    code = _property(metric, b"quality") if metric.HasField("properties") else None
    if code is None or isinstance(code, bytes):
        return read_quality(code and code.decode(errors="replace"))
    return GOOD if 192 <= code < 256 else UNCERTAIN if code >> 30 == 1 or 64 <= code < 128 else BAD


def unit_of(metric: Any) -> str:
    unit = _property(metric, b"engunit")
    return unit[:40].decode(errors="replace") if isinstance(unit, bytes) else ""


def _property(metric: Any, name: bytes) -> Any:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key.lower() == name:
            # A value of a type that is not read here counts as zero, which as a quality is bad.
            return None if value.is_null else getattr(value, value.WhichOneof("value") or "int_value")
    return None
