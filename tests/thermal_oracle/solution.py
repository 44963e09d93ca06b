"""From the true state at the meter to what the instruments show, in the steady state."""

from dataclasses import dataclass

import numpy as np

from tests.thermal_oracle.fitting import Fitting
from tests.thermal_oracle.gas import STANDARD_DENSITY, gas_at, orifice_mass_flow, orifice_pressures, throttled
from tests.thermal_oracle.ring import Ring
from tests.thermal_oracle.surroundings import Outside, gas_films

# The share of its way to the outside's temperature that the gas may go in one step along the pipe.
_LONGEST_STEP = 0.1


@dataclass(frozen=True)
class Solution:
    """What faultless instruments would show. `temperature_error` is the reading less the truth at the meter."""

    reading: float
    wall_temperature: float
    differential_pressure: float
    gas_at_well: float
    temperature_error: float
    flow_error_pct: float


def solve(installation, weather, flow, refinement=1):
    mass_flow = flow.standard_flow * STANDARD_DENSITY
    at_meter = gas_at(flow.pressure, flow.temperature)
    differential_pressure, loss = orifice_pressures(installation, at_meter, flow.pressure, mass_flow)
    if installation.distance > 0:
        pressure, start = flow.pressure - loss, throttled(flow.pressure, flow.temperature, loss)
    else:
        pressure, start = flow.pressure, flow.temperature
    gas = gas_at(pressure, start)
    films = gas_films(installation, gas, mass_flow)
    outside = Outside(installation, weather)

    ring = Ring(installation, outside, refinement)
    length_per_capacity = installation.fittings_factor * installation.distance / (mass_flow * gas.heat_capacity)
    gas_at_well, section = along_pipe(ring, films.wall, start, length_per_capacity, refinement)

    boss_edge = installation.boss_diameter / 2 * np.cos(np.linspace(0, 2 * np.pi, 24, endpoint=False))
    undisturbed = section.steel_at(boss_edge / installation.mean_radius).mean()
    fitting = Fitting(installation, outside, films, refinement).solve(gas_at_well, undisturbed, section.inner_mean)

    angle = np.radians(installation.wall_sensor_angle)
    from_well = np.hypot(installation.wall_sensor_distance, angle * installation.mean_radius)
    as_read = gas_at(flow.pressure, fitting.reading)
    indicated = orifice_mass_flow(installation, as_read, flow.pressure, differential_pressure)
    return Solution(
        reading=fitting.reading,
        wall_temperature=section.steel_at(angle) + np.interp(from_well, fitting.radii, fitting.disturbance),
        differential_pressure=differential_pressure,
        gas_at_well=gas_at_well,
        temperature_error=fitting.reading - flow.temperature,
        flow_error_pct=100 * (indicated / mass_flow - 1),
    )


def along_pipe(ring, film, gas, length_per_capacity, refinement=1):
    """The gas and the pipe's section at the well: dT = heat flow · dx/(qm cp), by the midpoint rule."""
    section = ring.solve(gas, film)
    conductance = section.heat_flow - ring.solve(gas + 1, film, section).heat_flow
    steps = refinement * (1 + int(abs(conductance * length_per_capacity) / _LONGEST_STEP))
    step = length_per_capacity / steps
    for _ in range(steps):
        halfway = ring.solve(gas + section.heat_flow * step / 2, film, section)
        gas += halfway.heat_flow * step
        section = ring.solve(gas, film, halfway)
    return gas, section
