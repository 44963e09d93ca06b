"""The load generator: `python -m benchmarks.load PORT RUNS RUNS_PER_MESSAGE SECONDS`.

It shares the cores with what it measures, so it writes MQTT 3.1.1 QoS 1 packets straight to a socket. Messages are
spread evenly over each second, and each carries the time at which it is sent.
"""

import math
import random
import socket
import struct
import sys
import threading
import time
from itertools import count

_SLICES = 50
_PREPARED = 4999


def _packet(kind, body):
    length, header = len(body), bytearray([kind])
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body


def _discard_acknowledgements(link):
    while link.recv(1 << 16):
        pass


def main(port, runs, per_message, seconds):
    chance = random.Random(1)

    def values(step):
        slow, noise = math.sin(2 * math.pi * step / _PREPARED * 5), chance.gauss
        pressure, differential = 4 + 0.1 * slow + noise(0, 1e-3), 20 + 3 * slow + noise(0, 0.05)
        temperature, air = 5 + 0.5 * slow + noise(0, 0.01), -10 + slow + noise(0, 0.02)
        return b'{"p":%.5f,"dp":%.4f,"t":%.3f,"air":%.2f}' % (pressure, differential, temperature, air)

    prepared = [values(step) for step in range(_PREPARED)]
    topics = [b"field/%d" % number for number in range(runs // per_message)]
    topics = [struct.pack("!H", len(topic)) + topic for topic in topics]
    ids = count()
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\4load"))
        threading.Thread(target=_discard_acknowledgements, args=(link,), daemon=True).start()
        start = math.ceil(time.time())
        for tick in range(seconds * _SLICES):
            second, part = divmod(tick, _SLICES)
            time.sleep(max(0, start + (tick + 0.5) / _SLICES - time.time()))
            stamp, packets = b'{"ts":%d' % (time.time() * 1000), []
            for number in range(part, len(topics), _SLICES):
                first = second + 7 * number * per_message
                slots = [b',"r%d":%b' % (slot, prepared[(first + 7 * slot) % _PREPARED]) for slot in range(per_message)]
                head = topics[number] + struct.pack("!H", next(ids) % 65535 + 1)
                packets.append(_packet(0x32, b"".join([head, stamp, *slots, b"}"])))
            link.sendall(b"".join(packets))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
