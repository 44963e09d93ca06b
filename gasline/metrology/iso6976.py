"""Calorific values, density and Wobbe index from a composition, after ISO 6976:2016."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.components import COLUMN, ISO6976_COMPONENTS

GAS_CONSTANT = 8.3144621
ATMOSPHERE = 101325.0
AIR_MOLAR_MASS = 28.96546e-3

# The standard's "15.55 °C" is 60 °F.
METERING_TEMPERATURES = (273.15, 288.15, 273.15 + 140 / 9, 293.15)
COMBUSTION_TEMPERATURES = (*METERING_TEMPERATURES, 298.15)
METERING_PRESSURES = (90e3, 110e3)
_AIR_Z = (0.999419, 0.999595, 0.999601, 0.999645)

# Tables 1 to 3: molar mass in g/mol, hydrogen atoms, the summation factor at each metering temperature, and the gross
# calorific value in kJ/mol at each combustion temperature. That of water is its heat of vaporisation.
_CONSTANTS = {
    "methane": (16.04246, 4, 0.04886, 0.04452, 0.04437, 0.04317, 892.92, 891.51, 891.46, 891.05, 890.58),
    "nitrogen": (28.0134, 0, 0.0214, 0.017, 0.0169, 0.0156, 0.0, 0.0, 0.0, 0.0, 0.0),
    "carbon_dioxide": (44.0095, 0, 0.0821, 0.0752, 0.0749, 0.073, 0.0, 0.0, 0.0, 0.0, 0.0),
    "ethane": (30.06904, 6, 0.0997, 0.0919, 0.0916, 0.0895, 1564.35, 1562.14, 1562.06, 1561.42, 1560.69),
    "propane": (44.09562, 8, 0.1465, 0.1344, 0.134, 0.1308, 2224.03, 2221.1, 2220.99, 2220.13, 2219.17),
    "isobutane": (58.1222, 10, 0.1885, 0.1722, 0.1717, 0.1673, 2874.21, 2870.58, 2870.45, 2869.39, 2868.2),
    "n_butane": (58.1222, 10, 0.2022, 0.184, 0.1834, 0.1785, 2883.35, 2879.76, 2879.63, 2878.58, 2877.4),
    "isopentane": (72.14878, 12, 0.2458, 0.2251, 0.2244, 0.2189, 3536.01, 3531.68, 3531.52, 3530.25, 3528.83),
    "n_pentane": (72.14878, 12, 0.2586, 0.2361, 0.2354, 0.2295, 3542.91, 3538.6, 3538.45, 3537.19, 3535.77),
    "hexane": (86.17536, 14, 0.3319, 0.3001, 0.299, 0.2907, 4203.24, 4198.24, 4198.06, 4196.6, 4194.95),
    "heptane": (100.20194, 16, 0.4076, 0.3668, 0.3654, 0.3547, 4862.88, 4857.18, 4856.98, 4855.31, 4853.43),
    "octane": (114.22852, 18, 0.4845, 0.4346, 0.4329, 0.4198, 5522.41, 5516.01, 5515.78, 5513.9, 5511.8),
    "nonane": (128.2551, 20, 0.5617, 0.503, 0.501, 0.4856, 6182.92, 6175.82, 6175.56, 6173.48, 6171.15),
    "decane": (142.28168, 22, 0.6713, 0.5991, 0.5967, 0.5778, 6842.69, 6834.9, 6834.62, 6832.33, 6829.77),
    "hydrogen": (2.01588, 2, -0.01, -0.01, -0.01, -0.01, 286.64, 286.15, 286.13, 285.99, 285.83),
    "oxygen": (31.9988, 0, 0.0311, 0.0276, 0.0275, 0.0265, 0.0, 0.0, 0.0, 0.0, 0.0),
    "carbon_monoxide": (28.0101, 0, 0.0258, 0.0217, 0.0215, 0.0203, 282.8, 282.91, 282.91, 282.95, 282.98),
    "water": (18.01528, 2, 0.3093, 0.2562, 0.2546, 0.2419, 45.064, 44.431, 44.408, 44.222, 44.013),
    "hydrogen_sulfide": (34.08088, 2, 0.1006, 0.0923, 0.092, 0.0898, 562.93, 562.38, 562.36, 562.19, 562.01),
    "helium": (4.002602, 0, -0.01, -0.01, -0.01, -0.01, 0.0, 0.0, 0.0, 0.0, 0.0),
    "argon": (39.948, 0, 0.0307, 0.0273, 0.0272, 0.0262, 0.0, 0.0, 0.0, 0.0, 0.0),
    "neopentane": (72.14878, 12, 0.2245, 0.204, 0.2033, 0.1979, 3521.75, 3517.44, 3517.28, 3516.02, 3514.61),
}  # fmt: skip
_TABLE = np.array([_CONSTANTS[name] for name in ISO6976_COMPONENTS])
MOLAR_MASSES: Array = _TABLE[:, 0] / 1e3


@dataclass(frozen=True, slots=True)
class Combustion:
    """Molar mass in kg/mol, density in kg/m³, and calorific values and Wobbe index in J/m³ of the real gas."""

    molar_mass: Array
    z: Array
    density: Array
    relative_density: Array
    gross_cv: Array
    net_cv: Array
    wobbe: Array


def tabulated(temperature: float, choices: tuple[float, ...]) -> int:
    """Which of the standard's reference temperatures this is. 15.55 °C and 15.56 °C both count as 60 °F."""
    for index, choice in enumerate(choices):
        if abs(temperature - choice) < 0.006:
            return index
    raise ValueError(f"ISO 6976 has no constants for {temperature - 273.15:g} °C")


