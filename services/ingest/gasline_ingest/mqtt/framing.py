"""Cutting a broker's byte stream into packets.

paho speaks the protocol, but for the one packet that comes thousands of times a second: its own reading of a PUBLISH
takes three system calls and several objects, and holds the whole payload before a size limit can be applied.
"""

from typing import NamedTuple

PING = b"\xc0\x00"
PONG = b"\xd0\x00"
_PUBLISH = 3
# The longest topic with its length, and the packet id.
_LONGEST_HEAD = 2 + 65535 + 2
_ROOM_FOR_PROPERTIES = 65536
_LONGEST_CONTROL = 1 << 20


class ProtocolError(Exception):
    pass


class Message(NamedTuple):
    topic: bytes
    # None if it was over the limit.
    payload: bytes | None
    # Zero at QoS 0, which needs no acknowledgement.
    id: int
    retained: bool


def acknowledgements(ids: list[int]) -> bytes:
    return b"".join([b"\x40\x02" + number.to_bytes(2) for number in ids])


class Framer:
    def __init__(self, version5: bool, max_payload: int) -> None:
        self._version5, self._max_payload = version5, max_payload
        self._pending = bytearray()
        self._needed = 0
        self._to_skip = 0

    def feed(self, data: bytes) -> list[Message | bytes]:
        """The packets that are now whole: messages, and the bytes of all others."""
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(0, self._to_skip - len(data))
        if self._pending:
            self._pending += data
            if len(self._pending) < self._needed:
                return []
            data = bytes(self._pending)
        packets: list[Message | bytes] = []
        start, size, self._needed = 0, len(data), 0
        while start + 1 < size:
            length, body = data[start + 1], start + 2
            if length > 127:
                length, body = _variable_integer(data, start + 1, size)
                if length < 0:
                    break
            end = needed = body + length
            is_message = data[start] >> 4 == _PUBLISH
            if is_message and length > self._max_payload + _LONGEST_HEAD + _ROOM_FOR_PROPERTIES:
                needed = body + _LONGEST_HEAD
            elif not is_message and length > _LONGEST_CONTROL:
                raise ProtocolError("a control packet is too long")
            if needed > size:
                self._needed = needed - start
                break
            packets.append(
                self._message(data, data[start], body, needed, needed == end) if is_message else data[start:end]
            )
            start = end
        if start > size:
            self._to_skip = start - size
        self._pending = bytearray(data[start:])
        return packets

    def _message(self, data: bytes, header: int, body: int, end: int, whole: bool) -> Message:
        if header & 4 or end - body < 2:
            raise ProtocolError(
                "a message came at QoS 2; is `client_id` another program's?" if header & 4 else "a message is cut short"
            )
        position = body + 2 + (data[body] << 8 | data[body + 1])
        topic, number = data[body + 2 : position], 0
        if header & 2:
            number = int.from_bytes(data[position : position + 2])
            position += 2
        if self._version5 and whole:
            length, position = _variable_integer(data, position, end)
            position = end + 1 if length < 0 else position + length
        if position > end:
            raise ProtocolError("a message is cut short")
        payload = data[position:end] if whole and end - position <= self._max_payload else None
        return Message(topic, payload, number, header & 1 == 1)


def _variable_integer(data: bytes, position: int, end: int) -> tuple[int, int]:
    """The number, or -1 if it does not end before `end`, and the position after it."""
    value = 0
    for shift in (0, 7, 14, 21):
        if position >= end:
            return -1, position
        byte = data[position]
        value |= (byte & 127) << shift
        position += 1
        if byte < 128:
            return value, position
    raise ProtocolError("a length has more than four bytes")
