"""`[sources.ID]` with `type = "modbus"`, and how its line is written."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import Field, field_validator

from gasline.site.address import Address
from gasline.site.modbus_registers import Dialect, locate
from gasline.site.table import Duration, Table

_FORMS = "write tcp://HOST:502, rtu+tcp://HOST:PORT or serial:///dev/ttyUSB0?baud=9600"
_SERIAL_DEFAULTS = {"baud": "9600", "parity": "none", "stop_bits": "1"}
_OTHERS_KEYS = ("node", "topic", "path", "element", "deadband")


@dataclass(frozen=True, slots=True)
class SerialPort:
    """RTU always has eight data bits."""

    path: str
    baud: int
    parity: str
    stop_bits: int

    @property
    def byte_time(self) -> float:
        """In seconds, with the start bit."""
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud


@dataclass(frozen=True, slots=True)
class TcpPort:
    host: str
    port: int


def port_of(url: str) -> SerialPort | TcpPort:
    """Its messages never repeat the address, which may hold a secret."""
    try:
        parts = urlsplit(url)
        number = parts.port
    except ValueError:
        raise ValueError(_FORMS) from None
    if parts.scheme == "serial" and not parts.netloc and parts.path.startswith("/"):
        return _serial_port(unquote(parts.path), parts.query)
    if parts.scheme not in ("tcp", "rtu+tcp") or not parts.hostname or number == 0:
        raise ValueError(_FORMS)
    if "@" in parts.netloc or parts.path.strip("/") or parts.query:
        raise ValueError("a Modbus address is only a host and a port; each input names its `device`")
    return TcpPort(parts.hostname, number or 502)


def _serial_port(path: str, query: str) -> SerialPort:
    settings = _SERIAL_DEFAULTS | dict(parse_qsl(query, keep_blank_values=True))
    if settings.keys() != _SERIAL_DEFAULTS.keys() or not path.isprintable():
        raise ValueError("a serial port takes only these settings: ?baud=9600&parity=none&stop_bits=1")
    if not (settings["baud"].isdecimal() and 50 <= int(settings["baud"][:9]) <= 4_000_000):
        raise ValueError("`baud` is the line's speed, such as 9600")
    if settings["parity"] not in ("none", "even", "odd"):
        raise ValueError("`parity` is none, even or odd")
    if settings["stop_bits"] not in ("1", "2"):
        raise ValueError("`stop_bits` is 1 or 2")
    return SerialPort(path, int(settings["baud"]), settings["parity"], int(settings["stop_bits"]))


class ModbusSourceTable(Table):
    type: Literal["modbus"]
    url: str
    dialect: Dialect = "standard"
    poll: Duration = Field(default=1.0, ge=0.01, le=86400.0)
    timeout: Duration = Field(default=1.0, ge=0.01, le=600.0)
    # Both count 16-bit registers. The first is the protocol's limit.
    max_registers: int = Field(default=125, ge=4, le=125)
    max_gap: int = Field(default=10, ge=0, le=125)

    @field_validator("url")
    @classmethod
    def _a_port(cls, url: str) -> str:
        port_of(url)
        return url

    @property
    def port(self) -> SerialPort | TcpPort:
        return port_of(self.url)

    @property
    def is_rtu(self) -> bool:
        return urlsplit(self.url).scheme != "tcp"

    @property
    def rtu_line(self) -> str | TcpPort | None:
        """What tells this line from others, if it can have only one master."""
        if isinstance(port := self.port, SerialPort):
            return os.path.realpath(port.path)
        return port if self.is_rtu else None

    def problems_with(self, wanted: Address) -> Iterator[str]:
        """Why this source cannot deliver that value."""
        if foreign := [key for key in _OTHERS_KEYS if key in wanted.model_fields_set]:
            yield f"`{foreign[0]}` is not for Modbus, where an input has a `register` and an `encoding`; remove it"
            return
        if self.is_rtu and wanted.device == 0:
            yield "on an RTU line 0 is the broadcast, which no device answers; give the `device` its own number"
        try:
            locate(wanted, self.dialect)
        except ValueError as error:
            yield str(error)
