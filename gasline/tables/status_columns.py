"""Which columns hold a status, and of which values."""

import re
from collections.abc import Collection, Mapping

from gasline.tables.cells import plain
from gasline.tables.header import STATUS, Header, Match, Vocabulary, key, split_unit

_WORD = (
    "(?:opc|opcua|data|row|record)?(?:status|quality|state|validity|valid|qc|qualität|статус|качество|якість"
    "|состояние|стан|достоверность|достовірність)(?:code|flag|mark)?"
)
# The number after a repeated name is that which exports add to keep the headers apart.
_ALONE = re.compile(rf"{_WORD}\d*")
_OF_ONE = re.compile(rf"(.+?){_WORD}|{_WORD}(?:of)?(.+)")


def status_columns(header: Header, words: Vocabulary, numbers: Mapping[str, Match]) -> dict[int, Collection[str]]:
    """For the index of each status column, the names among `numbers` that it speaks of."""
    names = {key(split_unit(plain(match.header))[0]): name for name, match in numbers.items()}
    taken, mapped = {match.index for match in header.matches}, words.mapped_cells(header.cells)
    owners: dict[int, Collection[str]] = {}
    alone = []
    for index, cell in enumerate(header.cells):
        if index in mapped:
            if mapped[index] == STATUS:
                owners[index] = list(numbers)
            elif (name := mapped[index].removesuffix(f"_{STATUS}")) != mapped[index] and name in numbers:
                owners[index] = [name]
        elif index not in taken and len(cell) < 200:
            whole, bare = key(cell), key(split_unit(plain(cell))[0])
            for found in filter(None, map(_OF_ONE.fullmatch, (whole, bare))):
                subject = found[1] or found[2]
                if (name := names.get(subject) or words.name_of(subject)) in numbers:
                    owners[index] = [name]
            if index not in owners and _ALONE.fullmatch(bare):
                alone.append(index)
    # A historian writes each value with a status beside it. Any other status is that of the whole row.
    at = {match.index: name for name, match in numbers.items()}
    paired = len(alone) > 1 and all(index - 1 not in alone for index in alone) and min(alone) > min(at, default=0)
    for index in alone:
        if not paired or (index == alone[-1] and index - 1 not in at):
            owners[index] = list(numbers)
        elif index - 1 in at:
            owners[index] = [at[index - 1]]
    return owners
