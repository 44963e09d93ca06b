"""Viscosity and thermal conductivity of a gas mixture: a mixing rule for the dilute gas, plus a dense-gas term."""

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.components import AGA8_COMPONENTS
from gasline.metrology.iso6976 import MOLAR_MASSES

_TEMPERATURES = np.array([220.0, 300.0, 400.0, 520.0])

# At zero density and those temperatures: viscosity in µPa·s, conductivity in mW/(m·K), heat capacity in J/(mol·K).
# From the reference correlations in CoolProp; where it has none (CO, and the conductivity of H2S), Perry's handbook.
_DILUTE = {
    "methane": ((8.393, 11.123, 14.161, 17.384), (24.03, 34.32, 49.95, 72.42), (33.73, 35.78, 40.61, 47.71)),
    "nitrogen": ((13.901, 17.834, 22.117, 26.648), (19.92, 25.93, 32.63, 40.15), (29.11, 29.13, 29.25, 29.67)),
    "carbon_dioxide": ((11.118, 14.994, 19.621, 24.727), (10.89, 16.72, 24.67, 34.47), (33.35, 37.23, 41.33, 45.21)),
    "ethane": ((6.972, 9.386, 12.192, 15.247), (12.29, 21.13, 35.92, 57.54), (44.06, 52.70, 65.43, 80.27)),
    "propane": ((6.070, 8.204, 10.806, 13.746), (10.66, 18.49, 30.90, 49.64), (59.17, 73.70, 93.61, 115.60)),
    "isobutane": ((5.591, 7.564, 9.925, 12.625), (9.65, 17.14, 28.83, 46.29), (76.55, 97.14, 124.44, 153.76)),
    "n_butane": ((5.488, 7.473, 9.885, 12.686), (9.89, 16.75, 28.20, 46.18), (80.37, 98.95, 124.77, 153.04)),
    "isopentane": ((5.102, 7.017, 9.406, 12.139), (7.48, 14.63, 26.94, 45.77), (91.93, 119.52, 152.89, 188.88)),
    "n_pentane": ((4.948, 6.826, 9.136, 11.812), (8.11, 14.60, 25.93, 42.86), (97.97, 120.70, 152.47, 188.17)),
    "hexane": ((4.611, 6.325, 8.415, 10.847), (8.40, 13.98, 23.66, 38.13), (115.98, 143.48, 183.08, 225.15)),
    "heptane": ((4.427, 5.908, 7.836, 10.164), (6.70, 12.08, 21.40, 35.15), (134.51, 165.98, 210.66, 259.66)),
    "octane": ((4.272, 5.767, 7.619, 9.822), (6.32, 11.09, 19.90, 33.39), (153.92, 189.95, 239.69, 295.22)),
    "nonane": ((4.057, 5.475, 7.229, 9.316), (6.21, 10.49, 18.65, 31.37), (170.06, 211.46, 268.77, 331.08)),
    "decane": ((3.938, 5.304, 6.992, 8.996), (5.64, 9.36, 17.01, 29.34), (188.18, 234.19, 297.98, 367.04)),
    "hydrogen": ((7.209, 8.938, 10.908, 13.091), (144.63, 186.56, 230.98, 278.64), (27.78, 28.85, 29.19, 29.27)),
    "oxygen": ((15.954, 20.631, 25.821, 31.348), (19.89, 26.44, 33.99, 42.37), (29.15, 29.39, 30.11, 31.30)),
    "carbon_monoxide": ((13.845, 17.763, 22.033, 26.517), (19.10, 25.10, 31.91, 39.38), (29.11, 29.14, 29.34, 29.91)),
    "water": ((7.752, 9.768, 13.355, 18.142), (13.66, 18.56, 26.43, 37.80), (33.37, 33.60, 34.26, 35.44)),
    "hydrogen_sulfide": ((8.878, 12.197, 16.359, 21.049), (7.95, 14.59, 20.53, 27.47), (33.46, 34.13, 35.54, 37.57)),
    "helium": ((16.138, 19.926, 24.290, 29.147), (125.88, 155.90, 190.29, 228.38), (20.79, 20.79, 20.79, 20.79)),
    "argon": ((17.397, 22.724, 28.692, 35.085), (13.61, 17.80, 22.49, 27.50), (20.79, 20.79, 20.79, 20.79)),
}  # fmt: skip
_VISCOSITY, _CONDUCTIVITY, _HEAT_CAPACITY = np.array([_DILUTE[name] for name in AGA8_COMPONENTS]).transpose(1, 2, 0)
_MASS_RATIO = np.divide.outer(MOLAR_MASSES[:21], MOLAR_MASSES[:21])
_TO_CUBIC = np.linalg.inv(np.vander(np.log(_TEMPERATURES / 300), increasing=True))

