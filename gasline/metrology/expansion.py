"""Thermal expansion of a meter's bore and pipe (GOST 8.586.1)."""

from gasline.metrology.arrays import Array

# The temperature at which diameters are stated.
_MEASURED_AT = 293.15

# a0, a1 and a2 of `expanded`, for steel 20 and steel 12Kh18N9T.
STEELS = {"carbon-steel": (11.1e-6, 7.7e-6, -3.4e-6), "stainless-steel": (15.6e-6, 8.3e-6, -6.5e-6)}


def expanded(diameter: Array, temperature: Array, coefficients: Array) -> Array:
    """d = d20 (1 + α (t − 20 °C)), with α = a0 + a1 (t/1000) + a2 (t/1000)² and t in °C.

    `coefficients` has a0, a1 and a2 in 1/K along its first axis.
    """
    t = (temperature - 273.15) / 1000
    alpha: Array = coefficients[0] + t * (coefficients[1] + t * coefficients[2])
    return diameter * (1 + alpha * (temperature - _MEASURED_AT))
