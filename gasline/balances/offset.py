"""The imbalance that is usual for a sound zone: a linear fit to its flows, pressures and the time of day.

Each meter has an error of its own that changes with its load, so the offset moves with each run's share. Gas that the
zone stores, beyond any stated line pack, follows its pressures and the clock. The fit is Bayesian: what the learned
hours could not tell, such as the error of a run that stood still, stays as wide as the meters' uncertainty.
"""

import math
from typing import Any, Self

import msgspec
import numpy as np

from gasline.balances.hours import Balances, Layout
from gasline.metrology.arrays import Array

# A side with more runs than this has them in so many groups, which bounds the cost of a large zone.
_MOST_GROUPS = 8
# The terms: first these, then the volume of each group, then each volume times its logarithm.
_CONSTANT, _REVERSE, _MISMETERED, _PACK = range(4)
_PRESSURES, _CLOCK, _SHARED = slice(4, 6), slice(6, 10), 10
# Successive hours err alike, so that about this many tell as much as one independent hour.
_HOURS_ALIKE = 6


class Terms:
    """Makes the terms of the fit for every balance of a layout at once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        groups: list[int] = []
        sizes: list[int] = []
        for table in layout.tables:
            first, inlets = sum(sizes[-1:]), min(len(table.into), _MOST_GROUPS)
            # By name, so that the order in the site file does not matter.
            for runs, offset in ((table.into, first), (table.out_of, first + inlets)):
                places = {run: place for place, run in enumerate(sorted(runs))}
                groups += (offset + places[run] % _MOST_GROUPS for run in runs)
            sizes.append(first + inlets + min(len(table.out_of), _MOST_GROUPS))
        self._group, self._firsts = np.array(groups, np.int64), [0, *sizes]

    def of(self, hour: Balances, hour_of_day: float) -> list[Array]:
        layout, side = self._layout, self._layout.member_side
        shared = np.ones((len(layout.names), _SHARED))
        shared[:, _REVERSE] = layout.over_members(hour.reverse)
        shared[:, _MISMETERED] = layout.over_members(side * hour.mismetered)
        shared[:, _PACK] = hour.pack_change
        rise = density_rise(hour)
        for place, known in enumerate(((side > 0) & np.isfinite(rise), (side < 0) & np.isfinite(rise))):
            mean = layout.over_members(np.where(known, rise, 0.0)) / np.maximum(layout.over_members(known), 1)
            shared[:, _PRESSURES.start + place] = mean
        angle = 2 * math.pi * hour_of_day / 24
        shared[:, _CLOCK] = math.sin(angle), math.cos(angle), math.sin(2 * angle), math.cos(2 * angle)
        # What enters is scaled to what leaves. Otherwise the volumes add up to any imbalance, and would explain a loss.
        scale = (1 - hour.imbalance / np.where(hour.inflow > 0, hour.inflow, np.inf))[layout.member_balance]
        net = np.where(side > 0, scale * hour.forward - hour.reverse, hour.forward - scale * hour.reverse)
        volume = np.bincount(self._group, net, self._firsts[-1])
        by_load = volume * np.log(np.maximum(np.abs(volume), 1e-9))
        spans = zip(shared, self._firsts, self._firsts[1:], strict=False)
        return [np.concatenate((own, volume[first:end], by_load[first:end])) for own, first, end in spans]


def density_rise(hour: Balances) -> Array:
    """For each member, the share by which its gas has become denser in the hour."""
    before = np.where(hour.conversion_before > 0, hour.conversion_before, np.nan)
    return (hour.conversion / before - 1)[hour.layout.member_run]


class Offset(msgspec.Struct):
    # The coefficients of the terms, and their covariance, row by row.
    coefficients: Any
    covariance: Any
    # The root mean square of what the fit leaves unexplained in an hour, in m³.
    scatter: float

    def expected(self, terms: Array) -> tuple[float, float]:
        """An hour's usual imbalance in m³, and the standard uncertainty of that figure."""
        variance = terms @ self.covariance.reshape(len(terms), -1) @ terms
        return float(terms @ self.coefficients), math.sqrt(max(variance, 0.0))


