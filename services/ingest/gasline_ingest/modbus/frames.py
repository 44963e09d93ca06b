"""Requests to bytes, and bytes to replies.

pymodbus builds the frames and checks their CRC. Replies are cut out of the stream here, because its own decoders drop
all that follows a damaged frame, and a late reply must still be seen in order to be ruled out.
"""

import struct
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from gasline_ingest.modbus.requests import FUNCTIONS, Request

_EXCEPTION = 0x80
_READS = frozenset(FUNCTIONS.values())
_TCP_HEADER = struct.Struct(">HHHB")
# Device, function, count, 255 bytes of data, and CRC.
_LONGEST_RTU = 260
_RTU_FRAMER = FramerRTU(DecodePDU(is_server=False))
_TCP_FRAMER = FramerSocket(DecodePDU(is_server=False))


class Reply(NamedTuple):
    # None on an RTU line, which has none.
    transaction: int | None
    device: int
    function: int
    # Either the code of an exception, or None and the data.
    exception: int | None
    data: bytes


class NotModbus(Exception):
    """A TCP stream has lost its framing, which only a new connection restores."""


def _reply(transaction: int | None, device: int, body: bytes) -> Reply | None:
    function = body[0] & ~_EXCEPTION
    if function not in _READS:
        return None
    if body[0] & _EXCEPTION:
        return Reply(transaction, device, function, body[1], b"") if len(body) == 2 else None
    return Reply(transaction, device, function, None, body[2:]) if body[1] == len(body) - 2 else None


class TcpFrames:
    def __init__(self) -> None:
        self._buffer = b""

    @property
    def out_of_step(self) -> bool:
        """Between requests: a reply is torn, and the next one would be taken for the rest of it."""
        return bool(self._buffer)

    def encode(self, request: Request, transaction: int) -> bytes:
        return _TCP_FRAMER.encode(request.encode(), request.device, transaction)

    def feed(self, data: bytes) -> list[Reply]:
        """The replies that these bytes complete."""
        self._buffer += data
        replies = []
        while len(self._buffer) >= _TCP_HEADER.size:
            transaction, protocol, length, device = _TCP_HEADER.unpack_from(self._buffer)
            if protocol != 0 or not 3 <= length <= _LONGEST_RTU - 2:
                raise NotModbus
            if len(self._buffer) < (end := 6 + length):
                break
            if (reply := _reply(transaction, device, self._buffer[_TCP_HEADER.size : end])) is None:
                raise NotModbus
            replies.append(reply)
            self._buffer = self._buffer[end:]
        return replies


class RtuFrames:
    """Frames are found by their length and CRC. The silence between them does not survive a USB adapter or TCP."""

    out_of_step = False

    def __init__(self) -> None:
        self._buffer = b""
        self._sent = b""
        self._devices: set[int] = set()

    def encode(self, request: Request, transaction: int) -> bytes:
        self._devices.add(request.device)
        self._sent = _RTU_FRAMER.encode(request.encode(), request.device, transaction)
        return self._sent

    def feed(self, data: bytes) -> list[Reply]:
        """The replies that these bytes complete. Noise and torn frames around them are passed over."""
        buffer = self._buffer + data
        replies = []
        start = used = 0
        while start + 5 <= len(buffer):
            if frame := self._frame_at(buffer, start):
                # Some RS-485 adapters hear themselves, and a read of coils can look like its own reply.
                if frame != self._sent and (reply := _reply(None, frame[0], frame[1:-2])):
                    replies.append(reply)
                start = used = start + len(frame)
            else:
                start += 1
        self._buffer = buffer[used:][-_LONGEST_RTU:]
        return replies

    def _frame_at(self, buffer: bytes, start: int) -> bytes | None:
        device, function, count = buffer[start : start + 3]
        if device not in self._devices or function & ~_EXCEPTION not in _READS:
            return None
        length = 5 if function & _EXCEPTION else 5 + count
        frame = buffer[start : start + length]
        is_whole = len(frame) == length and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big"))
        return frame if is_whole else None
