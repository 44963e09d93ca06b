"""Steady conduction in a meshed body whose surfaces exchange heat. The surfaces are lumped at the nodes."""

from dataclasses import dataclass

import numpy as np
from scipy.constants import Stefan_Boltzmann
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from skfem import Basis, BilinearForm, ElementQuad1
from skfem.helpers import dot, grad

_TOLERANCE = 2e-4
_MOST_ITERATIONS = 100


@BilinearForm
def _conduction(u, v, w):
    return w.conductance * dot(grad(u), grad(v))


@dataclass(frozen=True)
class Surface:
    """Nodes, and the area that each stands for. A node may occur more than once."""

    nodes: np.ndarray
    area: np.ndarray

    def mean(self, temperature):
        return self.area @ temperature[self.nodes] / self.area.sum()


@dataclass(frozen=True)
class Exchange:
    """A surface gains film·(fluid − T) + absorbed − emissivity·σ·T⁴, in W/m²."""

    surface: Surface
    film: float | np.ndarray
    fluid: float
    emissivity: float
    absorbed: float | np.ndarray

    def gain(self, temperature):
        """In W, at each of the surface's nodes."""
        local = temperature[self.surface.nodes]
        emitted = self.emissivity * Stefan_Boltzmann * local**4
        return self.surface.area * (self.film * (self.fluid - local) + self.absorbed - emitted)

    def conductance(self, temperature):
        """By how much `gain` falls for each kelvin."""
        local = temperature[self.surface.nodes]
        return self.surface.area * (self.film + 4 * self.emissivity * Stefan_Boltzmann * local**3)


class Body:
    def __init__(self, mesh, conductivity, depth):
        """`conductivity` is given for each cell. `depth(x)` is the body's extent out of the mesh's plane."""
        basis = Basis(mesh, ElementQuad1(), intorder=3)
        conductance = conductivity[:, None] * depth(np.asarray(basis.global_coordinates())[0])
        self.size = basis.N
        self._stiffness = _conduction.assemble(basis, conductance=conductance)
        # A banded matrix is solved ten times as fast as a general sparse one of this size.
        self._order = reverse_cuthill_mckee(self._stiffness, symmetric_mode=True)
        place, entries = np.argsort(self._order), self._stiffness.tocoo()
        below, column = place[entries.row] - place[entries.col], place[entries.col]
        self._bands = np.zeros((below.max() + 1, self.size))
        self._bands[below[below >= 0], column[below >= 0]] = entries.data[below >= 0]

    def solve(self, exchanges, start, hold=None):
        """The temperature at each node, by Newton's method. `exchanges(temperature)` lists every `Exchange`.

        `hold` is (weights, node, temperature): a source of heat, spread over the nodes by the weights, is made as
        strong as it must be to keep that node at that temperature.
        """
        temperature = np.zeros(self.size) + start
        weights, held, target = hold or (np.zeros(self.size), None, None)
        for _ in range(_MOST_ITERATIONS):
            bands = self._bands.copy()
            surplus = -(self._stiffness @ (temperature - temperature[0]))
            for exchange in exchanges(temperature):
                nodes = exchange.surface.nodes
                surplus += np.bincount(nodes, exchange.gain(temperature), self.size)
                bands[0] += np.bincount(nodes, exchange.conductance(temperature), self.size)[self._order]
            loads = np.column_stack([surplus, weights])
            responses = np.empty_like(loads)
            responses[self._order] = solveh_banded(bands, loads[self._order], lower=True, check_finite=False)
            step, to_source = responses.T
            if hold:
                step = step + to_source * (target - temperature[held] - step[held]) / to_source[held]
            temperature = temperature + step
            if np.abs(step).max() < _TOLERANCE:
                return temperature
        raise ArithmeticError("the temperatures do not converge")
