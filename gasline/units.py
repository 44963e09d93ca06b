"""Units as the field writes them. Each becomes a scale and an offset to SI, once."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from gasline import trade_units
from gasline.metrology.arrays import Array

if TYPE_CHECKING:
    import pint

Values = TypeVar("Values", float, Array)


@dataclass(frozen=True, slots=True)
class Dimension:
    """A kind of quantity: its name in messages, its SI unit, and a unit that people use for it."""

    name: str
    si: str
    usual: str
    # A difference takes no offset: 1 degC is 1 K.
    difference: bool = False


LENGTH = Dimension("a length", "m", "mm")
PRESSURE = Dimension("a pressure", "Pa", "kPa")
TEMPERATURE = Dimension("a temperature", "K", "degC")
TEMPERATURE_DIFFERENCE = Dimension("a temperature difference", "K", "K", difference=True)
DURATION = Dimension("a time", "s", "s")
SHARE = Dimension("a share", "", "%")
SPEED = Dimension("a speed", "m/s", "m/s")
VOLUME = Dimension("a volume", "m**3", "m3")
VOLUME_FLOW = Dimension("a volume flow", "m**3/s", "m3/h")
DENSITY = Dimension("a density", "kg/m**3", "kg/m3")
MASS = Dimension("a mass", "kg", "kg")
MASS_FLOW = Dimension("a mass flow", "kg/s", "kg/h")
IRRADIANCE = Dimension("an irradiance", "W/m**2", "W/m2")
CURRENT = Dimension("a current", "A", "mA")
RESISTANCE = Dimension("a resistance", "ohm", "ohm")
CALORIFIC_VALUE = Dimension("a calorific value", "J/m**3", "MJ/m3")
STANDARD_VOLUME = Dimension("a standard volume", "m**3", "m3")
STANDARD_VOLUME_FLOW = Dimension("a standard volume flow", "m**3/s", "m3/h")
ENERGY = Dimension("an energy", "J", "MJ")
SIZE = Dimension("a size", "byte", "GB")


@dataclass(frozen=True, slots=True)
class Unit:
    scale: float
    offset: float = 0.0
    # A gauge pressure is measured from the barometric pressure, which the calculation adds.
    gauge: bool = False
    # In K, for a standard volume whose name suggests one, as Nm3 does. It converts nothing.
    usual_base: float | None = field(default=None, compare=False, repr=False)

    def to_si(self, values: Values) -> Values:
        return values * self.scale + self.offset

    def from_si(self, values: Values) -> Values:
        return (values - self.offset) / self.scale

    def shown(self, value: float) -> float:
        """`from_si`, without the last digits that the way to SI units and back has changed."""
        return round(float(f"{self.from_si(value):.14g}"), 10) + 0.0


# Field spellings, in lower case and without spaces and dots, by the unit that they mean.
_SPELLINGS = {
    "Pa": "pa па",
    "hPa": "hpa гпа",
    "kPa": "kpa кпа",
    "MPa": "mpa мпа",
    "bar": "bar бар",
    "mbar": "mbar мбар",
    "psi": "psi",
    "atm": "atm атм",
    "kgf/cm**2": "kgf/cm2 kg/cm2 кгс/см2 кг/см2 at ат",
    "kgf/m**2": "kgf/m2 кгс/м2 mmh2o mmwc mmwg ммводст ммвс",
    "inch_H2O": "inh2o inwc inwg",
    "inch_H2O_60F": "inh2o@60f inh2o60f",
    "mmHg": "mmhg ммртст",
    "inHg": "inhg",
    "degC": "degc °c oc c ° °с ос с градс celsius",
    "degF": "degf °f f fahrenheit",
    "K": "k к °k degk",
    "percent": "% mol% %mol mole% vol% %vol %rh rh% pct мол% %мол моль% об% %об",
    "dimensionless": "1 fraction mol/mol molefraction",
    "m": "м",
    "mm": "mm мм",
    "cm": "см",
    "um": "мкм",
    "m/s": "m/s м/с",
    "km/h": "km/h км/ч км/год",
    "m**3": "m3 м3",
    "m**3/h": "m3/h m3/hr м3/ч м3/час м3/год",
    "m**3/s": "м3/с",
    "ft**3": "cf acf",
    "ft**3/h": "cfh acfh",
    "kg": "kg кг",
    "tonne": "t т tonne tonnes",
    "lb": "lb lbs lbm",
    "kg/s": "kg/s kg/sec кг/с",
    "kg/min": "kg/min кг/мин кг/хв",
    "kg/h": "kg/h kg/hr кг/ч кг/час кг/год",
    "tonne/h": "t/h t/hr tph т/ч т/час т/год",
    "tonne/day": "t/d t/day tpd т/сут т/добу",
    "lb/s": "lb/s lbs/s lbm/s lb/sec",
    "lb/min": "lb/min lbs/min lbm/min",
    "lb/h": "lb/h lb/hr lbs/h lbs/hr lbm/h lbm/hr",
    "lb/ft**3": "lb/ft3 lbs/ft3 lbm/ft3 lb/cf",
    "g/cm**3": "g/cm3 g/cc г/см3",
    "W/m**2": "w/m2 вт/м2",
    "kWh/m**3": "kwh/m3 квтч/м3 квт·ч/м3 квт·год/м3",
    "Btu/ft**3": "btu/ft3 btu/cf btu/cuft",
    "kg/m**3": "kg/m3 кг/м3",
    "g/m**3": "g/m3 г/м3",
    "MJ/m**3": "mj/m3 мдж/м3",
    "kcal_it/m**3": "kcal/m3 ккал/м3",
    "A": "a а",
    "mA": "ma ма",
    "ohm": "ohm ohms ом",
    "min": "min мин хв",
    "h": "ч",
}
_MEANING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_REFERENCE = re.compile(r"(.+?)[(_-]?(g|gauge|изб|надл|и|a|abs|абс|а|d)\)?")
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)")
# What one pulse or one count of a register stands for, such as "0.01 m3". The 1 of "1/K" is no weight.
_WEIGHTED = re.compile(rf"((?>{_NUMBER}))\s*((?:[^\W\d]|[%°]).*)")
# Short, long or metric tons, and to Pint "mt" is a thousandth of a tonne.
_VAGUE_TON = re.compile(r"(tons?|mt)\b", re.IGNORECASE)
_EXPRESSION = re.compile(r"[\w°%/*^().·\s-]{1,40}")
# Normal and standard volumes, in lower case. Pint would take some for cubic nanometres.
_REFERENCE_VOLUME = re.compile(
    r"(?<![a-zа-я])(k|m|mm|тыс|тис)?"
    r"((n|s|st|std|norm|н|ст|норм)\(?[mм]3|[mм]3\(?(n|s|st|std|н|ст)\b|[ns]cm|scf|sft3|[ns]l(pm)?\b)"
)
# Thousands or millions of cubic metres in the gas trade, and cubes of other lengths to Pint.
_PREFIXED_VOLUME = re.compile(r"(?<![a-z])(k|m|mm)m3")
# To Pint any ratio or angle is a share, and "mass" is thousandths of a second of arc.
_SHARE = re.compile(r"(%|percent|permille|ppm)?([cmuμ]?mol/k?mol|v/v|[cdm]?(m3|l)/(m3|l))?")
_MASS_SHARE = re.compile(r"mass|wt|weight|мас|вес|w/w|m/m(?![o3])|g/k?g")
_TRADE_UNITS = {
    STANDARD_VOLUME: trade_units.cubic_metres,
    STANDARD_VOLUME_FLOW: trade_units.cubic_metres_per_second,
    ENERGY: trade_units.joules,
}


class OtherQuantityError(ValueError):
    """A unit that another label would not mend, because its numbers are of another quantity."""


def _check_volume(text: str, written: str, dimension: Dimension) -> None:
    plain = re.sub(r"[\s.^*_-]", "", written).lower()
    if dimension in (VOLUME, VOLUME_FLOW):
        if _REFERENCE_VOLUME.search(plain):
            raise OtherQuantityError(
                f'"{text}" is a standard volume, but this input is the volume at line conditions; '
                "give the meter's uncorrected reading, which gasline converts itself"
            )
        if _PREFIXED_VOLUME.search(plain):
            raise OtherQuantityError(
                f'"{text}" can be read in several ways; convert to "{dimension.usual}" at line conditions'
            )
    elif dimension in (DENSITY, CALORIFIC_VALUE) and _REFERENCE_VOLUME.search(plain):
        raise OtherQuantityError(
            f'"{text}" does not say at which temperature its volume is; convert the value to the '
            f'conditions of `site.base` (a humidity to line conditions) and write "{dimension.usual}"'
        )


def _is_share(text: str, written: str) -> bool:
    plain = re.sub(r"[\s.^*()]", "", written).lower()
    if _MASS_SHARE.search(plain):
        raise OtherQuantityError(f'"{text}" is a share by mass; convert it to "mol %"')
    return plain in _MEANING or bool(_SHARE.fullmatch(plain))


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint  # A third of a second, which `gasline --help` need not wait for.

    return pint.UnitRegistry()


def _spelled(text: str, dimension: Dimension) -> tuple[str, bool]:
    """The unit in pint's words, and whether it is a gauge unit."""
    plain = re.sub(r"[\s.^]", "", text).lower()
    if dimension is DURATION and plain in ("с", "сек"):
        return "s", False
    if plain in _MEANING:
        return _MEANING[plain], False
    marked = _REFERENCE.fullmatch(plain)
    if dimension is PRESSURE and marked and marked[1] in _MEANING:
        return _MEANING[marked[1]], marked[2] in ("g", "gauge", "изб", "надл", "и")
    return re.sub(r"(?<=[a-z])([23])\b", r"**\1", text.replace("·", "*")), False


