"""The ISA 1932 nozzle and the long radius nozzle (ISO 5167-3)."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.differential import Coefficient, Constriction
from gasline.metrology.meter import outside

# Both equations fall through zero at a low Re. Far below their range they are held at this number.
_LOWEST_REYNOLDS = 5000.0


@dataclass(frozen=True)
class IsaNozzle(Constriction):
    """C = 0.99 − 0.2262 β^4.1 − (0.00175 β² − 0.0033 β^4.15)(10⁶/Re)^1.15."""

    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        at_infinity, slope = 0.99 - 0.2262 * beta**4.1, 0.00175 * beta**2 - 0.0033 * beta**4.15
        return lambda reynolds: at_infinity - slope * (1e6 / np.maximum(reynolds, _LOWEST_REYNOLDS)) ** 1.15

    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        geometry = outside(self.pipe_diameter, 0.05, 0.5) | outside(beta, 0.3, 0.8)
        return geometry, outside(reynolds, np.where(beta < 0.44, 7e4, 2e4), 1e7)

    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        return np.maximum(2 * beta - 0.4, 0.8), 2 * drop


@dataclass(frozen=True)
class LongRadiusNozzle(Constriction):
    """C = 0.9965 − 0.00653 √(10⁶ β/Re)."""

    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        return lambda reynolds: 0.9965 - 0.00653 * np.sqrt(1e6 * beta / np.maximum(reynolds, _LOWEST_REYNOLDS))

    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        return outside(self.pipe_diameter, 0.05, 0.63) | outside(beta, 0.2, 0.8), outside(reynolds, 1e4, 1e7)

    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        return np.full_like(beta, 2.0), 2 * drop
