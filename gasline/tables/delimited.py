"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np

from gasline.tables.cells import HEAD_ROWS, Block, Row, block_of
from gasline.tables.options import TableOptions
from gasline.tables.row_widths import has_numbers, sound_widths

_BLOCK_CHARACTERS = 1 << 20
_SAMPLE_BYTES = 1 << 18
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "\\t": "\t"}
# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
            return [(reader.line_num, cells) for cells in islice(reader, HEAD_ROWS)]
        except csv.Error:
            return [(line, row.split(self.separator)) for line, row in enumerate(text.splitlines()[:HEAD_ROWS], 1)]

    def blocks(self, after_line: int, width: int) -> Iterator[tuple[Block, float]]:
        size = self.path.stat().st_size
        # This takes a pass of its own, which a file without short rows is spared.
        sound = cache(lambda: sound_widths(self._ended_rows(after_line), width))

        def too_short(cells: list[str]) -> bool:
            return has_numbers(cells) and len(cells) not in sound()

        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding, "replace") as file:
            line = len(list(islice(iter(file.readline, ""), after_line)))
            while lines := file.readlines(_BLOCK_CHARACTERS):
                block = self._split(lines, line, width) or self._parse(lines, file, line, width, too_short)
                line = int(block.lines[-1])
                yield block, raw.tell() / size

    def _ended_rows(self, after_line: int) -> Iterator[list[str]]:
        """All but a last line without its end, which may be cut off."""
        with self.path.open(encoding=self.encoding, errors="replace") as file, suppress(csv.Error):
            lines = (line for line in islice(file, after_line, None) if line.endswith("\n"))
            yield from csv.reader(lines, delimiter=self.separator, skipinitialspace=True)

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
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return [encoding]
    if given:
        try:
            b"text".decode(given, "replace")
        except (LookupError, UnicodeError):
            raise ValueError(f'--encoding "{given}" is not an encoding; write for example "cp1251"') from None
        return [given]
    if sample.count(0) > len(sample) / 4:
        return ["utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"]
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    # A stray byte among sound UTF-8 letters does not make the file another encoding.
    if text.count("\ufffd") > len(re.findall("[^\0-\x7f\ufffd]", text)):
        # Cyrillic words are runs of high bytes, where Western text has one here and there.
        cyrillic = ["cp1251", "cp866", "koi8-u"]
        western = ["cp1252", "cp850", "mac-roman"]
        return cyrillic + western if re.search(rb"[\x80-\xff]{3}", sample) else western + cyrillic
    return ["utf-8"]
