"""From a file of prover passes and the command's options to one series for each nozzle and prover."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasline import units
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers
from gasline.metrology.provers import SHARED_QUANTITIES, discharge_coefficient
from gasline.site.model import no_such
from gasline.tables import Column, TableOptions, open_table
from gasline.tables.cells import quoted
from gasline.tables.reader import missing_column
from gasline.units import Dimension, Unit, split_quantity

_RATIO = Dimension("a ratio", "", "1")
_MODEL = {
    "bell_flow": units.VOLUME_FLOW,
    "bell_pressure": units.PRESSURE,
    "bell_temperature": units.TEMPERATURE,
    "compressibility": _RATIO,
    "nozzle_pressure": units.PRESSURE,
    "nozzle_temperature": units.TEMPERATURE,
    "throat_diameter": units.LENGTH,
    "critical_flow_function": _RATIO,
    "gas_constant": Dimension("a gas constant", "J/(kg*K)", "J/(kg*K)"),
}
_QUANTITIES = _MODEL | {
    "bell_volume": units.VOLUME,
    "duration": units.DURATION,
    "downstream_pressure": units.PRESSURE,
    "barometric_pressure": units.PRESSURE,
}
_MAY_BE_GAUGE = ("bell_pressure", "nozzle_pressure", "downstream_pressure")
_COLUMNS = {
    **{
        name: Column(of, Unit(1.0) if of is _RATIO else None, name in _MAY_BE_GAUGE) for name, of in _QUANTITIES.items()
    },
    **dict.fromkeys(("nozzle", "prover", "pass"), Column(None)),
}
# Dry air near 20 °C and 100 kPa.
_AIR = {"compressibility": 0.9996, "critical_flow_function": 0.6853, "gas_constant": 287.05}
_BOTH = {name: (f"bell_{name}", f"nozzle_{name}") for name in ("pressure", "temperature")}
# No working nozzle lies outside this range; a wrong unit does.
_PLAUSIBLE = (0.7, 1.1)


@dataclass(frozen=True, slots=True)
class PassSeries:
    nozzle: str
    prover: str
    lines: Integers
    passes: dict[str, Array]
    # Standard uncertainties, in SI units.
    uncertainties: dict[str, float]


def read_passes(
    path: Path, options: TableOptions, constants: Sequence[str], uncertainties: Sequence[str], critical_ratio: float
) -> tuple[list[PassSeries], list[str]]:
    """The series in the order of the file, and the notes for standard error."""
    with open_table(path, _COLUMNS, options) as table:
        rows = table.read()
        notes, gauge = table.header_notes() + table.row_notes(), set(table.gauge)
    values = dict(rows.values)
    for text in constants:
        with _option("--set", text):
            name, number, unit = _assignment(text)
            if name in values:
                raise ValueError(f"`{name}` is already given")
            if unit.gauge and name not in _MAY_BE_GAUGE:
                raise ValueError(f"`{name}` cannot have a gauge unit")
        values[name] = np.full(len(rows), unit.to_si(number))
        gauge |= {name} if unit.gauge else set()
    if assumed := {name: value for name, value in _AIR.items() if name not in values}:
        values |= {name: np.full(len(rows), value) for name, value in assumed.items()}
        listed = ", ".join(f"{name} = {value}" for name, value in assumed.items())
        notes.append(f"{path}: taken as for dry air: {listed}; --set gives others")
    _complete(path, rows.lines, values, gauge)

    ratio = values.get("downstream_pressure", np.zeros(len(rows))) / values["nozzle_pressure"]
    coefficients = discharge_coefficient(**{name: values[name] for name in _MODEL})
    groups: dict[tuple[str, str], list[int]] = {}
    for row, line in enumerate(rows.lines):
        nozzle, prover = (rows.texts[name][row] if name in rows.texts else "" for name in ("nozzle", "prover"))
        if ratio[row] > critical_ratio:
            notes.append(
                f"{path}: line {line}: left out: at a pressure ratio of {ratio[row]:.3f} the nozzle is not choked "
                f"(--critical-ratio is {critical_ratio})"
            )
        elif blank := [name for name in ("nozzle", "prover") if name in rows.texts and not rows.texts[name][row]]:
            raise InputError(f"{path}: line {line}: `{blank[0]}` is empty; name it in every row")
        elif not _PLAUSIBLE[0] < coefficients[row] < _PLAUSIBLE[1]:
            raise InputError(
                f"{path}: line {line}: the coefficient comes out as {coefficients[row]:.4g}, which no nozzle has; "
                "check the units and the throat diameter"
            )
        else:
            groups.setdefault((nozzle, prover), []).append(row)
    if not groups:
        raise InputError("\n".join([*notes, f"{path}: no pass is left"]))
    series = []
    for (nozzle, prover), chosen in groups.items():
        passes = {name: values[name][chosen] for name in _MODEL}
        stated = _uncertainties(uncertainties, prover, {name for _, name in groups}, passes)
        series.append(PassSeries(nozzle, prover, rows.lines[chosen], passes, stated))
    return series, notes


def _complete(path: Path, lines: Integers, values: dict[str, Array], gauge: set[str]) -> None:
    """Make the pressures absolute and a timed volume a flow, and refuse what is missing or impossible."""
    timed = "bell_flow" not in values and not values.keys().isdisjoint(("bell_volume", "duration"))
    needed = [name for name in _MODEL if not (timed and name == "bell_flow")]
    needed += ["bell_volume", "duration"] * timed + ["barometric_pressure"] * bool(gauge)
    if missing := [name for name in needed if name not in values]:
        raise InputError(
            "\n".join(f"{path}: {missing_column(name, _COLUMNS[name])}, or give it with --set" for name in missing)
        )
    for name in gauge:
        values[name] = values[name] + values["barometric_pressure"]
    for name in reversed(needed):
        for row in np.flatnonzero(~(values[name] > 0))[:1]:
            fault = "is empty; fill it in, or delete the row" if np.isnan(values[name][row]) else "must be above zero"
            raise InputError(f"{path}: line {lines[row]}: `{name}` {fault}")
    if timed:
        values["bell_flow"] = values["bell_volume"] / values["duration"]


def _uncertainties(texts: Sequence[str], prover: str, provers: set[str], passes: dict[str, Array]) -> dict[str, float]:
    general: dict[str, float] = {}
    own: dict[str, float] = {}
    for text in texts:
        with _option("--uncertainty", text):
            target, _, written = text.rpartition("=")
            whose, _, name = (part.strip() for part in target.rpartition(":"))
            if not target:
                raise ValueError('write for example "bell_flow=0.03 %"')
            if whose and whose not in provers:
                raise ValueError(no_such("prover", whose, provers - {""}))
            if whose and name in SHARED_QUANTITIES:
                raise ValueError(f"`{name}` is the same for every prover; leave the prover out")
            if name not in _MODEL and name not in _BOTH:
                raise ValueError(no_such("quantity with an uncertainty", name, [*_MODEL, *_BOTH]))
            for each in _BOTH.get(name, (name,)):
                relative = written.strip().endswith("%")
                number, unit = _quantity(written, units.SHARE if relative else _MODEL[each])
                if number < 0:
                    raise ValueError("an uncertainty is not negative")
                if whose in ("", prover):
                    (own if whose else general)[each] = number * unit.scale * (passes[each].mean() if relative else 1.0)
    return general | own


def _assignment(text: str) -> tuple[str, float, Unit]:
    name, equals, written = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError('write for example "throat_diameter=5.96 mm"')
    if name not in _QUANTITIES:
        raise ValueError(no_such("quantity", name, _QUANTITIES))
    return name, *_quantity(written, _QUANTITIES[name])


def _quantity(written: str, dimension: Dimension) -> tuple[float, Unit]:
    bare = dimension is _RATIO and written.strip()[-1:].isdigit()
    return split_quantity(f"{written} fraction" if bare else written, dimension)


@contextmanager
def _option(flag: str, text: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{flag} {quoted(text)}: {error}") from None
