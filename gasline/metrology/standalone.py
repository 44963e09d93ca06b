"""The metrology without a site file, for programs of your own. Numbers may be arrays, and are in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gasline.metrology import aga8, iso6976
from gasline.metrology.arrays import Array
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.lab_analysis import USUAL_SPLIT, counted_twice, mole_fractions, without_neopentane
from gasline.metrology.meter import Stream
from gasline.metrology.orifice import TAPS, Orifice

_SUM_TOLERANCE = 2.0


@dataclass(frozen=True, slots=True)
class GasProperties:
    """In kg/m³, J/(kg·K) and K/Pa. NaN where the equation has no root."""

    density: Array
    z: Array
    isentropic_exponent: Array
    heat_capacity: Array
    joule_thomson: Array


@dataclass(frozen=True, slots=True)
class CalorificValues:
    """In J/m³ of the real gas; `wobbe` is the gross index."""

    gross: float
    net: float
    wobbe: float
    relative_density: float


def gas_properties(
    composition: Mapping[str, float],
    pressure: ArrayLike,
    temperature: ArrayLike,
    *,
    equation: Literal["aga8-detail", "gerg-2008"] = "gerg-2008",
) -> GasProperties:
    """The single-phase properties of a composition in mol %. Nothing here says whether the fluid is a gas."""
    if equation not in ("aga8-detail", "gerg-2008"):
        raise ValueError(f'equation is "aga8-detail" or "gerg-2008", not "{equation}"')
    gerg, fractions = equation == "gerg-2008", without_neopentane(_fractions(composition))
    shape, (pascal, kelvin) = _columns(pressure, temperature)
    states = aga8.state_properties(fractions, np.zeros(len(pascal), np.int64), pascal, kelvin, gerg=gerg)
    z, exponent, molar_heat, joule_thomson = states.T
    molar_mass = fractions[0] @ aga8.molar_masses(gerg=gerg)
    density = pascal * molar_mass / (z * (aga8.GERG_GAS_CONSTANT if gerg else aga8.DETAIL_GAS_CONSTANT) * kelvin)
    columns = (density, z, exponent, molar_heat / molar_mass, joule_thomson)
    return GasProperties(*(column.reshape(shape) for column in columns))


def calorific_values(
    composition: Mapping[str, float],
    *,
    combustion_temperature: float = 298.15,
    metering_temperature: float = 293.15,
    pressure: float = 101325.0,
) -> CalorificValues:
    """ISO 6976:2016 for a composition in mol %, at the reference temperatures that the standard tabulates."""
    found = iso6976.combustion(_fractions(composition), combustion_temperature, metering_temperature, pressure)
    return CalorificValues(*(float(v[0]) for v in (found.gross_cv, found.net_cv, found.wobbe, found.relative_density)))


def orifice_mass_flow(
    *,
    pipe_diameter: ArrayLike,
    bore: ArrayLike,
    taps: Literal["corner", "flange", "d-d/2"],
    pressure: ArrayLike,
    differential_pressure: ArrayLike,
    density: ArrayLike,
    viscosity: ArrayLike,
    isentropic_exponent: ArrayLike,
) -> Array:
    """ISO 5167-2, in kg/s, with the diameters as they are at the gas's temperature. Its limits are not checked."""
    if taps not in TAPS:
        raise ValueError(f'taps is one of {", ".join(TAPS)}, not "{taps}"')
    given = (pipe_diameter, bore, pressure, differential_pressure, density, viscosity, isentropic_exponent)
    shape, (pipe, hole, upstream, drop, rho, mu, kappa) = _columns(*given)
    each, rigid = np.ones(len(pipe)), np.zeros((3, len(pipe)))
    plate = Orifice(pipe, hole, rigid, rigid, TAPS.index(taps) * each, np.nan * each, np.nan * each)
    with np.errstate(all="ignore"):
        return plate.measure(Stream(upstream, 293.15 * each, rho, mu, kappa, drop, np.nan * each)).mass_flow.reshape(
            shape
        )


def _columns(*values: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    arrays = np.broadcast_arrays(*(np.asarray(value, np.float64) for value in values))
    return arrays[0].shape, [array.ravel() for array in arrays]


def _fractions(composition: Mapping[str, float]) -> Array:
    if unknown := composition.keys() - set(ANALYSIS_COMPONENTS):
        raise ValueError(f'"{min(unknown)}" is not a component; choose from {", ".join(ANALYSIS_COMPONENTS)}')
    if problem := counted_twice([name for name, share in composition.items() if share]):
        raise ValueError(problem)
    shares = np.array([[composition.get(name, 0.0) for name in ANALYSIS_COMPONENTS]], np.float64)
    if (shares < 0).any() or not abs(shares.sum() - 100) <= _SUM_TOLERANCE:
        raise ValueError(
            f"a composition is in mol %, none negative, and sums to 100; this one sums to {shares.sum():g}"
        )
    return mole_fractions(shares, np.array([USUAL_SPLIT]), np.zeros(1, bool), 293.15)
