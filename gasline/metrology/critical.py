"""Critical constants of the components, and the pseudo-critical point of a mixture."""

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.components import AGA8_COMPONENTS

# Temperature in K, pressure in MPa, density in mol/l and acentric factor, from each fluid's reference equation.
_CONSTANTS = {
    "methane": (190.56, 4.5992, 10.139, 0.011),
    "nitrogen": (126.19, 3.3958, 11.184, 0.037),
    "carbon_dioxide": (304.13, 7.3773, 10.625, 0.224),
    "ethane": (305.32, 4.8722, 6.857, 0.099),
    "propane": (369.89, 4.2512, 5.000, 0.152),
    "isobutane": (407.81, 3.6290, 3.880, 0.184),
    "n_butane": (425.13, 3.7960, 3.923, 0.201),
    "isopentane": (460.35, 3.3782, 3.271, 0.227),
    "n_pentane": (469.70, 3.3675, 3.210, 0.251),
    "hexane": (507.82, 3.0441, 2.706, 0.300),
    "heptane": (541.23, 2.7738, 2.244, 0.349),
    "octane": (568.74, 2.4836, 2.031, 0.398),
    "nonane": (594.55, 2.2819, 1.810, 0.443),
    "decane": (617.70, 2.1013, 1.640, 0.488),
    "hydrogen": (33.14, 1.2964, 15.502, -0.219),
    "oxygen": (154.60, 5.0464, 13.342, 0.022),
    "carbon_monoxide": (132.86, 3.4982, 10.850, 0.050),
    "water": (647.10, 22.0640, 17.874, 0.344),
    "hydrogen_sulfide": (373.10, 8.9989, 10.188, 0.101),
    "helium": (5.20, 0.2283, 17.385, -0.384),
    "argon": (150.69, 4.8630, 13.407, -0.002),
}
_TABLE = np.array([_CONSTANTS[name] for name in AGA8_COMPONENTS])
CRITICAL_TEMPERATURES: Array = _TABLE[:, 0]
CRITICAL_PRESSURES: Array = _TABLE[:, 1] * 1e6
CRITICAL_VOLUMES: Array = 1e-3 / _TABLE[:, 2]
ACENTRIC_FACTORS: Array = _TABLE[:, 3]


def pseudo_critical(fractions: Array) -> tuple[Array, Array]:
    """Temperature in K and density in mol/m³, from the molar means of temperature and volume (Kay's rule)."""
    return fractions @ CRITICAL_TEMPERATURES, 1 / (fractions @ CRITICAL_VOLUMES)


def one_root_temperature(fractions: Array) -> Array:
    """The temperature above which an isotherm of the mixture has no loop, and so one density at each pressure.

    It is the critical temperature weighted by critical volume (Li's rule), with 10 % to spare.
    """
    return 1.1 * (fractions @ (CRITICAL_VOLUMES * CRITICAL_TEMPERATURES)) / (fractions @ CRITICAL_VOLUMES)


def wilson_pressure(
    temperature: Array, critical_temperature: Array, critical_pressure: Array, acentric: Array
) -> Array:
    """A rough vapour pressure in Pa, continued above the critical point: pc exp(5.373 (1 + ω)(1 − Tc/T))."""
    return critical_pressure * np.exp(5.373 * (1 + acentric) * (1 - critical_temperature / temperature))
