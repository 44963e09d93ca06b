"""Results, as columns: one row for each run and cycle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from gasline.bus.encoding import MAX_MESSAGE, FormatError, check_columns, decode, encode, pack_columns, unpack_columns
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS
from gasline.inputs import INPUT_GROUPS
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.quality import QUALITY_NAMES, InputStates, all_good, input_column, reasons

_PLAIN_COLUMNS = ("run", "time", "cv_source", "quality", "flags", "supersedes")
_ROW_COLUMNS = (*_PLAIN_COLUMNS, "inputs")
# Format 1 gave each of these four bits of one word, in this order.
_FORMAT_1_INPUTS = (
    "pressure", "barometric_pressure", "differential_pressure", "temperature", "ambient_temperature", "wind_speed",
    "actual_flow", "volume_counter", "relative_humidity", "absolute_humidity", "standard_density", "wire_current",
    "wire_resistance", "composition",
)  # fmt: skip


class _Wire(msgspec.Struct):
    runs: list[str]
    stations: list[str]
    rows: dict[str, Any]
    fields: dict[str, Any]
    values: dict[str, Any]
    closed: int
    revised: bool
    # The states of each input that is not good throughout, by name. Format 1 had a word in `rows` instead.
    inputs: dict[str, Any] = {}


@dataclass(frozen=True, slots=True)
class Results:
    """Rows are in order of time. The same row may come again, and the last one is right.

    A batch without rows marks that a worker has taken the partition over.
    """

    runs: list[str]
    stations: list[str]
    # Indexes `runs` and `stations`.
    run: Integers
    time: Integers
    # By result field, and by input (see `Points.values`). NaN or an absent key means that there is no value.
    fields: dict[str, Array]
    values: dict[str, Array]
    cv_source: NDArray[np.uint8]
    quality: NDArray[np.uint8]
    flags: Bits
    inputs: InputStates
    # An earlier version of this row may have had a field that this one lacks, so a store that merges must delete first.
    supersedes: Mask
    # No later cycle of the partition has been published, so a new owner knows which ones it may be writing again.
    closed: int = 0
    # Late readings changed these cycles: they are the past, not the present.
    revised: bool = False

    def __len__(self) -> int:
        return len(self.run)

    def __getitem__(self, rows: Mask | Integers | slice) -> "Results":
        columns = {name: getattr(self, name)[rows] for name in _ROW_COLUMNS}
        used, columns["run"] = np.unique(columns["run"], return_inverse=True)
        return replace(
            self,
            runs=[self.runs[index] for index in used.tolist()],
            stations=[self.stations[index] for index in used.tolist()],
            fields={name: column[rows] for name, column in self.fields.items()},
            values={name: column[rows] for name, column in self.values.items()},
            **columns,
        )

    def field(self, name: str) -> Array:
        return self.fields[name] if name in self.fields else np.full(len(self), np.nan)

    def row(self, index: int) -> dict[str, float | str]:
        """One row's result fields as users see them. What is absent is left out."""
        numbers = ((name, float(self.fields[name][index])) for name in NUMERIC_FIELDS if name in self.fields)
        row: dict[str, float | str] = {name: value for name, value in numbers if not math.isnan(value)}
        if self.cv_source[index]:
            row["cv_source"] = CV_SOURCES[self.cv_source[index]]
        row["quality"] = QUALITY_NAMES[self.quality[index]]
        row["flags"] = flags_text(int(self.flags[index]), self.inputs[index].tobytes())
        return row

    def values_of(self, index: int) -> dict[str, float]:
        """One row's operating point, for `explain` and `advise`."""
        return {name: float(column[index]) for name, column in self.values.items() if not math.isnan(column[index])}

    def messages(self, limit: int = MAX_MESSAGE) -> Iterator[bytes]:
        pieces = math.ceil(len(self) / 5000)
        if pieces <= 1:
            rows = {name: getattr(self, name) for name in _PLAIN_COLUMNS}
            inputs = {INPUT_GROUPS[at]: self.inputs[:, at] for at in np.flatnonzero(self.inputs.any(axis=0))}
            fields, values = pack_columns(self.fields), pack_columns(self.values)
            data = encode(_Wire(self.runs, self.stations, rows, fields, values, self.closed, self.revised, inputs))
            if len(data) <= limit or len(self) <= 1:
                yield data
                return
        size = math.ceil(len(self) / max(pieces, 2))
        for start in range(0, len(self), size):
            yield from self[start : start + size].messages(limit)

    @staticmethod
    def decode(data: bytes) -> "Results":
        wire = decode(data, _Wire)
        check_columns(*wire.rows.values(), *wire.inputs.values())
        length = len(wire.rows["run"])
        return Results(
            runs=wire.runs,
            stations=wire.stations,
            fields=unpack_columns(wire.fields, length),
            values=unpack_columns(wire.values, length),
            closed=wire.closed,
            revised=wire.revised,
            inputs=_input_states(wire, length),
            **{name: wire.rows[name] for name in _PLAIN_COLUMNS},
        )

    @staticmethod
    def none(closed: int) -> "Results":
        numbers, codes, words = np.empty(0, np.int64), np.empty(0, np.uint8), np.empty(0, np.uint64)
        return Results([], [], numbers, numbers, {}, {}, codes, codes, words, all_good(0), np.empty(0, bool), closed)


def _input_states(wire: _Wire, length: int) -> InputStates:
    columns, states = wire.inputs, all_good(length)
    if (word := wire.rows.get("inputs")) is not None:
        columns = {name: word >> np.uint64(4 * at) & np.uint64(15) for at, name in enumerate(_FORMAT_1_INPUTS)}
    for name, column in columns.items():
        if name not in INPUT_GROUPS:
            raise FormatError(f"the bus holds the input `{name}`, from a newer gasline: upgrade gasline")
        states[:, input_column(name)] = column
    return states


def flags_text(flags: int, inputs: bytes) -> str:
    """The `flags` field: names with commas between them, and empty for none."""
    return ",".join(reasons(flags, inputs))
