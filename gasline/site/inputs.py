"""`[runs.ID.inputs]`: where each input comes from, in which unit, and what stands in when it fails."""

import math
import re
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gasline import units
from gasline.inputs import DEVICE_COUNTER, DEVICE_FLOW, INPUT_KINDS, InputKind
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.address import Address
from gasline.site.base import BaseConditions
from gasline.site.table import Duration, nearest
from gasline.units import Unit, parse_unit, split_quantity

# Good enough for a suggestion, but too vague to name a column of a table.
_SYMBOLS = {"p": "pressure", "t": "temperature", "temp": "temperature", "q": "actual_flow", "rh": "relative_humidity"}
_GAUGE_PLAUSIBLE = (-115e3, 70e6)
_SIGNALS = {"4-20ma": (4.0, 20.0), "0-20ma": (0.0, 20.0), "0-5ma": (0.0, 5.0), "1-5v": (1.0, 5.0), "0-10v": (0.0, 10.0)}
# NAMUR NE 43: a live signal stays within 3.8 to 20.5 mA, which is this share of the span.
LIVE_SIGNAL = (-0.0125, 1.03125)
# How a certificate writes a K-factor.
_IN_PULSES = re.compile(r"pulse|\bimp\b|имп|\b1 ?/", re.IGNORECASE)

# The key under which an input, a signal or a limit is told its name. No TOML file can hold it by accident.
NAME_KEY = "\0name"


def told_names(tables: Any) -> Any:
    """For a `before` validator of named tables: tell each table the name that it stands under."""
    if not isinstance(tables, dict):
        return tables
    return {key: {**table, NAME_KEY: key} if isinstance(table, dict) else table for key, table in tables.items()}


def input_kind(name: str) -> InputKind:
    if name not in INPUT_KINDS:
        raise ValueError(f'"{name}" is not an input; the nearest is "{_meant(name)}"')
    return INPUT_KINDS[name]


def _meant(written: str) -> str:
    """The input whose name, or whose alias in tables, is most like what is written."""
    names = {alias.casefold(): name for name, kind in INPUT_KINDS.items() for alias in (*kind.aliases.split(), name)}
    return _SYMBOLS.get(written.casefold()) or names[nearest(written.casefold(), names)]


def input_unit(name: str, text: str) -> Unit:
    dimension = input_kind(name).dimension
    if input_kind(name).is_counter and _IN_PULSES.search(text):
        usual = dimension.usual
        raise ValueError(f'"{text}" is not the weight of one pulse; for 100 pulses per {usual} write "0.01 {usual}"')
    return _gauge_allowed(name, parse_unit(text, dimension), text)


def input_value(name: str, text: object) -> tuple[float, bool]:
    """A value of an input, such as "40 barg", in SI units, and whether it is a gauge pressure."""
    number, unit = split_quantity(text, input_kind(name).dimension)
    return _gauge_allowed(name, unit, text).to_si(number), unit.gauge


def _gauge_allowed(name: str, unit: Unit, text: object) -> Unit:
    if unit.gauge and name != "pressure":
        raise ValueError(f'"{text}" is a gauge unit, which only `pressure` can have')
    return unit


def named_signal(written: Any) -> Any:
    """The raw range of a signal such as "4-20 mA". Anything but a text is left as it is."""
    if not isinstance(written, str):
        return written
    plain = written.lower().replace(" ", "").replace("–", "-").replace("..", "-").replace("ма", "ma")
    if plain not in _SIGNALS:
        raise ValueError(f'"{written}" is not a signal; write "4-20 mA" or the raw range, such as [0, 27648]')
    return _SIGNALS[plain]


def default_range(name: str, gauge: bool) -> tuple[float, float]:
    return _GAUGE_PLAUSIBLE if gauge else INPUT_KINDS[name].plausible


