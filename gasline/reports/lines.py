"""The lines of a statement, as columns. The CSV, the workbook, the page and the console all show these."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from gasline.adjustments.record_table import RecordTable
from gasline.metrology.arrays import Array, Integers, Mask

Column = NDArray[Any]
Line = dict[str, Any]
# These hold microseconds since 1970.
TIME_COLUMNS = ("start", "end", "as_of", "made", "withdrawn")
# So many are turned into text at a time, which bounds the memory that it takes.
LINES_AT_ONCE = 10_000


@dataclass(frozen=True, slots=True)
class Lines:
    """A figure's column holds floats, with NaN where it does not apply. In any other column that is None."""

    columns: dict[str, Column]

    @classmethod
    def of(cls, lines: Sequence[Line], labels: Sequence[str], figures: Sequence[str] = ()) -> Self:
        columns: dict[str, Column] = {name: np.array([line.get(name) for line in lines], object) for name in labels}
        return cls(columns | {name: np.array([line.get(name) for line in lines], float) for name in figures})

    def __len__(self) -> int:
        return len(self.columns["kind"])

    def __getitem__(self, rows: Mask | Integers | slice) -> Self:
        return type(self)({name: column[rows] for name, column in self.columns.items()})

    def __iter__(self) -> Iterator[Line]:
        """Each line without what does not apply to it."""
        for values in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            pairs = zip(self.columns, values, strict=True)
            # NaN differs from itself.
            yield {name: value for name, value in pairs if value is not None and value == value}

    def pieces(self) -> Iterator[Self]:
        return (self[first : first + LINES_AT_ONCE] for first in range(0, len(self), LINES_AT_ONCE))

    def sorted_by(self, *names: str) -> Self:
        """None comes first."""
        keys = list(zip(*([value or "" for value in self.columns[name].tolist()] for name in names), strict=True))
        return self[np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)]

    def is_ascii(self) -> bool:
        labels = (column for column in self.columns.values() if column.dtype == object)
        return all(str(value).isascii() for column in labels for value in set(column.tolist()))

    def uses(self, name: str) -> bool:
        column = self.columns.get(name)
        return column is not None and (column.dtype != float or not np.isnan(column).all())

    def cells(self, name: str, figures: Callable[[Array], list[bytes]], label: Callable[[Any], bytes]) -> list[bytes]:
        """A column as a file has it. A month of hours has millions of cells, so no value is written twice."""
        if not self.uses(name):
            return [label(None)] * len(self)
        column = self.columns[name]
        if column.dtype != float:
            return list(map(cache(label), column.tolist()))
        return figures(column[:1]) * len(self) if (column == column[0]).all() else figures(column)


def labels_of(table: RecordTable, kind: str) -> dict[str, Column]:
    return {
        "kind": np.full(len(table), kind, object),
        "start": table.start,
        "end": table.end,
        "station": table.station,
        "run": np.where(table.run == "", np.array(None), table.run),
        "gas": table.gas,
    }


def digits(figures: Array) -> bytes:
    """With commas between them, and nothing for NaN. JSON has the shortest digits that give the same float back."""
    return msgspec.json.encode(figures.tolist()).translate(None, b"[nul]")
