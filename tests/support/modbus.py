"""Modbus for tests: modbus-serial's server, a serial line made with socat, and a server that misbehaves on request."""

import asyncio
import json
import struct
from collections import namedtuple
from contextlib import suppress

from tests.support.ingest import GAS, run_table
from tests.support.servers import ROOT, Process, free_port, program

Asked = namedtuple("Asked", "device function start quantity")


def modbus_site(url, inputs, source="", poll="20 ms", timeout="20 s"):
    """A site with one run for each of `inputs`, a name and its keys, which are those of its pressure."""
    table = f'[sources.plc]\ntype = "modbus"\nurl = "{url}"\npoll = "{poll}"\ntimeout = "{timeout}"\n{source}\n'
    runs = (run_table(name, pressure=f'source = "plc", unit = "kPa", {keys}') for name, keys in inputs.items())
    return table + GAS + "".join(runs)


class NodeModbus(Process):
    """`values` are lists of device, table, address, type, value and perhaps order. With `path` it is an RTU server."""

    def __init__(self, folder, values, enron=False, path=None):
        self.port = free_port()
        self.url = f"tcp://127.0.0.1:{self.port}"
        settings = json.dumps({"port": self.port, "path": path and str(path), "enron": enron, "values": values})
        command = [program("node"), ROOT / "tests/node/modbus-server.js", settings]
        super().__init__(command, folder / f"modbus-{self.port}.log")

    def start(self, wait=True):
        self.log.unlink(missing_ok=True)
        return super().start(wait)

    def ready(self):
        return "ready" in self.output()


class SerialLine(Process):
    """Two pseudo-terminals, joined as by a cable."""

    def __init__(self, folder):
        self.ours, self.theirs = folder / "tty-ours", folder / "tty-theirs"
        self.url = f"serial://{self.ours}?baud=19200"
        ends = [f"pty,raw,echo=0,link={end}" for end in (self.ours, self.theirs)]
        super().__init__([program("socat"), *ends], folder / "socat.log")

    def ready(self):
        return self.ours.exists() and self.theirs.exists()


def with_crc(body):
    """Bit by bit, as in the specification of the serial line."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return body + crc.to_bytes(2, "little")


def data_reply(asked, data):
    return bytes([asked.function, len(data)]) + data


def refusal(asked, code=2):
    return bytes([asked.function | 0x80, code])


def own_addresses(asked):
    """The reply of a device whose every register holds its own address, plus a thousand for each device after 1."""
    numbers = [asked.start + step + 1000 * (asked.device - 1) for step in range(asked.quantity)]
    return data_reply(asked, struct.pack(f">{asked.quantity}H", *numbers))


class ScriptedServer:
    """`answer(asked)` gives the body of a reply, or None. It may also `send` frames or any bytes itself."""

    def __init__(self, scheme="tcp", answer=own_addresses):
        self.is_rtu, self.answer, self.port = scheme != "tcp", answer, free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self.asked, self.connections, self.transaction = [], 0, 0

    def frame(self, device, body, transaction=None):
        if self.is_rtu:
            return with_crc(bytes([device]) + body)
        return struct.pack(">HHHB", transaction or self.transaction, 0, len(body) + 1, device) + body

    def send(self, data):
        self._writer.write(data)

    def hang_up(self):
        self._writer.close()

    async def _serve(self, reader, writer):
        self._writer = writer
        self.connections += 1
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                request = await reader.readexactly(8 if self.is_rtu else 12)
                if self.is_rtu:
                    assert request == with_crc(request[:6])
                self.transaction = int.from_bytes(request[:2])
                asked = Asked(*struct.unpack_from(">BBHH", request, 0 if self.is_rtu else 6))
                self.asked.append(asked)
                if (body := self.answer(asked)) is not None:
                    writer.write(self.frame(asked.device, body))
        writer.close()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self._server.close()
        if self.connections:
            self.hang_up()
        assert {asked.function for asked in self.asked} <= {1, 2, 3, 4}