class Lessons(msgspec.Struct):
    """The sums over the hours that have been learned."""

    # The products of every two of: the terms, the throughput and the imbalance. Row by row.
    products: Any
    hours: int = 0
    meters_limit: float = 0.0

    @classmethod
    def empty(cls, terms: int) -> Self:
        return cls(np.zeros((terms + 2) ** 2))

    def add(self, terms: Array, throughput: float, imbalance: float, meters_limit: float) -> None:
        row = np.concatenate((terms, (throughput, imbalance)))
        self.products = self.products + (row[:, None] * row).ravel()
        self.hours += 1
        self.meters_limit += meters_limit

    @property
    def _matrix(self) -> Array:
        matrix: Array = self.products.reshape(math.isqrt(len(self.products)), -1)
        return matrix

    @property
    def means(self) -> tuple[float, float, float]:
        """An hour's throughput, imbalance and meters' limit, in m³."""
        throughput, imbalance = (self._matrix[_CONSTANT, -2:] / max(self.hours, 1)).tolist()
        return throughput, imbalance, self.meters_limit / max(self.hours, 1)

    @property
    def swing(self) -> float:
        """The root mean square in m³ by which the imbalance strays from a fixed share of the throughput."""
        (flow_squares, product), (_, squares) = self._matrix[-2:, -2:].tolist()
        explained = product**2 / flow_squares if flow_squares else 0.0
        return math.sqrt(max(squares - explained, 0.0) / max(self.hours, 1))

    def fit(self, accepted: float) -> Offset:
        """`accepted` is the share of the throughput that an operator has accepted, which any one run may cause."""
        matrix, (throughput, _, limit) = self._matrix, self.means
        # From coefficients that are independent and of unit variance beforehand to those of the terms.
        prior = self._prior(throughput, limit / throughput + 2 * abs(accepted))
        # An estimated temperature error is expected to show in full.
        start = np.zeros(len(prior))
        start[_MISMETERED] = 1.0
        squares, with_imbalance = matrix[:-2, :-2], matrix[:-2, -1]
        sizes, axes = np.linalg.eigh(prior.T @ squares @ prior)
        axes, sizes = prior @ axes, np.maximum(sizes, 0.0)
        evidence, scatter = axes.T @ (with_imbalance - squares @ start), 0.0
        # How far the hours are trusted depends on what the fit leaves, and the reverse.
        for _ in range(3):
            noise = _HOURS_ALIKE * scatter**2 + (0.1 * limit) ** 2
            coefficients = start + axes @ (evidence / (sizes + noise))
            left = matrix[-1, -1] - 2 * coefficients @ with_imbalance + coefficients @ squares @ coefficients
            scatter = math.sqrt(max(left, 0.0) / self.hours)
        return Offset(coefficients, ((axes * noise / (sizes + noise)) @ axes.T).ravel(), scatter)

    def _prior(self, throughput: float, error: float) -> Array:
        """`error` is the share that a meter's error may reach."""
        matrix = self._matrix
        groups = (len(matrix) - 2 - _SHARED) // 2
        volumes, loads = _SHARED + np.arange(groups), _SHARED + groups + np.arange(groups)
        deviations = np.zeros(_SHARED + 2 * groups)
        deviations[[_CONSTANT, _REVERSE, _MISMETERED, _PACK]] = 0.1 * error * throughput, error, 0.5, 0.3
        # A zone may hold the gas of many hours.
        deviations[_PRESSURES], deviations[_CLOCK] = 10 * throughput, 0.03 * throughput
        deviations[volumes], deviations[loads] = 0.6 * error, 0.2 * error
        prior = np.diag(deviations)
        # The part that follows the load, V ln(V/usual), is zero at a run's usual volume.
        usual = np.maximum(np.sqrt(matrix[volumes, volumes] / self.hours), 0.1 * throughput / groups)
        prior[volumes, loads] = -np.log(usual) * deviations[loads]
        return prior
