"""Water vapour in a gas. The saturation line is that of IAPWS (Wagner and Pruss), continued over supercooled water."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array

_CRITICAL_TEMPERATURE, _CRITICAL_PRESSURE, _CRITICAL_DENSITY = 647.096, 22.064e6, 322.0
_GAS_CONSTANT = 461.51805  # J/(kg·K)
_PRESSURE_TERMS = (
    (-7.85951783, 1), (1.84408259, 1.5), (-11.7866497, 3), (22.6807411, 3.5), (-15.9618719, 4), (1.80122502, 7.5),
)  # fmt: skip
_DENSITY_TERMS = (
    (-2.03150240, 2), (-2.68302940, 4), (-5.38626492, 8), (-17.2991605, 18), (-44.7586581, 37), (-63.9201063, 71),
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Vapour:
    """Partial pressure in Pa and mass in each m³ at line conditions."""

    pressure: Array
    density: Array


def saturation_pressure(temperature: Array) -> Array:
    """Vapour pressure of water in Pa, from 235 K to the critical point.

    >>> round(float(saturation_pressure(np.array(373.1243))))
    101325
    """
    theta = 1 - temperature / _CRITICAL_TEMPERATURE
    series = sum(factor * theta**power for factor, power in _PRESSURE_TERMS)
    return np.asarray(_CRITICAL_PRESSURE * np.exp(_CRITICAL_TEMPERATURE / temperature * series))


def saturated_vapour(pressure: Array, temperature: Array) -> Vapour:
    """The most vapour that a gas at this state can hold.

    Above the boiling point it is steam at the line pressure, with Z − 1 in proportion to pressure.
    """
    saturation = saturation_pressure(temperature)
    theta = 1 - temperature / _CRITICAL_TEMPERATURE
    density = _CRITICAL_DENSITY * np.exp(sum(factor * theta ** (sixths / 6) for factor, sixths in _DENSITY_TERMS))
    # Continued below the triple point, the two series drift apart while the vapour becomes ideal.
    z = np.minimum(saturation / (density * _GAS_CONSTANT * temperature), 1)
    partial = np.minimum(saturation, pressure)
    return Vapour(partial, partial / ((1 + (z - 1) * partial / saturation) * _GAS_CONSTANT * temperature))
