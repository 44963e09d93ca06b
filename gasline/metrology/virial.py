"""The GERG virial equation, on which SGERG-88 (ISO 12213-3) and GERG-91 mod (GOST 30319.2) both rest.

It treats all hydrocarbons as one, known by its molar heat of combustion.
"""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask

GAS_CONSTANT = 8.31451
# SGERG-88 takes hydrogen to come from coke-oven gas, with this much carbon monoxide.
_MONOXIDE_PER_HYDROGEN = 0.0964

# Each triple is a + b T + c T², in l/mol for B and (l/mol)² for C. Those of the hydrocarbon (1) are the factors of
# 1, H and H², with H in kJ/mol; 2 is nitrogen, 3 carbon dioxide, 5 hydrogen and 7 carbon monoxide.
_B1 = (
    (-0.425468, 2.865e-3, -4.62073e-6),
    (8.77118e-4, -5.56281e-6, 8.8151e-9),
    (-8.24747e-7, 4.31436e-9, -6.08319e-12),
)
_C1 = (
    (-0.302488, 1.95861e-3, -3.16302e-6),
    (6.46422e-4, -4.22876e-6, 6.88157e-9),
    (-3.32805e-7, 2.2316e-9, -3.67713e-12),
)
_B2, _B3 = (-0.1446, 7.4091e-4, -9.1195e-7), (-0.86834, 4.0376e-3, -5.1657e-6)
_B23, _B25 = (-0.339693, 1.61176e-3, -2.04429e-6), 0.012
_B5, _B7 = (-1.10596e-3, 8.13385e-5, -9.8722e-8), (-0.13082, 6.0254e-4, -6.443e-7)
_B15, _B17 = (-0.052128, 2.7157e-4, -2.5e-7), (-0.068729, -2.39381e-6, 5.18195e-7)
_C2, _C3 = (7.8498e-3, -3.9895e-5, 6.1187e-8), (2.0513e-3, 3.4888e-5, -8.3703e-8)
_C223, _C233 = (5.52066e-3, -1.68609e-5, 1.57169e-8), (3.58783e-3, 8.06674e-6, -3.25798e-8)
_C5, _C117 = (1.04711e-3, -3.64887e-6, 4.67095e-9), (7.36748e-3, -2.76578e-5, 3.43051e-8)
# GERG-91 mod has one more digit in a term of B1, 8.81514e-9, which moves Z by up to 3e-5.
_GERG_91_DIGIT = 4e-14

# SGERG-88: the hydrocarbon's molar mass in g/mol is a line in H.
_MASS_AT_NO_HEAT, _MASS_PER_HEAT = -2.709328, 0.021062199


@dataclass(frozen=True, slots=True)
class VirialGas:
    """Mole fractions, and the hydrocarbon's gross `heat` at 25 °C in kJ/mol."""

    heat: Array
    nitrogen: Array
    carbon_dioxide: Array
    hydrogen: Array
    is_gerg_91: Mask | bool = False

    @property
    def carbon_monoxide(self) -> Array:
        return _MONOXIDE_PER_HYDROGEN * self.hydrogen

    @property
    def hydrocarbon(self) -> Array:
        return 1 - self.nitrogen - self.carbon_dioxide - self.hydrogen - self.carbon_monoxide

    @property
    def hydrocarbon_molar_mass(self) -> Array:
        return (_MASS_AT_NO_HEAT + _MASS_PER_HEAT * self.heat) / 1e3


def coefficients(gas: VirialGas, temperature: Array | float) -> tuple[Array, Array]:
    """The second and third virial coefficients, in m³/mol and (m³/mol)²."""

    def at(triple: tuple[float, float, float]) -> Array | float:
        return triple[0] + temperature * (triple[1] + temperature * triple[2])

    x1, x2, x3, x5, x7 = gas.hydrocarbon, gas.nitrogen, gas.carbon_dioxide, gas.hydrogen, gas.carbon_monoxide
    b1, c1 = (at(fixed) + gas.heat * (at(linear) + gas.heat * at(square)) for fixed, linear, square in (_B1, _C1))
    b1 = b1 + gas.is_gerg_91 * _GERG_91_DIGIT * temperature**2 * gas.heat
    b2, b3 = at(_B2), at(_B3)
    with_nitrogen = (0.72 + 1.875e-5 * (320 - temperature) ** 2) * (b1 + b2)
    second = x1 * (x1 * b1 + x2 * with_nitrogen - 1.73 * x3 * np.sqrt(b1 * b3))
    second += x2 * (x2 * b2 + 2 * x3 * at(_B23)) + x3 * x3 * b3

    r1, r2, r3 = x1 * np.cbrt(c1), x2 * np.cbrt(at(_C2)), x3 * np.cbrt(at(_C3))
    nitrogen_weight = 3 * (0.92 + 0.0013 * (temperature - 270))
    third = r1 * (r1 * r1 + nitrogen_weight * r2 * (r1 + r2) + 2.76 * r3 * (r1 + r3) + 6.6 * r2 * r3)
    third += r2 * r2 * r2 + r3 * r3 * r3 + 3 * x2 * x3 * (x2 * at(_C223) + x3 * at(_C233))
    if x5.any():
        second += x5 * (x5 * at(_B5) + 2 * x1 * at(_B15) + 2 * x2 * _B25) + x7 * (x7 * at(_B7) + 2 * x1 * at(_B17))
        r5 = x5 * np.cbrt(at(_C5))
        third += r5 * (3.6 * r1 * r1 + r5 * r5) + 3 * x1 * x1 * x7 * at(_C117)
    return second / 1e3, third / 1e6


