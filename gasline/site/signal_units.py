"""A signal's unit. Any text will do; where gasline knows it, limits may be written in other units of its kind."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from gasline import units
from gasline.units import Dimension, Unit, number_and_unit, parse_unit

_KNOWN = (
    units.PRESSURE, units.TEMPERATURE, units.SHARE, units.DENSITY, units.LENGTH, units.SPEED, units.VOLUME,
    units.VOLUME_FLOW, units.MASS, units.MASS_FLOW, units.CURRENT, units.RESISTANCE, units.DURATION,
    units.CALORIFIC_VALUE, units.IRRADIANCE, Dimension("a voltage", "V", "V"), Dimension("a frequency", "Hz", "Hz"),
)  # fmt: skip
# pint counts a turn as 2π, so a limit in Hz would be six times off.
_ONLY_AS_WRITTEN = re.compile(r"rp[ms]|rev|turn|rad|cycle", re.IGNORECASE)


def in_own_unit(written: object, own: str, *, difference: bool = False) -> float:
    """A value such as "250 kPa" in the unit `own`, which is empty for a plain number."""
    number, unit = number_and_unit(written, own)
    if _plain(unit) == _plain(own):
        return number
    if not own:
        raise ValueError(f'"{written}" has a unit, and the signal has none; give the signal its `unit`')
    if not unit:
        raise ValueError(f'"{written}" has no unit; write "{written} {own}"')
    ours, theirs = _known(own), _known(unit)
    if ours is None or theirs is None or ours[0] is not theirs[0]:
        raise ValueError(f'"{written}" cannot be converted to "{own}"; write it in the signal\'s own unit')
    if difference:
        return _rounded(number * theirs[1].scale / ours[1].scale)
    if ours[1].gauge != theirs[1].gauge:
        gauge, other = (own, unit) if ours[1].gauge else (unit, own)
        raise ValueError(f'"{gauge}" is a gauge unit, and "{other}" is not; write "{written}" in "{own}"')
    return _rounded(ours[1].from_si(theirs[1].to_si(number)))


def is_temperature(unit: str) -> bool:
    return (known := _known(unit)) is not None and known[0] is units.TEMPERATURE


def known_dimension(unit: str) -> Dimension | None:
    return known[0] if (known := _known(unit)) else None


def _plain(unit: str) -> str:
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit))


def _rounded(value: float) -> float:
    """So that 250 kPa is 2.5 bar, and not a hair beside it."""
    return float(f"{round(value, 11) if abs(value) < 1e-11 else value:.12g}")


@lru_cache(maxsize=1024)
def _known(unit: str) -> tuple[Dimension, Unit] | None:
    if not unit or units.has_weight(unit) or _ONLY_AS_WRITTEN.search(unit):
        return None
    for dimension in _KNOWN:
        with suppress(ValueError):
            return dimension, parse_unit(unit, dimension)
    return None
