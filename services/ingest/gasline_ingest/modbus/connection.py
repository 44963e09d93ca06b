"""One open TCP connection or serial port. Requests go out, and each reply that comes is handed on."""

import asyncio
import errno
import os
from collections.abc import Callable
from typing import Any, cast

from pymodbus.transport.serialtransport import create_serial_connection

from gasline.site.modbus import ModbusSourceTable, SerialPort
from gasline_ingest.modbus.frames import NotModbus, Reply, RtuFrames, TcpFrames
from gasline_ingest.modbus.requests import Request
from gasline_ingest.source import SourceError

# A cellular link takes seconds to wake, whatever the devices' `timeout`.
_CONNECT_TIME = 5.0
_PORT_FAULTS = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "no permission; add gasline's user to the port's group, usually dialout",
    errno.EAGAIN: "another program has it, perhaps a running gasline",
}


class Connection(asyncio.Protocol):
    def __init__(
        self, table: ModbusSourceTable, on_reply: Callable[[Reply], None], on_loss: Callable[[str], None]
    ) -> None:
        self._table, self._on_reply, self._on_loss = table, on_reply, on_loss
        self._frames = RtuFrames() if table.is_rtu else TcpFrames()
        self._transport: asyncio.Transport | None = None

    @property
    def is_usable(self) -> bool:
        return self._transport is not None and not self._frames.out_of_step

    async def open(self) -> None:
        port = self._table.port
        if isinstance(port, SerialPort):
            self._transport = await self._open_serial(port)
            # pymodbus starts to watch the port in the loop's next turn, and fails if it is closed before.
            await asyncio.sleep(0)
            return
        async with asyncio.timeout(max(self._table.timeout, _CONNECT_TIME)):
            await asyncio.get_running_loop().create_connection(lambda: self, port.host, port.port)

    async def _open_serial(self, port: SerialPort) -> asyncio.Transport:
        settings: dict[str, Any] = {"baudrate": port.baud, "parity": port.parity[0].upper(), "stopbits": port.stop_bits}
        loop = asyncio.get_running_loop()
        try:
            transport, _ = await create_serial_connection(loop, lambda: self, port.path, bytesize=8, **settings)
        # pyserial lets the errors of termios through, which are no OSError.
        except Exception as error:
            raise SourceError(f"cannot open {port.path}: {_port_fault(error)}") from None
        return transport

    def send(self, request: Request, transaction: int) -> None:
        if self._transport:
            self._transport.write(self._frames.encode(request, transaction))

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if not isinstance(self._table.port, SerialPort):
            self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            replies = self._frames.feed(data)
        except NotModbus:
            self._lose("the reply is not Modbus TCP; a serial converter needs rtu+tcp://")
            return
        for reply in replies:
            self._on_reply(reply)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lose("the connection was closed before the reply")

    def _lose(self, reason: str) -> None:
        if self._transport:
            self.close()
            self._on_loss(reason)


def _port_fault(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return _PORT_FAULTS.get(error.errno, os.strerror(error.errno))
    return "it is no serial port, or does not take this speed and parity"
