"""Parameters of many runs as arrays, so that one array operation serves all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gasline.metrology.arrays import Array, Integers, Mask

Rows = Integers | slice
Record = TypeVar("Record")


class Columns:
    """A table with a row for each run. A parameter of several numbers has them along its first axis."""

    def __init__(self, rows: Sequence[Mapping[str, float | tuple[float, ...]]]) -> None:
        names = rows[0] if rows else ()
        self._columns = {name: np.array([row[name] for row in rows], dtype=np.float64).T.copy() for name in names}

    def take(self, rows: Integers) -> dict[str, Array]:
        return {name: column.take(rows, axis=-1) for name, column in self._columns.items()}


def rows_where(condition: Mask) -> Rows:
    """An index that copies nothing in the usual case, where every row is chosen."""
    return slice(None) if condition.all() else np.flatnonzero(condition)


def spread(values: float | Array, rows: Rows, size: int, fill: float = np.nan) -> Array:
    """`values` at `rows` of an array that holds `fill` elsewhere."""
    whole = np.full(size, fill)
    whole[rows] = values
    return whole


def chosen(record: Record, rows: Rows) -> Record:
    """A dataclass of arrays, cut down to `rows` or repeated by them."""
    arrays: Any = record
    cut: Record = replace(arrays, **{field.name: getattr(arrays, field.name)[rows] for field in fields(arrays)})
    return cut
