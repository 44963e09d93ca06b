"""How far a result can be trusted, and why.

The reasons travel as two 64-bit words: `flags` for the methods, and `inputs` with four bits of state for each input.
Both are stored on the bus, so members are only ever appended.
"""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, INFORMATIVE_FLAGS, Flag


class Quality(IntEnum):
    GOOD = 0
    UNCERTAIN = 1
    BAD = 2


QUALITY_NAMES = tuple(quality.name.lower() for quality in Quality)


class InputState(IntEnum):
    """The state of one input in one cycle. From MISSING up, the input has no value of its own."""

    GOOD = 0
    TIME_REPLACED = 1
    UNCERTAIN = 2
    MISSING = 3
    STALE = 4
    BAD = 5
    OUT_OF_RANGE = 6


# Added to a state while the input's fallback stands in for it.
ON_FALLBACK = 8

# Each takes four bits, in this order. All components of an analysis share `composition`.
INPUT_GROUPS = (
    "pressure", "barometric_pressure", "differential_pressure", "temperature", "ambient_temperature", "wind_speed",
    "actual_flow", "volume_counter", "relative_humidity", "absolute_humidity", "standard_density", "wire_current",
    "wire_resistance", "composition",
)  # fmt: skip


def input_shift(name: str) -> int:
    """Where an input's four bits lie in the `inputs` word."""
    return 4 * INPUT_GROUPS.index(name if name in INPUT_GROUPS else "composition")


def grade(flags: Bits, inputs: Bits, has_flow: Mask) -> NDArray[np.uint8]:
    """The `Quality` of each result: bad without a usable flow, uncertain with any other reason for doubt."""
    doubtful = ((flags & ~np.uint64(INFORMATIVE_FLAGS)) | inputs) != 0
    bad = ~has_flow | ((flags & np.uint64(BAD_FLAGS)) != 0)
    return np.where(bad, Quality.BAD, doubtful).astype(np.uint8)


@lru_cache(maxsize=4096)
def reasons(flags: int, inputs: int) -> tuple[str, ...]:
    """The two words as the names that users see, such as `pressure_stale` and `reynolds_range`."""
    names = []
    for group in INPUT_GROUPS:
        bits = inputs >> input_shift(group) & 15
        if state := bits & ~ON_FALLBACK:
            names.append(f"{group}_{InputState(state).name.lower()}")
        if bits & ON_FALLBACK:
            names.append(f"{group}_fallback")
    return (*names, *(str(flag.name).lower() for flag in Flag(flags)))