def compressibility(second: Array, third: Array, ideal_density: Array | float) -> Array:
    """The gas root of Z = 1 + B ρ + C ρ², where `ideal_density` is p/(R T) in mol/m³; NaN where there is none."""
    b = 3 * ideal_density
    a1, a0 = 1 + b * second, 1 + 1.5 * b * (second + b * third)
    discriminant = a0 * a0 - a1 * a1 * a1
    gap = np.sqrt(np.abs(discriminant))
    # Cardano's formula in the form that divides by nothing; with three real roots, the largest.
    spread = np.where(
        discriminant >= 0,
        np.cbrt(a0 + gap) + np.cbrt(a0 - gap),
        2 * np.sqrt(np.abs(a1)) * np.cos(np.arctan2(gap, a0) / 3),
    )
    z = (1 + spread) / 3
    # Two virial coefficients cannot describe a fluid this dense.
    return np.where(z > 0.4, z, np.nan)


def caloric(gas: VirialGas, density: Array, temperature: Array, ideal_cp: Array) -> tuple[Array, Array, Array]:
    """Isentropic exponent, cp in J/(mol·K) and Joule-Thomson coefficient in K/Pa, at a density in mol/m³."""
    (b_cold, c_cold), (b, c), (b_warm, c_warm) = (coefficients(gas, temperature + step) for step in (-1, 0, 1))
    b1, c1 = temperature * (b_warm - b_cold) / 2, temperature * (c_warm - c_cold) / 2
    b2, c2 = temperature**2 * (b_warm - 2 * b + b_cold), temperature**2 * (c_warm - 2 * c + c_cold)
    z = 1 + density * (b + density * c)
    by_density, by_temperature = 1 + density * (2 * b + 3 * density * c), z + density * (b1 + density * c1)
    cv = ideal_cp - GAS_CONSTANT * (1 + density * (2 * b1 + b2 + density * (c1 + c2 / 2)))
    cp = cv + GAS_CONSTANT * by_temperature**2 / by_density
    return cp / cv * by_density / z, cp, (by_temperature / by_density - 1) / (density * cp)


def sgerg_gas(
    density: Array,
    gross_cv: Array,
    nitrogen: Array,
    carbon_dioxide: Array,
    hydrogen: Array,
    pressure: float,
    temperature: float,
) -> tuple[VirialGas, Array]:
    """The SGERG-88 gas, and its molar mass in kg/mol, that has this density at a base pressure and temperature.

    Where `nitrogen` is NaN it is inferred from `gross_cv` (J/m³, burnt at 25 °C), as in ISO 12213-3.
    """
    monoxide = _MONOXIDE_PER_HYDROGEN * hydrogen
    room = 1 - carbon_dioxide - hydrogen - monoxide
    others = 44.010 * carbon_dioxide + 2.0159 * hydrogen + 28.010 * monoxide
    second = np.full(len(density), -5e-5)
    for _ in range(5):
        volume = GAS_CONSTANT * temperature / pressure + second
        mass = 1e3 * density * volume - others
        heat = gross_cv * volume / 1e3 - 285.83 * hydrogen - 282.98 * monoxide
        inferred = (mass - _MASS_PER_HEAT * heat - _MASS_AT_NO_HEAT * room) / (28.0135 - _MASS_AT_NO_HEAT)
        inert = np.where(np.isnan(nitrogen), inferred, nitrogen)
        hydrocarbon_mass = (mass - 28.0135 * inert) / (room - inert)
        gas = VirialGas((hydrocarbon_mass - _MASS_AT_NO_HEAT) / _MASS_PER_HEAT, inert, carbon_dioxide, hydrogen)
        second = coefficients(gas, temperature)[0]
    return gas, density * volume
