"""Units as the field writes them. Each becomes a scale and an offset to SI, once."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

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
SIZE = Dimension("a size", "byte", "GB")


@dataclass(frozen=True, slots=True)
class Unit:
    scale: float
    offset: float = 0.0
    # A gauge pressure is measured from the barometric pressure, which the calculation adds.
    gauge: bool = False

    def to_si(self, values: Values) -> Values:
        return values * self.scale + self.offset

    def from_si(self, values: Values) -> Values:
        return (values - self.offset) / self.scale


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
    "kg/m**3": "kg/m3 кг/м3",
    "g/m**3": "g/m3 г/м3",
    "MJ/m**3": "mj/m3 мдж/м3",
    "kcal_it/m**3": "kcal/m3 ккал/м3",
    "A": "a а",
    "mA": "ma ма",
    "ohm": "ohm ohms ом",
    "min": "мин хв",
    "h": "ч",
}
_MEANING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_REFERENCE = re.compile(r"(.+?)[(_-]?(g|gauge|изб|надл|и|a|abs|абс|а|d)\)?")
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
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


@lru_cache(maxsize=1024)
def parse_unit(text: str, dimension: Dimension) -> Unit:
    """Raises ValueError, in words for the user, for a unit that is unknown or of another dimension."""
    unknown = ValueError(f'"{text}" is not a unit of {dimension.name}; write for example "{dimension.usual}"')
    written = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    # pint evaluates powers, and a tower of them would never end.
    if not _EXPRESSION.fullmatch(written.replace("@", "")) or re.search(r"\d\)*\s*(\*\*|\^)", written):
        raise unknown
    _check_volume(text, written, dimension)
    if dimension is SHARE and not _is_share(text, written):
        raise unknown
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
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f'"{text}" can be read two ways; write "{whole} {unit}" or "{decimal} {unit}"')
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f'"{text}" is too large')
    return number, parse_unit(unit, dimension)


def parse_quantity(text: object, dimension: Dimension) -> float:
    """A quantity such as "22.9 mm", in SI units."""
    number, unit = split_quantity(text, dimension)
    if unit.gauge:
        raise ValueError(f'"{text}" is a gauge pressure; give an absolute one here')
    return unit.to_si(number)
