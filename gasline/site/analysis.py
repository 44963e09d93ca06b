"""`[runs.ID.analysis]`: when a live analysis counts, and how long its values take to change over."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import field_validator

from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.address import Address
from gasline.site.inputs import NAME_KEY, Input
from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import Location, locate
from gasline.site.sources import SourceTable, address_problems
from gasline.site.table import Delay, Duration, Table, nearest
from gasline.units import Unit

Wanted = bool | int | float | str

_ANALYSED = frozenset((*ANALYSIS_COMPONENTS, "standard_density", "gross_cv"))
# What a condition takes from the analysis's inputs, if it leaves the key out and they agree on it.
_INHERITED = ("topic", "device")
_ANY_NUMBER = (-math.inf, False), (math.inf, False)
_LONGEST_SETTLE = 600.0
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")


class Condition(Address):
    equals: tuple[Wanted, ...]
    stale_after: Duration | None = None

    @field_validator("equals", mode="plain")
    @classmethod
    def _one_or_several(cls, written: Any) -> tuple[Wanted, ...]:
        values = tuple(written) if isinstance(written, list) else (written,)
        usable = (isinstance(one, int | str) or (isinstance(one, float) and math.isfinite(one)) for one in values)
        if not values or not all(usable):
            raise ValueError('write a number, true, false or a text, or a list of them, such as 1 or ["RUN", "IDLE"]')
        return values


class Analysis(Table):
    source: str | None = None
    only_while: tuple[Condition, ...] = ()
    # The longest pause between two changes that belong to one analysis.
    settle: Delay = 10.0
    leave_out: tuple[str, ...] = ()

    @field_validator("settle")
    @classmethod
    def _not_too_long(cls, seconds: float) -> float:
        if seconds > _LONGEST_SETTLE:
            raise ValueError(f'must be at most "{_LONGEST_SETTLE / 60:g} min"')
        return seconds

    def parts(self, inputs: Mapping[str, Input]) -> dict[str, Input]:
        """The inputs that are taken together."""
        live = {name: one for name, one in sorted(inputs.items()) if one.source and name in _ANALYSED}
        live = {name: one for name, one in live.items() if name not in self.leave_out}
        components = [one for name, one in live.items() if name in ANALYSIS_COMPONENTS]
        sources = {self.source} if self.source else {one.source for one in components or live.values()}
        return {name: one for name, one in live.items() if one.source in sources}

    def condition_inputs(self, inputs: Mapping[str, Input]) -> list[Input]:
        """Each condition as a source is asked for it: an input that has no dimension, and takes any number."""
        parts = list(self.parts(inputs).values())
        shared: dict[str, Any] = {"source": parts[0].source}
        for key in _INHERITED:
            if len(values := {getattr(one, key, None) for one in parts}) == 1 and None not in values:
                shared[key] = values.pop()
        found = []
        for number, condition in enumerate(self.only_while):
            given = {key: getattr(condition, key) for key in condition.model_fields_set - {"equals"}}
            keys = {NAME_KEY: f"only_while[{number}]", **shared, **given}
            found.append(Input.model_construct(**keys, unit=Unit(1.0), plausible=_ANY_NUMBER))
        return found


def analysis_problems(
    analysis: Analysis, inputs: Mapping[str, Input], sources: Mapping[str, SourceTable]
) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """Each mistake, with its place inside the table."""
    for name in analysis.leave_out:
        if name not in _ANALYSED:
            yield ("leave_out",), f'"{name}" is no part of an analysis; the nearest is "{nearest(name, _ANALYSED)}"'
    parts = analysis.parts(inputs).values()
    names = sorted({str(one.source) for one in parts})
    if not names:
        origin = f'from the source "{analysis.source}"' if analysis.source else "live"
        yield (), f"no component, `standard_density` or `gross_cv` comes {origin}; add them to `inputs`, or remove it"
    elif len(names) > 1:
        yield (), f'its inputs come from several sources; name the chromatograph\'s, such as source = "{names[0]}"'
    elif names[0] in sources:
        for one in parts:
            if one.lifetime(cycle=0.0) <= 2 * analysis.settle:
                yield ("settle",), f"it must be less than half the `stale_after` of `{one.name}`"
                break
        source = sources[names[0]]
        for number, wanted in enumerate(analysis.condition_inputs(inputs)):
            problems = list(address_problems(source, wanted))
            if isinstance(source, ModbusSourceTable) and not problems:
                problems += _never_equal(locate(wanted, source.dialect), analysis.only_while[number].equals)
                if wanted.device is None and len({one.device for one in parts} - {None}) > 1:
                    problems.append("the components come from several devices, so name this one's `device`")
            yield from ((("only_while", number), text) for text in problems)


def _never_equal(location: Location, equals: tuple[Wanted, ...]) -> Iterator[str]:
    """A condition that can never hold would keep every analysis out."""
    for one in equals:
        number = _as_number(one) if isinstance(one, str) else one
        if number is None:
            yield f'Modbus carries no text, so it never equals "{one}"; write the number that the manual gives for that'
        elif not location.can_hold(number):
            kind = "a bit" if location.encoding is None or location.bit is not None else f"this {location.encoding}"
            yield f"{kind} is never exactly {one}; check `equals` and `encoding`"


def _as_number(text: str) -> float | None:
    """A template's variable gives a number or a truth value as text."""
    word = text.strip().casefold()
    return float(word) if _PLAIN_NUMBER.fullmatch(word) else TRUTH_VALUES.get(word)
