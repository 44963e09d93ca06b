"""Random installations and weathers, with everything stated that a site file can state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tests.thermal_oracle import product
from tests.thermal_oracle.case import Flow, Installation, Weather
from tests.thermal_oracle.gas import STANDARD_DENSITY, flow_area, gas_at
from tests.thermal_oracle.solution import solve

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 0.15, 0.1
# The outer diameter and the wall of schedule 40, in mm, from DN50 to DN300.
_PIPES = ((60.3, 3.9), (88.9, 5.5), (114.3, 6.0), (168.3, 7.1), (219.1, 8.2), (273.0, 9.3), (323.9, 10.3))
_CARBON_STEEL, _STAINLESS_STEEL = 50.0, 16.0


@dataclass(frozen=True)
class Case:
    installation: Installation
    weather: Weather
    flow: Flow

    @property
    def exposure(self):
        if self.installation.location != "outdoors":
            return self.installation.location
        return "sun" if self.weather.irradiance else "night"


def random_cases(seed, count, *, typical_surroundings=True):
    """No site file states the sky, the ground or the pipe's direction. They are typical, or else random too."""
    cases = []
    for index in range(count):
        random = np.random.default_rng([seed, index])
        case = _case(random)
        cases.append(case if typical_surroundings else _with_random_surroundings(random, case))
    return cases


def solutions(cases):
    return [solve(case.installation, case.weather, case.flow) for case in cases]


def estimates(cases, solved, model):
    """gasline's outcome for each case, from faultless instruments that include a pyranometer."""
    rows = [
        {
            "pressure": case.flow.pressure,
            "differential_pressure": solution.differential_pressure,
            "temperature": solution.reading,
            "ambient_temperature": case.weather.air,
            "wind_speed": case.weather.wind,
            "solar_irradiance": case.weather.irradiance,
            "solar_elevation": math.radians(case.weather.sun_elevation),
        }
        for case, solution in zip(cases, solved, strict=True)
    ]
    values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return product.results([case.installation for case in cases], model, values, stated=True)


def agrees(estimate, truth):
    """False where there is no estimate."""
    return np.abs(estimate - truth) <= np.maximum(RELATIVE_TOLERANCE * np.abs(truth), ABSOLUTE_TOLERANCE)


def _case(random):
    installation = _installation(random)
    pressure = _log_uniform(random, 0.4e6, 7e6)
    temperature = 273.15 + random.uniform(0, 25)
    density = gas_at(pressure, temperature).density
    velocity = _log_uniform(random, 0.4, 15)
    standard_flow = velocity * flow_area(installation.pipe_diameter) * density / STANDARD_DENSITY
    # A plate that gives about this differential pressure, within the diameter ratios of ISO 5167.
    wanted = min(_log_uniform(random, 2e3, 50e3), 0.05 * pressure)
    ratio = np.clip(math.sqrt(velocity / 0.62 / math.sqrt(2 * wanted / density)), 0.25, 0.7)
    installation = replace(installation, bore=float(ratio) * installation.pipe_diameter)
    return Case(installation, _weather(random, installation.location), Flow(temperature, pressure, standard_flow))


def _installation(random):
    outer_diameter, wall = _PIPES[random.integers(len(_PIPES))]
    diameter = (outer_diameter - 2 * wall * random.uniform(0.8, 1.4)) / 1000
    lagging = random.uniform(0.02, 0.06) if random.random() < 0.35 else 0.0
    has_jacket = random.random() < (0.5 if lagging else 0.1)
    well_diameter = random.uniform(0.012, 0.025)
    immersion = max(diameter * random.uniform(1 / 3, 2 / 3), 0.03)
    diameters_downstream = random.uniform(5, 15) if random.random() < 0.8 else -random.uniform(10, 20)
    return Installation(
        pipe_diameter=diameter,
        outer_diameter=outer_diameter / 1000,
        pipe_conductivity=_STAINLESS_STEEL if random.random() < 0.25 else _CARBON_STEEL,
        lagging=lagging,
        emissivity=random.uniform(0.3, 0.95),
        absorptance=random.uniform(0.25, 0.9),
        fittings_factor=random.uniform(1.0, 1.1),
        location=str(random.choice(["outdoors", "shade", "indoors"], p=[0.7, 0.15, 0.15])),
        distance=diameters_downstream * diameter,
        well_diameter=well_diameter,
        well_bore=random.uniform(0.0065, min(0.011, well_diameter - 0.004)),
        immersion=immersion,
        sensing_length=random.uniform(0.015, min(0.05, immersion)),
        well_conductivity=_STAINLESS_STEEL if random.random() < 0.5 else _CARBON_STEEL,
        boss_diameter=well_diameter + random.uniform(0.010, 0.028),
        boss_height=random.uniform(0.02, 0.05),
        neck_length=random.uniform(0.03, 0.15),
        head_diameter=random.uniform(0.05, 0.09),
        jacket=max(lagging, 0.025) if has_jacket else 0.0,
        # Halfway between a sun along the pipe and one across it.
        pipe_azimuth=45.0,
    )


def _weather(random, location):
    air = 273.15 + (random.uniform(5, 30) if location == "indoors" else random.uniform(-20, 35))
    wind = 0.0 if location == "indoors" or random.random() < 0.1 else random.uniform(0.3, 10)
    night = Weather(air, wind, sky=air - 10)
    if random.random() < 0.4:
        return night
    elevation = random.uniform(5, 80)
    sine = math.sin(math.radians(elevation))
    # Haurwitz.
    clear_sky = 1098 * sine * math.exp(-0.059 / sine)
    return replace(night, irradiance=clear_sky * random.uniform(0.25, 1), sun_elevation=elevation, sun_azimuth=180.0)


def _with_random_surroundings(random, case):
    installation = replace(
        case.installation,
        pipe_azimuth=random.uniform(0, 180),
        albedo=random.uniform(0.1, 0.35),
        ground_response=random.uniform(0.2, 0.7),
    )
    return Case(installation, replace(case.weather, sky=case.weather.air - random.uniform(2, 22)), case.flow)


def _log_uniform(random, least, greatest):
    return math.exp(random.uniform(math.log(least), math.log(greatest)))
