"""A seeded week of stations with two runs each, in real weather, with faults whose times are known."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

DAY, HOUR = 86400, 3600
KINDS = ("frozen", "spike", "step", "heater", "drift")
SIGNALS = ("pressure", "temperature", "flow_signal")
# Of a spike or a step: shares of the pressure and of the differential pressure, and kelvin.
_JUMPS = {"pressure": (0.01, 0.10), "temperature": (1.0, 10.0), "flow_signal": (0.10, 0.50)}


@dataclass(frozen=True)
class Fault:
    kind: str
    # Which of the station's two runs.
    run: int
    signal: str
    start: int
    end: int
    size: float
    period: float


class Weather:
    """The hours of a typical year, with the minute-to-minute unrest of a measured day laid over them."""

    def __init__(self, year: Path, day: Path) -> None:
        self._year, measured = _air_and_wind(year), _air_and_wind(day)
        hourly = measured.reshape(2, -1, 60).mean(axis=2)
        minutes = np.arange(measured.shape[1])
        self._unrest = measured - [np.interp(minutes, minutes[30::60], column) for column in hourly]

    def some_days(self, random: np.random.Generator, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hours = 24 * random.integers(0, 357) + minutes / 60
        unrest = self._unrest[:, (minutes + random.integers(1440)) % self._unrest.shape[1]]
        air, wind = [np.interp(hours, np.arange(len(column)), column) for column in self._year] + unrest
        return air, np.maximum(wind, 0)


def _air_and_wind(path: Path) -> np.ndarray:
    with path.open(encoding="utf-8") as file:
        return np.array([(float(row["t_air_C"]), float(row["wind_m_s"])) for row in csv.DictReader(file)]).T


def _lagged(values: np.ndarray, minutes: float) -> np.ndarray:
    kernel = np.exp(-np.arange(int(6 * minutes)) / minutes)
    return np.convolve(np.append(np.full(len(kernel) - 1, values[0]), values), kernel / kernel.sum(), "valid")


def _wander(random: np.random.Generator, count: int, size: float, minutes: float) -> np.ndarray:
    noise = random.normal(0, size * np.sqrt(2 * minutes), count + int(6 * minutes))
    noise[0] = 0
    return _lagged(noise, minutes)[-count:]


class Station:
    """Three in four have parallel runs. One in five stops every night. Large consumers switch a few times a day."""

    def __init__(self, seed: tuple[int, int], weather: Weather, days: int, faulty: bool) -> None:
        self._random = random = np.random.default_rng(seed)
        self._minutes = minutes = np.arange(days * 1440 + 1)
        air, wind = weather.some_days(random, minutes)
        self.parallel = faulty or random.random() < 0.75
        self._stops = random.random() < 0.2
        self._report = int(random.choice([1, 1, 5, 10]))
        self.temperature_step = float(random.choice([0.01, 0.1]))
        self._noise = random.uniform([1e-4, 0.01, 0.002], [5e-4, 0.05, 0.01])

        loads = [self._load(air)]
        loads.append(loads[0] if self.parallel else self._load(air))
        self._switches = [self._consumers(days)]
        self._switches.append(self._switches[0] if self.parallel else self._consumers(days))
        # Parallel runs do not share the flow quite evenly at every load.
        split = random.uniform(0.6, 1.0) * loads[1] ** random.uniform(-0.01, 0.01)
        self._flow = np.stack([loads[0], loads[1] * split * (1 + _wander(random, len(air), 0.001, 240))])
        self._pressure = random.uniform(1e6, 6e6) * (1 + _wander(random, len(air), 0.02, 360) - 0.02 * loads[0])
        gas = 8 + random.uniform(0.05, 0.4) * _lagged(air - 8, 90) + _wander(random, len(air), 0.3, 120)
        exposure = random.uniform(0.02, 0.08) * np.sqrt((wind + 1) / 6)
        self._temperature = np.stack([gas + _lagged(exposure * (air - gas) / np.sqrt(run), 3) for run in self._flow])
        self.faults = list(self._faults(days)) if faulty else []
        self._held: dict[Fault, float] = {}

    def _load(self, air: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * self._minutes / 1440
        daily = 1 - self._random.uniform(0.1, 0.3) * np.cos(angle - 0.8) - 0.1 * np.cos(2 * angle - 1.0)
        heating = 1 + 0.03 * np.maximum(15 - _lagged(air, 180), 0)
        return daily * heating * (1 + _wander(self._random, len(air), 0.04, 20))

    def _consumers(self, days: int) -> np.ndarray:
        """Rows of start, end, share of the load, and the valve's time constant."""
        random, count = self._random, self._random.poisson(2 * days)
        start = random.uniform(0, days * DAY, count)
        end = start + random.uniform(0.5 * HOUR, 6 * HOUR, count)
        return np.stack([start, end, random.uniform(0.05, 0.25, count), random.uniform(10, 60, count)], axis=1)

    def _faults(self, days: int) -> Iterator[Fault]:
        """One a day from the third day on, each of another kind. They begin in the morning, when gas flows."""
        random = self._random
        for day, kind in zip(range(2, days), random.permutation(KINDS).tolist(), strict=False):
            start = day * DAY + 10 * int(random.uniform(5 * HOUR, 9 * HOUR) / 10)
            signal = {"heater": "temperature", "drift": "flow_signal"}.get(kind) or str(random.choice(SIGNALS))
            size, period, end = random.choice([-1, 1]) * random.uniform(*_JUMPS[signal]), 0.0, start + 12 * HOUR
            if kind == "spike":
                end = start + self._report * int(random.integers(1, 4))
            elif kind == "heater":
                size, period = random.uniform(2, 8), random.uniform(6 * 60, 40 * 60)
            elif kind == "drift":
                size, period = random.choice([-1, 1]) * random.uniform(0.02, 0.05), random.uniform(4, 10) * HOUR
            yield Fault(kind, int(random.integers(2)), signal, start, end, float(size), period)

    def readings(self, seconds: np.ndarray) -> dict[str, np.ndarray]:
        """The three signals and the flow that they give, as arrays of runs by times. Times are asked for in order."""
        # Between two reports of the gateway, the last one holds.
        time, held = np.unique(seconds // self._report * self._report, return_inverse=True)
        flow = np.stack([np.interp(time / 60, self._minutes, run) for run in self._flow])
        for run, switches in enumerate(self._switches):
            for start, end, share, lag in switches[(switches[:, 0] < time[-1]) & (switches[:, 1] + HOUR > time[0])]:
                opened, closed = (-np.expm1(-np.maximum(time - moment, 0) / lag) for moment in (start, end))
                flow[run] *= 1 + share * (opened - closed)
        if self._stops:
            flow *= np.clip((np.abs(time % DAY - 2.5 * HOUR) - HOUR) / 120, 0, 1)
        pressure = np.interp(time / 60, self._minutes, self._pressure) * np.ones((2, 1))
        temperature = np.stack([np.interp(time / 60, self._minutes, run) for run in self._temperature]) + 273.15
        faults = [fault for fault in self.faults if fault.start <= time[-1] and fault.end > time[0]]
        for fault in faults:
            if fault.kind == "heater":
                wave = np.tanh(2 * np.sin(2 * np.pi * (time - fault.start) / fault.period)) / np.tanh(2)
                temperature += fault.size / 2 * wave * ((time >= fault.start) & (time < fault.end))

        noise = self._random.standard_normal((4, 2, len(time)))
        differential = 1e4 * flow**2 * temperature / 280 * self._pressure[0] / pressure
        signals = {
            "pressure": np.round(pressure * (1 + self._noise[0] * noise[0]), -2),
            "temperature": np.round((temperature + self._noise[1] * noise[1]) / self.temperature_step)
            * self.temperature_step,
            "flow_signal": np.round(differential * (1 + self._noise[2] * noise[2]) + 5 * noise[3]),
        }
        for fault in faults:
            self._spoil(signals[fault.signal][fault.run], time, fault)
        flowing = np.where(signals["flow_signal"] > 100, signals["flow_signal"], 0)
        signals["flow"] = 0.1 * np.sqrt(flowing * signals["pressure"] / signals["temperature"])
        return {name: values[:, held] for name, values in signals.items()}

    def _spoil(self, values: np.ndarray, time: np.ndarray, fault: Fault) -> None:
        during = (time >= fault.start) & (time < fault.end)
        if fault.kind == "frozen":
            values[during] = self._held.setdefault(fault, values[during][0])
        elif fault.kind == "drift":
            values[during] *= (1 + fault.size * np.minimum((time[during] - fault.start) / fault.period, 1)) ** 2
        elif fault.kind != "heater":
            values[during] += fault.size * (1 if fault.signal == "temperature" else values[during])
