"""Readings, as columns: which input of which run, when, what, and how good."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from gasline.bus.encoding import MAX_MESSAGE, check_columns, decode, encode
from gasline.bus.streams import name_hash
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import InputState

_ROW_BYTES, _HEADER_BYTES = 25, 1000


# A reading's status is an `InputState`, plus GAUGE for a pressure from which the barometric pressure is still missing.
STATE_BITS = 7
GAUGE = 8


def channel_key(run: str, input_name: str) -> int:
    """What identifies an input on the bus. It follows from the two names alone."""
    return name_hash(run, input_name)


class _Wire(msgspec.Struct):
    key: Any
    time: Any
    value: Any
    status: Any


@dataclass(frozen=True, slots=True)
class Readings:
    """`time` is source time and `value` is in SI units. Of two readings with one key and time, the later one counts."""

    key: Integers
    time: Integers
    value: Array
    status: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.key)

    def __getitem__(self, rows: Mask | Integers | slice) -> "Readings":
        return Readings(self.key[rows], self.time[rows], self.value[rows], self.status[rows])

    @property
    def usable(self) -> Mask:
        return (self.status & STATE_BITS) < InputState.MISSING

    @staticmethod
    def joined(parts: Sequence["Readings"]) -> "Readings":
        if len(parts) <= 1:
            return parts[0] if parts else NO_READINGS
        return Readings(*(np.concatenate([getattr(part, name) for part in parts]) for name in _Wire.__struct_fields__))

    def encode(self) -> bytes:
        return encode(_Wire(self.key, self.time, self.value, self.status))

    def messages(self, limit: int = MAX_MESSAGE) -> Iterator[bytes]:
        rows = (limit - _HEADER_BYTES) // _ROW_BYTES
        for start in range(0, len(self), rows):
            yield self[start : start + rows].encode()

    @staticmethod
    def decode(data: bytes) -> "Readings":
        wire = decode(data, _Wire)
        check_columns(wire.key, wire.time, wire.value, wire.status)
        return Readings(wire.key, wire.time, wire.value, wire.status)


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0, np.uint8))


def reading_status(
    state: NDArray[np.uint8], value: Array, low: Array | float, high: Array | float, gauge: Mask | bool
) -> NDArray[np.uint8]:
    """The status of readings, from the state that their source gave and their plausible range, in SI units."""
    usable = state < InputState.MISSING
    state = np.where(usable & ((value < low) | (value > high)), InputState.OUT_OF_RANGE, state)
    state = np.where(usable & ~np.isfinite(value), InputState.BAD, state)
    return np.where(gauge, state + GAUGE, state).astype(np.uint8)
