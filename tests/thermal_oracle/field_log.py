"""A station's log in made-up weather, with the finite-element solution as the truth. It needs no reference data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from tests.thermal_oracle.case import Flow, Weather
from tests.thermal_oracle.gas import gas_at
from tests.thermal_oracle.product import INPUT_UNITS, LATITUDE, LONGITUDE
from tests.thermal_oracle.solution import solve
from tests.thermal_oracle.surroundings import sky_temperature


@dataclass(frozen=True)
class FieldLog:
    time: pd.DatetimeIndex
    # What the instruments show, by the input's name and in SI units. `temperature` is the well's reading.
    inputs: dict[str, np.ndarray]
    # Of the gas at the meter.
    true_temperature: np.ndarray

    def write_csv(self, path, without=()):
        """As an archive that gasline reads, without the inputs named."""
        columns = {
            f"{name} [{INPUT_UNITS[name]}]": values for name, values in self.inputs.items() if name not in without
        }
        table = pd.DataFrame(columns, index=self.time.rename("time"))
        table.to_csv(path, float_format="%.3f", date_format="%Y-%m-%dT%H:%M:%SZ")
        return path


def field_log(installation, days=7, *, seed=1, minutes=60, standard_flow=500 / 3600, noise=1.0, start="2026-04-06"):
    """A row every so many minutes, each a steady state that takes some 20 ms to solve.

    The flow varies about `standard_flow`, in m³/s. `noise` multiplies the instruments' scatter; none has an offset.
    `product.site_text([installation], "full", inputs, stated=False)` is a site file for the log, with the run `run-0`.
    """
    random = np.random.default_rng(seed)
    time = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz="UTC")
    solar_hour = (time.hour + time.minute / 60).to_numpy() + LONGITUDE / 15

    def wander(size, memory_hours):
        kept = np.exp(-minutes / 60 / memory_hours)
        shocks = random.normal(0, size * np.sqrt(1 - kept**2), len(time))
        return lfilter([1], [1, -kept], shocks, zi=[kept * random.normal(0, size)])[0]

    def daily(peak_hour):
        return np.cos(2 * np.pi * (solar_hour - peak_hour) / 24)

    def shown(values, scatter):
        return values + noise * scatter * random.normal(size=len(time))

    sun = pvlib.solarposition.get_solarposition(time, LATITUDE, LONGITUDE)
    cloud = np.clip(0.5 + wander(0.45, 10), 0, 1)
    irradiance = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy() * (1 - 0.75 * cloud**3.4)
    air = 283.15 + (7 - 4 * cloud) * daily(15) + wander(4, 48)
    wind = np.maximum(3 + daily(14) + wander(1.7, 6), 0)
    gas = 283.15 + wander(0.5, 48)
    pressure = 4e6 + wander(1e5, 12)
    flow = standard_flow * np.exp(0.35 * daily(9) + wander(0.15, 6))

    solved = []
    for row, moment in enumerate(time):
        sky = sky_temperature(air[row], 0.65, cloud[row])
        elevation, azimuth = sun["elevation"].iloc[row], sun["azimuth"].iloc[row]
        weather = Weather(air[row], wind[row], sky, irradiance[row], elevation, azimuth, moment.day_of_year)
        solved.append(solve(installation, weather, Flow(gas[row], pressure[row], flow[row])))
    differential_pressure = np.array([solution.differential_pressure for solution in solved])
    states = map(gas_at, pressure, gas)
    speed_of_sound = np.sqrt(pressure * [state.isentropic_exponent / state.density for state in states])
    inputs = {
        "pressure": shown(pressure, 1e3),
        "differential_pressure": shown(differential_pressure, 0.002 * differential_pressure),
        "temperature": shown(np.array([solution.reading for solution in solved]), 0.03),
        "ambient_temperature": shown(air, 0.15),
        "wind_speed": np.maximum(shown(wind, 0.1 * wind), 0),
        "solar_irradiance": shown(irradiance, 0.02 * irradiance),
        "wall_temperature": shown(np.array([solution.wall_temperature for solution in solved]), 0.03),
        "reference_temperature": shown(gas, 0.03),
        "speed_of_sound": shown(speed_of_sound, 0.03),
    }
    return FieldLog(time, inputs, gas)
