"""The header: which row it is, and which column holds what, in which unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.table import nearest
from gasline.tables.cells import Row, plain, quoted
from gasline.tables.columns import COMPONENT_LIKE, Column
from gasline.units import (
    ENERGY,
    MASS,
    STANDARD_VOLUME,
    VOLUME,
    Dimension,
    OtherQuantityError,
    Unit,
    has_weight,
    parse_unit,
)

TIME_COLUMNS = {
    "time": Column(
        None, aliases=("timestamp", "datetime", "date_and_time", "время", "час", "дата_время", "дата_и_время", "zeit")
    ),
    "date": Column(None, aliases=("дата", "datum")),
}

# What a mapping calls a status column: alone for the whole row, or after a name, as in `pressure_status`.
STATUS = "status"

# No header is longer, and the search for a unit in a longer text would take minutes.
_LONGEST_HEADER = 300
_BRACKETED = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))|([^,]+),\s*(.+)", re.DOTALL)
_CLOCKS = re.compile(r"utc|gmt|local|(local/)?(std|standard)|lst", re.IGNORECASE)
_DATA = re.compile(r"(?!1$|1/\D)[-+]?[.,]?\d")


@dataclass(frozen=True, slots=True)
class Match:
    index: int
    header: str
    name: str
    # As written; empty where none is stated.
    unit: str
    mapped: bool = False


@dataclass(frozen=True, slots=True)
class Header:
    line: int
    # The line after which the data starts: that of the units, where they have a row of their own.
    last_line: int
    cells: list[str]
    matches: list[Match]


def key(text: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[^\w+]|_", "", plain(text).casefold())


def split_unit(text: str) -> tuple[str, str]:
    found = _BRACKETED.fullmatch(text) if len(text) <= _LONGEST_HEADER else None
    return (found[1] or found[4], (found[2] or found[3] or found[5] or "").strip()) if found else (text, "")


def cells_called(written: str, cells: Sequence[str]) -> list[int]:
    """The columns that an option means: "T" is not "t" where the file has both."""
    wanted = key(written) or written
    return (
        [index for index, cell in enumerate(cells) if plain(cell) == written]
        or [index for index, cell in enumerate(cells) if key(cell) == wanted]
        or [index for index, cell in enumerate(cells) if key(split_unit(plain(cell))[0]) == wanted]
    )


class Vocabulary:
    """The names that a command knows, and the user's mappings onto them."""

    def __init__(self, columns: Mapping[str, Column], mappings: Sequence[str]) -> None:
        self.columns = columns
        self._names = {key(alias): name for name, column in columns.items() for alias in column.aliases}
        self._names |= {key(name): name for name in columns}
        self._unasked = {text: name for text, name in self._names.items() if columns[name].only_if_mapped}
        self._asked = {text: name for text, name in self._names.items() if text not in self._unasked}
        self._mappings = [self._mapping(text) for text in mappings]

    def name_of(self, text: str) -> str:
        """The column that a name or an alias means, or nothing."""
        return self._names.get(key(text), "")

    def passed_over(self, header: Header) -> list[Match]:
        """The cells that bear the name of a column that is read only if mapped, and that no mapping speaks of."""
        mapped, taken = self.mapped_cells(header.cells), {match.name for match in header.matches}
        matches = (self._match_cell(index, cell, self._unasked) for index, cell in enumerate(header.cells))
        return [match for match in matches if match and match.index not in mapped and match.name not in taken]

    def mapped_cells(self, cells: Sequence[str]) -> dict[int, str]:
        """By index, the name that a mapping gives a column. It is empty for one that is left out."""
        return {index: name for written, name, _ in self._mappings for index in cells_called(written, cells)}

    def find_header(self, rows: Sequence[Row]) -> Header | None:
        """The first of the rows that name the most columns."""
        named = [self._match_row(cells) if any(map(str.strip, cells)) else [] for _, cells in rows]
        if not any(named):
            return None
        best = max(range(len(rows)), key=lambda index: len({match.name for match in named[index]}))
        line, cells = rows[best]
        below = next((row for row in rows[best + 1 :] if "".join(row[1]).strip()), None)
        if below is None or any(_DATA.match(plain(cell)) for cell in below[1]) or _has_time(below[1]):
            return Header(line, line, cells, named[best])
        units = dict(enumerate(re.sub(r"^[\[(](.*)[\])]$", r"\1", plain(cell)) for cell in below[1]))
        matches = [self._with_unit(match, units.get(match.index, "")) for match in named[best]]
        return Header(line, below[0], cells, matches)

    def merit(self, header: Header) -> tuple[int, int]:
        """How much of a header makes sense, to choose among encodings, separators and sheets."""
        understood = sum(_is_unit(match.unit, self.columns[match.name].dimension) for match in header.matches)
        return len({match.name for match in header.matches}), understood

    def settle(self, header: Header) -> dict[str, Match]:
        """One column for each name. A mapping goes before a column that bears the name itself."""
        for written, _, _ in self._mappings:
            if not cells_called(written, header.cells):
                meant = nearest(written, header.cells)
                raise ValueError(f"--column: there is no column {quoted(written)}; the nearest is {quoted(meant)}")
        settled: dict[str, Match] = {}
        for match in sorted(header.matches, key=lambda match: not match.mapped):
            first = settled.setdefault(match.name, match)
            if first is not match and first.mapped == match.mapped:
                raise ValueError(
                    f"columns {first.index + 1} {quoted(first.header)} and {match.index + 1} {quoted(match.header)} "
                    f'are both `{match.name}`; rename one, or leave it out with --column "HEADER="'
                )
        if not settled.keys().isdisjoint(ANALYSIS_COMPONENTS):
            self._check_no_component_is_lost(header)
        return settled

    def _check_no_component_is_lost(self, header: Header) -> None:
        """The rest of the analysis would be normalised without it, and look sound."""
        placed = {*(match.index for match in header.matches), *self.mapped_cells(header.cells)}
        for index, cell in enumerate(header.cells):
            if index not in placed and COMPONENT_LIKE.fullmatch(key(split_unit(plain(cell))[0])):
                option = f"--column {quoted(cell)[:-1]}="
                raise ValueError(
                    f"column {quoted(cell)} seems to be part of the analysis, but names no one known component; "
                    f'say which it is with {option}NAME" (such as n_butane, heptane or hexanes_plus), '
                    f'or leave it out with {option}"'
                )

    def unit_of(self, match: Match) -> Unit | None:
        """None for a column of text."""
        column = self.columns[match.name]
        if column.dimension is None:
            return None
        remedy = f'--column {quoted(match.header)[:-1]}={match.name} [{column.dimension.usual}]"'
        if not match.unit:
            if column.default_unit is None:
                raise ValueError(f"column {quoted(match.header)} has no unit; add it in brackets, or give {remedy}")
            return column.default_unit
        try:
            unit = parse_unit(match.unit, column.dimension)
        except OtherQuantityError as error:
            raise ValueError(f"column {quoted(match.header)}: {error}") from None
        except ValueError:
            encoding = "" if match.unit.isascii() else ", or --encoding if its letters are garbled"
            raise ValueError(
                f"column {quoted(match.header)}: {quoted(match.unit)} is not a unit of {column.dimension.name}; "
                f"give for example {remedy}{encoding}"
            ) from None
        if _is_a_range(match.unit, column.dimension) and not self._states_unit(match):
            raise ValueError(
                f"column {quoted(match.header)}: {quoted(match.unit)} may be the instrument's range, or the weight of "
                f"one count; say what the numbers are in with {remedy}"
            )
        if unit.gauge and not column.may_be_gauge:
            raise ValueError(f"column {quoted(match.header)}: `{match.name}` cannot have a gauge unit")
        return unit

    def _states_unit(self, match: Match) -> bool:
        """Whether the unit is that of a mapping, and not the header's own."""
        return any((name, unit) == (match.name, match.unit) for _, name, unit in self._mappings)

    def _mapping(self, text: str) -> tuple[str, str, str]:
        header, _, target = text.rpartition("=")
        if not header.strip():
            raise ValueError(f'--column {quoted(text)} is not a mapping; write "HEADER=name [unit]"')
        name, unit = split_unit(plain(target))
        if key(name) == STATUS:
            return plain(header), STATUS, ""
        if key(name).endswith(STATUS) and (owner := self.name_of(key(name).removesuffix(STATUS))):
            return plain(header), f"{owner}_{STATUS}", ""
        if name and key(name) not in self._names:
            meant = nearest(name.lower(), self.columns)
            raise ValueError(f'--column {quoted(text)}: {quoted(name)} is not known; the nearest is "{meant}"')
        return plain(header), self._names.get(key(name), ""), unit

    def _match_row(self, cells: Sequence[str]) -> list[Match]:
        if all(not cell or _DATA.match(cell) for cell in cells) and not self._mappings:
            return []
        mapped = {
            index: Match(index, cells[index], name, unit or split_unit(plain(cells[index]))[1], mapped=True)
            for written, name, unit in self._mappings
            for index in cells_called(written, cells)
        }
        matches = (mapped.get(index) or self._match_cell(index, cell, self._asked) for index, cell in enumerate(cells))
        return [match for match in matches if match and match.name in self.columns]

    def _match_cell(self, index: int, cell: str, names: Mapping[str, str]) -> Match | None:
        if not cell or len(cell) > _LONGEST_HEADER:
            return None
        name, unit = split_unit(plain(cell))
        if key(name) in names:
            return Match(index, cell, names[key(name)], unit)
        # A unit as the last words, as in the result fields: pressure_kpa, wind_speed_m_s.
        words = re.split(r"[\s_]+", plain(cell))
        for count in (1, 2):
            known, unit = names.get(key("".join(words[:-count]))), "/".join(words[-count:])
            if known is None or unit.isdecimal():
                continue
            if _CLOCKS.fullmatch(unit) if known in TIME_COLUMNS else _is_unit(unit, self.columns[known].dimension):
                return Match(index, cell, known, unit)
        return None

    def _with_unit(self, match: Match, unit: str) -> Match:
        if match.unit or not unit.strip("-"):
            return match
        return Match(match.index, match.header, match.name, unit, match.mapped)


def _has_time(cells: Sequence[str]) -> bool:
    return any(re.search(r"\d:\d\d(?!\S*$)|\d{4}", cell[:_LONGEST_HEADER]) for cell in cells)


def _is_a_range(unit: str, dimension: Dimension) -> bool:
    """Whether a header's "63 kPa" may be no unit. Only an amount is expected to have a weight."""
    return has_weight(unit) and dimension not in (VOLUME, MASS, STANDARD_VOLUME, ENERGY)


def _is_unit(text: str, dimension: Dimension | None) -> bool:
    if dimension is None or not text or _is_a_range(text, dimension):
        return False
    try:
        parse_unit(text, dimension)
    except ValueError:
        return False
    return True