# The dense-gas terms, fitted to CoolProp up to 30 MPa: methane from 230 to 390 K, carbon dioxide from 250 to 410 K.
_DENSE_VISCOSITY = (
    (4.0667e-09, 8.0021e-09, -2.7679e-09, 1.5784e-09, -7.6814e-10),
    (1.8540e-09, 1.4812e-08, -1.0291e-08, 4.6170e-09, -1.6434e-09),
)
_DENSE_CONDUCTIVITY = (
    (2.8356e-07, 2.5581e-07, -4.9737e-08, 3.2093e-08, 7.3921e-08),
    (3.8554e-07, 1.2764e-07, 1.2962e-07, 4.3643e-09, 3.5325e-06),
)


def _mixed(fractions: Array, pure: Array, mass_ratio: Array) -> Array:
    weights = (1 + np.sqrt(np.divide.outer(pure, pure)) * mass_ratio**0.25) ** 2 / np.sqrt(8 * (1 + _MASS_RATIO))
    return np.asarray((fractions / (fractions @ weights.T)) @ pure)


def _curve(values: list[Array]) -> Array:
    return np.asarray(np.log(values).T @ _TO_CUBIC.T)


def viscosity_curve(fractions: Array) -> Array:
    """Dilute-gas viscosity in Pa·s for `on_curve`, by Wilke's rule: μ = Σ yi μi/Σ yj Φij.

    Φij = (1 + (μi/μj)^½ (Mj/Mi)^¼)²/√(8 (1 + Mi/Mj)). Rows of `fractions` follow `AGA8_COMPONENTS`.
    """
    return _curve([_mixed(fractions, 1e-6 * pure, 1 / _MASS_RATIO) for pure in _VISCOSITY])


def conductivity_curve(fractions: Array) -> Array:
    """Dilute-gas conductivity in W/(m·K) for `on_curve`, by Wassiljewa's rule: λ = Σ yi λi/Σ yj Aij.

    Aij = (1 + (λi/λj)^½ (Mi/Mj)^¼)²/√(8 (1 + Mi/Mj)), as Mason and Saxena give it.
    """
    return _curve([_mixed(fractions, 1e-3 * pure, _MASS_RATIO) for pure in _CONDUCTIVITY])


def heat_capacity_curve(fractions: Array) -> Array:
    """Isobaric heat capacity of the ideal gas in J/(mol·K), for `on_curve`."""
    return _curve([fractions @ pure for pure in _HEAT_CAPACITY])


def on_curve(curve: Array, temperature: Array) -> Array:
    """A dilute-gas property, whose logarithm is a cubic in ln T. Valid from 200 to 550 K.

    >>> round(float(on_curve(viscosity_curve(np.eye(21)[:1]), np.array([300.0]))[0]) * 1e6, 2)
    11.12
    """
    x = np.log(temperature / 300)
    return np.asarray(np.exp(curve[:, 0] + x * (curve[:, 1] + x * (curve[:, 2] + x * curve[:, 3]))))


def dense_terms(
    molar_density: Array,
    temperature: Array,
    molar_mass: Array,
    critical_temperature: Array,
    critical_density: Array,
    carbon_dioxide: Array,
) -> tuple[Array, Array]:
    """What density adds to the dilute gas's viscosity (Pa·s) and conductivity (W/(m·K)), by corresponding states.

    Each is a quartic in the reduced density with one term in temperature, that of methane and that of carbon dioxide
    being weighted by the fraction of `carbon_dioxide`. Valid up to twice the pseudo-critical density.
    """
    delta, reduced = molar_density / critical_density, temperature / critical_temperature

    def blended(fits: tuple[tuple[float, ...], ...], *thermal: Array) -> Array:
        light, heavy = (
            delta * (a + delta * (b + delta * (c + delta * d))) + e * term
            for (a, b, c, d, e), term in zip(fits, thermal, strict=True)
        )
        return light + carbon_dioxide * (heavy - light)

    scale = np.sqrt(critical_temperature * molar_mass) * np.cbrt(critical_density) ** 2
    peak = delta * np.exp(-(delta**2))
    near_critical = delta * peak / (np.abs(reduced - 1) + 0.05), delta * peak**2 / np.square(reduced**2 * reduced)
    return (
        scale * blended(_DENSE_VISCOSITY, *[delta / reduced] * 2),
        scale / molar_mass * blended(_DENSE_CONDUCTIVITY, *near_critical),
    )
