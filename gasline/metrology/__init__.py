"""The physics of gas metering: pure functions on NumPy arrays, in SI units."""

from gasline.metrology.standalone import (
    CalorificValues,
    GasProperties,
    calorific_values,
    gas_properties,
    orifice_mass_flow,
)

__all__ = ["CalorificValues", "GasProperties", "calorific_values", "gas_properties", "orifice_mass_flow"]
