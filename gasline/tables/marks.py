"""Status columns: what a file says of the quality of its own values."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gasline.tables.cells import Block, plain, quoted
from gasline.tables.header import key


class Mark(IntEnum):
    """From the best to the worst."""

    GOOD = 0
    UNCERTAIN = 1
    UNKNOWN = 2
    BAD = 3


_WORDS = {
    Mark.GOOD: re.compile(
        r"good.*|ok(ay)?|valid|normal|true|yes|online|healthy|measured|gut|gültig|норма|ок|хорош(ее|о)|добр[ае]"
        r"|достоверно|достовірно"
    ),
    Mark.UNCERTAIN: re.compile(
        r"uncertain.*|questionable|suspect|doubtful|estimated|substituted|interpolated|manual|stale|unsicher"
        r"|сомнительно|сумнівно"
    ),
    Mark.BAD: re.compile(
        r"bad.*|invalid|not(ok|good|valid|connected)|nok|false|no|err|offline|outofservice|timeout|schlecht|ungültig"
        r"|(comm?s?|sensor|device|io|config)?(error|fail(ed|ure)?|faulty?)|fehler|störung|плох(ое|о)|поган[ао]"
        r"|ошибка|помилка|отказ|відмова|обрыв|обрив|недостоверно|недостовірно"
    ),
}
_STATED = {"good": Mark.GOOD, "uncertain": Mark.UNCERTAIN, "bad": Mark.BAD}
_CODE = re.compile(r"0x[0-9a-f]{1,8}|\d{1,10}", re.ASCII)
# OPC Classic keeps a quality in one byte, and OPC UA its severity in the top two of 32 bits.
_CLASSIC_GOOD, _CLASSIC_UNCERTAIN = range(192, 220), range(64, 96)
_UA_UNCERTAIN, _UA_BAD = range(1 << 30, 1 << 31), range(1 << 31, 1 << 32)


class Marks:
    """`owners` gives, for the index of each status column, the columns of numbers that it speaks of."""

    def __init__(
        self, owners: Mapping[int, Collection[str]], stated: Sequence[str], rescan: Callable[[], Iterator[Block]]
    ) -> None:
        self.owners, self._rescan = owners, rescan
        self._stated = dict(map(_statement, stated))

    def read(self, block: Block, index: int) -> NDArray[np.uint8]:
        cells = block.columns[index]
        meanings = {cell: self._meaning(plain(cell).casefold(), index) for cell in set(cells)}
        return np.fromiter(map(meanings.__getitem__, cells), np.uint8, len(cells))

    def _meaning(self, text: str, index: int) -> Mark:
        if text in self._stated:
            return self._stated[text]
        if not text:
            return Mark.GOOD
        if (code := _code(text)) is None:
            # "Good" can stand beside a detail that says otherwise, so the worst word counts.
            words = [key(text), *map(key, re.split(r"[,;|/(]", text))]
            return max((mark for mark, form in _WORDS.items() if any(map(form.fullmatch, words))), default=Mark.UNKNOWN)
        if code in _CLASSIC_GOOD:
            return Mark.GOOD
        if code in _UA_UNCERTAIN or code in _UA_BAD:
            return Mark.BAD if code in _UA_BAD else Mark.UNCERTAIN
        # Zero is bad in OPC Classic and good in OPC UA: only the column's other codes can tell.
        if self._standards[index] == {"classic"} and code < _CLASSIC_UNCERTAIN.stop:
            return Mark.UNCERTAIN if code in _CLASSIC_UNCERTAIN else Mark.BAD
        return Mark.GOOD if self._standards[index] == {"ua"} and code == 0 else Mark.UNKNOWN

    @cached_property
    def _standards(self) -> dict[int, set[str]]:
        shown: dict[int, set[str]] = {index: set() for index in self.owners}
        for block in self._rescan():
            for index, standards in shown.items():
                codes = {_code(plain(cell).casefold()) or 0 for cell in set(block.columns[index])}
                standards |= {"classic" for code in codes if code in _CLASSIC_GOOD}
                standards |= {"ua" for code in codes if code in _UA_UNCERTAIN or code in _UA_BAD}
        return shown


def _code(text: str) -> int | None:
    return int(text, 16 if text.startswith("0x") else 10) if _CODE.fullmatch(text) else None


def _statement(text: str) -> tuple[str, Mark]:
    written, equals, meaning = text.rpartition("=")
    if not equals or meaning.strip().lower() not in _STATED:
        raise ValueError(
            f'--status {quoted(text)} is not understood; write "MARK=good", "MARK=uncertain" or "MARK=bad"'
        )
    return plain(written).casefold(), _STATED[meaning.strip().lower()]
