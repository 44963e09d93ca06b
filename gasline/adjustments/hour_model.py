"""The flow at an hour's operating point, piece by piece, under the settings of that time or under the true ones."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from gasline.adjustments.pieces import Pieces
from gasline.adjustments.setups import Setup, computer_for, flow_input
from gasline.adjustments.true_settings import ZERO_CELSIUS, Case, line_of
from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Outcome, Points
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.quality import Quality, all_good

Side = Literal["past", "true"]
# By input, in SI units, with one element for each record. `SIGNAL` is the size of whatever the meter reads.
Point = Mapping[str, Array]
# By the names of `FLOWS`, with one element for each piece.
Flows = dict[str, Array]

SIGNAL = "signal"
LOW_CELL = "low_differential_pressure"
# The inputs besides the meter's own whose mean a record holds or implies.
IMPLIED_INPUTS = ("pressure", "temperature", "line_density", "standard_density", "gross_cv")
# Each second, in the units of a record. The rest are sums that give a record's averages.
QUANTITIES = ("volume", "mass", "energy", "actual")
FLOWS = (*QUANTITIES, "flowing", "differential", "integral", "uncertainty", "excess", "out_of_range")

_STAND_INS = {"relative_humidity": 0.5, "absolute_humidity": 0.003, "wind_speed": 3.0}
_BATCH = 20_000


class HourModel:
    """For one direction of flow through `size` records, which `pieces.row` numbers from zero."""

    def __init__(self, pieces: Pieces, size: int, *, reverse: bool) -> None:
        self.size, self.reverse, self.row = size, reverse, pieces.row
        self._cases, self._case = pieces.cases, pieces.case
        self.share = pieces.seconds / np.bincount(pieces.row, pieces.seconds, size)[pieces.row]
        numbers: dict[Setup, int] = {}
        self._setup = {
            side: np.array([numbers.setdefault(getattr(case, side), len(numbers)) for case in self._cases])[self._case]
            for side in ("past", "true")
        }
        self._prepared = _prepare(tuple(numbers), threading.get_ident())
        self.lines = {name: self._lines(name) for name in (SIGNAL, LOW_CELL, *IMPLIED_INPUTS)}

    def of_cases(self, value: Callable[[Case], object]) -> Array:
        """For each piece."""
        return np.array([value(case) for case in self._cases], float)[self._case]

    def where(self, condition: Callable[[Case], object]) -> Mask:
        """The records that have such a piece."""
        return self.any(self.of_cases(lambda case: bool(condition(case))) > 0)

    def any(self, condition: Mask) -> Mask:
        return np.asarray(np.bincount(self.row, condition, self.size) > 0)

    def mean(self, values: Array) -> Array:
        """Over each record's pieces, by time."""
        return np.asarray(np.bincount(self.row, self.share * values, self.size))

    def alters(self, name: str) -> Mask:
        factor, offset = self.lines[name]
        return self.any((factor != 1) | (offset != 0))

    def values(self, name: str, recorded: Array, side: Side) -> Array:
        """An input in each piece. Its true value is taken as even, so its reading steps where a change begins."""
        factor, offset = self.lines[name]
        reading = recorded[self.row]
        if len(self.row) > self.size:
            scale, shift = np.where(factor == 0, 1, factor), np.where(factor == 0, 0, offset)
            even = (recorded + self.mean(shift / scale)) / self.mean(1 / scale)
            reading = np.where(self.share < 1, (even[self.row] - shift) / scale, reading)
        return reading if side == "past" else np.where(factor == 0, offset, reading * factor + offset)

    def flows(self, point: Point, side: Side, where: Mask) -> Flows:
        """NaN outside the records `where`, and where there is no flow to be had."""
        flows = {name: np.full(len(self.row), np.nan) for name in FLOWS}
        setup = self._setup[side]
        if not where.any():
            return flows
        values = self._inputs(point, side)
        for computer, members, position in self._prepared.computers:
            chosen = np.flatnonzero(where[self.row] & members[setup])
            for first in range(0, len(chosen), _BATCH):
                at = chosen[first : first + _BATCH]
                outcome = computer.compute(_points(position[setup[at]], values, at))
                for name, column in _flows(outcome, reverse=self.reverse).items():
                    flows[name][at] = column
        return flows

    def _inputs(self, point: Point, side: Side) -> dict[str, Array]:
        setup = self._setup[side]
        values = {name: column[setup] for name, column in self._prepared.constants.items()}
        for name, takes in self._prepared.takes.items():
            if name in IMPLIED_INPUTS:
                given = self.values(name, point[name], side)
            elif name in ANALYSIS_COMPONENTS or name == "ambient_temperature":
                if name not in point:
                    continue
                given = point[name][self.row]
            else:
                given = self.values(LOW_CELL if name == LOW_CELL else SIGNAL, point[SIGNAL], side)
                given = -given if self.reverse else given
            values[name] = np.where(takes[setup], given, values.get(name, np.nan))
        return values

    def _lines(self, name: str) -> tuple[Array, Array]:
        def line(case: Case) -> tuple[float, float]:
            if case.past.run_text == case.true.run_text and not case.scalings:
                return 1.0, 0.0
            if name != SIGNAL:
                return line_of(case, name, name)
            return line_of(case, flow_input(case.past.run, reverse=self.reverse), case.past.run.meter.signal)

        factor, offset = np.array([line(case) for case in self._cases])[self._case].T
        # A reading below zero is reverse flow, whose size an offset lessens.
        return factor, -offset if self.reverse and name in (SIGNAL, LOW_CELL) else offset


