"""A meter's calibration: straight lines between the points of its certificate, held level beyond both ends."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.meter import outside


@dataclass(frozen=True, slots=True)
class Curve:
    """One curve for each meter. `x` ascends along the first axis, and a short curve repeats its last point.

    >>> Curve(np.array([[10.0], [20.0]]), np.array([[1.0], [3.0]])).at(np.array([12.5]))
    array([1.5])
    """

    x: Array
    y: Array

    def at(self, x: Array) -> Array:
        start, end = self.x[:-1], self.x[1:]
        return np.asarray(self.y[0] + ((np.clip(x, start, end) - start) * self._slopes()).sum(axis=0))

    def slope(self, x: Array) -> Array:
        """dy/dx, which is zero beyond the ends."""
        return np.asarray((((x >= self.x[:-1]) & (x < self.x[1:])) * self._slopes()).sum(axis=0))

    def _slopes(self) -> Array:
        widths = np.diff(self.x, axis=0)
        return np.asarray(np.diff(self.y, axis=0) / np.where(widths > 0, widths, 1.0))


@dataclass(frozen=True, slots=True)
class CalibratedCoefficient:
    """A discharge coefficient that is linear in ln Re between its points. One point is a constant without a range."""

    reynolds: Array
    coefficient: Array

    def __call__(self, reynolds: Array) -> Array:
        return Curve(np.log(self.reynolds), self.coefficient).at(np.log(reynolds))

    def exponent(self, reynolds: Array) -> Array:
        """d ln C/d ln Re."""
        return Curve(np.log(self.reynolds), self.coefficient).slope(np.log(reynolds)) / self(reynolds)

    @property
    def is_curve(self) -> Mask:
        return np.asarray(self.reynolds[-1] > self.reynolds[0])

    def beyond(self, reynolds: Array) -> Mask:
        return self.is_curve & outside(reynolds, self.reynolds[0], self.reynolds[-1])


def calibrated(calibration: Array) -> CalibratedCoefficient:
    """`calibration` has the points along its first axis, and Re and C along its second."""
    return CalibratedCoefficient(calibration[:, 0], calibration[:, 1])
