"""From a reply's bytes to numbers."""

import math
import struct
from dataclasses import dataclass
from functools import cache
from operator import itemgetter

from gasline.site.modbus_registers import STRUCT_FORMATS, Location

# From here on a float32 holds only even numbers, and adding one to it changes nothing.
_LAST_WHOLE_FLOAT32 = 2.0**24


@cache
def _most_significant_first(order: str) -> "itemgetter[tuple[int, ...]]":
    return itemgetter(*(order.index(letter) for letter in sorted(order)))


def number_at(location: Location, data: bytes, start: int) -> float:
    """A value out of the data of a read that began at the address `start`. An integer stays one."""
    offset = location.start - start
    if location.encoding is None:
        return data[offset // 8] >> offset % 8 & 1
    wire = data[offset * location.width : offset * location.width + len(location.order)]
    plain = bytes(_most_significant_first(location.order)(wire))
    number: float = struct.unpack(STRUCT_FORMATS[location.encoding], plain)[0]
    return number if location.bit is None else int(number) >> location.bit & 1


@dataclass(frozen=True, slots=True)
class Value:
    """What one channel wants of a device."""

    channel: int
    location: Location
    is_counter: bool = False

    def coarse_step(self, number: float) -> int | None:
        """The smallest step of a float counter that has grown too large to count single units."""
        if self.is_counter and self.location.encoding == "float32" and number >= _LAST_WHOLE_FLOAT32:
            return 1 << math.frexp(number)[1] - 24
        return None