@dataclass(frozen=True, slots=True)
class _Prepared:
    # For each base: its computer, the setups that have that base, and each setup's place among the computer's runs.
    computers: list[tuple[FlowComputer, Mask, Integers]]
    # By input, for each setup.
    constants: dict[str, Array]
    takes: dict[str, Mask]


@lru_cache(maxsize=2)
def _prepare(setups: tuple[Setup, ...], thread: int) -> _Prepared:
    """Day after day has the same setups. A computer has caches, so threads must not share one."""
    prepared = _Prepared([], {}, {})
    for base in dict.fromkeys(setup.base_text for setup in setups):
        members = np.array([setup.base_text == base for setup in setups])
        computer = computer_for([setup for setup in setups if setup.base_text == base])
        prepared.computers.append((computer, members, np.cumsum(members) - 1))
    for number, setup in enumerate(setups):
        for name, value in _constants(setup).items():
            if name not in prepared.constants:
                prepared.constants[name] = np.full(len(setups), np.nan)
            prepared.constants[name][number] = value
        for name in _taken(setup):
            if name not in prepared.takes:
                prepared.takes[name] = np.zeros(len(setups), bool)
            prepared.takes[name][number] = True
    return prepared


def _constants(setup: Setup) -> dict[str, float]:
    inputs = setup.run.inputs
    constants = {name: value for name, value in _STAND_INS.items() if name in inputs}
    for name, given in inputs.items():
        if given.value and name != "ambient_temperature" and not (setup.has_analyser and name in ANALYSIS_COMPONENTS):
            constants[name] = given.value[0]
    return constants


def _taken(setup: Setup) -> list[str]:
    """The inputs that it takes from a `Point`."""
    run = setup.run
    names = [run.meter.signal, "pressure", "temperature", "ambient_temperature"]
    names += [name for name in (LOW_CELL, "line_density", "gross_cv") if setup.is_live(name)]
    if setup.needs_analysis:
        return [*names, *ANALYSIS_COMPONENTS]
    return [*names, "standard_density"] if setup.is_live("standard_density") else names


def _points(run: Integers, values: Mapping[str, Array], at: Integers) -> Points:
    columns = {name: column[at] for name, column in values.items()}
    given = {name: column for name, column in columns.items() if not np.isnan(column).all()}
    return Points(run, given, all_good(len(at)), np.zeros(len(at), np.uint64))


def _flows(outcome: Outcome, *, reverse: bool) -> Flows:
    field = outcome.field
    volume = field("reverse_standard_flow_m3_h" if reverse else "standard_flow_m3_h") / 3600
    volume = np.where(outcome.quality == Quality.BAD, np.nan, volume)
    flowing = volume > 0
    differential = np.abs(field("differential_pressure_kpa"))
    error = field("flow_error_pct") / 100
    while_flowing = {
        "flowing": np.ones(len(volume)),
        "differential": differential,
        "integral": np.sqrt(differential * field("pressure_kpa") / (field("temperature_c") + ZERO_CELSIUS)),
        "uncertainty": outcome.quantity_uncertainty_pct * volume,
        "excess": volume * error / (1 + error),
    }
    return {
        "volume": volume,
        "mass": volume * field("standard_density_kg_m3"),
        "energy": volume * outcome.energy_per_volume,
        "actual": volume / outcome.conversion,
        "out_of_range": (outcome.quality != Quality.GOOD).astype(float),
        **{name: np.where(flowing, values, 0.0) for name, values in while_flowing.items()},
    }
