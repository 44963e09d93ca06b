"""The classical Venturi tube (ISO 5167-4) and the Venturi nozzle (ISO 5167-3)."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.differential import Coefficient, Constriction
from gasline.metrology.meter import outside

CONVERGENTS = ("as-cast", "machined", "rough-welded")

# One element for each of CONVERGENTS.
_COEFFICIENT = np.array([0.984, 0.995, 0.985])
_UNCERTAINTY_PCT = np.array([0.7, 1.0, 1.5])
_PIPE_DIAMETER = np.array([[0.1, 0.05, 0.2], [0.8, 0.25, 1.2]])
_BETA = np.array([[0.3, 0.4, 0.4], [0.75, 0.75, 0.7]])
_REYNOLDS = np.array([[2e5, 2e5, 2e5], [2e6, 1e6, 2e6]])


@dataclass(frozen=True)
class _Venturi(Constriction):
    # The share of Δp that the diffuser does not recover. The standard has no equation for it.
    pressure_loss: Array

    def loss_ratio(self, beta: Array, coefficient: Array) -> Array:
        return self.pressure_loss


def _expansibility_uncertainty(beta: Array, drop: Array) -> Array:
    return (4 + 100 * beta**8) * drop


@dataclass(frozen=True)
class VenturiTube(_Venturi):
    """C is a constant of the way in which the convergent was made; `convergent` indexes `CONVERGENTS`."""

    convergent: Array

    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        return lambda reynolds: _COEFFICIENT[self.convergent.astype(np.intp)]

    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        kind = self.convergent.astype(np.intp)
        geometry = outside(self.pipe_diameter, *_PIPE_DIAMETER[:, kind]) | outside(beta, *_BETA[:, kind])
        return geometry, outside(reynolds, *_REYNOLDS[:, kind])

    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        return _UNCERTAINTY_PCT[self.convergent.astype(np.intp)], _expansibility_uncertainty(beta, drop)


@dataclass(frozen=True)
class VenturiNozzle(_Venturi):
    """C = 0.9858 − 0.196 β^4.5."""

    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        return lambda reynolds: 0.9858 - 0.196 * beta**4.5

    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        size = outside(self.pipe_diameter, 0.065, 0.5) | outside(self.bore, 0.05, np.inf)
        return size | outside(beta, 0.316, 0.775), outside(reynolds, 1.5e5, 2e6)

    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        return 1.2 + 1.5 * beta**4, _expansibility_uncertainty(beta, drop)
