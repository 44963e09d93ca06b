"""The properties of dry gas at line conditions, each point by its own gas's equation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasline.calculation.gas_samples import Equation
from gasline.calculation.mixtures import Mixtures
from gasline.calculation.state_tiles import StateTiles
from gasline.metrology import aga8, carbon_dioxide, gost30319, transport, virial
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.flow_uncertainty import density_exponents

# Where each equation is proven: lowest and highest temperature, lowest and highest pressure.
_RANGES = {
    Equation.AGA8_DETAIL: (225.0, 350.0, 0.0, 30e6),
    Equation.GERG_2008: (90.0, 450.0, 0.0, 35e6),
    Equation.TEKON_17: (270.15, 343.15, 0.1e6, 5e6),
    Equation.SGERG_88: (263.0, 338.15, 0.0, 12e6),
    Equation.GERG_91: (250.0, 350.0, 0.1e6, 7.5e6),
}
_LIMITS = np.array([_RANGES[equation] for equation in Equation]).T * (1 + np.array([[-1], [1], [-1], [1]]) * 1e-12)

# In kJ/mol, of the virial equations' hydrocarbon: methane with a tenth of ethane and a twentieth of propane.
_RICH_HEAT = 1025.0


@dataclass(frozen=True, slots=True)
class DryGas:
    molar_density: Array
    density: Array
    z: Array
    isentropic_exponent: Array
    viscosity: Array
    conductivity: Array
    heat_capacity: Array
    joule_thomson: Array
    # ∂ln ρ/∂ln p and −∂ln ρ/∂ln T: both one for an ideal gas.
    pressure_exponent: Array
    temperature_exponent: Array
    flags: Bits


class Equations:
    """`fixed` are the site's fixed gases, whose `serial` is their position."""

    def __init__(self, fixed: Mixtures) -> None:
        self._fixed_count = len(fixed)
        self._tiles = StateTiles(
            lambda gas, pressure, temperature: _aga8(fixed, gas, pressure, temperature), len(fixed)
        )

    def solve(self, mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array) -> DryGas:
        """The states of `mixtures[gas]`; `mixtures` begins with the fixed gases."""
        equation, molar_mass = mixtures["equation"][gas], mixtures["molar_mass"][gas]
        ideal_density = pressure / (mixtures["gas_constant"][gas] * temperature)
        found = np.full((len(gas), 4), np.nan)
        # A live analysis may change at every point, and would then never pay for a tile.
        whole = equation <= Equation.TEKON_17
        if len(at := np.flatnonzero(whole & (gas < self._fixed_count))):
            found[at] = self._tiles.properties(gas[at], pressure[at], temperature[at])
        if len(at := np.flatnonzero(whole & (gas >= self._fixed_count))):
            found[at] = _aga8(mixtures, gas[at], pressure[at], temperature[at])
        if len(at := np.flatnonzero(~whole)):
            found[at] = _virial(mixtures, gas[at], pressure[at], temperature[at])
        z, exponent, molar_cp, joule_thomson = found.T.copy()
        # Taken here, before a method's own correlations replace the values that belong together.
        exponents = density_exponents(pressure, temperature, ideal_density / z * molar_cp, exponent, joule_thomson)

        if len(tekon := np.flatnonzero(equation == Equation.TEKON_17)):
            density = carbon_dioxide.tekon_density(pressure[tekon], temperature[tekon])
            instrument_z = ideal_density[tekon] * molar_mass[tekon] / density
            # Far outside its range, and in the liquid, the instrument's formula gives numbers that mean nothing.
            z[tekon] = np.where(np.abs(instrument_z / z[tekon] - 1) < 0.1, instrument_z, np.nan)
            exponent[tekon] = carbon_dioxide.tekon_isentropic_exponent(pressure[tekon], temperature[tekon])

        molar_density = ideal_density / z
        density = molar_density * molar_mass
        constants = (mixtures[name][gas] for name in ("critical_temperature", "critical_density", "carbon_dioxide"))
        viscosity, conductivity = transport.dense_terms(molar_density, temperature, molar_mass, *constants)
        viscosity += transport.on_curve(mixtures["viscosity"][gas], temperature)
        conductivity += transport.on_curve(mixtures["conductivity"][gas], temperature)
        if len(tekon):
            viscosity[tekon] = carbon_dioxide.tekon_viscosity(density[tekon], temperature[tekon])
        if len(at := np.flatnonzero(equation == Equation.GERG_91)):
            standard, nitrogen, dioxide = (
                mixtures[name][gas[at]] for name in ("density_at_20", "nitrogen", "carbon_dioxide")
            )
            viscosity[at] = gost30319.viscosity(standard, nitrogen, dioxide, pressure[at], temperature[at])
            exponent[at] = gost30319.isentropic_exponent(standard, nitrogen, pressure[at], temperature[at])

        properties = (
            molar_density,
            density,
            z,
            exponent,
            viscosity,
            conductivity,
            molar_cp / molar_mass,
            joule_thomson,
            *exponents,
        )
        solved = (density > 0) & (exponent > 0) & (viscosity > 0) & np.isfinite(density + viscosity + molar_cp)
        for values in properties:
            values[~solved] = np.nan
        coldest, warmest, lowest, highest = _LIMITS[:, equation]
        outside = (temperature < coldest) | (temperature > warmest) | (pressure < lowest) | (pressure > highest)
        outside |= _strained(mixtures, gas, equation, molar_density, temperature)
        failed = ~solved & ~np.isnan(pressure + temperature + molar_mass)
        return DryGas(*properties, flag_where(outside, Flag.EQUATION_RANGE) | flag_where(failed, Flag.EQUATION_FAILED))


