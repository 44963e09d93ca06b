"""Heat transfer from an electrically heated wire across a gas stream."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.budget import Budget, propagate

PLATINUM_RESISTIVITY = 11e-8  # Ω·m at 20 °C
PLATINUM_COEFFICIENT = 3.9e-3  # 1/K
COLD_TEMPERATURE = 293.15

# The state that a coefficient is reduced to, whatever the site's base conditions are.
REDUCED_PRESSURE, REDUCED_TEMPERATURE, REDUCED_VELOCITY = 0.1e6, 293.15, 1.0
KRAMERS_REYNOLDS = (0.01, 1e4)

_Size = TypeVar("_Size", float, Array)


def cold_resistance(diameter: _Size, length: _Size) -> _Size:
    """Resistance of a round platinum wire at 20 °C, in Ω: Rc = 4 r l/(π d²).

    >>> round(cold_resistance(30e-6, 10e-3), 4)
    1.5562
    """
    return 4 * PLATINUM_RESISTIVITY * length / (math.pi * diameter**2)


def wire_temperature(resistance: Array, cold: Array, coefficient: Array) -> Array:
    """Mean temperature of the wire, in K, from its resistance: 293.15 K + (R − Rc)/(k Rc)."""
    return COLD_TEMPERATURE + (resistance - cold) / (coefficient * cold)


def measured_heat_transfer(current: Array, resistance: Array, overheat: Array, diameter: Array, length: Array) -> Array:
    """α = I² R/(π d l ΔT) in W/(m²·K), where the wire is `overheat` ΔT warmer than the gas.

    Radiation and conduction to the prongs count as convection; calibration on a known gas takes them out.
    """
    return current**2 * resistance / (np.pi * diameter * length * overheat)


def heat_transfer_budget(
    values: Mapping[str, float | Array], uncertainties: Mapping[str, float | Array], coefficient: float | Array
) -> Budget:
    """The relative budget of α from `current`, `resistance`, gas `temperature`, `diameter` and `length`.

    The wire is of platinum unless `values` has its `cold` resistance.
    """

    def model(
        current: Array, resistance: Array, temperature: Array, diameter: Array, length: Array, cold: Array | None = None
    ) -> Array:
        cold = cold_resistance(diameter, length) if cold is None else cold
        overheat = wire_temperature(resistance, cold, np.asarray(coefficient)) - temperature
        return measured_heat_transfer(current, resistance, overheat, diameter, length)

    return propagate(model, values, uncertainties, relative=True)


def predicted_heat_transfer(reynolds: Array, prandtl: Array, conductivity: Array, diameter: Array) -> Array:
    """α = Nu λ/d in W/(m²·K), with Kramers' Nu = 0.42 Pr^0.2 + 0.57 Pr^0.33 Re^0.5. Valid for Re 0.01 to 10⁴."""
    return (0.42 * prandtl**0.2 + 0.57 * prandtl**0.33 * np.sqrt(reynolds)) * conductivity / diameter


def linear_reduction(pressure: Array, temperature: Array) -> Array:
    """The published factor from α at 1 m/s to α at 20 °C and 0.1 MPa: 1544.68/(1.54 t + 1463.8 p + 1367.5).

    t is in °C and p in MPa. It ignores velocity, and its line is 28 % above the table it was drawn through at 0.1 MPa.
    """
    return 1544.68 / (1.54 * (temperature - 273.15) + 1463.8e-6 * pressure + 1367.5)
