"""Polynomials that stand in for an equation of state, each over a small tile of pressure and temperature.

A call of the equation costs several times a whole cycle's other arithmetic, and a run stays on one tile for hours.
The grid is fixed, so a result never depends on which tiles happen to be cached.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from gasline.calculation.row_cache import RowCache
from gasline.metrology.arrays import Array, Integers

# Rows of Z, isentropic exponent, cp and Joule-Thomson coefficient, for gases by number, pressures and temperatures.
Exact = Callable[[Integers, Array, Array], Array]

_ORDER = 5
# These nodes include the tile's edges, so a phase boundary that cuts a corner is seen.
_NODES = (chebpts2(_ORDER) + 1) / 2
_FROM_NODES = np.linalg.inv(chebvander(2 * _NODES - 1, _ORDER - 1))
# The largest last coefficient of an accepted tile, as a share of each property. The error is about a tenth of it.
_TOLERANCE = np.array([1e-7, 1e-5, 1e-5, 1e-4])
# Tiles are even in ln(p + 2 MPa), starting at 1 kPa.
_PRESSURE_SHIFT, _LOWEST_PRESSURE = 2e6, 1e3
_PRESSURE_STEP, _TEMPERATURE_STEP = 0.14, 10.0
# Near the critical point a tile is too coarse, and one this many times finer is tried.
_REFINEMENTS = (1, 4, 16)
_CHUNK = 512


class StateTiles:
    def __init__(self, exact: Exact, gases: int) -> None:
        self._exact = exact
        self._cache = RowCache((float, (4, _ORDER**2)), limit=2048 + 4 * gases)

    def properties(self, gas: Integers, pressure: Array, temperature: Array) -> Array:
        """What `exact` gives, within about 1e-8 in Z."""
        results = np.full((len(gas), 4), np.nan)
        left = np.flatnonzero((pressure > _LOWEST_PRESSURE) & (pressure < 100e6) & (np.abs(temperature - 350) < 250))
        for fineness in _REFINEMENTS:
            if len(left):
                results[left] = found = self._interpolated(gas[left], pressure[left], temperature[left], fineness)
                left = left[np.isnan(found[:, 0])]
        left = np.flatnonzero(np.isnan(results[:, 0]))
        if len(left):
            results[left] = self._exact(gas[left], pressure[left], temperature[left])
        return results

    def _interpolated(self, gas: Integers, pressure: Array, temperature: Array, fineness: int) -> Array:
        across = np.log((pressure + _PRESSURE_SHIFT) / (_LOWEST_PRESSURE + _PRESSURE_SHIFT)) * (
            fineness / _PRESSURE_STEP
        )
        along = temperature * (fineness / _TEMPERATURE_STEP)
        column, row = across.astype(np.int64), along.astype(np.int64)
        keys = gas << 32 | fineness << 24 | column << 12 | row
        # Many runs share a tile, and a look-up costs more than a sort.
        distinct, point, place = np.unique(keys, return_index=True, return_inverse=True)

        def fit(new: Integers) -> Array:
            return self._fit(gas[point[new]], column[point[new]], row[point[new]], fineness)

        slots = self._cache.find(distinct.tolist(), fit).take(place)
        in_pressure = chebvander(2 * (across - column) - 1, _ORDER - 1).T
        in_temperature = chebvander(2 * (along - row) - 1, _ORDER - 1).T
        results = np.empty((len(gas), 4))
        for start in range(0, len(gas), _CHUNK):
            part = slice(start, start + _CHUNK)
            basis = (in_pressure[:, None, part] * in_temperature[None, :, part]).reshape(_ORDER**2, -1).T.copy()
            results[part] = np.einsum("nqk,nk->nq", self._cache.rows.take(slots[part], axis=0), basis)
        return results

    def _fit(self, gas: Integers, column: Integers, row: Integers, fineness: int) -> Array:
        """The Chebyshev coefficients of each tile; NaN for one that they do not describe."""
        tiles = np.empty((len(gas), 4, _ORDER**2))
        for start in range(0, len(gas), _CHUNK // 4):
            part = slice(start, start + _CHUNK // 4)
            # Pressure runs fastest, which lets the equation keep its temperature terms.
            across = column[part, None] + np.tile(_NODES, _ORDER)
            pressure = (_LOWEST_PRESSURE + _PRESSURE_SHIFT) * np.exp(
                across * _PRESSURE_STEP / fineness
            ) - _PRESSURE_SHIFT
            temperature = (row[part, None] + np.repeat(_NODES, _ORDER)) * _TEMPERATURE_STEP / fineness
            values = self._exact(np.repeat(gas[part], _ORDER**2), pressure.ravel(), temperature.ravel())
            series = _FROM_NODES @ values.reshape(-1, _ORDER, _ORDER, 4).transpose(0, 3, 2, 1) @ _FROM_NODES.T
            last = np.maximum(np.abs(series[:, :, -1]).max(axis=2), np.abs(series[:, :, :, -1]).max(axis=2))
            series[~(last <= _TOLERANCE * np.abs(series[:, :, 0, 0])).all(axis=1)] = np.nan
            tiles[part] = series.reshape(-1, 4, _ORDER**2)
        return tiles
