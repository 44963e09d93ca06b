"""The columns that a command looks for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.inputs import INPUT_KINDS
from gasline.units import Dimension, Unit


@dataclass(frozen=True, slots=True)
class Column:
    # None for a column of text.
    dimension: Dimension | None
    # The unit of a column that states none. Without it, such a column is an error.
    default_unit: Unit | None = None
    may_be_gauge: bool = False
    aliases: tuple[str, ...] = ()


_ALIASES = {
    "differential_pressure": "dp Δp",
    "ambient_temperature": "air_temperature t_air",
    "wind_speed": "wind",
    "methane": "CH4 C1",
    "ethane": "C2H6 C2",
    "propane": "C3H8 C3",
    "isobutane": "i-butane iC4 iC4H10 isoC4 isoC4H10",
    "n_butane": "nC4 nC4H10",
    "isopentane": "i-pentane iC5 iC5H12 isoC5 isoC5H12",
    "n_pentane": "nC5 nC5H12",
    "neopentane": "neoC5 neoC5H12",
    "hexane": "n-hexane nC6 C6H14 nC6H14",
    "heptane": "n-heptane nC7 C7H16 nC7H16",
    "octane": "n-octane nC8 C8H18 nC8H18",
    "nonane": "n-nonane nC9 C9H20 nC9H20",
    "decane": "n-decane nC10 C10H22 nC10H22",
    "hexanes_plus": "C6+ hexanes+ hexane+ C6plus hexane_plus C6H14+",
    "nitrogen": "N2",
    "carbon_dioxide": "CO2",
    "hydrogen": "H2",
    "oxygen": "O2",
    "carbon_monoxide": "CO",
    "water": "H2O",
    "hydrogen_sulfide": "H2S hydrogen_sulphide",
    "helium": "He",
    "argon": "Ar",
}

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
            aliases=tuple(_ALIASES.get(name, "").split()),
        )
        for name in names
    }
