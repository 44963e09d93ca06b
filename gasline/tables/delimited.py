"""Text files: their encoding, their separator and their rows."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO

import numpy as np

from gasline.encodings import likely_encodings, marked_encoding
from gasline.tables.cells import HEAD_ROWS, Block, Row, block_of
from gasline.tables.limits import BLOCK_CELLS, BLOCK_CHARACTERS, LONGEST_ROW, check_width, too_long
from gasline.tables.options import TableOptions
from gasline.tables.row_widths import has_numbers, sound_widths

_BLOCK_CHARACTERS = BLOCK_CHARACTERS
_SAMPLE_BYTES = 1 << 18
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "\\t": "\t"}


class _Lines:
    """The lines of a file, of which no row may take more than `LONGEST_ROW` characters."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self.count = 0

    def of_one_row(self) -> Iterator[str]:
        """A quoted cell can go on in further lines."""
        first, left = self.count + 1, LONGEST_ROW
        while line := self._file.readline(left + 1):
            self.count, left = self.count + 1, left - len(line)
            if left < 0:
                raise too_long(first)
            yield line

    def some(self, most: int, characters: int) -> list[str]:
        lines: list[str] = []
        read = self._file.readline
        for _ in range(most):
            if characters <= 0 or not (line := read(LONGEST_ROW + 1)):
                break
            if len(line) > LONGEST_ROW:
                raise too_long(self.count + len(lines) + 1)
            lines.append(line)
            characters -= len(line)
        self.count += len(lines)
        return lines

    def skip(self, count: int) -> None:
        while self.count < count and self.some(count - self.count, _BLOCK_CHARACTERS):
            pass


@dataclass(frozen=True, slots=True)
class DelimitedText:
    path: Path
    encoding: str
    separator: str

    def head(self) -> list[Row]:
        with self.path.open("rb") as file:
            text = file.read(_SAMPLE_BYTES).decode(self.encoding, "replace")
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=self.separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, cells) for cells in islice(reader, HEAD_ROWS)]
        except csv.Error:
            rows = [(line, row.split(self.separator)) for line, row in enumerate(text.splitlines()[:HEAD_ROWS], 1)]
        for line, cells in rows:
            check_width(line, cells)
        return rows

    def blocks(self, after_line: int, width: int) -> Iterator[tuple[Block, float]]:
        size = self.path.stat().st_size
        # This takes a pass of its own, which a file without short rows is spared.
        sound = cache(lambda: sound_widths(self._ended_rows(after_line), width))

        def too_short(cells: list[str]) -> bool:
            return has_numbers(cells) and len(cells) not in sound()

        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding, "replace") as file:
            source = _Lines(file)
            source.skip(after_line)
            while lines := source.some(BLOCK_CELLS // width, _BLOCK_CHARACTERS):
                before, rest = source.count - len(lines), source.of_one_row()
                block = self._split(lines, before, width) or self._parse(lines, rest, before, width, too_short)
                yield block, raw.tell() / size

    def _ended_rows(self, after_line: int) -> Iterator[list[str]]:
        """All but a last line without its end, which may be cut off."""
        with self.path.open(encoding=self.encoding, errors="replace") as file, suppress(csv.Error):
            source = _Lines(file)
            source.skip(after_line)
            while True:
                lines = (line for line in source.of_one_row() if line.endswith("\n"))
                if (row := next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True), None)) is None:
                    return
                yield row

    def _split(self, lines: list[str], before: int, width: int) -> Block | None:
        """The quick way, for rows without quotes that all have the header's width."""
        text = "".join(lines)
        if '"' in text or set(map(str.count, lines, repeat(self.separator))) != {width - 1}:
            return None
        cells = text.removesuffix("\n").replace("\n", self.separator).split(self.separator)
        columns = [cells[index::width] for index in range(width)]
        return Block(np.arange(len(lines)) + before + 1, columns, np.zeros(len(lines), bool))

    def _parse(
        self, lines: list[str], rest: Iterable[str], before: int, width: int, too_short: Callable[[list[str]], bool]
    ) -> Block:
        reader = csv.reader(chain(lines, rest), delimiter=self.separator, skipinitialspace=True)
        rows: list[Row] = []
        while (done := reader.line_num) < len(lines):
            try:
                cells = next(reader)
            except csv.Error:
                raise ValueError(f"line {before + done + 1}: a cell has no end; is a quote not closed?") from None
            # A remark may hold line breaks. A cell that holds a whole row has swallowed it.
            if reader.line_num > done + 1 and any(
                "\n" in cell and cell.count(self.separator) >= width - 1 for cell in cells
            ):
                raise ValueError(f"line {before + done + 1}: a quote is not closed")
            rows.append((before + reader.line_num, cells))
        return block_of(rows, width, too_short)


def readings_of(path: Path, options: TableOptions) -> list[DelimitedText]:
    """The ways in which a text file may be meant, likeliest first."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    separators = [_separator(options.separator)] if options.separator else list(",;\t|")
    encodings = _encodings(sample, options.encoding)
    return [DelimitedText(path, encoding, separator) for encoding in encodings for separator in separators]


def _separator(written: str) -> str:
    separator = _SEPARATORS.get(written.lower(), written)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f'--separator "{written}" is not one character, "comma", "semicolon", "tab" or "pipe"')
    return separator


def _encodings(sample: bytes, given: str | None) -> list[str]:
    if given and not marked_encoding(sample):
        try:
            b"text".decode(given, "replace")
        except (LookupError, UnicodeError):
            raise ValueError(f'--encoding "{given}" is not an encoding; write for example "cp1251"') from None
        return [given]
    return likely_encodings(sample)