class Input(Address):
    name: str = Field(alias=NAME_KEY)

    source: str | None = None
    deadband: float | None = None

    unit: Unit | None = None
    signal: tuple[float, float] | None = None
    span: tuple[tuple[float, bool], tuple[float, bool]] | None = None
    value: tuple[float, bool] | None = None

    plausible: tuple[tuple[float, bool], tuple[float, bool]] | None = None
    stale_after: Duration | None = None
    fallback: Literal["none", "last-good"] | tuple[float, bool] = "none"
    rollover: float | None = None
    rate_window: Duration | None = Field(default=None, le=900.0)
    # Of a device that is meant to have other base conditions than the site.
    base: BaseConditions | None = None

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        input_kind(name)
        return name

    @field_validator("unit", "value", "span", "plausible", "fallback", "deadband", "rollover", mode="plain")
    @classmethod
    def _in_its_dimension(cls, written: Any, info: ValidationInfo) -> Any:
        if (name := info.data.get("name")) is None:
            return None
        match info.field_name:
            case "unit":
                return input_unit(name, str(written))
            case "span" | "plausible":
                return _pair(name, written)
            case "deadband" | "rollover":
                number, unit = split_quantity(written, INPUT_KINDS[name].dimension)
                if number <= 0:
                    raise ValueError(f'"{written}" must be above zero')
                return number * unit.scale
            case "fallback" if written in ("none", "last-good"):
                return written
            case "fallback" if not any(character.isdigit() for character in str(written)):
                raise ValueError(f'"{written}" is not a fallback; write "none", "last-good" or a value with its unit')
        value, gauge = input_value(name, written)
        low, high = default_range(name, gauge)
        if not low <= value <= high:
            raise ValueError(f'"{written}" is not a plausible {name}')
        return value, gauge

    @field_validator("signal", mode="before")
    @classmethod
    def _named_signal(cls, written: Any) -> Any:
        return named_signal(written)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        usual = INPUT_KINDS[self.name].dimension.usual
        if (self.source is None) == (self.value is None):
            raise ValueError("give either a `source` or a constant `value`")
        if self.value and self.model_fields_set - {"name", "value"}:
            raise ValueError(f'a constant takes only `value`, with its unit: value = "1 {usual}"')
        if (self.signal is None) != (self.span is None):
            raise ValueError(f'`signal` and `span` go together: signal = "4-20 mA", span = ["0 {usual}", "63 {usual}"]')
        if self.signal and (self.unit or self.signal[0] >= self.signal[1]):
            raise ValueError("a `signal` runs from low to high, and takes its unit from `span`, not from `unit`")
        if self.source and not (self.unit or self.signal or self.name in ANALYSIS_COMPONENTS):
            raise ValueError(f'the unit is missing; write for example unit = "{usual}"')
        if self.plausible and self.plausible[0][1] != self.conversion.gauge:
            raise ValueError("`plausible` and the input must both be gauge or both be absolute")
        is_counter = INPUT_KINDS[self.name].is_counter
        if (self.rollover or self.rate_window) and not is_counter:
            raise ValueError("only a counter, such as `volume_counter`, has a `rollover` and a `rate_window`")
        if self.fallback != "none" and is_counter:
            raise ValueError("a counter takes no `fallback`: its next good reading brings all that was missed")
        is_device = self.name in (DEVICE_FLOW, DEVICE_COUNTER)
        if self.base and not is_device:
            raise ValueError(f"only `{DEVICE_FLOW}` and `{DEVICE_COUNTER}` have a `base`")
        if is_device and (self.value or self.fallback != "none" or self.rate_window):
            raise ValueError(
                "only what the device itself says is compared; remove `value`, `fallback` or `rate_window`"
            )
        return self

    def suggests_another_base(self, own: BaseConditions) -> bool:
        """Whether its unit does, and no `base` settles it. In the field, Nm3 is written for any base."""
        usual = self.unit.usual_base if self.unit else None
        is_stated = self.base is not None and "temperature" in self.base.model_fields_set
        return usual is not None and abs(usual - own.temperature) > 0.01 and not is_stated

    @property
    def conversion(self) -> Unit:
        """From the number that the source sends to SI units."""
        if self.signal and self.span:
            (low, gauge), (high, _) = self.span
            scale = (high - low) / (self.signal[1] - self.signal[0])
            return Unit(scale, low - self.signal[0] * scale, gauge)
        return self.unit or parse_unit("%", units.SHARE)

    @property
    def limits(self) -> tuple[float, float]:
        """The plausible range in SI units, on the scale of `conversion`."""
        if self.plausible:
            return self.plausible[0][0], self.plausible[1][0]
        low, high = default_range(self.name, self.conversion.gauge)
        if self.span:
            start, width = self.span[0][0], self.span[1][0] - self.span[0][0]
            low, high = max(low, start + LIVE_SIGNAL[0] * width), min(high, start + LIVE_SIGNAL[1] * width)
        return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)

    @property
    def is_gauge(self) -> bool:
        fallback_is_gauge = isinstance(self.fallback, tuple) and self.fallback[1]
        return fallback_is_gauge or (self.value[1] if self.value else self.conversion.gauge)

    def lifetime(self, cycle: float) -> float:
        """The seconds after which a reading is stale."""
        return self.stale_after or default_lifetime(self.name, cycle)


def default_lifetime(name: str, cycle: float) -> float:
    return max(INPUT_KINDS[name].stale_after, 3 * cycle)


def _pair(name: str, written: Any) -> tuple[tuple[float, bool], tuple[float, bool]]:
    usual = INPUT_KINDS[name].dimension.usual
    if not isinstance(written, list) or len(written) != 2:
        raise ValueError(f'write the lowest and the highest value, such as ["0 {usual}", "100 {usual}"]')
    low, high = (input_value(name, text) for text in written)
    if low[0] >= high[0] or low[1] != high[1]:
        raise ValueError("the first value must be the lower one, and both gauge or both absolute")
    return low, high
