"""The square-edged orifice plate (ISO 5167-2), with the wear of its edge (GOST 8.586.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.differential import Coefficient, Constriction
from gasline.metrology.meter import outside
from gasline.metrology.roughness import roughness_factor

TAPS = ("corner", "flange", "d-d/2")
_FLANGE, _D_AND_HALF_D = TAPS.index("flange"), TAPS.index("d-d/2")

_INCH = 0.0254
_SMALL_PIPE = 2.8 * _INCH
# The equation grows without bound as Re falls. Far below its range it is held at this number.
_LOWEST_REYNOLDS = 500.0
_FULLY_WORN_RADIUS = 0.195e-3
_WEAR_TIME = 3 * 365.25 * 86400


def discharge_coefficient(beta: Array, pipe_diameter: Array, taps: Array) -> Coefficient:
    """The Reader-Harris/Gallagher equation, as a function of the pipe's Reynolds number. `taps` indexes `TAPS`.

    >>> plate = discharge_coefficient(np.array([0.5]), np.array([0.1]), np.array([TAPS.index("corner")]))
    >>> plate(np.array([1e6])).round(4)
    array([0.6038])
    """
    flange_spacing = (taps == _FLANGE) * _INCH / pipe_diameter
    upstream = flange_spacing + (taps == _D_AND_HALF_D)
    downstream = 2 * (flange_spacing + 0.47 * (taps == _D_AND_HALF_D)) / (1 - beta)
    beta4 = beta**4
    upstream_tap = (0.043 + 0.080 * np.exp(-10 * upstream) - 0.123 * np.exp(-7 * upstream)) * beta4 / (1 - beta4)
    downstream_tap = -0.031 * (downstream - 0.8 * downstream**1.1) * beta**1.3
    small_pipe = 0.011 * (0.75 - beta) * _inches_short(pipe_diameter)
    at_infinity = 0.5961 + 0.0261 * beta**2 - 0.216 * beta4**2 + upstream_tap + downstream_tap + small_pipe

    # With x = 10⁶/Re, the rest is a sum of x^0.3, x^0.7, x^0.8 and x^1.1: one power for each iteration.
    a = (0.019 * beta) ** 0.8
    profile = beta**3.5
    c3, c7, c8, c11 = 0.0188 * profile, 0.000521 * beta**0.7, -0.11 * a * upstream_tap, 0.0063 * a * profile

    def of_reynolds(reynolds: Array) -> Array:
        x1 = (1e6 / np.maximum(reynolds, _LOWEST_REYNOLDS)) ** 0.1
        x3 = x1 * x1 * x1
        return np.asarray(at_infinity + x3 * (c3 + x3 * x1 * (c7 + x1 * (c8 + x3 * c11))))

    return of_reynolds


def expansibility(beta: Array, pressure_ratio: Array, isentropic_exponent: Array) -> Array:
    """Expansibility of an orifice plate (ISO 5167-2). Valid for p2/p1 >= 0.75."""
    beta4 = beta**4
    return 1 - (0.351 + 0.256 * beta4 + 0.93 * beta4**2) * (1 - pressure_ratio ** (1 / isentropic_exponent))


def worn_radius(initial_radius: float, time_in_service: float) -> float:
    """rk = 0.195 mm − (0.195 mm − r0) e^(−years/3). An edge that is blunter already does not sharpen."""
    wear = (_FULLY_WORN_RADIUS - initial_radius) * -math.expm1(-time_in_service / _WEAR_TIME)
    return initial_radius + max(wear, 0.0)


def edge_factor(edge_radius: Array, bore: Array) -> Array:
    """Kp = 0.9826 + (rk/d + 0.0007773)^0.6, and one for an edge that counts as sharp: rk/d <= 0.0004."""
    relative = edge_radius / bore
    return np.where(relative > 0.0004, 0.9826 + (relative + 0.0007773) ** 0.6, 1.0)


def _inches_short(pipe_diameter: Array) -> Array:
    return np.maximum(_SMALL_PIPE - pipe_diameter, 0) / _INCH


@dataclass(frozen=True)
class Orifice(Constriction):
    """`edge_radius` and `roughness` are NaN where that correction is off."""

    taps: Array
    edge_radius: Array
    roughness: Array

    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        return discharge_coefficient(beta, pipe_diameter, self.taps)

    def expansibility(self, beta: Array, pressure_ratio: Array, exponent: Array) -> Array:
        return expansibility(beta, pressure_ratio, exponent)

    def corrections(self, bore: Array, pipe_diameter: Array, reynolds: Callable[[], Array]) -> dict[str, Array]:
        edge = edge_factor(self.edge_radius, bore)
        wall = np.ones_like(edge)
        if (rough := ~np.isnan(self.roughness)).any():
            pipe = (bore[rough] / pipe_diameter[rough], pipe_diameter[rough], self.roughness[rough])
            uncorrected = (reynolds() * edge)[rough]
            # Ksh has steps in Re, across which an open iteration could swing for ever. Two passes are within 1 ppm.
            wall[rough] = roughness_factor(*pipe, uncorrected * roughness_factor(*pipe, uncorrected))
        return {"edge_factor": edge, "roughness_factor": wall}

    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        geometry = outside(self.bore, 0.0125, np.inf) | outside(self.pipe_diameter, 0.05, 1) | outside(beta, 0.1, 0.75)
        lowest = beta**2 * np.where(self.taps == _FLANGE, 170e3 * self.pipe_diameter, 16000 * (beta > 0.56))
        return geometry, reynolds < np.maximum(lowest, 5000)

    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        plain = np.where(beta > 0.6, 1.667 * beta - 0.5, np.maximum(0.7 - beta, 0.5))
        small_pipe = 0.9 * np.maximum(0.75 - beta, 0) * _inches_short(self.pipe_diameter)
        slow = 0.5 * ((beta > 0.5) & (reynolds < 1e4))
        return plain + small_pipe + slow, 3.5 * drop / exponent
