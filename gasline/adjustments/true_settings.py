"""The settings of a past time with all changes on them, and how each reading relates to the true value."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from gasline.adjustments.changes import Change, Scaling
from gasline.adjustments.setups import Setup, as_text, from_text
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.gases import DENSITY_EQUATIONS
from gasline.site.runs import Run
from gasline.units import Unit

STATED_KEYS = ("standard_density", "gross_cv", "net_cv")
USUAL_ATMOSPHERE = 101325.0
ZERO_CELSIUS = 273.15


class Case(NamedTuple):
    past: Setup
    true: Setup
    scalings: tuple[Scaling, ...]
    # Changes that were each valid can contradict each other, as when one of them is withdrawn.
    is_valid: bool = True

    @property
    def replaces_live_gas(self) -> bool:
        past, true = self.past, self.true
        return (past.has_analyser and not true.has_analyser) or (past.has_live_density and not true.has_live_density)

    @property
    def changes_gas(self) -> bool:
        return self.past.gas_text != self.true.gas_text or self.replaces_live_gas

    @property
    def has_effect(self) -> bool:
        return self.past != self.true or bool(self.scalings) or not self.is_valid


def case_of(past: Setup, changes: Sequence[Change]) -> Case:
    true, scalings = changed(past, changes)
    if true == past:
        return Case(past, past, scalings)
    try:
        # "53 mm" and "53.0 mm" are the same setting.
        gas = past.gas_text if vars(true.gas) == vars(past.gas) else true.gas_text
        run = past.run_text if true.run is past.run or vars(true.run) == vars(past.run) else true.run_text
    except ValidationError:
        return Case(past, past, (), is_valid=False)
    return Case(past, Setup(past.base_text, gas, run), scalings)


def changed(past: Setup, changes: Sequence[Change]) -> tuple[Setup, tuple[Scaling, ...]]:
    """Of two changes to one key the later holds. Offsets and factors act one after the other."""
    true: Setup = past
    scalings: tuple[Scaling, ...] = ()
    for change in changes:
        if change.only_gas in (None, gas_name(true.run_text)):
            true = _changed(true, change)
            scalings += change.scalings
    return true, scalings


def describes_gas(key: str) -> bool:
    """Whether a key says what the gas is, which an analyser says better."""
    return key.startswith("gas.composition") or key.removeprefix("gas.") in STATED_KEYS


def gives_analysis(change: Change) -> bool:
    """Whether it says what the whole gas was, as against one of its keys."""
    return bool(change.other_gas) or any(
        key in ("gas.composition", "gas.standard_density") for key, _ in change.settings
    )


def _changed(setup: Setup, change: Change) -> Setup:
    gas, run = setup.gas_text, setup.run_text
    own = tuple((key, value) for key, value in change.settings if not key.startswith("gas."))
    of_gas = tuple((key.removeprefix("gas."), value) for key, value in change.settings if key.startswith("gas."))
    if change.other_gas:
        name, gas = change.other_gas
        own = (*own, ("gas", as_text(name)))
    if change.only_gas and setup.has_analyser:
        of_gas = tuple((key, value) for key, value in of_gas if not describes_gas(f"gas.{key}"))
    elif gives_analysis(change) and not change.only_gas:
        own = (*own, *_analysers_replaced(run, change))
    if change.from_laboratory and from_text(gas).get("equation") not in DENSITY_EQUATIONS:
        of_gas = tuple((key, value) for key, value in of_gas if key not in STATED_KEYS)
    return Setup(setup.base_text, with_keys(gas, of_gas), with_keys(run, own))


def _analysers_replaced(run: str, change: Change) -> list[tuple[str, str]]:
    stated = {key: from_text(value) for key, value in change.settings if value != "null"}
    composition = stated.get("gas.composition", {})
    replaced = set(composition)
    # Inert components alone, beside a density, come to far less.
    if change.other_gas or sum(composition.values()) > 50:
        replaced = {*ANALYSIS_COMPONENTS, "standard_density"}
    elif "gas.standard_density" in stated:
        replaced.add("standard_density")
    return [(f"inputs.{name}", "null") for name in from_text(run)["inputs"] if name in replaced]


@lru_cache(maxsize=50_000)
def gas_name(run: str) -> str:
    return str(from_text(run)["gas"])


@lru_cache(maxsize=50_000)
def with_keys(text: str, settings: tuple[tuple[str, str], ...]) -> str:
    table = from_text(text)
    for key, value in settings:
        path = key.split(".")
        if path[0] == "inputs" and path[-1] == "value":
            # As in a template, a constant replaces a live input whole.
            put(table, path[:-1], {"value": from_text(value)})
        else:
            put(table, path, from_text(value))
    return as_text(table)


def put(table: dict[str, Any], path: Sequence[str], value: Any) -> None:
    """None removes the key."""
    for key in path[:-1]:
        if not isinstance(table.get(key), dict):
            if value is None:
                return
            table[key] = {}
        table = table[key]
    if value is None:
        table.pop(path[-1], None)
    else:
        table[path[-1]] = value


class Line(NamedTuple):
    """True value = factor × recorded value + offset, in SI units and with absolute pressure."""

    factor: float = 1.0
    offset: float = 0.0

    def then(self, factor: float, offset: float) -> "Line":
        return Line(self.factor * factor, self.offset * factor + offset)


def line_of(case: Case, name: str, scaled_as: str, atmosphere: float = USUAL_ATMOSPHERE) -> Line:
    """For one input. `scaled_as` is its name in a `Scaling`, and `atmosphere` stands in for a live barometer."""
    past, true = case.past.run.inputs.get(name), case.true.run.inputs.get(name)
    if true is None or (past is None and true.value is None):
        return Line()
    is_gauge = true.value[1] if true.value else true.conversion.gauge
    zero = _atmosphere(case.true.run, atmosphere) if is_gauge else 0.0
    if true.value and not (past and past.value):
        # The constant says what was true, whatever else was wrong with the readings.
        return Line(0.0, true.value[0] + zero)
    if true.value and past and past.value:
        past_zero = _atmosphere(case.past.run, atmosphere) if past.value[1] else 0.0
        line = Line(1.0, true.value[0] + zero - (past.value[0] + past_zero))
    else:
        assert past is not None
        past_zero = _atmosphere(case.past.run, atmosphere) if past.conversion.gauge else 0.0
        line = _reconverted(past.conversion, past_zero, true.conversion, zero)
    if name == "temperature":
        zero = ZERO_CELSIUS
    for scaling in case.scalings:
        if scaling.input == scaled_as:
            line = line.then(scaling.factor, zero * (1 - scaling.factor) + scaling.offset)
    return line


def _reconverted(past: Unit, past_zero: float, true: Unit, true_zero: float) -> Line:
    factor = true.scale / past.scale
    return Line(factor, true.offset + true_zero - factor * (past.offset + past_zero))


def _atmosphere(run: Run, stand_in: float) -> float:
    barometer = run.inputs.get("barometric_pressure")
    return barometer.value[0] if barometer and barometer.value else stand_in
