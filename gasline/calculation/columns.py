"""Parameters of many runs as arrays, so that one array operation serves all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gasline.metrology.arrays import Array, Integers, Mask

Rows = Integers | slice
Record = TypeVar("Record")


class Columns:
    """A table with a row for each run. A parameter of several numbers has them along its first axis.

    A curve has its points along the first axis. One that is shorter than the others repeats its last point.
    """

    def __init__(self, rows: Sequence[Mapping[str, float | tuple[Any, ...]]]) -> None:
        names = rows[0] if rows else ()
        self._columns = {name: _column([row[name] for row in rows]) for name in names}

    def take(self, rows: Integers) -> dict[str, Array]:
        return {name: column.take(rows, axis=-1) for name, column in self._columns.items()}


def _column(values: list[Any]) -> Array:
    if isinstance(values[0], tuple):
        longest = max(map(len, values))
        values = [value + value[-1:] * (longest - len(value)) for value in values]
    return np.moveaxis(np.array(values, dtype=np.float64), 0, -1).copy()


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
