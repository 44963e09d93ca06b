"""The run, the wire and the rows that `gasline calibrate hot-wire` works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import ValidationError

from gasline import units
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site import Site, load_site
from gasline.site.basis import basis_problems, stated_as
from gasline.site.gases import DENSITY_EQUATIONS
from gasline.site.hot_wire import HEAT_TRANSFER, HotWire
from gasline.site.inputs import default_range, input_value
from gasline.site.model import no_such
from gasline.tables import Column, TableOptions, input_columns, open_table
from gasline.tables.cells import quoted
from gasline.units import Unit

FLOW_CONDITIONS = ("differential_pressure", "actual_flow", "velocity")
_CONDITIONS = ("pressure", "barometric_pressure", "temperature", *FLOW_CONDITIONS)
_COLUMNS = {
    **input_columns([*_CONDITIONS[:-1], "wire_current", "wire_resistance", "standard_density", *ANALYSIS_COMPONENTS]),
    "velocity": Column(units.SPEED),
    "heat_transfer": Column(HEAT_TRANSFER, Unit(1.0), aliases=("heat_transfer_w_m2k", "alpha", "α")),
    "net_cv": Column(units.CALORIFIC_VALUE, aliases=("net_calorific_value", "LHV", "NCV")),
}
# Stands in for the user's site: at the reference state, neither the meter nor the assumed gas has any effect.
_LABORATORY = {"station": "laboratory", "gas": "any", "meter": {"type": "volume"}}


@dataclass(slots=True)
class Samples:
    path: Path
    lines: Integers
    values: dict[str, Array]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.lines)

    def leave_out(self, faulty: Mask, cause: str) -> None:
        if faulty.any():
            lines = self.lines[faulty].tolist()
            more = f" and {len(lines) - 5} more" * (len(lines) > 5)
            place = f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
            self.notes.append(f"{self.path}: {place}: left out: {cause}")
            self.lines = self.lines[~faulty]
            self.values = {name: column[~faulty] for name, column in self.values.items()}
        if not len(self):
            raise InputError(f"{self.path}: no row is left")


@dataclass(slots=True)
class Bench:
    site: Site
    run: str
    wire: HotWire
    has_site: bool
    # From the run's constants and --set: a value in SI units, and whether it is a gauge pressure.
    conditions: dict[str, tuple[float, bool]]
    options: TableOptions
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        site_file: Path | None,
        run: str | None,
        diameter: str | None,
        length: str | None,
        settings: Sequence[str],
        options: TableOptions,
    ) -> Self:
        if site_file:
            site = load_site(site_file)
            if run is None and len(site.runs) != 1:
                raise InputError(f"{site_file}: say with --run which run has the wire")
            run = run or next(iter(site.runs))
        else:
            run = run or "city-gate"
            try:
                gases = {"any": {"type": "natural-gas", "equation": "gerg-2008"}}
                site = Site.model_validate({"gases": gases, "runs": {run: _LABORATORY}})
            except ValidationError:
                raise InputError(f"--run {quoted(run)}: this cannot be the name of a run") from None
        table = site.run(run)
        if site.gases[table.gas].type != "natural-gas":
            raise InputError(f"run {quoted(run)} carries carbon dioxide, which has no calorific value")
        if table.hot_wire and (diameter or length):
            raise InputError(f"run {quoted(run)} has a `hot_wire`; change its size there, not with an option")
        constants = {
            name: wanted.value for name, wanted in table.inputs.items() if wanted.value and name in _CONDITIONS
        }
        wire = table.hot_wire or _new_wire(diameter or "30 um", length or "10 mm")
        return cls(site, run, wire, bool(site_file), constants | dict(map(_setting, settings)), options)

    def read(self, path: Path) -> tuple[Samples, set[str]]:
        """The complete rows, with absolute pressure, and the conditions that they took from outside the file."""
        with open_table(path, _COLUMNS, self.options) as table:
            self._settle_basis(path, table.written_units)
            chunk = table.read()
            self.notes += table.header_notes() + table.row_notes()
        rows = Samples(path, chunk.lines, dict(chunk.values), self.notes)
        for name in chunk.values:
            rows.leave_out(
                np.isnan(rows.values[name]), f"`{name}` is empty" + "; write 0 for none" * (name in ANALYSIS_COMPONENTS)
            )
        added = self.conditions.keys() - rows.values.keys()
        rows.values |= {name: np.full(len(rows), self.conditions[name][0]) for name in added}
        if "pressure" in table.gauge or ("pressure" in added and self.conditions["pressure"][1]):
            if "barometric_pressure" not in rows.values:
                raise InputError('a gauge pressure needs for example --set "barometric_pressure=101.325 kPa"')
            rows.values["pressure"] = rows.values["pressure"] + rows.values["barometric_pressure"]

        for name in chunk.values:
            low, high = _plausible(name)
            rows.leave_out(
                (rows.values[name] < low) | (rows.values[name] > high), f"`{name}` is not plausible; check its unit"
            )
        if components := [rows.values[name] for name in ANALYSIS_COMPONENTS if name in rows.values]:
            gas = self.site.gases[self.site.run(self.run).gas]
            if "methane" in rows.values:
                total = np.sum(components, axis=0)
                off = np.abs(total - 1) > gas.sum_tolerance + 1e-9
                rows.leave_out(off, f"the analysis does not sum to 100 % within {100 * gas.sum_tolerance:g} %")
                if (usual := np.median(total[~off])) < 0.998:
                    self.notes.append(
                        f"{path}: sums of about {100 * usual:.2f} % are normalised; is a component's column missing?"
                    )
            elif gas.equation not in DENSITY_EQUATIONS or "standard_density" not in rows.values:
                raise InputError(f"{path}: there are components but no column for `methane`; an analysis must be whole")
        return rows, added

    def _settle_basis(self, path: Path, written_units: Mapping[str, str]) -> None:
        """The run's gas says how shares are read. Without a site there is only the file to say it."""
        name = self.site.run(self.run).gas
        gas = self.site.gases[name]
        if not self.has_site and stated_as("volume", written_units):
            if stated_as("mole", written_units):
                raise InputError(f"{path}: some components are by mole and some by volume; give all in one way")
            gas = gas.model_copy(update={"basis": "volume"})
            self.site = self.site.model_copy(update={"gases": {name: gas}})
        for problem in basis_problems(written_units, name, gas.basis):
            raise InputError(f"{path}: {problem}")

    def missing_conditions(self, rows: Samples) -> list[str]:
        signal = "actual_flow" if self.site.run(self.run).meter.type == "volume" else "differential_pressure"
        wanted = ["pressure", "temperature", *([] if "velocity" in rows.values else [signal])]
        return [name for name in wanted if name not in rows.values]


