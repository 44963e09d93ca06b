"""`[stations.ID.signals.NAME]`: a value that a dispatcher watches and no calculation needs."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from gasline.site.address import Address
from gasline.site.inputs import LIVE_SIGNAL, NAME_KEY, Input, named_signal
from gasline.site.limits import UNIT_KEY, Bounds
from gasline.site.modbus_registers import BIT_TABLES
from gasline.site.signal_units import in_own_unit
from gasline.site.table import Delay, Duration, Table
from gasline.units import Unit, number_and_unit, split_weight, unit_words

_USUAL_LIFETIME = 60.0
# Beyond any instrument, and below the 3.4e38 with which many mark a failure.
_ANY_NUMBER = (-1e30, 1e30)
_FOR_NUMBERS = ("unit", "scale", "signal", "span", "plausible", "deadband")


def _check_words(text: str) -> str:
    if not text.strip() or len(text) > 80 or not text.isprintable():
        raise ValueError("write 1 to 80 printable characters")
    return text.strip()


Words = Annotated[str, AfterValidator(_check_words)]


class States(Table):
    """What the two states of a signal are called."""

    off: Words = "off"
    on: Words = "on"

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.keys() - {"off", "on"}:
            raise ValueError('write the words for 0 and 1 as states = { off = "closed", on = "open" }')
        return table

    @model_validator(mode="after")
    def _differ(self) -> Self:
        if self.off.casefold() == self.on.casefold():
            raise ValueError("`off` and `on` need different words")
        return self


class SignalLimits(Bounds):
    # For a signal with two states: "on", "off", or one of its `states`.
    alarm_when: str | None = None
    on_delay: Delay = 0.0
    # Without it, the same as `on_delay`.
    off_delay: Delay | None = None

    @field_validator("alarm_when", mode="before")
    @classmethod
    def _a_word(cls, written: Any) -> Any:
        if not isinstance(written, str):
            raise ValueError('write "on" for 1 or true, "off" for 0 or false, or one of the signal\'s `states`')
        return written

    @classmethod
    def _in_own_unit(cls, name: str, written: Any, *, difference: bool) -> float:
        return in_own_unit(written, name, difference=difference)

    def _check_bounds(self) -> None:
        if self.alarm_when is None:
            super()._check_bounds()
        elif self.given or self.hysteresis is not None:
            raise ValueError("`alarm_when` is for a signal with two states, which has no bounds and no `hysteresis`")


class Signal(Address):
    """Its values, limits and ranges are all held in its own `unit`."""

    name: str = Field(alias=NAME_KEY)
    source: str
    written_title: Words | None = Field(default=None, alias="title")

    # As it is shown, without a weight. Empty for a plain number and for two states.
    unit: str = ""
    scale: float = Field(default=1.0, strict=True)
    signal: tuple[float, float] | None = None
    span: tuple[float, float] | None = None
    plausible: tuple[float, float] | None = None
    deadband: float | None = None
    states: States | None = None

    stale_after: Duration | None = None
    limits: SignalLimits | None = None

    @model_validator(mode="before")
    @classmethod
    def _tell_unit(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = dict(table)
        if misplaced := [key for key in table if key in SignalLimits.model_fields]:
            raise ValueError(f"`{misplaced[0]}` belongs in the signal's `limits`: limits = {{ {misplaced[0]} = ... }}")
        if "unit" not in table and isinstance(span := table.get("span"), list) and span:
            table["unit"] = number_and_unit(span[-1])[1]
        if not isinstance(unit := table.get("unit", ""), str) or len(unit) > 40 or not unit.isprintable():
            raise ValueError('`unit` is a short text, such as "bar" or "mg/m3"')
        weight, unit = split_weight(unit)
        if weight is not None:
            if "scale" in table:
                raise ValueError(f'"{table["unit"]}" already has a weight; write unit = "{unit}", or remove `scale`')
            table["scale"] = weight
        if "unit" in table:
            table["unit"] = unit
        if isinstance(limits := table.get("limits"), dict):
            table["limits"] = {**limits, UNIT_KEY: unit}
        return table

    @field_validator("signal", mode="before")
    @classmethod
    def _named_signal(cls, written: Any) -> Any:
        return named_signal(written)

    @field_validator("span", "plausible", mode="plain")
    @classmethod
    def _a_range(cls, written: Any, info: ValidationInfo) -> tuple[float, float]:
        unit = info.data.get("unit", "")
        if not isinstance(written, list) or len(written) != 2:
            example = f'["0 {unit}", "100 {unit}"]' if unit else "[0, 100]"
            raise ValueError(f"write the lowest and the highest value, such as {example}")
        low, high = (in_own_unit(one, unit) for one in written)
        if low >= high:
            raise ValueError("the first value must be the lower one")
        return low, high

    @field_validator("deadband", mode="plain")
    @classmethod
    def _a_step(cls, written: Any, info: ValidationInfo) -> float:
        if (step := in_own_unit(written, info.data.get("unit", ""), difference=True)) <= 0:
            raise ValueError(f'"{written}" must be above zero')
        return step

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.scale == 0:
            raise ValueError("`scale` must not be zero")
        if (self.signal is None) != (self.span is None):
            raise ValueError('`signal` and `span` go together: signal = "4-20 mA", span = ["0 bar", "10 bar"]')
        if self.signal and (self.scale != 1 or self.signal[0] >= self.signal[1]):
            raise ValueError("a `signal` runs from low to high, and takes its scale from `span` alone")
        if not self.two_state:
            return self
        if extra := [key for key in _FOR_NUMBERS if key in self.model_fields_set]:
            raise ValueError(f"a signal with two states has no `{extra[0]}`; remove it")
        if self.limits and self.alarm_value is None:
            words = " or ".join(f'"{self.in_words(value)}"' for value in (1, 0))
            raise ValueError(f"this signal has two states, so its `limits` need `alarm_when`: {words}")
        return self

    @property
    def title(self) -> str:
        """As it is written, or else its name as words: "Outlet pressure"."""
        words = self.name.replace("_", " ")
        return self.written_title or words[:1].upper() + words[1:]

    @property
    def two_state(self) -> bool:
        """Its values are 0 for off and 1 for on."""
        one_bit = self.bit is not None or self.table in BIT_TABLES or (self.reference or "")[:1] in ("0", "1")
        return one_bit or self.states is not None or bool(self.limits and self.limits.alarm_when is not None)

    @property
    def alarm_value(self) -> float | None:
        """The state that raises the alarm, as 0 or 1."""
        states = self.states or States()
        meanings = {"off": 0.0, "on": 1.0, states.off.casefold(): 0.0, states.on.casefold(): 1.0}
        return meanings.get(self.limits.alarm_when.casefold()) if self.limits and self.limits.alarm_when else None

    def in_words(self, value: float) -> str:
        """A value as people read it: "2.1 bar", or "open"."""
        if self.two_state:
            states = self.states or States()
            return states.on if value else states.off
        number = f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:.5g}"
        return f"{number} {unit_words(self.unit)}".rstrip()

    def lifetime(self, cycle: float) -> float:
        """The seconds after which a reading is stale."""
        return self.stale_after or max(_USUAL_LIFETIME, 3 * cycle)

    def as_input(self) -> Input:
        """As a source is asked for it. Its conversion leads to the signal's own unit, and not to SI."""
        unit, (low, high) = Unit(self.scale), self.plausible or _ANY_NUMBER
        if self.signal and self.span:
            start, width = self.span[0], self.span[1] - self.span[0]
            scale = width / (self.signal[1] - self.signal[0])
            unit = Unit(scale, start - self.signal[0] * scale)
            if not self.plausible:
                low, high = (start + share * width for share in LIVE_SIGNAL)
        plausible = (math.nextafter(low, -math.inf), False), (math.nextafter(high, math.inf), False)
        shared = {*Address.model_fields, "source", "deadband", "stale_after"} & self.model_fields_set
        keys: dict[str, Any] = {NAME_KEY: self.name, **{key: getattr(self, key) for key in shared}}
        return Input.model_construct(**keys, unit=unit, plausible=plausible)
