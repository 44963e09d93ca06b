"""What the instruments of the demo's runs read."""

import random
from importlib.resources import files
from string import Template

from gasline.site import Site
from gasline_simulator.instruments import HeatedWire, Heater
from gasline_simulator.sunshine import sunny_run
from gasline_simulator.surroundings import load, supply, wave, weather

# By run: the mean pressure, temperature and differential pressure, in SI units.
_OPERATING_POINTS = {
    "city-gate": (4.0e6, 278.15, 19e3),
    "city-gate-lagged": (4.0e6, 278.15, 19e3),
    "heater-outlet": (3.0e6, 285.0, 12e3),
    "border-import": (5.2e6, 280.15, 28e3),
    "power-plant": (1.2e6, 276.15, 14e3),
    "glassworks": (0.6e6, 275.15, 3e3),
    "wellhead": (0.7e6, 308.15, 9e3),
    "co2-feed": (1.6e6, 288.15, 11e3),
    "test-rig": (0.6e6, 293.15, 0.0),
    "hospital": (0.4e6, 281.15, 0.0),
    "bakery": (0.3e6, 283.15, 0.0),
    "brickworks": (0.7e6, 279.15, 0.0),
    "boiler-house": (0.5e6, 283.15, 200.0),
}
_VOLUME_FLOW = 120 / 3600
_TURBINE_FLOW = 400 / 3600
_ANALYSIS_TIME = 180

Values = dict[str, dict[str, float]]


def site_text(*, console: int, opcua: int, mqtt: int, modbus: int) -> str:
    """The site file of the simulated stations, on these loopback ports."""
    template = Template(files(__package__).joinpath("site.toml").read_text("utf-8"))
    return template.substitute(console=console, opcua=opcua, mqtt=mqtt, modbus=modbus)


class Stations:
    def __init__(self, site: Site, seed: int = 0) -> None:
        well, wire = site.runs["heater-outlet"].thermowell, site.runs["boiler-house"].hot_wire
        assert well and well.time_constant and wire
        self._heater, self._wire = Heater(well.time_constant), HeatedWire(site, "border-import", wire)
        self._noise = random.Random(seed).gauss
        self._counter, self._time = 9998.0, 0.0
        self._turbine_counter = 52_000.0

    def read(self, time: float) -> Values:
        """By run and input, in SI units and with absolute pressure. Times must rise."""
        seconds, self._time = time - self._time if self._time else 0.0, time
        values = {run: self._line(time, *point) | weather(time) for run, point in _OPERATING_POINTS.items()}
        values["village"] = {name: value * self._noise(1, 1e-5) for name, value in sunny_run(time).items()}
        self._heater.step(seconds)
        self._counter = (self._counter + _VOLUME_FLOW * load(time) * seconds) % 10_000
        values["heater-outlet"]["temperature"] = round(self._heater.sensor + self._noise(0, 0.03), 1)
        values["border-import"] |= supply(time - time % _ANALYSIS_TIME)
        values["glassworks"]["standard_density"] = 0.705 + 0.004 * wave(time, 2400)
        values["wellhead"]["relative_humidity"] = 0.85 + 0.08 * wave(time, 900)
        values["hospital"]["actual_flow"] = _VOLUME_FLOW * load(time) * self._noise(1, 0.002)
        values["bakery"]["volume_counter"] = self._counter
        self._turbine_counter = (self._turbine_counter + _TURBINE_FLOW * load(time) * seconds) % 1_000_000
        values["brickworks"]["volume_counter"] = self._turbine_counter
        boiler = values["boiler-house"]
        boiler["wire_current"] = 0.49
        boiler["wire_resistance"] = self._wire.resistance(boiler, supply(time))
        return values

    def _line(self, time: float, pressure: float, temperature: float, differential: float) -> dict[str, float]:
        demand = load(time)
        return {
            "pressure": pressure * (1.03 - 0.03 * demand) * self._noise(1, 1e-4),
            "temperature": temperature + 0.3 * wave(time, 2700) + self._noise(0, 0.01),
            "differential_pressure": differential * demand**2 * self._noise(1, 0.003),
        }
