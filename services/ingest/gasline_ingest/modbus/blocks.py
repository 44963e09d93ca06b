"""Which values are read in one request."""

from collections.abc import Iterable, Sequence

from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import Location, enron_range
from gasline_ingest.modbus.requests import Request
from gasline_ingest.modbus.values import Value

_BITS_IN_A_REGISTER = 16


def request_for(values: Sequence[Value]) -> Request:
    """`values` are neighbours, in the order of their addresses."""
    first = values[0].location
    end = max(value.location.end for value in values)
    return Request(first.device, first.table, first.start, end - first.start, first.width)


def addresses_in(registers: int, width: int) -> int:
    """How many addresses hold as much as this many 16-bit registers."""
    return registers * 2 // width if width else registers * _BITS_IN_A_REGISTER


def neighbours(values: Iterable[Value], table: ModbusSourceTable) -> list[list[Value]]:
    """One device's values in groups, each for one request. No value is divided between two."""

    def area(value: Value) -> tuple[str, int, int]:
        location = value.location
        known = enron_range(location.start) if table.dialect == "enron" else None
        return location.table, location.width, known.start if known else -1

    groups: list[list[Value]] = []
    for value in sorted(values, key=lambda value: (area(value), *_span(value))):
        if groups and area(groups[-1][0]) == area(value) and _joins(request_for(groups[-1]), value.location, table):
            groups[-1].append(value)
        else:
            groups.append([value])
    return groups


def _joins(request: Request, location: Location, table: ModbusSourceTable) -> bool:
    # Between Enron's ranges lie the event log and the archives, which a read must not pass over.
    outside_enron_ranges = table.dialect == "enron" and not enron_range(location.start)
    widest_gap = 0 if outside_enron_ranges else addresses_in(table.max_gap, location.width)
    is_near = location.start - (request.start + request.quantity) <= widest_gap
    return is_near and location.end - request.start <= addresses_in(table.max_registers, location.width)


def halves(values: Sequence[Value]) -> list[Sequence[Value]]:
    """A refused group in two parts, or none if it cannot be divided. The cut is at the widest gap, or else midway."""
    cuts = [cut for cut in range(1, len(values)) if _span(values[cut]) != _span(values[cut - 1])]
    if not cuts:
        return []

    def merit(cut: int) -> tuple[int, float]:
        return values[cut].location.start - values[cut - 1].location.end, -abs(cut - len(values) / 2)

    best = max(cuts, key=merit)
    return [values[:best], values[best:]]


def _span(value: Value) -> tuple[int, int]:
    return value.location.start, value.location.end
