"""The parts of an xlsx file, which are refused as soon as they unpack to more than any real workbook's.

The XML parser holds a whole row, or a whole part that has no rows, in memory. A few packed megabytes can be gigabytes.
"""

import io
import re
from typing import IO, Any
from zipfile import ZipFile

from gasline.tables.limits import MOST_SHEET_ROWS, TooLargeError

_MEGABYTE = 1_000_000
# Of one row, of one shared text, or of a part that is read whole, such as the styles.
_LONGEST_PIECE = 20 * _MEGABYTE
_MOST_TAGS_IN_PIECE = 400_000
# The texts that cells share stay in memory while the workbook is open.
_MOST_SHARED_BYTES = 100 * _MEGABYTE
_MOST_PIECES = 2 * MOST_SHEET_ROWS
_PIECE_START = re.compile(rb"<(?:\w{1,20}:)?(row|si)[\s/>]")


class BoundedParts(ZipFile):
    def open(self, name: Any, *arguments: Any, **options: Any) -> Any:
        return _Part(super().open(name, *arguments, **options), self.getinfo(name).filename)


class _Part(io.BufferedIOBase):
    def __init__(self, packed: IO[bytes], name: str) -> None:
        self._packed, self._name = packed, name
        self._bytes = self._pieces = self._piece_bytes = self._piece_tags = 0
        self._holds_shared_texts = False

    def read(self, size: int | None = -1) -> bytes:
        whole = size is None or size < 0
        data = self._packed.read(_LONGEST_PIECE + 1 if size is None or whole else size)
        starts = [] if whole else _PIECE_START.findall(data)
        if starts:
            self._piece_bytes = self._piece_tags = 0
        self._holds_shared_texts |= b"si" in starts
        self._bytes += len(data)
        self._pieces += len(starts)
        self._piece_bytes += len(data)
        self._piece_tags += data.count(b"<")
        if self._piece_bytes > _LONGEST_PIECE or self._piece_tags > _MOST_TAGS_IN_PIECE:
            limit = f"{_LONGEST_PIECE // _MEGABYTE} MB or {_MOST_TAGS_IN_PIECE:,} XML tags"
            raise self._refusal(f"a cell, a row or a list unpacks to more than {limit}")
        if self._pieces > _MOST_PIECES:
            raise self._refusal(f"there are more than {_MOST_PIECES:,} rows or different texts")
        if self._holds_shared_texts and self._bytes > _MOST_SHARED_BYTES:
            raise self._refusal(f"the texts unpack to more than {_MOST_SHARED_BYTES // _MEGABYTE} MB")
        # Entities would grow after they have been counted here. No spreadsheet writes any.
        if b"<!ENTITY" in data:
            raise ValueError("a workbook declares no entities")
        return data

    def close(self) -> None:
        self._packed.close()
        super().close()

    def _refusal(self, cause: str) -> TooLargeError:
        return TooLargeError(
            f"in the workbook's part {self._name!r} {cause}, which is the limit; save the table as CSV"
        )
