"""Whether a file writes a decimal point or a decimal comma."""

from collections.abc import Callable, Collection, Iterator

from gasline.tables.cells import Block, CellError, quoted
from gasline.tables.numbers import decimal_marks, first_ambiguous

_SAMPLE_ROWS = 500


class DecimalMark:
    """Most numbers say it themselves. For those like 1,234 the rest of the file has to."""

    def __init__(
        self, given: str | None, separator: str, indexes: Collection[int], rescan: Callable[[], Iterator[Block]]
    ) -> None:
        self._separator, self._indexes, self._rescan = separator, indexes, rescan
        self._marks = dict.fromkeys(indexes, {"point": ".", "comma": ","}.get(given, given)) if given else {}
        self._shown: dict[int, set[str]] | None = None

    def of(self, block: Block, index: int) -> str:
        if index not in self._marks:
            cells = block.columns[index]
            text = "".join(cells)
            if self._separator in (",", "") and "," not in text and text.isascii():
                return "."
            ambiguous = first_ambiguous(cells) if "," in text or "." in text or not text.isascii() else None
            own = decimal_marks(cells[:_SAMPLE_ROWS])
            if ambiguous:
                self._marks[index] = self._decide(index, cells[ambiguous[0]], *ambiguous)
            elif len(own) == 1:
                self._marks[index] = own.pop()
        return self._marks.get(index, ".")

    def _decide(self, index: int, cell: str, row: int, mark: str) -> str:
        if self._shown is None:
            self._shown = {column: set() for column in self._indexes}
            for block in self._rescan():
                for column, shown in self._shown.items():
                    shown |= decimal_marks(set(block.columns[column]))
                if any(self._shown.values()):
                    break
        shown = self._shown[index] or set().union(*self._shown.values())
        if len(shown) == 1:
            return next(iter(shown))
        # Spreadsheets separate with semicolons where the comma is the decimal mark.
        if not shown and mark == ("," if self._separator == ";" else "."):
            return mark
        raise CellError(
            row,
            f'{quoted(cell)} may be a fraction or have its thousands marked; give --decimal-mark "." or ","',
        )