def _strained(mixtures: Mixtures, gas: Integers, equation: NDArray[np.uint8], density: Array, kelvin: Array) -> Mask:
    """Inside their stated ranges, the older equations drift from GERG-2008 in dense gas that is cold or rich."""
    reduced_density = density / mixtures["critical_density"][gas]
    cold = (kelvin < 1.3 * mixtures["critical_temperature"][gas]) & (reduced_density > 0.4)
    rich = (mixtures["heat"][gas] > _RICH_HEAT) & (reduced_density > 0.25)
    return np.asarray(rich | (cold & (equation != Equation.GERG_2008) & (equation != Equation.TEKON_17)))


def _aga8(mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array) -> Array:
    """TEKON-17 has no heat capacity or Joule-Thomson coefficient, and takes them from GERG-2008."""
    found = np.empty((len(gas), 4))
    is_gerg = mixtures["equation"][gas] != Equation.AGA8_DETAIL
    for gerg in (False, True):
        if len(at := np.flatnonzero(is_gerg == gerg)):
            used, row = np.unique(gas[at], return_inverse=True)
            found[at] = aga8.state_properties(
                mixtures["fractions"][used], row, pressure[at], temperature[at], gerg=gerg
            )
    return found


def _virial(mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array) -> Array:
    heat, nitrogen, dioxide, hydrogen = (
        mixtures[name][gas] for name in ("heat", "nitrogen", "carbon_dioxide", "hydrogen")
    )
    blend = virial.VirialGas(heat, nitrogen, dioxide, hydrogen, mixtures["equation"][gas] == Equation.GERG_91)
    ideal_density = pressure / (virial.GAS_CONSTANT * temperature)
    rounding = np.where(blend.is_gerg_91, virial.GAS_CONSTANT / gost30319.GAS_CONSTANT, 1)
    z = virial.compressibility(*virial.coefficients(blend, temperature), ideal_density * rounding)
    ideal_cp = transport.on_curve(mixtures["heat_capacity"][gas], temperature)
    return np.column_stack((z, *virial.caloric(blend, ideal_density / z, temperature, ideal_cp)))
