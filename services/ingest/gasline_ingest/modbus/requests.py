"""A read request, and the ways in which it fails. There is no other kind of request."""

import struct
from dataclasses import dataclass

from gasline.site.address import RegisterTable
from gasline_ingest.source import SourceError

FUNCTIONS: dict[RegisterTable, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}

_ACKNOWLEDGED, _BUSY, _NO_PATH, _NO_TARGET = 5, 6, 10, 11
# After these exceptions, which a gateway may send in its own name, the device may still answer.
PROVISIONAL_EXCEPTIONS = (_ACKNOWLEDGED, _BUSY, _NO_PATH, _NO_TARGET)
_REFUSALS = {1: "illegal function", 2: "illegal data address", 3: "illegal data value", 4: "device failure"}


@dataclass(frozen=True, slots=True)
class Request:
    device: int
    table: RegisterTable
    start: int
    quantity: int
    # The bytes at each address, or 0 for bits. With None the reply may have any length, as an Enron archive's has.
    width: int | None

    @property
    def function(self) -> int:
        return FUNCTIONS[self.table]

    @property
    def size(self) -> int | None:
        """The bytes of data in its reply."""
        if self.width is None:
            return None
        return self.quantity * self.width if self.width else (self.quantity + 7) // 8

    def encode(self) -> bytes:
        return struct.pack(">BHH", self.function, self.start, self.quantity)


class ReadFailed(SourceError):
    """One request has failed, and the line is still of use."""


class NoAnswer(ReadFailed):
    pass


class DeviceAway(NoAnswer):
    """A read between polls was not tried, or lost its line. The polls tell of that."""


class Refused(ReadFailed):
    """The device answers, but will not give these addresses."""


class WrongLength(Refused):
    def __init__(self, request: Request, size: int) -> None:
        hint = ""
        if request.width == 2 and size == 4 * request.quantity:
            hint = '; it seems to need dialect = "enron"'
        elif request.width == 4 and size == 2 * request.quantity:
            hint = '; it seems to need dialect = "standard"'
        super().__init__(f"the reply's length does not fit the request{hint}")


def failure_of(code: int) -> ReadFailed:
    """What an exception reply means."""
    if code == _NO_PATH:
        return NoAnswer("the gateway has no path to the device (exception 10)")
    if code == _NO_TARGET:
        return NoAnswer("the device does not answer the gateway (exception 11)")
    if code in (_ACKNOWLEDGED, _BUSY):
        return ReadFailed(f"the device is busy (exception {code})")
    return Refused(f"the device refuses it: {_REFUSALS.get(code, 'no known cause')} (exception {code})")