def summation_factors(metering_temperature: float) -> Array:
    return _TABLE[:, 2 + tabulated(metering_temperature, METERING_TEMPERATURES)]


def molar_heats(combustion_temperature: float) -> tuple[Array, Array]:
    """Gross and net calorific value of each component, in J/mol: Hn = Hg − L nH/2."""
    gross = 1e3 * _TABLE[:, 6 + tabulated(combustion_temperature, COMBUSTION_TEMPERATURES)]
    return gross, gross - gross[COLUMN["water"]] * _TABLE[:, 1] / 2


def air_density(metering_temperature: float, pressure: float = ATMOSPHERE) -> float:
    """Density of dry air at the metering conditions, in kg/m³.

    >>> round(air_density(273.15), 4)
    1.293
    """
    z = 1 - pressure / ATMOSPHERE * (1 - _AIR_Z[tabulated(metering_temperature, METERING_TEMPERATURES)])
    return AIR_MOLAR_MASS * pressure / (z * GAS_CONSTANT * metering_temperature)


def combustion(
    fractions: Array, combustion_temperature: float, metering_temperature: float, pressure: float = ATMOSPHERE
) -> Combustion:
    """The properties of gases whose mole fractions are rows in the order of `ISO6976_COMPONENTS`.

    Z = 1 − (p/101.325 kPa)(Σ x s)², Hv = Σ x H · p/(Z R T) and Wobbe = Hv/√G. Valid for Z above 0.9.

    >>> methane = np.eye(22)[:1]
    >>> round(float(combustion(methane, 288.15, 288.15).gross_cv[0]) / 1e6, 3)
    37.779
    """
    z = 1 - pressure / ATMOSPHERE * (fractions @ summation_factors(metering_temperature)) ** 2
    moles = pressure / (z * GAS_CONSTANT * metering_temperature)
    gross, net = (fractions @ heats * moles for heats in molar_heats(combustion_temperature))
    molar_mass = fractions @ MOLAR_MASSES
    relative_density = molar_mass * moles / air_density(metering_temperature, pressure)
    return Combustion(
        molar_mass, z, molar_mass * moles, relative_density, gross, net, gross / np.sqrt(relative_density)
    )