def _plausible(name: str) -> tuple[float, float]:
    own = {"velocity": (0.0, 500.0), "heat_transfer": (10.0, 1e6), "net_cv": (2e6, 150e6)}
    return own.get(name) or default_range(name, gauge=False)


def _new_wire(diameter: str, length: str) -> HotWire:
    try:
        return HotWire.model_validate({"diameter": diameter, "length": length})
    except ValidationError as error:
        lines = [f"--{(found['loc'] or ['length'])[0]}: {found['ctx']['error']}" for found in error.errors()]
        raise InputError("\n".join(lines)) from None


def _setting(text: str) -> tuple[str, tuple[float, bool]]:
    name, equals, written = (part.strip() for part in text.partition("="))
    try:
        if not equals:
            raise ValueError('write a condition and its value, such as "pressure=0.5 MPa"')
        if name not in _CONDITIONS:
            raise ValueError(no_such("condition", name, _CONDITIONS))
        value, gauge = (
            (units.parse_quantity(written, units.SPEED), False) if name == "velocity" else input_value(name, written)
        )
        low, high = default_range(name, gauge) if gauge else _plausible(name)
        if not low <= value <= high or (name in FLOW_CONDITIONS and value <= 0):
            raise ValueError(f"this is not a plausible {name}")
    except ValueError as error:
        raise InputError(f"--set {quoted(text)}: {error}") from None
    return name, (value, gauge)
