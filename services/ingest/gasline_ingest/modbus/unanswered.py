"""Which of a device's requests may still be answered, so that a late reply is never taken for a later request's.

An RTU reply has only a device, a function and a length, and a gateway may put a new transaction's number on an old
reply. But a device answers in order. So no value is asked for while an unanswered request would have a reply that looks
the same. A **marker** goes first: a short read with a reply of another length, whose data is thrown away. Once the
marker is answered, nothing that was asked before it can come any more.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gasline.site.modbus_registers import ENRON_ARCHIVES, ENRON_EVENT_LOG, enron_range
from gasline_ingest.modbus.frames import Reply
from gasline_ingest.modbus.requests import Request

# Even numbers first, because some devices refuse to give half of a float.
_MARKER_REGISTERS = (2, 1, 4, 3, 6, 8)
_MARKER_BITS = (1, 9, 17, 25, 33)


@dataclass(frozen=True, slots=True)
class _Asked:
    """None stands for any function, or any length."""

    function: int | None
    size: int | None
    time: float

    def looks_like(self, function: int, size: int | None) -> bool:
        return self.function in (None, function) and (size is None or self.size in (None, size))


class Unanswered:
    """Of one device, oldest first. Times are in seconds."""

    def __init__(self) -> None:
        self._asked: list[_Asked] = []

    def add(self, request: Request, time: float) -> None:
        self._asked.append(_Asked(request.function, request.size, time))

    def add_unknown(self, time: float) -> None:
        """The last request of whoever had the line before."""
        self._asked.append(_Asked(None, None, time))

    def forget(self, before: float) -> None:
        while self._asked and self._asked[0].time < before:
            del self._asked[0]

    def could_be_mistaken_for(self, request: Request) -> bool:
        return bool(self._places(request.function, request.size))

    def settle(self, reply: Reply) -> float | None:
        """Take a reply for the oldest request that it fits, which leaves the most still to be expected.

        Returns when the newest that it fits was sent, or None if it fits none.
        """
        places = self._places(reply.function, len(reply.data) if reply.exception is None else None)
        if not places:
            return None
        sent = self._asked[places[-1]].time
        del self._asked[: places[0] + 1]
        return sent

    def best_of(self, markers: Iterable[Request]) -> Request:
        """The first that is not waiting for its own reply, or else the one that was sent longest ago."""
        return min(markers, key=lambda marker: max(self._places(marker.function, marker.size), default=-1))

    def _places(self, function: int, size: int | None) -> list[int]:
        return [place for place, asked in enumerate(self._asked) if asked.looks_like(function, size)]


def markers_for(request: Request, known: Request, maybe_enron: bool) -> list[Request]:
    """Reads whose replies differ from that of `request`. They start where `known` does, and those inside it lead."""
    quantities = _MARKER_REGISTERS if known.width else _MARKER_BITS
    markers = [replace(known, quantity=quantity) for quantity in sorted(quantities, key=known.quantity.__lt__)]
    return [
        marker
        for marker in markers
        if (marker.function, marker.size) != (request.function, request.size) and _is_harmless(marker, maybe_enron)
    ]


def _is_harmless(marker: Request, maybe_enron: bool) -> bool:
    addresses = range(marker.start, marker.start + marker.quantity)
    if addresses[-1] > 65535:
        return False
    if not (maybe_enron and marker.width):
        return True
    reaches_an_archive = addresses[-1] in ENRON_ARCHIVES and addresses[0] not in ENRON_ARCHIVES
    leaves_its_range = enron_range(addresses[0]) != enron_range(addresses[-1])
    return not (ENRON_EVENT_LOG in addresses or reaches_an_archive or leaves_its_range)
