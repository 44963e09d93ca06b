"""The sensitivities of the dry gas's standard flow, after L. V. Lesovoy, and the errors of instruments."""

import numpy as np

from gasline.metrology.arrays import Array, Mask


def density_exponents(
    pressure: Array, temperature: Array, heat_per_volume: Array, isentropic_exponent: Array, joule_thomson: Array
) -> tuple[Array, Array]:
    """∂ln ρ/∂ln p at constant T, and −∂ln ρ/∂ln T at constant p. `heat_per_volume` is ρ cp, in J/(m³·K).

    Both follow exactly from properties that every state has already, so the equation of state is not solved again.
    """
    to_temperature = 1 + heat_per_volume * joule_thomson
    return 1 / isentropic_exponent + pressure * to_temperature**2 / (heat_per_volume * temperature), to_temperature


def gas_sensitivities(
    density_exponent: float | Array,
    water_mass: Array,
    water_pressure: Array,
    absolute_humidity: Mask,
    pressure_exponent: float | Array = 1.0,
    temperature_exponent: float | Array = 1.0,
) -> dict[str, Array]:
    """(x/qc)·∂qc/∂x for each x behind the density, for a meter with qm ∝ ρ^density_exponent.

    qc = (qm/ρc) ρ_dry/ρ_wet, with ρ_dry ∝ ρc (p − φ pv)/(T K) and ρ_wet = ρ_dry + φ ρv. `water_mass` is
    w = φ ρv/ρ_wet and `water_pressure` is x = φ pv/p. `absolute_humidity` says where f = φ ρv is measured, not φ.
    The last two are the `density_exponents` of the dry gas, by which K follows p and T.
    """
    to_water = (density_exponent - 1) * water_mass
    to_dry = density_exponent - to_water
    to_pressure = to_dry * pressure_exponent / (1 - water_pressure)
    to_vapour_pressure = -to_pressure * water_pressure
    return {
        "pressure": to_pressure,
        "temperature": -to_dry * temperature_exponent,
        "compressibility": -to_dry,
        "standard_density": to_dry - 1,
        "humidity": to_water + to_vapour_pressure,
        "vapour_pressure": to_vapour_pressure,
        "vapour_density": np.where(absolute_humidity, -to_vapour_pressure, to_water),
    }


def densitometer_sensitivities(
    density_exponent: float | Array, water_mass: Array, absolute_humidity: Mask
) -> dict[str, Array]:
    """The same where ρ_wet is measured: qc = (qm/ρc)(1 − f/ρ_wet), in which p, T and K have no part."""
    to_water = -water_mass / (1 - water_mass)
    none = np.zeros_like(water_mass)
    return {
        **dict.fromkeys(("pressure", "temperature", "compressibility", "vapour_pressure"), none),
        "line_density": density_exponent - to_water,
        "standard_density": none - 1,
        "humidity": to_water,
        "vapour_density": np.where(absolute_humidity, 0.0, to_water),
    }


def relative_error(stated: Array, reading: Array) -> Array:
    """An instrument's error as a share of its reading. `stated` holds the share of the reading and the fixed part.

    The fixed part, which is an absolute error or a share of the span, weighs more as the reading falls.
    """
    return np.asarray(stated[0] + np.where(stated[1] > 0, stated[1] / np.abs(reading), 0.0))
