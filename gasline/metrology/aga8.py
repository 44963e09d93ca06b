"""The AGA8 DETAIL and GERG-2008 equations of state: `pyaga8`, with a guard on the root that it finds."""

import math
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pyaga8

from gasline.metrology.arrays import Array, Integers
from gasline.metrology.components import AGA8_COMPONENTS
from gasline.metrology.critical import (
    ACENTRIC_FACTORS,
    CRITICAL_PRESSURES,
    one_root_temperature,
    pseudo_critical,
    wilson_pressure,
)

# Each equation is defined with the gas constant of its day.
DETAIL_GAS_CONSTANT, GERG_GAS_CONSTANT = 8.31451, 8.314472

_FAILED = (math.nan,) * 4
# pyaga8 reuses the terms of the last temperature and composition when they have changed by under 1e-7.
_UNNOTICED = 2e-7
# In units of the pseudo-critical density: a step too short to cross an isotherm's loop, and a start above any liquid.
_LONGEST_STEP, _ABOVE_LIQUID = 0.1, 3.6


@cache
def molar_masses(*, gerg: bool) -> Array:
    """The equation's own molar mass of each component, in kg/mol."""
    solver = _Solver(gerg)
    return np.array([solver.molar_mass(pure) / 1e3 for pure in np.eye(len(AGA8_COMPONENTS)).tolist()])


def state_properties(fractions: Array, gas: Integers, pressure: Array, temperature: Array, *, gerg: bool) -> Array:
    """One row for each point: Z, isentropic exponent, cp in J/(mol·K) and the Joule-Thomson coefficient in K/Pa.

    `gas` picks each point's row of `fractions`, which follows `AGA8_COMPONENTS`. GERG-2008 gives the root of lowest
    Gibbs energy, which may be a liquid; DETAIL gives the gas root only. A point without such a root gets NaN.

    >>> one = np.ones(1)
    >>> round(float(state_properties(np.eye(21), np.array([0]), 5e6 * one, 300 * one, gerg=True)[0, 0]), 4)
    0.9196
    """
    results = np.full((len(gas), 4), np.nan)
    usable = (pressure > 0) & (pressure <= 280e6) & (temperature >= 60) & (temperature <= 700)
    points = np.flatnonzero(usable & np.isfinite(fractions.sum(axis=1))[gas])
    if not len(points):
        return results
    points = points[np.argsort(gas[points], kind="stable")]
    used, row = np.unique(gas[points], return_inverse=True)
    fractions, pressure, temperature = fractions[used], pressure[points], temperature[points]

    critical_temperature, critical_density = (value[row] for value in pseudo_critical(fractions))
    critical_pressure, acentric = (fractions @ CRITICAL_PRESSURES)[row], (fractions @ ACENTRIC_FACTORS)[row]
    boiling = wilson_pressure(temperature, critical_temperature, critical_pressure, acentric)
    doubtful = (temperature < one_root_temperature(fractions)[row]) & (
        pressure > 0.5 * np.minimum(boiling, critical_pressure)
    )

    same_gas = np.diff(row, prepend=-1) == 0
    warming = np.abs(np.diff(temperature, prepend=0))
    similar = np.abs(np.diff(fractions, axis=0, prepend=0)).max(axis=1) < _UNNOTICED
    unnoticed = ((warming > 0) & (warming < _UNNOTICED)) | (~same_gas & similar[row])

    solver, rows, current, found = _Solver(gerg), fractions.tolist(), -1, []
    columns = (row, pressure / 1e3, temperature, critical_density / 1e3, doubtful, unnoticed)
    for index, kilopascal, kelvin, scale, search, forget in zip(*(part.tolist() for part in columns), strict=True):
        if forget:
            solver = _Solver(gerg)
        if forget or index != current:
            solver.fill(rows[index])
            current = index
        found.append(solver.solve(kilopascal, kelvin, scale, search))
    results[points] = found
    gas_constant = GERG_GAS_CONSTANT if gerg else DETAIL_GAS_CONSTANT
    results[points, 0] = pressure / (1e3 * results[points, 0] * gas_constant * temperature)
    results[:, 3] /= 1e3
    return results


class _Solver:
    """One `pyaga8` object, in its units: kPa, K and mol/l."""

    def __init__(self, gerg: bool) -> None:
        self._gerg = gerg
        self._equation: Any = pyaga8.Gerg2008() if gerg else pyaga8.Detail()
        self._options = (0,) if gerg else ()

    def fill(self, fractions: list[float]) -> None:
        composition = pyaga8.Composition()
        for name, fraction in compress(zip(AGA8_COMPONENTS, fractions, strict=True), fractions):
            setattr(composition, name, fraction)
        self._equation.set_composition(composition)

    def molar_mass(self, fractions: list[float]) -> float:
        self.fill(fractions)
        self._equation.calc_molar_mass()
        return float(self._equation.mm)

    def solve(self, pressure: float, temperature: float, critical_density: float, search: bool) -> tuple[float, ...]:
        equation = self._equation
        equation.temperature = temperature
        if (search or not self._only_root(pressure)) and not self._stable_root(pressure, critical_density):
            return _FAILED
        if not (equation.dp_dd > 0 and equation.cp > 0):
            return _FAILED
        return equation.d, equation.kappa, equation.cp, equation.jt

    def _only_root(self, pressure: float) -> bool:
        equation = self._equation
        equation.pressure, equation.d = pressure, 0.0
        try:
            equation.calc_density(*self._options)
        except (RuntimeError, ValueError):
            return False
        equation.calc_properties()
        return True

    def _stable_root(self, pressure: float, critical_density: float) -> bool:
        equation, step = self._equation, _LONGEST_STEP * critical_density
        ideal = pressure / (GERG_GAS_CONSTANT * equation.temperature)
        starts = [min(ideal, step), _ABOVE_LIQUID * critical_density][: 1 + self._gerg]
        roots = [(equation.g, equation.d) for start in starts if self._follow_branch(pressure, start, step)]
        if not roots:
            return False
        equation.d = min(roots)[1]
        equation.calc_properties()
        return True

    def _follow_branch(self, pressure: float, density: float, longest: float) -> bool:
        """Newton's method in short steps, which gives up where the branch turns back instead of leaving it."""
        equation = self._equation
        gas_constant = GERG_GAS_CONSTANT if self._gerg else DETAIL_GAS_CONSTANT
        for _ in range(80):
            equation.d = density
            equation.calc_properties()
            if not equation.dp_dd > 0:
                return False
            step = (pressure - equation.z * density * gas_constant * equation.temperature) / equation.dp_dd
            if abs(step) < 1e-12 * density:
                return True
            density += max(-longest, -density / 2, min(step, longest))
        return False