def parse_unit(text: str, dimension: Dimension) -> Unit:
    """A unit, with or without a weight: "kPa", or "0.1 kPa" for a number that counts tenths.

    Raises ValueError, in words for the user, for a unit that is unknown or of another dimension.
    """
    weight, name = split_weight(text)
    if weight is None:
        return _plain_unit(text, dimension)
    unit = _plain_unit(name, dimension)
    return replace(unit, scale=weight * unit.scale)


def unit_words(unit: str) -> str:
    """A unit as it is typed, such as "degC" or "m3/h", as it is printed."""
    return re.sub(r"(?<=m)[23]\b", lambda found: "²" if found[0] == "2" else "³", re.sub("deg(?=[CF])", "°", unit))


def has_weight(text: str) -> bool:
    """Whether a unit begins with a number, as "0.01 m3" does."""
    return bool(_WEIGHTED.fullmatch(text.strip()))


@lru_cache(maxsize=1024)
def _plain_unit(text: str, dimension: Dimension) -> Unit:
    unknown = ValueError(f'"{text}" is not a unit of {dimension.name}; write for example "{dimension.usual}"')
    written = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    if dimension in _TRADE_UNITS:
        if (scale := _TRADE_UNITS[dimension](written)) is None:
            raise unknown
        return Unit(scale, usual_base=trade_units.usual_base_temperature(written))
    # pint evaluates powers, and a tower of them would never end.
    if not _EXPRESSION.fullmatch(written.replace("@", "")) or re.search(r"\d\)*\s*(\*\*|\^)", written):
        raise unknown
    _check_volume(text, written, dimension)
    if dimension is SHARE and not _is_share(text, written):
        raise unknown
    if dimension in (MASS, MASS_FLOW) and _VAGUE_TON.match(written):
        raise OtherQuantityError(f'"{text}" can be read in several ways; write "t" for 1000 kg, or use "lb"')
    if dimension is VOLUME and written.lower() == "ccf":
        return parse_unit("100 ft3", VOLUME)
    name, gauge = _spelled(written, dimension)
    registry = _registry()
    try:
        unit = registry.Unit(f"1{name}" if name.startswith("/") else name)
        zero = float(registry.Quantity(0.0, unit).to(dimension.si).magnitude)
        # The difference of two quantities, so that the offset costs the scale no digits.
        scale = float((registry.Quantity(1.0, unit) - registry.Quantity(0.0, unit)).to(dimension.si).magnitude)
    except Exception:  # pint's parser fails in many types
        raise unknown from None
    return Unit(scale, 0.0 if dimension.difference else zero, gauge)


