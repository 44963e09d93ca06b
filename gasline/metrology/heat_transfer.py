"""Nusselt numbers and radiation for a pipe in the open air and a thermowell in the gas."""

import numpy as np

from gasline.metrology.arrays import Array

STEFAN_BOLTZMANN = 5.670374419e-8
AIR_PRANDTL = 0.71

_GRAVITY = 9.80665
_LAMINAR_NUSSELT = 3.66
_LAMINAR_UP_TO, _TURBULENT_FROM = 2300.0, 1e4
# Zukauskas: Nu = c Re^m Pr^n between these Reynolds numbers. The rows are c, m and n.
_CROSS_FLOW_BOUNDS = np.array([40, 1e3, 2e5])
_CROSS_FLOW = np.array([[0.75, 0.51, 0.25, 0.076], [0.4, 0.5, 0.6, 0.7], [0.37, 0.37, 0.38, 0.37]])


def pipe_nusselt(reynolds: Array, prandtl: Array) -> Array:
    """Gas to the pipe's wall: 0.021 Re^0.8 Pr^0.43 from Re = 10⁴ (Mikheev), 3.66 up to 2300, and linear between."""
    turbulent = 0.021 * np.maximum(reynolds, _TURBULENT_FROM) ** 0.8 * prandtl**0.43
    share = np.clip((reynolds - _LAMINAR_UP_TO) / (_TURBULENT_FROM - _LAMINAR_UP_TO), 0, 1)
    return _LAMINAR_NUSSELT + share * (turbulent - _LAMINAR_NUSSELT)


def well_nusselt(reynolds: Array, prandtl: Array) -> Array:
    """Gas to a cylinder across it (Zukauskas): 0.25 Re^0.6 Pr^0.38 for Re from 10³ to 2·10⁵, other powers outside."""
    c, m, n = _CROSS_FLOW[:, np.searchsorted(_CROSS_FLOW_BOUNDS, reynolds)]
    return np.asarray(c * reynolds**m * prandtl**n)


def wind_nusselt(reynolds: Array) -> Array:
    """Air to a cylinder across the wind (Churchill and Bernstein)."""
    of_prandtl = 0.62 * AIR_PRANDTL ** (1 / 3) / (1 + (0.4 / AIR_PRANDTL) ** (2 / 3)) ** 0.25
    return np.asarray(0.3 + of_prandtl * np.sqrt(reynolds) * (1 + (reynolds / 282_000) ** 0.625) ** 0.8)


def calm_nusselt(rayleigh: Array) -> Array:
    """Still air to a horizontal cylinder (Churchill and Chu)."""
    of_prandtl = 0.387 / (1 + (0.559 / AIR_PRANDTL) ** (9 / 16)) ** (8 / 27)
    return np.asarray(np.square(0.6 + of_prandtl * rayleigh ** (1 / 6)))


def blended(forced: Array, free: Array) -> Array:
    """Wind and buoyancy together: the fourth root of the sum of fourth powers, as for a flow across gravity."""
    return np.sqrt(np.hypot(forced * forced, free * free))


def air_properties(temperature: Array) -> tuple[Array, Array]:
    """Conductivity and kinematic viscosity of dry air at sea level (Sutherland). Within 2 % from 220 to 350 K."""
    power = (temperature / 273.15) ** 1.5
    conductivity = 0.0243 * power * (273.15 + 194) / (temperature + 194)
    viscosity = 1.716e-5 * power * (273.15 + 110.4) / (temperature + 110.4)
    return conductivity, viscosity * 287.05 * temperature / 101_325


def rayleigh_per_kelvin(diameter: Array, temperature: Array, kinematic_viscosity: Array) -> Array:
    return _GRAVITY * AIR_PRANDTL * diameter**3 / (temperature * kinematic_viscosity**2)


def radiation_coefficient(emissivity: float | Array, first: Array, second: Array) -> Array:
    """ε σ (T1⁴ − T2⁴)/(T1 − T2), in W/(m²·K)."""
    return emissivity * STEFAN_BOLTZMANN * (first * first + second * second) * (first + second)
