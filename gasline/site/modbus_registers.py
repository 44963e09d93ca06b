"""What a Modbus input's keys mean: which addresses hold its value, and how their bytes make the number."""

import re
import struct
from dataclasses import dataclass
from typing import Literal

from gasline.site.address import Address, Encoding, RegisterTable

Dialect = Literal["standard", "enron"]

DEFAULT_DEVICE = 1
BIT_TABLES = ("coil", "discrete")
# Reading it hands out the device's events, which the billing system then never gets.
ENRON_EVENT_LOG = 32
# A read of one of these takes its quantity as the index of a record.
ENRON_ARCHIVES = range(700, 800)
# The manuals begin each range at x001, and some devices at x000. None stands for booleans.
ENRON_RANGES: dict[range, Encoding | None] = {
    range(1000, 2000): None,
    range(3000, 4000): "int16",
    range(5000, 6000): "int32",
    range(7000, 9000): "float32",
}
_REFERENCE_TABLES: dict[str, RegisterTable] = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
STRUCT_FORMATS: dict[Encoding, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
# By size in bytes. "A" is the most significant byte, and the letters stand in the order of the wire.
ORDERS = {
    size: tuple("".join("ABCDEFGH"[place ^ swap] for place in range(size)) for swap in range(size))
    for size in (2, 4, 8)
}
# A device's manual names one order of four letters, which also says what it does with shorter and longer values.
_SAME_ORDER = {
    2: {"ABCD": "AB", "CDAB": "AB", "BADC": "BA", "DCBA": "BA"},
    4: {},
    8: {"ABCD": "ABCDEFGH", "CDAB": "GHEFCDAB", "BADC": "BADCFEHG", "DCBA": "HGFEDCBA"},
}


@dataclass(frozen=True, slots=True)
class Location:
    """Where one value is. A coil or a discrete input has no encoding, no order and a `width` of 0."""

    device: int
    table: RegisterTable
    start: int
    # The bytes at each address: 2, or 4 in Enron's 32-bit ranges.
    width: int
    encoding: Encoding | None = None
    order: str = ""
    bit: int | None = None

    @property
    def end(self) -> int:
        """The first address after the value."""
        return self.start + (len(self.order) // self.width if self.width else 1)

    def can_hold(self, number: float) -> bool:
        """Exactly, as a condition needs it."""
        if self.encoding is None or self.bit is not None:
            return number in (0, 1)
        layout = STRUCT_FORMATS[self.encoding]
        try:
            packed = struct.pack(layout, number if self.encoding.startswith("float") else int(number))
        except (struct.error, OverflowError):
            return False
        return bool(struct.unpack(layout, packed)[0] == number)

    def __str__(self) -> str:
        return f"device {self.device}, {table_noun(self.table)} {self.start}"


def table_noun(table: RegisterTable) -> str:
    return {"coil": "coil", "discrete": "discrete input"}.get(table, f"{table} register")


def size_of(encoding: Encoding) -> int:
    """In bytes."""
    return int(encoding[-2:]) // 8


def enron_range(register: int) -> range | None:
    return next((known for known in ENRON_RANGES if register in known), None)


def locate(address: Address, dialect: Dialect) -> Location:
    """Raises ValueError, in words for the user, if the keys do not say where a value is."""
    device = DEFAULT_DEVICE if address.device is None else address.device
    table, start = _table_and_start(address, dialect)
    if table in BIT_TABLES:
        if extra := [key for key in address.modbus_keys if key in ("encoding", "order", "bit")]:
            raise ValueError(f"a {table_noun(table)} is a single bit; remove `{extra[0]}`")
        return Location(device, table, start, width=0)
    encoding, width = _enron_encoding(address, start) if dialect == "enron" else (_standard_encoding(address), 2)
    if address.bit is not None and encoding.startswith("float"):
        raise ValueError(f"a `bit` is taken from an integer, and this is a {encoding}; remove it")
    if address.bit is not None and address.bit >= (bits := 8 * size_of(encoding)):
        raise ValueError(f"{encoding} has the bits 0 to {bits - 1}, and 0 is the least significant")
    location = Location(device, table, start, width, encoding, _order(address.order, encoding), address.bit)
    if location.end > 65536:
        raise ValueError(f"a {encoding} at {start} would end after the last register, 65535")
    if dialect == "enron":
        _check_enron_addresses(location)
    return location


def _table_and_start(address: Address, dialect: Dialect) -> tuple[RegisterTable, int]:
    if address.reference is not None:
        if dialect == "enron":
            raise ValueError("Enron numbers are the addresses on the wire; write for example register = 7001")
        if address.register_number is not None or address.table is not None:
            raise ValueError("`reference` gives both the table and the register; remove `register` and `table`")
        return _from_reference(address.reference)
    start = address.register_number
    if start is None:
        raise ValueError("a Modbus input needs a `register`, counted from 0, or a manual's `reference`, such as 40101")
    if start > 65535:
        raise ValueError(f"the last `register` is 65535; if this is the manual's number, write reference = {start}")
    if dialect == "enron" and (known := enron_range(start)) and ENRON_RANGES[known] is None:
        return address.table or "coil", start
    return address.table or "holding", start


def _from_reference(text: str) -> tuple[RegisterTable, int]:
    if not re.fullmatch(r"[0134][0-9]{4,5}", text) or not 1 <= int(text[1:]) <= 65536:
        raise ValueError(
            f'"{text}" is not a reference; write five or six digits, such as 40101 (holding), 30101 (input), '
            '10101 (discrete) or "00101" (coil), or give the address on the wire as `register`'
        )
    return _REFERENCE_TABLES[text[0]], int(text[1:]) - 1


def _standard_encoding(address: Address) -> Encoding:
    if address.encoding is None and address.bit is None:
        raise ValueError('the `encoding` is missing; write for example "float32" or "uint16", as `browse` shows')
    return address.encoding or "uint16"


def _enron_encoding(address: Address, start: int) -> tuple[Encoding, int]:
    """The encoding, and the bytes at each address."""
    known = enron_range(start)
    usual = ENRON_RANGES[known] if known else None
    if start == ENRON_EVENT_LOG or start in ENRON_ARCHIVES:
        raise ValueError(_not_a_value(start))
    if usual is None:
        if address.encoding is None:
            raise ValueError(f"Enron gives register {start} no encoding (3001, 5001 and 7001 have one); add `encoding`")
        return address.encoding, min(size_of(address.encoding), 4)
    if address.encoding and size_of(address.encoding) < size_of(usual):
        raise ValueError(f'Enron register {start} holds 32 bits; remove `encoding`, or write for example "{usual}"')
    return address.encoding or usual, size_of(usual)


def _check_enron_addresses(location: Location) -> None:
    last = location.end - 1
    for register in range(location.start, location.end):
        if register == ENRON_EVENT_LOG or register in ENRON_ARCHIVES:
            raise ValueError(_not_a_value(register))
    if enron_range(last) != enron_range(location.start):
        raise ValueError(f"a {location.encoding} at {location.start} would end in another Enron range, at {last}")


def _not_a_value(register: int) -> str:
    what = "the event log, which gasline never reads" if register == ENRON_EVENT_LOG else "an archive"
    return f"Enron register {register} is {what}; name the register of a live value, such as 7001"


def _order(written: str | None, encoding: Encoding) -> str:
    size = size_of(encoding)
    order = "ABCD" if written is None else written.upper()
    order = _SAME_ORDER[size].get(order, order)
    if order not in ORDERS[size]:
        choices = ", ".join(f'"{choice}"' for choice in ORDERS[size])
        raise ValueError(f'"{written}" is not an `order` of {encoding}; choose from {choices}')
    return order
