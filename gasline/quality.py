"""How far a result can be trusted, and why: the flags of its methods, and the state of each of its inputs."""

from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gasline.inputs import INPUT_GROUPS, INPUT_KINDS, group_of
from gasline.metrology.arrays import Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, INFORMATIVE_FLAGS, Flag


class Quality(IntEnum):
    GOOD = 0
    UNCERTAIN = 1
    BAD = 2


QUALITY_NAMES = tuple(quality.name.lower() for quality in Quality)


class InputState(IntEnum):
    """The state of one input in one cycle. From MISSING up, the input has no value of its own.

    The numbers are stored on the bus, so they never change.
    """

    GOOD = 0
    TIME_REPLACED = 1
    UNCERTAIN = 2
    MISSING = 3
    STALE = 4
    BAD = 5
    OUT_OF_RANGE = 6


# Added to a state while the input's fallback stands in for it.
ON_FALLBACK = 8

# A row for each result and a column for each of `INPUT_GROUPS`: an `InputState`, perhaps plus `ON_FALLBACK`.
# The bus stores the columns by name, so their number and order are free to change.
InputStates = NDArray[np.uint8]

_COLUMNS = {name: INPUT_GROUPS.index(group_of(name)) for name in INPUT_KINDS}
_COLUMNS |= {group: column for column, group in enumerate(INPUT_GROUPS)}
_FLOW_COLUMNS = sorted({_COLUMNS[name] for name, kind in INPUT_KINDS.items() if not kind.advisory})


def input_column(name: str) -> int:
    """The column of `InputStates` for an input or a group."""
    return _COLUMNS[name]


def all_good(rows: int) -> InputStates:
    # Each column lies together in memory, which makes a look across the columns cheap.
    return np.zeros((rows, len(INPUT_GROUPS)), np.uint8, order="F")


def without_unused(inputs: InputStates, unused: Mapping[str, Mask]) -> InputStates:
    """`inputs` with each named one counted as good where the flow does not use it."""
    if not unused:
        return inputs
    used = inputs.copy(order="F")
    for name, where in unused.items():
        used[where, input_column(name)] = InputState.GOOD
    return used


def any_on_fallback(inputs: InputStates) -> Mask:
    return np.asarray(inputs.max(axis=1) >= ON_FALLBACK)


def flow_on_fallback(inputs: InputStates) -> Mask:
    """Where a fallback stands in for one of the flow's own inputs. Advisory inputs do not count."""
    return np.asarray(inputs[:, _FLOW_COLUMNS].max(axis=1) >= ON_FALLBACK)


def state_keys(inputs: InputStates) -> list[bytes]:
    """Each row as bytes, for `reasons` and for caches. A row whose inputs are all good is empty."""
    keys: list[bytes] = np.ascontiguousarray(inputs).view(f"S{inputs.shape[1]}").ravel().tolist()
    return keys


def grade(flags: Bits, inputs: InputStates, has_flow: Mask, doubtful: Mask | bool = False) -> NDArray[np.uint8]:
    """The `Quality` of each result: bad without a usable flow, uncertain with any other reason to doubt the flow.

    `flags` are those that bear on the flow. Advisory inputs do not count, except through `doubtful`.
    """
    doubtful = doubtful | ((flags & ~np.uint64(INFORMATIVE_FLAGS)) != 0) | inputs[:, _FLOW_COLUMNS].any(axis=1)
    bad = ~has_flow | ((flags & np.uint64(BAD_FLAGS)) != 0)
    return np.where(bad, Quality.BAD, doubtful).astype(np.uint8)


@lru_cache(maxsize=4096)
def reasons(flags: int, inputs: bytes = b"") -> tuple[str, ...]:
    """Flags and a row of `InputStates` as the names that users see, such as `pressure_stale` and `reynolds_range`."""
    names = []
    for group, code in zip(INPUT_GROUPS, inputs, strict=False):
        if state := code & ~ON_FALLBACK:
            names.append(f"{group}_{InputState(state).name.lower()}")
        if code & ON_FALLBACK:
            names.append(f"{group}_fallback")
    return (*names, *(str(flag.name).lower() for flag in Flag(flags)))
