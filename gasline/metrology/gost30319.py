"""Natural gas from its density at 20 °C and 101.325 kPa, its nitrogen and its carbon dioxide, after GOST 30319."""

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.virial import VirialGas

STANDARD_TEMPERATURE = 293.15
# As the standard rounds it in the formula for Z.
GAS_CONSTANT = 3 * 2.7715


def gerg91_gas(density: Array, nitrogen: Array, carbon_dioxide: Array) -> tuple[VirialGas, Array]:
    """The GERG-91 mod gas and its molar mass in kg/mol. Valid for densities of 0.66 to 1.05 kg/m³."""
    z = 1 - (0.0741 * density - 0.006 - 0.063 * nitrogen - 0.0575 * carbon_dioxide) ** 2
    mass = 24.05525 * z * density
    heat = 128.64 + 47.479 * (mass - 28.0135 * nitrogen - 44.01 * carbon_dioxide) / (1 - nitrogen - carbon_dioxide)
    return VirialGas(heat, nitrogen, carbon_dioxide, np.zeros_like(heat), is_gerg_91=True), mass / 1e3


def viscosity(density: Array, nitrogen: Array, carbon_dioxide: Array, pressure: Array, temperature: Array) -> Array:
    """Dynamic viscosity of lean gas in Pa·s: a dilute-gas formula times a correction in pseudo-reduced pressure."""
    critical_pressure = 2.9585e6 * (1.608 - 0.05994 * density + carbon_dioxide - 0.392 * nitrogen)
    critical_temperature = 88.25 * (0.9915 + 1.759 * density - carbon_dioxide - 1.681 * nitrogen)
    dilute = 3.24e-6 * (np.sqrt(temperature) + 1.37 - 9.09 * density**0.125)
    dilute /= np.sqrt(density) + 2.08 - 1.5 * (nitrogen + carbon_dioxide)
    return np.asarray(
        dilute * (1 + (pressure / critical_pressure) ** 2 / (30 * (temperature / critical_temperature - 1)))
    )


def isentropic_exponent(density: Array, nitrogen: Array, pressure: Array, temperature: Array) -> Array:
    """Kobza's formula, as the standard amends it for nitrogen."""
    ratio = pressure / 1e6 / temperature
    ideal = 1.556 * (1 + 0.074 * nitrogen) - 3.9e-4 * temperature * (1 - 0.68 * nitrogen) - 0.208 * density
    return ideal + ratio**1.43 * (384 * (1 - nitrogen) * ratio**0.8 + 26.4 * nitrogen)


def calorific_values(density: Array, nitrogen: Array, carbon_dioxide: Array) -> tuple[Array, Array]:
    """Gross and net calorific value in J/m³, metered at 20 °C and burnt at 25 °C. For gas without hydrogen."""
    return (
        92.819e6 * (0.51447 * density + 0.05603 - 0.65689 * nitrogen - carbon_dioxide),
        85.453e6 * (0.52190 * density + 0.04242 - 0.65197 * nitrogen - carbon_dioxide),
    )
