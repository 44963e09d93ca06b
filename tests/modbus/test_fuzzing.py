"""Seeded fuzzing of the two parsers of replies, and of the grouping of values into requests."""

import random
import struct
from contextlib import suppress

from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import ORDERS, Location
from gasline_ingest.modbus.blocks import halves, neighbours, request_for
from gasline_ingest.modbus.frames import NotModbus, Reply, RtuFrames, TcpFrames
from gasline_ingest.modbus.requests import Request
from gasline_ingest.modbus.values import Value
from tests.support.modbus import with_crc


def any_reply(chance, transaction):
    """A reply, and its bytes from the device's number on."""
    device, function = chance.choice([1, 2]), chance.randint(1, 4)
    if chance.random() < 0.2:
        code = chance.randrange(256)
        return Reply(transaction, device, function, code, b""), bytes([device, function | 0x80, code])
    data = chance.randbytes(chance.choice([0, 1, 2, 4, 20, 250, 255]))
    return Reply(transaction, device, function, None, data), bytes([device, function, len(data)]) + data


def fed_in_pieces(chance, frames, stream):
    replies = []
    while stream:
        cut = chance.choice([1, 3, 7, 64, 1000])
        replies += frames.feed(stream[:cut])
        stream = stream[cut:]
    return replies


def rtu_frames():
    frames = RtuFrames()
    for device in (1, 2):
        frames.encode(Request(device, "holding", 100, 2, 2), 0)
    return frames


def test_rtu_finds_every_whole_frame_among_noise_and_no_damaged_one():
    chance = random.Random(1)
    for _ in range(300):
        stream, whole = b"", []
        for _ in range(6):
            reply, body = any_reply(chance, None)
            frame = bytearray(with_crc(body))
            match chance.randrange(5):
                case 0:
                    frame[chance.randrange(len(frame))] ^= 1 << chance.randrange(8)
                case 1:
                    del frame[chance.randrange(len(frame) - 2) :]
                case 2:
                    frame = chance.randbytes(chance.randrange(300))
                case _:
                    whole.append(reply)
            stream += frame
        assert fed_in_pieces(chance, rtu_frames(), stream) == whole


def test_an_echoed_read_of_coils_is_not_its_own_reply():
    frames = RtuFrames()
    assert frames.feed(frames.encode(Request(1, "coil", 1001, 20, 0), 0)) == []


def test_tcp_gives_back_what_was_sent_and_damage_breaks_nothing_else():
    chance = random.Random(2)
    for _ in range(1000):
        made = [any_reply(chance, chance.randrange(65536)) for _ in range(3)]
        stream = b"".join(struct.pack(">HHH", reply.transaction, 0, len(body)) + body for reply, body in made)
        assert fed_in_pieces(chance, TcpFrames(), stream) == [reply for reply, _ in made]

        damaged = bytearray(stream)
        at = chance.randrange(min(len(damaged), 12))
        damaged[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        with suppress(NotModbus):
            for reply in fed_in_pieces(chance, TcpFrames(), bytes(damaged)):
                assert reply.function in (1, 2, 3, 4)
                assert reply.exception is not None or bytes([len(reply.data)]) + reply.data in damaged


def test_requests_keep_their_limits_and_hold_each_value_whole():
    chance = random.Random(3)
    for _ in range(200):
        most, gap = chance.randint(4, 125), chance.randint(0, 20)
        table = ModbusSourceTable(type="modbus", url="tcp://device", max_registers=most, max_gap=gap)
        values = []
        for channel in range(chance.randint(1, 60)):
            size, kind = chance.choice([2, 4, 8]), chance.choice(["holding", "input"])
            values.append(
                Value(channel, Location(1, kind, chance.randrange(300), 2, f"int{8 * size}", ORDERS[size][0]))
            )
        groups = neighbours(values, table)
        assert sorted(value.channel for group in groups for value in group) == list(range(len(values)))
        for group in groups + [half for whole in groups for half in halves(whole)]:
            request = request_for(group)
            assert request.quantity <= most
            for value in group:
                assert value.location.table == request.table
                assert request.start <= value.location.start < value.location.end <= request.start + request.quantity
