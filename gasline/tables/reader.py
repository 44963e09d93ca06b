"""A table file as chunks of columns, in SI units and bounded memory."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from itertools import compress
from pathlib import Path

import numpy as np

from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.tables.cells import Block, CellError, Grid, plain, quoted
from gasline.tables.columns import Column
from gasline.tables.decimal_mark import DecimalMark
from gasline.tables.delimited import DelimitedText
from gasline.tables.header import TIME_COLUMNS, Header, Vocabulary, key, split_unit
from gasline.tables.limits import MOST_HELD_CELLS, TooLargeError
from gasline.tables.marks import Mark, Marks
from gasline.tables.numbers import first_ambiguous, parse_numbers
from gasline.tables.opening import choose, grids_of
from gasline.tables.options import TableOptions
from gasline.tables.selection import select_rows
from gasline.tables.status_columns import status_columns
from gasline.tables.time_column import TimeColumn
from gasline.tables.times import NO_TIME

_SUMMARY = re.compile(
    r"(grand|sub)?totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?|итого|всего|среднее|разом|всього|середнє"
)


@dataclass(frozen=True, slots=True)
class Chunk:
    """Some rows of a table, with a key for each column that the file has."""

    # The line of the file, or the row of the sheet, for messages.
    lines: Integers
    # Microseconds since 1970 UTC. All are NO_TIME in a table that is read without times.
    times: Integers
    # In SI units, with NaN where a cell holds no number. A gauge pressure stays a gauge pressure.
    values: dict[str, Array]
    # The cells that hold something other than a number, or whose status is bad. Only a lenient reading has any.
    unreadable: dict[str, Mask]
    # The cells whose status is uncertain, or not understood.
    uncertain: dict[str, Mask]
    texts: dict[str, list[str]]

    def __len__(self) -> int:
        return len(self.lines)


class TableFile:
    """An open table whose header is understood. `open_table` makes one."""

    def __init__(
        self,
        path: Path,
        grid: Grid,
        header: Header,
        words: Vocabulary,
        options: TableOptions,
        zone: tzinfo | None,
        run: str | None,
    ) -> None:
        self.path, self._header, self._columns = path, header, words.columns
        self._matches = matches = words.settle(header)
        self._units = {name: unit for name, match in matches.items() if (unit := words.unit_of(match))}
        self._grid = select_rows(grid, header, words, options.where or (), run)
        owners = status_columns(header, words, {name: matches[name] for name in self._units})
        self._marks = Marks(owners, options.status or (), self._rescan)
        has_time = zone is not None and not matches.keys().isdisjoint(TIME_COLUMNS)
        self._time = TimeColumn(matches, zone, options, self._rescan) if zone and has_time else None
        indexes = [matches[name].index for name in self._units]
        self._mark = DecimalMark(options.decimal_mark, grid.separator, indexes, self._rescan)
        self._header_names = {key(split_unit(plain(match.header))[0]) for match in matches.values()}
        self._first_seen: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

        used = {*(match.index for match in matches.values()), *owners, *self._grid.wanted}
        self.names = tuple(name for name in matches if not (has_time and name in TIME_COLUMNS))
        self.has_time = has_time
        self.gauge = frozenset(name for name, unit in self._units.items() if unit.gauge)
        self.without_unit = tuple(name for name in self._units if not matches[name].unit)
        self.written_units = {name: matches[name].unit for name in self._units}
        self.ignored = tuple(cell for index, cell in enumerate(header.cells) if index not in used and plain(cell))
        # Among those, the ones that a mapping would make a known column.
        self.passed_over = words.passed_over(header)
        # The share of the file that `chunks` has read.
        self.progress = 0.0
        self._guessed_encoding = None
        if isinstance(grid, DelimitedText) and not options.encoding and not grid.encoding.startswith("utf"):
            self._guessed_encoding = grid.encoding

    def header_notes(self) -> list[str]:
        """Lines for standard error on what was assumed and which columns are left out."""
        notes = [f"ignored columns: {', '.join(map(quoted, self.ignored))}"] if self.ignored else []
        if self._guessed_encoding:
            notes.append(f"the file is not UTF-8 and is read as {self._guessed_encoding}; --encoding names another")
        return [f"{self.path}: {note}" for note in notes + self._grid.notes]

    def row_notes(self) -> list[str]:
        """The same for the rows read so far: one line for each kind of oddity."""
        more = {kind: f" (and {count - 1:,} more like it)" * (count > 1) for kind, count in self._counts.items()}
        return [f"{self.path}: {first}{more[kind]}" for kind, first in self._first_seen.items()]

    def chunks(self, *, lenient: bool = False) -> Iterator[Chunk]:
        """An unreadable number or time is an error, unless `lenient`: then it is NaN or NO_TIME, and is noted.

        A value whose status is bad is NaN in a lenient reading. A strict one leaves its row out, and notes that.
        """
        with _located(self.path):
            held, found = None, False
            for block, progress in self._grid.blocks(self._header.last_line, len(self._header.cells)):
                self.progress = progress
                held = held.followed_by(block) if held else block
                if not self._needs_more(held):
                    if chunk := self._chunk(held, lenient):
                        found = True
                        yield chunk
                    held = None
            if held and (chunk := self._chunk(held, lenient)):
                yield chunk
            elif not found:
                usable = "usable " * (f"status {Mark.BAD.name}" in self._counts)
                raise ValueError(f"there are no {usable}rows of data under the header in line {self._header.line}")

    def read(self, *, lenient: bool = False) -> Chunk:
        """All rows at once, for a file that is known to be small."""
        chunks = list(self.chunks(lenient=lenient))
        return Chunk(
            np.concatenate([chunk.lines for chunk in chunks]),
            np.concatenate([chunk.times for chunk in chunks]),
            {name: np.concatenate([chunk.values[name] for chunk in chunks]) for name in self._units},
            {name: np.concatenate([chunk.unreadable[name] for chunk in chunks]) for name in self._units},
            {name: np.concatenate([chunk.uncertain[name] for chunk in chunks]) for name in self._units},
            {name: [text for chunk in chunks for text in chunk.texts[name]] for name in chunks[0].texts},
        )

    def _needs_more(self, held: Block) -> bool:
        if self._time is None or not self._time.ends_in_repeated_hour(held):
            return False
        if len(held.lines) * len(held.columns) <= MOST_HELD_CELLS:
            return True
        raise ValueError(
            f"line {held.lines[-1]}: the hour that comes twice in autumn has more than {MOST_HELD_CELLS:,} cells, "
            'which is the limit; write the times with their offset, or give it with --timezone "UTC+02:00"'
        )

    def _rescan(self) -> Iterator[Block]:
        return (block for block, _ in self._grid.blocks(self._header.last_line, len(self._header.cells)))

    def _chunk(self, block: Block, lenient: bool) -> Chunk:
        values, unreadable, uncertain = {}, {}, {}
        try:
            times = self._time.read(block) if self._time else np.full(len(block.lines), NO_TIME)
            data = self._data_rows(block, times)
            bad, doubtful = self._statuses(block, data, lenient)
            for rows in () if lenient else bad.values():
                data &= ~rows
            for name in self._units:
                numbers, junk = self._numbers(name, block, data & ~bad[name], lenient)
                values[name], unreadable[name] = np.where(bad[name], np.nan, numbers)[data], (junk | bad[name])[data]
                uncertain[name] = doubtful[name][data]
            text = (
                "the row has more cells than the header or fewer than other rows, so none of its numbers can be placed"
            )
            self._fault("misshapen", block, block.misshapen & data, text, lenient)
            if self._time and (untimed := data & (times == NO_TIME)).any():
                text = f"{quoted(self._time.cells(block)[untimed.argmax()])} is not a time such as 2026-01-15 06:00:00"
                self._fault("time", block, untimed, text, lenient)
        except CellError as error:
            raise ValueError(f"line {block.lines[error.row]}: {error}") from None
        texts = {
            name: [plain(cell) for cell in compress(block.columns[self._matches[name].index], data)]
            for name in self.names
            if name not in self._units
        }
        for name, cells in texts.items():
            if garbled := [row for row, cell in enumerate(cells) if "\ufffd" in cell]:
                text = f"`{name}` has letters that cannot be read: {quoted(cells[garbled[0]])}; give --encoding"
                self._note("garbled", f"line {block.lines[data][garbled[0]]}: {text}", len(garbled))
        return Chunk(block.lines[data], times[data], values, unreadable, uncertain, texts)

    def _statuses(self, block: Block, data: Mask, lenient: bool) -> tuple[dict[str, Mask], dict[str, Mask]]:
        """For each column of numbers, the rows in which its status is bad, and those in which it is in doubt."""
        worst = dict.fromkeys(self._units, np.zeros(len(data), np.uint8))
        for index, names in self._marks.owners.items():
            marks = np.where(data & ~block.misshapen, self._marks.read(block, index), Mark.GOOD)
            worst |= {name: np.maximum(worst[name], marks) for name in names}
            for mark in (Mark.BAD, Mark.UNKNOWN, Mark.UNCERTAIN):
                if (rows := np.flatnonzero(marks == mark)).size:
                    cell = block.columns[index][rows[0]]
                    outcome = {
                        Mark.BAD: "a bad reading" if lenient else "so the row is left out",
                        Mark.UNCERTAIN: "an uncertain reading",
                        Mark.UNKNOWN: "which is not a known status and counts as uncertain; "
                        f'say what it means, as in --status {quoted(cell)[:-1]}=good"',
                    }[mark]
                    text = f"{quoted(self._header.cells[index])} is {quoted(cell)}, {outcome}"
                    self._note(f"status {mark.name}", f"line {block.lines[rows[0]]}: {text}", rows.size)
        bad = {name: marks == Mark.BAD for name, marks in worst.items()}
        return bad, {name: (marks != Mark.GOOD) & ~bad[name] for name, marks in worst.items()}

    def _numbers(self, name: str, block: Block, data: Mask, lenient: bool) -> tuple[Array, Mask]:
        index, unit, dimension = self._matches[name].index, self._units[name], self._columns[name].dimension
        assert dimension is not None
        cells, mark = block.columns[index], self._mark.of(block, index)
        numbers, junk = parse_numbers(cells, mark, unit, dimension)
        other = "," if mark == "." else "."
        if "grouped" not in self._counts and other in "".join(cells) and (grouped := first_ambiguous(cells, other)):
            reading = f"{quoted(cells[grouped[0]])} is read as {numbers[grouped[0]]:.0f}, as are others like it"
            self._note("grouped", f"line {block.lines[grouped[0]]}: {reading}; --decimal-mark changes that", 1)
        with np.errstate(over="ignore"):
            numbers = unit.to_si(numbers)
        junk = (junk | np.isinf(numbers)) & data & ~block.misshapen
        self._fault(name, block, junk, f"{quoted(cells[int(junk.argmax())])} is not a number for `{name}`", lenient)
        junk |= block.misshapen
        return np.where(junk, np.nan, numbers), junk

    def _data_rows(self, block: Block, times: Integers) -> Mask:
        """All but empty rows, remarks, totals and repeated headers. A row with a time is always data."""
        data: Mask = times != NO_TIME
        for row in np.flatnonzero(~data).tolist():
            cells = block.row(row)
            filled = [text for cell in cells if (text := plain(cell))]
            if not any(map(key, filled)) or list(map(plain, cells)) == list(map(plain, self._header.cells)):
                continue
            if len({key(split_unit(text)[0]) for text in filled} & self._header_names) > 1:
                raise CellError(row, "a second header differs from the first; split the file here")
            is_remark = filled[0].startswith("#") and len(filled) == 1
            is_remark |= not any(re.match(r"[-+]?[.,]?\d", text) for text in filled)
            if is_remark or _SUMMARY.fullmatch(key(filled[0])):
                self._note("skipped", f"line {block.lines[row]}: skipped, as {quoted(filled[0])} starts no data", 1)
            else:
                data[row] = True
        return data

    def _fault(self, kind: str, block: Block, rows: Mask, text: str, lenient: bool) -> None:
        if rows.any():
            if not lenient:
                raise CellError(int(rows.argmax()), text)
            self._note(kind, f"line {block.lines[rows.argmax()]}: {text}", int(rows.sum()))

    def _note(self, kind: str, text: str, count: int) -> None:
        self._first_seen.setdefault(kind, text)
        self._counts[kind] += count


@contextmanager
def open_table(
    path: Path,
    columns: Mapping[str, Column],
    options: TableOptions | None = None,
    *,
    zone: tzinfo | None = None,
    required: Collection[str] = (),
    run: str | None = None,
) -> Iterator[TableFile]:
    """Open a CSV, TSV or xlsx file and find `columns` in it. Every mistake is an InputError that names its place.

    With a `zone`, which is that of times without an offset, the rows' times are read too. `required` may hold "time".
    With a `run`, a file that has a column of runs gives only that run's rows.
    """
    options = options or TableOptions()
    with ExitStack() as stack:
        with _located(path):
            words = Vocabulary({**columns, **TIME_COLUMNS} if zone else columns, options.columns or ())
            grid, header = choose(stack.enter_context(grids_of(path, options)), words)
        with _located(path, f"line {header.line}: "):
            table = TableFile(path, grid, header, words, options, zone, run)
        present = {*table.names, *(["time"] if table.has_time else [])}
        if missing := [name for name in required if name not in present]:
            lines = [f"{path}: {missing_column(name, words.columns[name])}" for name in missing]
            raise InputError("\n".join(lines + table.header_notes()))
        yield table


def missing_column(name: str, column: Column) -> str:
    header = f"{name} [{column.dimension.usual}]" if column.dimension else name
    return f'there is no column for `{name}`; call one "{header}", or map one with --column "HEADER={header}"'


@contextmanager
def _located(path: Path, place: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except TooLargeError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        raise InputError(f"{path}: {place}{error}") from None
