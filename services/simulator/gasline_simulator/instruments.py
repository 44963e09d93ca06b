"""The parts of a station that have a life of their own."""

import math

import numpy as np

from gasline.calculation.gases import Gases
from gasline.calculation.points import Points
from gasline.metrology import hot_wire
from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline.site.hot_wire import HotWire


class Heater:
    """A line heater with an on/off thermostat, and a slow thermometer behind it. Temperatures are in K."""

    def __init__(self, sensor_time_constant: float) -> None:
        self.gas = self.sensor = 285.0
        self._sensor_time_constant, self._on = sensor_time_constant, True

    def step(self, seconds: float) -> None:
        self._on = self.gas < (291.0 if self._on else 283.0)
        self.gas += ((297.0 if self._on else 277.0) - self.gas) * -math.expm1(-seconds / 180.0)
        self.sensor += (self.gas - self.sensor) * -math.expm1(-seconds / self._sensor_time_constant)

    def readings(self, seconds: Array) -> Array:
        """After each of these steps. A long one is cut short, or it would pass over the thermostat's switching."""
        readings = np.empty(len(seconds))
        for at, step in enumerate(np.minimum(seconds, 30.0).tolist()):
            self.step(step)
            readings[at] = self.sensor
        return readings


class Corrector:
    """A volume corrector, set to the gas of `run` and to the site's base."""

    def __init__(self, site: Site, run: str) -> None:
        self._gases = Gases(site, [run])

    def factor(self, values: dict[str, Array]) -> Array:
        """The standard m³ in one m³ at a line's pressure and temperature."""
        pressure, temperature = values["pressure"], values["temperature"]
        analysis = self._gases.analyse(Points.of_one_run({}, len(pressure)))
        return analysis.at(pressure, temperature).density / analysis.standard_density


class HeatedWire:
    """A wire in a Pitot meter, cooled by the gas that really flows. `run` is any run with a live analysis."""

    def __init__(self, site: Site, run: str, wire: HotWire) -> None:
        self._gases, self._wire = Gases(site, [run]), wire

    def resistance(self, values: dict[str, Array], composition: dict[str, Array]) -> Array:
        analysis = self._gases.analyse(Points.of_one_run(values | composition, len(values["pressure"])))
        gas, wire = analysis.at(values["pressure"], values["temperature"]), self._wire
        velocity = np.sqrt(2 * values["differential_pressure"] / gas.density)
        reynolds = gas.density * velocity * wire.diameter / gas.viscosity
        prandtl = gas.heat_capacity * gas.viscosity / gas.conductivity
        transfer = hot_wire.predicted_heat_transfer(reynolds, prandtl, gas.conductivity, np.array([wire.diameter]))
        # The wire settles where its Joule heat, which rises with its resistance, equals what the gas carries off.
        cooling = transfer * math.pi * wire.diameter * wire.length
        per_kelvin = wire.resistance_at_20 * wire.temperature_coefficient
        unheated = wire.resistance_at_20 + per_kelvin * (values["temperature"] - hot_wire.COLD_TEMPERATURE)
        return unheated / (1 - values["wire_current"] ** 2 * per_kelvin / cooling)
