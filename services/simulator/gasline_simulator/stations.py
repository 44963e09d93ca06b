"""What the instruments of the demo's stations read."""

from importlib.resources import files
from string import Template

import numpy as np

from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline_simulator import faults
from gasline_simulator.instruments import Corrector, HeatedWire, Heater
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
    "town-inlet": (0.6e6, 280.15, 0.0),
    "hospital": (0.4e6, 281.15, 0.0),
    "bakery": (0.3e6, 283.15, 0.0),
    "brickworks": (0.7e6, 279.15, 0.0),
    "boiler-house": (0.5e6, 283.15, 200.0),
}
_VOLUME_FLOW = 120 / 3600
_TURBINE_FLOW = 400 / 3600
_ANALYSIS_TIME = 180

# By run and input, or by station and signal.
Values = dict[str, dict[str, Array]]


def site_text(*, console: int, opcua: int, mqtt: int, modbus: int) -> str:
    """The site file of the simulated stations, on these loopback ports."""
    template = Template(files(__package__).joinpath("site.toml").read_text("utf-8"))
    return template.substitute(console=console, opcua=opcua, mqtt=mqtt, modbus=modbus)


class Stations:
    def __init__(self, site: Site, start: float, seed: int = 0) -> None:
        """The faults are timed from `start`. All times are in seconds."""
        well, wire = site.runs["heater-outlet"].thermowell, site.runs["boiler-house"].hot_wire
        assert well and well.time_constant and wire
        self._heater, self._wire = Heater(well.time_constant), HeatedWire(site, "border-import", wire)
        self._corrector, self._base_temperature = Corrector(site, "brickworks"), site.settings.base.temperature
        self._noise = np.random.default_rng(seed).normal
        self._counters = {"bakery": 9998.0, "brickworks": 52_000.0}
        self._start, self._time = start, 0.0

    def read(self, time: Array) -> Values:
        """The runs' inputs, in SI units and with absolute pressure. Times must rise."""
        seconds, self._time = np.diff(time, prepend=self._time or time[0]), float(time[-1])
        values = {run: self._line(time, *point) | weather(time) for run, point in _OPERATING_POINTS.items()}
        values["village"] = {name: value * self._near(1e-5, time) for name, value in sunny_run(time).items()}
        heated = self._heater.readings(seconds) + self._noise(0, 0.03, len(time))
        values["heater-outlet"]["temperature"] = heated.round(1)
        values["border-import"] |= self._analysis(time - time % _ANALYSIS_TIME)
        values["glassworks"]["standard_density"] = 0.705 + 0.004 * wave(time, 2400)
        values["glassworks"]["differential_pressure"] *= faults.metered_share(time - self._start) ** 2
        # The plant burns as much as before, so the thinner gas flows faster.
        values["power-plant"]["pressure"] *= (sag := faults.supply_pressure(time - self._start))
        values["power-plant"]["differential_pressure"] /= sag
        values["wellhead"]["relative_humidity"] = 0.85 + 0.08 * wave(time, 900)
        boiler = values["boiler-house"]
        boiler["wire_current"] = np.full(len(time), 0.49)
        boiler["wire_resistance"] = self._wire.resistance(boiler, supply(time))
        self._volume_meters(values, time, seconds)
        return values

    def signals(self, time: Array) -> Values:
        """Each in the unit that the site file gives it."""
        since, demand = time - self._start, load(time)
        return {
            "north": {
                "outlet_pressure": (12.3 - 0.3 * demand) * self._near(3e-4, time),
                "filter_dp": (18e3 * demand**2 + faults.clogging(since)) / 100 * self._near(0.003, time),
                "odorant": (16 + 0.8 * wave(time, 1300)) * self._near(0.002, time),
                "door": faults.door_open(since),
            },
            "town": {"outlet_pressure": (3.1 - 0.1 * demand) * self._near(3e-4, time)},
        }

    def _volume_meters(self, values: Values, time: Array, seconds: Array) -> None:
        inlet, hospital, bakery, brickworks = (
            values[run] for run in ("town-inlet", "hospital", "bakery", "brickworks")
        )
        hospital["actual_flow"] = bakery["actual_flow"] = _VOLUME_FLOW * load(time)
        brickworks["actual_flow"] = _TURBINE_FLOW * load(time)
        for run, rollover in (("bakery", 10_000), ("brickworks", 1_000_000)):
            counter = (self._counters[run] + np.cumsum(values[run]["actual_flow"] * seconds)) % rollover
            values[run]["volume_counter"], self._counters[run] = counter, float(counter[-1])

        factor = self._corrector.factor
        delivered = hospital["actual_flow"] * factor(hospital) + bakery["actual_flow"] * factor(bakery)
        inlet["actual_flow"] = delivered / (1 - faults.leak(time - self._start)) / factor(inlet)
        for ultrasonic in (inlet, hospital):
            ultrasonic["actual_flow"] = ultrasonic["actual_flow"] * self._near(0.001, time)
        wrong_base = faults.CORRECTOR_BASE_TEMPERATURE / self._base_temperature
        brickworks["device_standard_flow"] = brickworks["actual_flow"] * factor(brickworks) * wrong_base

    def _analysis(self, time: Array) -> dict[str, Array]:
        gas, more = supply(time), faults.carbon_dioxide(time - self._start)
        return gas | {"methane": gas["methane"] - more, "carbon_dioxide": gas["carbon_dioxide"] + more}

    def _line(self, time: Array, pressure: float, temperature: float, differential: float) -> dict[str, Array]:
        demand = load(time)
        return {
            "pressure": pressure * (1.03 - 0.03 * demand) * self._near(1e-4, time),
            "temperature": temperature + 0.3 * wave(time, 2700) + self._noise(0, 0.01, len(time)),
            "differential_pressure": differential * demand**2 * self._near(0.003, time),
        }

    def _near(self, scatter: float, time: Array) -> Array:
        """Factors around 1."""
        return self._noise(1, scatter, len(time))
