"""The columns that a command looks for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gasline.inputs import INPUT_KINDS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.units import Dimension, Unit


@dataclass(frozen=True, slots=True)
class Column:
    # None for a column of text.
    dimension: Dimension | None
    # The unit of a column that states none. Without it, such a column is an error.
    default_unit: Unit | None = None
    may_be_gauge: bool = False
    aliases: tuple[str, ...] = ()
    # It is read only where a mapping names it. A header that bears its name is ignored like any unknown one.
    only_if_mapped: bool = False


# Headers, without their punctuation, that name a part of an analysis, be it one that has no column here.
COMPONENT_LIKE = re.compile(
    r"[xy]?(n|i|iso|neo|cyclo|normal|total|н|и|изо|нео)?"
    r"((meth|eth|prop|but|pent|hex|hept|oct|non|dec|undec|dodec)(ane|ene|ylene)|benzene|toluene|xylene"
    r"|c\d\d?(h\d\d?)?|(мет|[эе]т|проп|бут|пент|гекс|гепт|окт)ан[ыи]?|азот|(диоксид|двуокись)углерода)"
    r"s?(\+|plus)?(mole?|vol)?(pct|percent|ppm|frac|fraction)?"
)


def input_columns(names: Iterable[str] = INPUT_KINDS) -> dict[str, Column]:
    """A column for each of a run's inputs. Components are in per cent unless their header says otherwise."""
    return {
        name: Column(
            INPUT_KINDS[name].dimension,
            default_unit=Unit(0.01) if name in ANALYSIS_COMPONENTS else None,
            may_be_gauge=name == "pressure",
            aliases=tuple(INPUT_KINDS[name].aliases.split()),
        )
        for name in names
    }
