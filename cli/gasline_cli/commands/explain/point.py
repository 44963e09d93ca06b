"""The operating point of `gasline explain`: the run's constants, and what `--set` adds or replaces."""

import re
from collections.abc import Sequence

from gasline.errors import InputError
from gasline.inputs import INPUT_KINDS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site import Site
from gasline.site.basis import basis_problems
from gasline.site.inputs import default_range, input_value
from gasline.site.runs import LOW_CELL
from gasline.units import MASS, VOLUME, Dimension, split_quantity

_RATE = Dimension("a rate of temperature change", "K/s", "K/min", difference=True)
_EXAMPLE = {
    "pressure": "4 MPa",
    "temperature": "5 degC",
    "differential_pressure": "20 kPa",
    "actual_flow": "100 m3/h",
    "mass_flow": "2 t/h",
}
# A counter's input, and the rate that stands in for it here.
_RATE_OF = {
    name: "mass_flow" if kind.dimension is MASS else "actual_flow"
    for name, kind in INPUT_KINDS.items()
    if kind.dimension in (MASS, VOLUME)
}


def operating_point(site: Site, run: str, settings: Sequence[str]) -> dict[str, float]:
    """The values in SI units, with absolute pressure. Raises InputError with a line for each mistake."""
    table = site.run(run)
    typed: dict[str, tuple[float, bool]] = {}
    problems = []
    for setting in settings:
        try:
            name, value = _parse(setting)
            written = {name: setting.partition("=")[2].strip()}
            for problem in basis_problems(written, table.gas, site.gases[table.gas].basis):
                raise ValueError(problem)
            if typed.setdefault(name, value) != value:
                raise ValueError(f"`{name}` is set twice")
        except ValueError as error:
            problems.append(f'--set "{setting}": {error}')
    if problems:
        raise InputError("\n".join(problems))

    given = {name: wanted.value for name, wanted in table.inputs.items() if wanted.value} | typed
    given = {name: value for name, value in given.items() if name not in _RATE_OF}
    # Within its range the low cell needs no reading of the high one.
    at_hand = {*given, "differential_pressure"} if LOW_CELL in given else set(given)
    gauge = "pressure" in given and given["pressure"][1]
    for problem in site.problems_with(table, at_hand, gauge=gauge):
        problem = re.sub(r" or `\w+_counter`", "", problem)
        hints = [
            f'; add for example --set "{name}={text}"' for name, text in _EXAMPLE.items() if f"`{name}` is" in problem
        ]
        problems.append(f'run "{run}": {problem}{"".join(hints)}')
    if problems:
        raise InputError("\n".join(problems))

    values = {name: value for name, (value, _) in given.items()}
    if gauge:
        values["pressure"] += values["barometric_pressure"]
    return values


def _parse(setting: str) -> tuple[str, tuple[float, bool]]:
    name, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise ValueError('write an input and its value, such as "pressure=4 MPa"')
    if name == "temperature_rate":
        number, unit = split_quantity(text, _RATE)
        return name, (unit.to_si(number), False)
    if rate := _RATE_OF.get(name):
        example = f"{rate}={'-' * name.startswith('reverse_')}{_EXAMPLE[rate]}"
        raise ValueError(f'one reading of a counter is no flow; give its rate, such as "{example}"')
    # As in the site file's compositions, a bare number is in per cent.
    value, gauge = input_value(name, f"{text} %" if name in ANALYSIS_COMPONENTS and text[-1:].isdigit() else text)
    low, high = default_range(name, gauge)
    if not low <= value <= high:
        raise ValueError(
            f"this is not a plausible {name}; is the unit right (usually {INPUT_KINDS[name].dimension.usual})?"
        )
    return name, (value, gauge)
