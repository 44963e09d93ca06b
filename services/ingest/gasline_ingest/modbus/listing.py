"""`gasline browse` for a Modbus device: a range of addresses, and each plausible way to read them, as TOML to paste."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeVar, get_args

from gasline.errors import InputError
from gasline.site.address import Encoding, RegisterTable
from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import (
    BIT_TABLES,
    DEFAULT_DEVICE,
    ENRON_EVENT_LOG,
    ENRON_RANGES,
    ORDERS,
    Dialect,
    Location,
    enron_range,
    size_of,
)
from gasline_ingest.listing import ListingRequest, print_lines, tell
from gasline_ingest.modbus.device import Device, Poll
from gasline_ingest.modbus.line import Line
from gasline_ingest.modbus.values import Value, number_at
from gasline_ingest.quoting import quoted, table_key
from gasline_ingest.source import SourceError

_Choice = TypeVar("_Choice", bound=str)

_MOST_ADDRESSES = 2000
# What a measurement or a counter is likely to be, by encoding. A wrong byte order mostly gives a number outside it.
_PLAUSIBLE: dict[Encoding, list[tuple[float, float]]] = {
    "float32": [(1e-4, 1e9), (-1e6, -1e-4)],
    "float64": [(1e-4, 1e13), (-1e6, -1e-4)],
    "uint16": [(0, 65535)],
    "int16": [(-32768, -1)],
    "uint32": [(1, 1e9)],
    "int32": [(-1e7, -1)],
    "uint64": [(2**32, 1e13)],
    "int64": [(-1e13, -(2**31))],
}


async def print_listing(table: ModbusSourceTable, request: ListingRequest) -> bool:
    """Returns whether the limit left something out."""
    if request.topics:
        raise InputError("--topic is for MQTT; a Modbus listing takes --registers")
    dialect_is_known = request.dialect is not None or request.name is not None
    if request.dialect:
        table = table.model_copy(update={"dialect": _chosen("--dialect", request.dialect, get_args(Dialect))})
    cells = _cells(table, request)
    if not dialect_is_known and (spared := _without_event_log(cells)) != cells:
        tell("Register 32 is left out, because on an Enron device it is the event log. --dialect standard reads it.")
        cells = spared
    poll = await _read(table, cells, maybe_enron=not dialect_is_known)

    name = request.name or "rtu"
    if request.name is None:
        keys = {"type": "modbus", "url": table.url} | ({"dialect": "enron"} if table.dialect == "enron" else {})
        print_lines([f"[sources.{table_key(name)}]", *(f"{key} = {quoted(text)}" for key, text in keys.items()), ""])
    lines = (line for line in _input_lines(name, poll, table.dialect) if request.match.casefold() in line.casefold())
    if shown := list(islice(lines, request.limit)):
        print_lines(["# Under [runs.ID.inputs], with the input's name in place of INPUT, and its unit:", *shown])
    elif poll.numbers:
        tell("No line matches.")
    for fault in _faults(poll):
        tell(fault)
    return next(lines, None) is not None


def _chosen(option: str, written: str, choices: tuple[_Choice, ...]) -> _Choice:
    for choice in choices:
        if choice == written:
            return choice
    raise InputError(f"{option}: choose from {', '.join(choices)}")


def _cells(table: ModbusSourceTable, request: ListingRequest) -> list[Location]:
    """Each address of the range, as an unsigned number with its bytes as they come."""
    found = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", request.registers or "")
    addresses = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not addresses or addresses[-1] > 65535 or len(addresses) > _MOST_ADDRESSES:
        raise InputError(
            f"--registers: a Modbus device cannot list its values; state up to {_MOST_ADDRESSES} addresses, counted "
            "from 0, such as --registers 100-139 for the manual's 40101 to 40140"
        )
    device = DEFAULT_DEVICE if request.device is None else request.device
    if device == 0 and table.is_rtu:
        raise InputError("--device: on an RTU line 0 is the broadcast, which no device answers")
    usual: Encoding | None = "uint16"
    if table.dialect == "enron":
        known = enron_range(addresses[0])
        if known is None or addresses[-1] not in known:
            ranges = ", ".join(f"{one[0]}-{one[-1]}" for one in ENRON_RANGES)
            raise InputError(f"--registers: stay inside one of Enron's ranges of live values: {ranges}")
        usual = ENRON_RANGES[known]
    kind = _chosen("--table", request.table or ("holding" if usual else "coil"), get_args(RegisterTable))
    if kind in BIT_TABLES:
        return [Location(device, kind, address, width=0) for address in addresses]
    width = size_of(usual or "uint16")
    raw: Encoding = "uint16" if width == 2 else "uint32"
    return [Location(device, kind, address, width, raw, ORDERS[width][0]) for address in addresses]


def _without_event_log(cells: list[Location]) -> list[Location]:
    return [cell for cell in cells if cell.table in BIT_TABLES or cell.start != ENRON_EVENT_LOG]


async def _read(table: ModbusSourceTable, cells: list[Location], maybe_enron: bool) -> Poll:
    if not cells:
        return Poll(time=0)
    # An even number of registers to a request, which keeps the two halves of a float together.
    table = table.model_copy(update={"max_gap": 0, "max_registers": table.max_registers // 2 * 2})
    line = Line(table, maybe_enron=maybe_enron)
    try:
        poll = await Device(cells[0].device, [Value(0, cell) for cell in cells], table, line).poll()
    finally:
        line.close()
    if not poll.numbers:
        raise SourceError(f"{next(_faults(poll))}; check --device, --table and --registers")
    return poll


def _faults(poll: Poll) -> Iterator[str]:
    """One line for each stretch of addresses that failed in one way."""
    stretches: list[tuple[Location, int, str]] = []
    for value, failure in poll.failures:
        start, reason = value.location.start, str(failure)
        if stretches and stretches[-1][1:] == (start - 1, reason):
            stretches[-1] = (stretches[-1][0], start, reason)
        else:
            stretches.append((value.location, start, reason))
    for first, last, reason in stretches:
        yield f"{first}{f' to {last}' * (last > first.start)}: {reason}"


def _input_lines(source: str, poll: Poll, dialect: Dialect) -> Iterator[str]:
    raw = {value.location.start: int(number).to_bytes(value.location.width or 1) for value, number in poll.numbers}
    for value, _ in poll.numbers:
        cell = value.location
        data = b""
        for address in range(cell.start, cell.start + 4):
            if address not in raw:
                break
            data += raw[address]
        for location in _decodings(cell, data, dialect):
            number = number_at(location, data, cell.start)
            shown = f"{number:.7g}" if location.encoding == "float32" else f"{number:.15g}"
            yield f"# INPUT = {{ {', '.join(_keys(source, location, dialect))} }}  # {shown}"


def _decodings(cell: Location, data: bytes, dialect: Dialect) -> Iterator[Location]:
    """The plausible values that begin at an address. Enron's own reading of it is given whatever it is."""
    if cell.width == 0:
        yield cell
        return
    usual = _enron_encoding(cell, dialect)
    for encoding in [usual] if usual else _PLAUSIBLE:
        size = size_of(encoding)
        for order in ORDERS[size][: 1 if size == 2 else None] if size <= len(data) else ():
            location = replace(cell, encoding=encoding, order=order)
            number = number_at(location, data, cell.start)
            ranges = _PLAUSIBLE[encoding] + (_PLAUSIBLE["uint32"] if usual == "int32" else [])
            if (usual and order == cell.order) or any(low <= number <= high for low, high in ranges):
                yield location


def _enron_encoding(location: Location, dialect: Dialect) -> Encoding | None:
    known = enron_range(location.start) if dialect == "enron" else None
    return ENRON_RANGES[known] if known else None


def _keys(source: str, location: Location, dialect: Dialect) -> Iterator[str]:
    yield f"source = {quoted(source)}, device = {location.device}"
    if location.table != "holding":
        yield f'table = "{location.table}"'
    yield f"register = {location.start}"
    if location.encoding and location.encoding != _enron_encoding(location, dialect):
        yield f'encoding = "{location.encoding}"'
    if len(location.order) > 2:
        yield f'order = "{location.order}"'
    yield 'unit = ""'
