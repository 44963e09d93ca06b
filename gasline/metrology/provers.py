"""A critical nozzle's discharge coefficient from the passes of a bell prover, and the comparison of provers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.budget import COVERAGE_FACTOR, Budget, Term, propagate

# These belong to the nozzle and the gas. They shift every prover's coefficient alike, and cancel in a comparison.
SHARED_QUANTITIES = ("throat_diameter", "critical_flow_function", "gas_constant")
SCATTER = "scatter"


def discharge_coefficient(
    *,
    bell_flow: Array,
    bell_pressure: Array,
    bell_temperature: Array,
    compressibility: Array,
    nozzle_pressure: Array,
    nozzle_temperature: Array,
    throat_diameter: Array,
    critical_flow_function: Array,
    gas_constant: Array,
) -> Array:
    """The mass flow that leaves the bell over that of an ideal choked nozzle (after Seredyuk and Kogut).

        μ = 4 q0 p0 √Tn / (π √R K d² C* pn T0)

    Pressures are absolute, and the nozzle's are at stagnation. `gas_constant` is the specific one, in J/(kg·K).
    Valid only while the nozzle is choked.
    """
    delivered = bell_flow * bell_pressure / (compressibility * gas_constant * bell_temperature)
    throat_area = np.pi / 4 * throat_diameter**2
    ideal = throat_area * critical_flow_function * nozzle_pressure / np.sqrt(gas_constant * nozzle_temperature)
    return np.asarray(delivered / ideal)


@dataclass(frozen=True, slots=True)
class Calibration:
    """One nozzle on one prover."""

    coefficients: Array
    mean: float
    # The sample standard deviation of the passes; None for a single pass.
    deviation: float | None
    # Relative standard uncertainties of the mean.
    budget: Budget

    @property
    def uncertainty(self) -> float:
        """Expanded, in the coefficient's own unit."""
        return COVERAGE_FACTOR * self.mean * float(self.budget.combined)

    @property
    def own_uncertainty(self) -> float:
        """The same without what all provers share."""
        own = Budget(tuple(term for term in self.budget.terms if term.name not in SHARED_QUANTITIES))
        return COVERAGE_FACTOR * self.mean * float(own.combined)


def calibrate(passes: Mapping[str, Array], uncertainties: Mapping[str, float]) -> Calibration:
    """`passes` holds the arguments of `discharge_coefficient`, and `uncertainties` the standard ones of any of them.

    An instrument's error is the same in every pass, so only the scatter falls with their number.
    """
    coefficients = discharge_coefficient(**passes)
    mean = float(coefficients.mean())
    typical = {name: float(values.mean()) for name, values in passes.items()}
    budget = propagate(discharge_coefficient, typical, uncertainties, relative=True)
    if len(coefficients) == 1:
        return Calibration(coefficients, mean, None, budget)
    deviation = float(coefficients.std(ddof=1))
    scatter = Term(SCATTER, 1.0, deviation / mean / math.sqrt(len(coefficients)))
    return Calibration(coefficients, mean, deviation, budget.plus(scatter))


@dataclass(frozen=True, slots=True)
class Comparison:
    difference: float
    # Expanded.
    uncertainty: float

    @property
    def normalised_error(self) -> float | None:
        """En: the provers agree while it is at most 1. None where no uncertainty is known."""
        return abs(self.difference) / self.uncertainty if self.uncertainty else None


def compare(first: Calibration, second: Calibration) -> Comparison:
    """Two provers, by the coefficient that each gives for the same nozzle."""
    return Comparison(first.mean - second.mean, math.hypot(first.own_uncertainty, second.own_uncertainty))
