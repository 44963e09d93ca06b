"""Whether a component's share is by mole or by volume. The gas's `basis` decides, so no unit may say otherwise."""

import re
from collections.abc import Iterator, Mapping

from gasline.metrology.components import ANALYSIS_COMPONENTS

_MARKS = {
    "volume": re.compile(r"vol|об|v/v|(m3|m³|l)/(m3|m³|l)", re.IGNORECASE),
    "mole": re.compile("mol|мол", re.IGNORECASE),
}


def stated_as(basis: str, units: Mapping[str, str]) -> list[str]:
    """The components whose units, given as written by each input's name, state this basis."""
    return [name for name, unit in units.items() if name in ANALYSIS_COMPONENTS and _MARKS[basis].search(unit)]


def basis_problems(units: Mapping[str, str], gas: str, basis: str) -> Iterator[str]:
    """One line, for the first component whose unit contradicts the `basis` of the gas."""
    other = "mole" if basis == "volume" else "volume"
    for name in stated_as(other, units)[:1]:
        yield (
            f'`{name}` is given as "{units[name]}", but the analyses of gas "{gas}" are by {basis}; '
            f'give that gas `basis = "{other}"`, which holds for its `composition` too'
        )
