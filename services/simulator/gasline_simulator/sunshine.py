"""A station where the sun always shines, whatever the time of day.

Its thermometer does not follow gasline's model. The readings are those of the finite-element solution in the tests,
for 500 m³/h at 4 MPa, air at 12 °C, a wind of 1 m/s and the sun 50° high.
"""

import numpy as np

from gasline.metrology.arrays import Array
from gasline_simulator.surroundings import wave

GAS_TEMPERATURE = 283.15
# In W/m² and K.
IRRADIANCES = (600.0, 750.0, 900.0)
READINGS = (285.229, 285.622, 286.102)


def sunny_run(time: Array) -> dict[str, Array]:
    """A thin haze comes and goes, slowly enough for the pipe to follow."""
    irradiance = 750 + 140 * wave(time, 3600)
    steady = {
        "pressure": 4e6,
        "differential_pressure": 2449.0,
        "reference_temperature": GAS_TEMPERATURE,
        "ambient_temperature": 285.15,
        "wind_speed": 1.0,
    }
    changing = {"temperature": np.interp(irradiance, IRRADIANCES, READINGS), "solar_irradiance": irradiance}
    return {name: np.full(len(time), value) for name, value in steady.items()} | changing
