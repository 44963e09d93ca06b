"""Whether the fluid at each point is one gas phase, as every meter equation assumes."""

import numpy as np

from gasline.calculation.mixtures import Mixtures
from gasline.calculation.row_cache import RowCache
from gasline.metrology import carbon_dioxide, water
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.components import COLUMN
from gasline.metrology.condensation import condenses
from gasline.metrology.flags import Flag, flag_where

# Kelvin above the dew point that still count as near it: about the error of a thermowell, or of the dew point itself.
_MARGIN = 2.0
# The stability test is run once for each cell of 1 K and this step in ln p.
_PRESSURE_STEP = 0.04
# Above this multiple of the critical temperature, a fluid is a gas at any density.
_GAS_LIKE = 1.3


class PhaseGuard:
    def __init__(self, runs: int) -> None:
        self._cells = RowCache(bool, limit=16384 + 8 * runs)

    def check(
        self, mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array, molar_density: Array
    ) -> tuple[Array, Bits]:
        """The kelvin above saturation, for carbon dioxide below its critical pressure, and the flags."""
        reduced = temperature / mixtures["critical_temperature"][gas]
        dense = (molar_density > mixtures["critical_density"][gas]) & (reduced < _GAS_LIKE)
        liquid = dense & (reduced < 1)
        near = self._drops_liquid(mixtures, gas, pressure, temperature)

        moisture = mixtures["fractions"][:, COLUMN["water"]][gas]
        if len(at := np.flatnonzero(moisture > 0)):
            near[at] |= moisture[at] * pressure[at] > water.saturation_pressure(temperature[at])

        margin = np.full(len(gas), np.nan)
        if len(at := np.flatnonzero(mixtures["is_carbon_dioxide"][gas])):
            partial = pressure[at] * mixtures["carbon_dioxide"][gas[at]]
            margin[at] = temperature[at] - carbon_dioxide.saturation_temperature(partial)
            supercritical = partial > carbon_dioxide.CRITICAL_PRESSURE
            # Just above the critical point, density is too steep in temperature for any thermometer.
            dense[at] |= supercritical & (temperature[at] < carbon_dioxide.CRITICAL_TEMPERATURE + 10)
            liquid[at] = (liquid[at] & ~supercritical) | (margin[at] < 0)
            near[at] |= (margin[at] < _MARGIN) | (temperature[at] < carbon_dioxide.TRIPLE_TEMPERATURE)

        doubts = flag_where(near, Flag.NEAR_CONDENSATION) | flag_where(dense, Flag.DENSE_PHASE)
        return margin, np.where(liquid, np.uint64(Flag.NOT_GAS_PHASE), doubts)

    def _drops_liquid(self, mixtures: Mixtures, gas: Integers, pressure: Array, temperature: Array) -> Mask:
        result = np.zeros(len(gas), bool)
        possible = (temperature < mixtures["dry_temperature"][gas] + _MARGIN + 1) & (temperature > 60)
        if len(at := np.flatnonzero(possible & (pressure > 1) & (pressure < 280e6))):
            gas = gas[at]
            column, row = (np.log(pressure[at]) / _PRESSURE_STEP).astype(np.int64), temperature[at].astype(np.int64)

            def test(new: Integers) -> Mask:
                middle = np.exp((column[new] + 0.5) * _PRESSURE_STEP)
                return condenses(mixtures["fractions"][gas[new]], middle, np.asarray(row[new] - _MARGIN))

            slots = self._cells.find((mixtures["serial"][gas] << 20 | column << 10 | row).tolist(), test)
            result[at] = self._cells.rows[slots]
        return result
