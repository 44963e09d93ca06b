"""The random installations as an ordinary site file knows them: without the head's sizes, the metals or the paint."""

from dataclasses import dataclass

import numpy as np

from tests.thermal_oracle import product, year

STATIONS = {name: sensors for name, (model, sensors) in year.STATIONS.items() if model == "full"}
# What a faulty wall sensor reads, from the temperatures of wall and air.
FAULTS = {
    "loose, a fifth of the way to the air": lambda wall, air: wall + (air - wall) / 5,
    "fallen off": lambda wall, air: air,
    "sunlit, 2 K high": lambda wall, air: wall + 2,
    "15 K high": lambda wall, air: wall + 15,
}


@dataclass(frozen=True)
class Score:
    """Of the cases with an estimate."""

    rms_left_k: float
    inside: float
    width_pct: float


def score(cases, solved, station, fault=None):
    """The thermometers are as good as those of the weather year."""
    random = np.random.default_rng(1)
    air = np.array([case.weather.air for case in cases])
    wall = np.array([solution.wall_temperature for solution in solved])
    sensed = FAULTS[fault](wall, air) if fault else wall + random.uniform(0, 0.03, len(wall)) * (air - wall)
    values = {
        "pressure": np.array([case.flow.pressure for case in cases]),
        "differential_pressure": np.array([solution.differential_pressure for solution in solved]),
        "wind_speed": np.array([case.weather.wind for case in cases]),
        "solar_irradiance": np.array([case.weather.irradiance for case in cases]),
        "solar_elevation": np.radians([case.weather.sun_elevation for case in cases]),
        "temperature": random.normal([solution.reading for solution in solved], 0.1),
        "ambient_temperature": random.normal(air, 0.25),
        "wall_temperature": random.normal(sensed, 0.1),
    }
    for name in {"solar_irradiance", "wall_temperature"}.difference(STATIONS[station]):
        del values[name]
    outcome = product.results([case.installation for case in cases], "full", values, stated=False)

    miss = outcome.field("temperature_error_k") - [solution.temperature_error for solution in solved]
    truth, given = np.array([solution.flow_error_pct for solution in solved]), ~np.isnan(miss)
    low, high = outcome.field("flow_error_low_pct"), outcome.field("flow_error_high_pct")
    inside = (low <= truth) & (truth <= high)
    return Score(np.sqrt(np.mean(miss[given] ** 2)), inside[given].mean(), np.mean((high - low)[given]))
