"""An archive file as the rows that `Replay` takes.

The file is read to its end into a temporary file of numbers before anything is computed. A mistake in its last line
then leaves no half of a result in a pipe or a database, and its rows can be taken in order of time.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gasline.clock import HOUR, iso
from gasline.errors import GaslineError, InputError
from gasline.metrology.arrays import Integers
from gasline.site import Site
from gasline.site.basis import basis_problems
from gasline.tables import NO_TIME, TableFile, TableOptions, open_table
from gasline_compute.cycles.calculator import BATCH
from gasline_compute.replay.columns import archive_columns, column_notes
from gasline_compute.replay.runner import ArchiveRows

# A longer gap is a mistyped year, and the grid would spend hours on it.
_LONGEST_GAP = 366 * 24 * HOUR

# The bits of a cell's state. A borrowed cell is empty in the file, and has the value of another row of its time.
_UNCERTAIN, _CONTRADICTED, _BORROWED = 1, 2, 4

Note = Callable[[str], None]


class Archive:
    def __init__(self, table: TableFile, spool: IO[bytes], note: Note, progress: Callable[[float], None]) -> None:
        self._path, self._spool, self._note = table.path, spool, note
        self._names, self._gauge = table.names, "pressure" in table.gauge
        self._row = np.dtype(
            [
                ("time", np.int64),
                ("line", np.int64),
                *((name, np.float64) for name in table.names),
                *((_state(name), np.uint8) for name in table.names),
            ]
        )
        # The rows that have a time, and the earliest and latest of those times.
        self.count, self.first, self.last = 0, 2**62, NO_TIME
        # The first line at which the time goes back, and whether it ever goes forward.
        self._back_at: int | None = None
        self._advances = self._repeats = False
        self._untimed = self._copy(table, progress)
        for text in table.row_notes():
            note(text)
        if len(self._untimed) > self.count:
            raise InputError(
                f'{table.path}: most rows have no readable time; map the right column: --column "HEADER=time"'
            )
        if self._repeats or (self._back_at and self._advances):
            self._compare_rows_of_one_time()

    @property
    def untimed(self) -> Integers:
        """For each row whose time cannot be read, how many results of `by_row` come before it."""
        return self.count - self._untimed[::-1] if self._newest_first else self._untimed

    def by_row(self) -> Iterator[ArchiveRows]:
        """In the order of the file, which is turned round if it starts with the newest row."""
        if self._newest_first:
            self._note(f"{self._path}: the newest row is first; the results start with the oldest")
            return (self._own_cells(piece[::-1]) for piece in self._pieces(-1))
        if self._back_at:
            self._note(f"{self._path}: line {self._back_at}: the time goes back; rates of change start afresh there")
        return map(self._own_cells, self._pieces(1))

    def by_time(self) -> Iterator[ArchiveRows]:
        """Oldest first. Only a file in no order at all takes memory for this: 16 bytes a row."""
        if self._back_at and self._advances:
            stored = np.memmap(self._spool, self._row, "r")
            order = np.argsort(stored["time"], kind="stable")
            return (self._agreed(stored[order[start : start + BATCH]]) for start in range(0, self.count, BATCH))
        direction = -1 if self._newest_first else 1
        return (self._agreed(piece[::direction]) for piece in self._pieces(direction))

    def check_gaps(self) -> None:
        previous = self.first
        for rows in self.by_time() if self.last - self.first > _LONGEST_GAP else ():
            times = np.append(previous, rows.time)
            for index in np.flatnonzero(np.diff(times) > _LONGEST_GAP)[:1]:
                raise InputError(
                    f"{self._path}: there is no row from {iso(times[index])} to {iso(times[index + 1])}; "
                    "correct the date, or split the file there"
                )
            previous = times[-1]

    @property
    def _newest_first(self) -> bool:
        return self._back_at is not None and not self._advances

    def _copy(self, table: TableFile, progress: Callable[[float], None]) -> Integers:
        untimed, previous = [], np.empty(0, np.int64)
        for chunk in table.chunks(lenient=True):
            timed = chunk.times != NO_TIME
            untimed.append(self.count + np.cumsum(timed)[~timed])
            stored = np.empty(len(chunk), self._row)
            stored["time"], stored["line"] = chunk.times, chunk.lines
            for name in self._names:
                stored[name] = np.where(chunk.unreadable[name], np.inf, chunk.values[name])
                stored[_state(name)] = chunk.uncertain[name] * _UNCERTAIN
            try:
                self._spool.write(stored[timed].tobytes())
                self._spool.flush()
            except OSError as error:
                raise GaslineError(f"{tempfile.gettempdir()}: {error.strerror}; set TMPDIR to another folder") from None
            if (times := chunk.times[timed]).size:
                steps = np.diff(times, prepend=previous if previous.size else times[0])
                self._repeats |= bool((steps[0 if previous.size else 1 :] == 0).any())
                if self._back_at is None and (steps < 0).any():
                    self._back_at = int(chunk.lines[timed][(steps < 0).argmax()])
                self._advances |= bool((steps > 0).any())
                self.first, self.last = min(self.first, int(times.min())), max(self.last, int(times.max()))
                self.count, previous = self.count + len(times), times[-1:]
            progress(table.progress)
        return np.concatenate(untimed)

    def _compare_rows_of_one_time(self) -> None:
        """They may repeat or complete each other. Where they differ, none of them can be believed."""
        stored = np.memmap(self._spool, self._row, "r+")
        order = np.argsort(stored["time"], kind="stable")
        repeated = np.diff(stored["time"][order]) == 0
        rows = order[np.append(repeated, False) | np.append(False, repeated)]
        if not rows.size:
            return
        _, starts, group = np.unique(stored["time"][rows], return_index=True, return_inverse=True)
        contradicted, example = np.zeros(len(starts), bool), ""
        for name in self._names:
            values, states = stored[name][rows], stored[_state(name)][rows]
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            differs, empty = low < high, np.isnan(values)
            stored[name][rows] = np.where(empty, low[group], values)
            doubt = np.bitwise_or.reduceat(np.where(empty, 0, states), starts) | differs * _CONTRADICTED
            stored[_state(name)][rows] = doubt[group] | empty * _BORROWED
            if differs.any() and not example:
                first = int(differs.argmax())
                lines = sorted(
                    stored["line"][rows[(group == first) & (values == end[first])][0]] for end in (low, high)
                )
                example = f"lines {lines[0]} and {lines[1]} have one time and differ in `{name}`"
            contradicted |= differs
        stored.flush()
        if count := int(contradicted.sum()):
            self._note(
                f"{self._path}: {example}{f' (and {count - 1:,} more times like it)' * (count > 1)}; such values are "
                "bad readings in cycles and records, and uncertain row by row. "
                'If the file holds several runs, choose one with --where "HEADER=VALUE"'
            )

    def _pieces(self, direction: int) -> Iterator[NDArray[Any]]:
        for start in range(0, self.count, BATCH):
            size = min(BATCH, self.count - start)
            self._spool.seek((start if direction > 0 else self.count - start - size) * self._row.itemsize)
            yield np.frombuffer(self._spool.read(size * self._row.itemsize), self._row)

    def _own_cells(self, stored: NDArray[Any]) -> ArchiveRows:
        return self._rows(stored, _BORROWED, np.nan)

    def _agreed(self, stored: NDArray[Any]) -> ArchiveRows:
        return self._rows(stored, _CONTRADICTED, np.inf)

    def _rows(self, stored: NDArray[Any], state: int, stand_in: float) -> ArchiveRows:
        """With `stand_in` for the value of each cell that has this state."""
        values = {name: np.where(stored[_state(name)] & state, stand_in, stored[name]) for name in self._names}
        uncertain = {name: stored[_state(name)] & (_UNCERTAIN | _CONTRADICTED) > 0 for name in self._names}
        return ArchiveRows(np.array(stored["time"]), values, self._gauge, uncertain=uncertain)


def _state(name: str) -> str:
    return f"state of {name}"


@contextmanager
def open_archive(
    site: Site, run: str, path: Path, options: TableOptions, note: Note, progress: Callable[[float], None]
) -> Iterator[Archive]:
    """`note` is given lines for standard error, and `progress` the share of the file that has been read."""
    settings = site.run(run)
    with tempfile.TemporaryFile(prefix="gasline-") as spool:
        columns = archive_columns(settings)
        with open_table(path, columns, options, zone=site.settings.zone, required=["time"], run=run) as table:
            for problem in basis_problems(table.written_units, settings.gas, site.gases[settings.gas].basis):
                raise InputError(f"{path}: {problem}")
            for text in (*table.header_notes(), *column_notes(table, settings)):
                note(text)
            archive = Archive(table, spool, note, progress)
        yield archive
