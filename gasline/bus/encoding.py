"""How everything on the bus is written: "GL", the format version, a compression mark, and MessagePack."""

import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from gasline.errors import GaslineError
from gasline.metrology.arrays import Array

# Raise it when an older gasline would misread the data. A new key with a default needs no new version.
FORMAT_VERSION = 3

# The most that is ever sent, below a server's default of 1 MiB. `Bus.max_message` is what the present server takes.
MAX_MESSAGE = 900_000

Message = TypeVar("Message")
_MAGIC = b"GL"
_ARRAY = 1
_DTYPES = ("<f8", "<i8", "<u8", "|u1", "|b1")


class FormatError(GaslineError):
    """Stored data that this version cannot read. It is left as it is."""


class DamagedMessage(FormatError):
    """A message that no version of gasline can have written as it stands."""


def _pack_array(value: Any) -> msgspec.msgpack.Ext:
    if not isinstance(value, np.ndarray) or value.ndim != 1:
        raise NotImplementedError(f"cannot encode {type(value)}")
    little = value.astype(value.dtype.newbyteorder("<"), copy=False)
    return msgspec.msgpack.Ext(_ARRAY + _DTYPES.index(little.dtype.str), little.tobytes())


def _unpack_array(code: int, data: memoryview) -> Any:
    # Copied, because inside the message the numbers are not aligned.
    return np.frombuffer(data, _DTYPES[code - _ARRAY]).copy()


_encoder = msgspec.msgpack.Encoder(enc_hook=_pack_array)


def encode(message: object, *, compress: bool = False) -> bytes:
    """Encode a `msgspec.Struct`. Fields typed `Any` may hold one-dimensional NumPy arrays."""
    body = _encoder.encode(message)
    return _MAGIC + bytes([FORMAT_VERSION, compress]) + (zlib.compress(body, 1) if compress else body)


def decode(data: bytes, kind: type[Message]) -> Message:
    if data[:2] != _MAGIC or len(data) < 4:
        raise DamagedMessage(
            "the bus holds a message that gasline did not write; give gasline a NATS account of its own"
        )
    if data[2] > FORMAT_VERSION:
        raise FormatError(
            f"the bus holds data in format {data[2]}, from a newer gasline; this one reads up to format "
            f"{FORMAT_VERSION}. Nothing was changed: upgrade gasline"
        )
    body = memoryview(data)[4:]
    try:
        return msgspec.msgpack.decode(zlib.decompress(body) if data[3] else body, type=kind, ext_hook=_unpack_array)
    except (msgspec.DecodeError, zlib.error, ValueError, IndexError, RecursionError) as error:
        raise DamagedMessage(f"the bus holds a damaged message: {error}") from None


def check_columns(*columns: Any) -> None:
    """Raise `DamagedMessage` unless these decoded values are arrays of one length."""
    if not all(isinstance(column, np.ndarray) for column in columns) or len(set(map(len, columns))) > 1:
        raise DamagedMessage("the bus holds a damaged message: its columns do not match")


def pack_columns(columns: Mapping[str, Array]) -> dict[str, Any]:
    """Leave out NaN: a column with few values becomes a bitmap and those values, and an empty one goes."""
    packed: dict[str, Any] = {}
    for name, column in columns.items():
        present = ~np.isnan(column)
        count = np.count_nonzero(present)
        if count:
            packed[name] = column if count > 0.9 * len(column) else [np.packbits(present), column[present]]
    return packed


def unpack_columns(packed: Mapping[str, Any], length: int) -> dict[str, Array]:
    columns = dict(packed)
    for name, column in packed.items():
        if isinstance(column, list):
            columns[name] = np.full(length, np.nan)
            columns[name][np.unpackbits(column[0], count=length).view(bool)] = column[1]
    return columns
