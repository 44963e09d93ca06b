"""Carbon dioxide: its vapour pressure, and the property formulas of the TEKON-17 flow computer."""

import numpy as np

from gasline.metrology.arrays import Array, Integers

CRITICAL_TEMPERATURE, CRITICAL_PRESSURE = 304.1282, 7.3773e6
TRIPLE_TEMPERATURE = 216.592

# At 20 °C and 101.325 kPa.
TEKON_STANDARD_DENSITY = 1.8393

# By pressure in MPa, 1/ρ = A t² + B t + C with t in °C: A·10⁹, B·10⁶, C·10³.
_LOW_PRESSURE = {
    0.1: (-144.14, 1917, 512.61),
    0.2: (-111.23, 972.85, 254.53),
    0.3: (-114.77, 658.45, 168.51),
    0.4: (-117.99, 501.48, 125.48),
    0.5: (-122.23, 407.65, 99.660),
    0.65: (-128.35, 321.08, 75.819),
    0.8: (-132.24, 267.30, 60.902),
    1.0: (-143.09, 221.34, 47.958),
    1.3: (-159.50, 179.74, 35.979),
    1.6: (-180.20, 154.90, 28.456),
    2.0: (-216.44, 135.29, 21.883),
    2.5: (-220.51, 118.53, 16.588),
}
# 1/ρ = A/e^X + B ln X + C/X + D with X = T/10: A, B·10³, C·10³, D·10³.
_HIGH_PRESSURE = {
    3.0: (-176.67e6, 27.621, 0, -78.173),
    3.5: (-209.58e6, 8.8912, -517.15, 0),
    4.0: (-514.16e6, 7.9980, -488.68, 0),
    4.5: (-1.0517e9, 7.3035, -466.81, 0),
    5.0: (-1.9245e9, 6.7507, -449.80, 0),
    5.5: (-2.9823e9, 0, -644.86, 28.352),
}
_PRESSURES = 1e6 * np.array([*_LOW_PRESSURE, *_HIGH_PRESSURE])
# Both forms as the factors of t², t, 1, e^−X, ln X and 1/X.
_FACTORS = np.array(
    [(a * 1e-9, b * 1e-6, c * 1e-3, 0, 0, 0) for a, b, c in _LOW_PRESSURE.values()]
    + [(0, 0, d * 1e-3, a, b * 1e-3, c * 1e-3) for a, b, c, d in _HIGH_PRESSURE.values()]
).T


def vapour_pressure(temperature: Array) -> Array:
    """Vapour pressure in Pa after Span and Wagner, from the triple point to the critical point.

    >>> round(float(vapour_pressure(np.array(273.15))) / 1e6, 3)
    3.485
    """
    theta = 1 - temperature / CRITICAL_TEMPERATURE
    series = theta * (-7.0602087 + 1.9391218 * np.sqrt(theta) - 1.6463597 * theta - 3.2995634 * theta**3)
    return np.asarray(CRITICAL_PRESSURE * np.exp(CRITICAL_TEMPERATURE / temperature * series))


_LINE_TEMPERATURES = np.linspace(120, CRITICAL_TEMPERATURE, 1000)
_LINE_LOG_PRESSURES = np.log(vapour_pressure(_LINE_TEMPERATURES))


def saturation_temperature(pressure: Array) -> Array:
    """The inverse of `vapour_pressure`, within 1 mK; NaN above the critical pressure.

    Below the triple point (0.518 MPa) it is that of the supercooled liquid; frost forms sooner.
    """
    return np.asarray(np.interp(np.log(pressure), _LINE_LOG_PRESSURES, _LINE_TEMPERATURES, right=np.nan))


def tekon_density(pressure: Array, temperature: Array) -> Array:
    """Density in kg/m³, interpolated between the instrument's isobars. Valid for gas at −3 to 70 °C, 0.1 to 5 MPa.

    Beyond the isobars (0.1 and 5.5 MPa) the nearest two are extrapolated.

    >>> round(float(tekon_density(np.array([2e6]), np.array([293.15]))[0]), 2)
    40.81
    """
    celsius, x = temperature - 273.15, temperature / 10
    terms = (celsius**2, celsius, 1.0, np.exp(-x), np.log(x), 1 / x)

    def on_isobar(index: Integers) -> Array:
        return np.asarray(1 / sum(factors[index] * term for factors, term in zip(_FACTORS, terms, strict=True)))

    upper = np.clip(np.searchsorted(_PRESSURES, pressure), 1, len(_PRESSURES) - 1)
    share = (pressure - _PRESSURES[upper]) / (_PRESSURES[upper - 1] - _PRESSURES[upper])
    bend = np.where(pressure <= 2e6, 0, np.where(pressure < 3e6, 0.05, 0.1))
    high = on_isobar(upper)
    return np.asarray(high + (on_isobar(upper - 1) - high) * share * (1 + bend - share * bend))


def tekon_viscosity(density: Array, temperature: Array) -> Array:
    """Dynamic viscosity in Pa·s, as a polynomial in ρ/468 kg/m³ and T/304.2 K."""
    tau, omega = temperature / 304.2, density / 468
    root = np.sqrt(tau)
    dilute = -102.05 / (tau * root) + 472.88 / tau - 744.72 / root + 364.05 + 135.40 * root + 26.609 * tau
    dense = np.zeros_like(omega)
    for factor in (
        113.422 - 133.778 / tau + 47.1785 / tau**2,
        -273.900 + 209.934 / tau,
        226.949 - 171.741 / tau**2,
        139.535 / tau**2,
        80.1682 - 59.3028 / tau**2,
    ):
        dense = (dense + factor) * omega
    return np.asarray(1e-7 * (dilute + dense))


def tekon_isentropic_exponent(pressure: Array, temperature: Array) -> Array:
    """κ = 1.28857 − 0.0001248 T + 26.4 (p/T)^1.43 with p in MPa: the instrument's value, not the true one."""
    return 1.28857 - 0.0001248 * temperature + 26.4 * (pressure / 1e6 / temperature) ** 1.43
