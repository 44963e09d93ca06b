"""Whether carbon dioxide that is declared dense or liquid is one such phase all through the meter."""

import numpy as np

from gasline.calculation.equations import DryGas
from gasline.calculation.mixtures import Mixtures
from gasline.calculation.row_cache import RowCache
from gasline.metrology import carbon_dioxide, water
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.components import COLUMN
from gasline.metrology.condensation import splits
from gasline.metrology.flags import Flag, flag_where

# Kelvin below the boiling or above the melting point that still count as near it.
_MARGIN = 2.0
# The stability test is run once for each cell of 1 K and this step in ln p.
_PRESSURE_STEP = 0.02
# The test's bubble pressure is good to about a tenth, so a mixture must stay one phase at these shares of its pressure.
_PRESSURE_RESERVES = (0.95, 0.9, 0.85)
# Of the density, per kelvin. Beyond it lies the critical region, where neither GERG-2008 nor a thermometer will do.
_STEEPEST = 0.03
# K/Pa, from the triple point.
_MELTING_SLOPE = 0.22e-6


class DensePhaseGuard:
    def __init__(self, runs: int) -> None:
        self._cells = RowCache(np.uint64, limit=16384 + 8 * runs)

    def check(
        self, mixtures: Mixtures, gas: Integers, pressure: Array, drop: Array, temperature: Array, dry: DryGas
    ) -> Bits:
        """`drop` is the meter's differential pressure, or NaN. A liquid boils first where its pressure is lowest."""
        lowest = pressure - np.fmax(drop, 0)
        # Both are NaN above the critical pressure. Light impurities only lower the boiling point.
        inlet, outlet = (carbon_dioxide.saturation_temperature(each) - temperature for each in (pressure, lowest))
        steep = dry.temperature_exponent > _STEEPEST * temperature
        frozen = temperature < carbon_dioxide.TRIPLE_TEMPERATURE + _MELTING_SLOPE * pressure + _MARGIN
        # The dense fluid dissolves at least the water that its vapour holds.
        holding = carbon_dioxide.vapour_pressure(np.minimum(temperature, carbon_dioxide.CRITICAL_TEMPERATURE))
        wet = mixtures["fractions"][:, COLUMN["water"]][gas] * holding > water.saturation_pressure(temperature)
        flags = (
            flag_where((inlet < 0) | (outlet < 0), Flag.NOT_DENSE_PHASE)
            | flag_where(outlet < _MARGIN, Flag.NEAR_BOILING)
            | flag_where(steep | frozen, Flag.EQUATION_RANGE)
            | flag_where(wet, Flag.NEAR_CONDENSATION)
        )
        testable = (lowest > 1e5) & (lowest < 280e6) & (temperature > 60) & (temperature < 700)
        if len(at := np.flatnonzero(testable & (mixtures["carbon_dioxide"][gas] < 1))):
            flags[at] |= self._of_mixture(mixtures, gas[at], lowest[at], temperature[at])
            # The two-phase band of nearly pure CO2 is so narrow that the tested pressures can miss it.
            reserve = carbon_dioxide.saturation_temperature(min(_PRESSURE_RESERVES) * lowest[at]) - temperature[at]
            flags[at] |= flag_where(reserve < _MARGIN, Flag.NEAR_BOILING)
            # Impurities raise the boiling pressure, so the equation may find a vapour where pure CO2 is liquid.
            thin = dry.molar_density[at] < mixtures["critical_density"][gas[at]]
            flags[at] |= flag_where(thin & (inlet[at] >= 0), Flag.NOT_DENSE_PHASE)
        return np.where(flags & np.uint64(Flag.NOT_DENSE_PHASE) != 0, np.uint64(Flag.NOT_DENSE_PHASE), flags)

    def _of_mixture(self, mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array) -> Bits:
        column, row = (np.log(pressure) / _PRESSURE_STEP).astype(np.int64), temperature.astype(np.int64)

        def test(new: Integers) -> Bits:
            fractions = mixtures["fractions"][gas[new]]
            middle, kelvin = np.exp((column[new] + 0.5) * _PRESSURE_STEP), row[new] + 0.5

            def two_phases(share: float, warmer: float) -> Mask:
                return splits(fractions, share * middle, kelvin + warmer)

            # Hydrogen comes out of solution as the liquid cools, and other impurities as it warms.
            near = [two_phases(share, warmer) for share in _PRESSURE_RESERVES for warmer in (-_MARGIN, _MARGIN)]
            boils = flag_where(two_phases(1, 0), Flag.NOT_DENSE_PHASE)
            return boils | flag_where(np.logical_or.reduce(near), Flag.NEAR_BOILING)

        slots = self._cells.find((mixtures["serial"][gas] << 20 | column << 10 | row).tolist(), test)
        return np.asarray(self._cells.rows[slots])