def split_quantity(text: object, dimension: Dimension) -> tuple[float, Unit]:
    """The number and the unit of a text such as "22.9 mm"."""
    is_number = isinstance(text, int | float) and not isinstance(text, bool)
    found = _QUANTITY.fullmatch(str(text).replace("−", "-").strip()) if is_number or isinstance(text, str) else None
    if not found:
        raise ValueError(f'"{text}" is not {dimension.name}; write a number and a unit, such as "1 {dimension.usual}"')
    digits, unit = found.groups()
    if not unit:
        raise ValueError(f'"{digits}" has no unit; write for example "{digits} {dimension.usual}"')
    # No weight here: "1 500 kPa" must not be read as 500 kPa.
    return _number(digits, unit), _plain_unit(unit, dimension)


def split_weight(text: str) -> tuple[float | None, str]:
    """The weight of a unit such as "0.1 kPa", if it has one, and the unit without it."""
    if not (weighted := _WEIGHTED.fullmatch(text.strip())):
        return None, text.strip()
    if (weight := _number(weighted[1], weighted[2])) <= 0:
        raise ValueError(f'"{text}" must have a weight above zero, such as "0.1 {weighted[2]}"')
    return weight, weighted[2]


def number_and_unit(text: object, usual: str = "") -> tuple[float, str]:
    """Of a text whose unit need not be known, or be there at all. `usual` is for the example in a message."""
    is_value = isinstance(text, str | int | float) and not isinstance(text, bool)
    if not (found := is_value and _QUANTITY.fullmatch(str(text).replace("−", "-").strip())):
        raise ValueError(f'"{text}" is not a value; write for example ' + (f'"1 {usual}"' if usual else "1"))
    return _number(found[1], found[2]), found[2]


def _number(digits: str, unit: str) -> float:
    text = f"{digits} {unit}"
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f'"{text}" can be read two ways; write "{whole} {unit}" or "{decimal} {unit}"')
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f'"{text}" is too large')
    return number


def parse_quantity(text: object, dimension: Dimension) -> float:
    """A quantity such as "22.9 mm", in SI units."""
    number, unit = split_quantity(text, dimension)
    if unit.gauge:
        raise ValueError(f'"{text}" is a gauge pressure; give an absolute one here')
    return unit.to_si(number)
