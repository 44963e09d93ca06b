"""Seeded weeks of hourly demand at stations of several kinds, with stops, gaps and a meter that may come back wrong."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Each kind's share of the stations.
KINDS = {"town": 0.4, "town, two runs": 0.15, "process": 0.15, "factory": 0.15, "day factory": 0.1, "power plant": 0.05}
_TOWN_DAY = [
    55, 52, 52, 55, 68, 100, 135, 145, 130, 115, 105, 102, 100, 97, 97, 103, 118, 132, 136, 128, 113, 95, 76, 62,
]  # fmt: skip


@dataclass
class Station:
    kind: str
    # By hour and run, as metered. The volume is NaN where there is no record.
    volume: np.ndarray
    flow_time: np.ndarray
    missing: np.ndarray
    air: np.ndarray
    # When the first run comes back wrong, in hours from the start. None if it is healthy throughout.
    fault: float | None


def read_weather(path: Path) -> np.ndarray:
    """The air temperature and the wind of a year's hours."""
    with path.open(encoding="utf-8") as file:
        return np.array([(float(row["t_air_C"]), float(row["wind_m_s"])) for row in csv.DictReader(file)]).T


def made_up_weather(random: np.random.Generator) -> np.ndarray:
    hours = np.arange(8760)
    air = 11 - 10 * np.cos(2 * np.pi * (hours / 8760 - 0.05)) - 4 * np.cos(2 * np.pi * (hours - 3) / 24)
    return np.array([air + _wander(random, 8760, 3.5, 72), np.abs(4 + _wander(random, 8760, 2, 20))])


def _lagged(values: np.ndarray, hours: float) -> np.ndarray:
    kernel = np.exp(-np.arange(int(6 * hours)) / hours)
    return np.convolve(np.append(np.full(len(kernel) - 1, values[0]), values), kernel / kernel.sum(), "valid")


def _wander(random: np.random.Generator, count: int, size: float, hours: float) -> np.ndarray:
    return _lagged(random.normal(0, size * np.sqrt(2 * hours), count + int(6 * hours)), hours)[-count:]


def _demand(kind: str, random: np.random.Generator, air: np.ndarray, wind: np.ndarray) -> np.ndarray:
    """The first hour is a Monday's first. One weekday in thirty is a holiday."""
    count = len(air)
    hour, day = np.arange(count) % 24, np.arange(count) // 24
    rest = (day % 7 >= 5) | (random.random(day[-1] + 1) < 1 / 30)[day]
    felt = 0.5 * air + 0.5 * _lagged(air, random.uniform(15, 50)) - random.uniform(0.1, 0.4) * wind
    # The sigmoid of standard load profiles.
    heating = 3.0 / (1 + (-37.0 / (np.minimum(felt, 39) - 40)) ** random.uniform(5.5, 7.5))

    def noise(size: float, hours: float) -> np.ndarray:
        return np.exp(_wander(random, count, size, hours))

    if kind.startswith("town"):
        shape = np.array(_TOWN_DAY)[np.where(rest, hour - 1, hour)] / 100 * np.where(rest, random.uniform(0.88, 1), 1)
        return (random.uniform(0.15, 0.6) + heating) * shape * noise(random.uniform(0.02, 0.05), 40) * noise(0.04, 2)
    if kind == "process":
        # Its output is set anew every three weeks or so.
        campaigns = np.exp(random.normal(0, 0.08, count))[np.cumsum(random.random(count) < 1 / 500)]
        return (1 + 0.03 * heating) * campaigns * noise(random.uniform(0.02, 0.05), 24) * noise(0.03, 2)
    if kind == "power plant":
        return np.where((hour >= 6) & (hour < 22), 1, 0.5) * noise(0.3, 30) * noise(0.1, 3)
    working = ~rest & (hour >= 6) & (hour < (22 if kind == "factory" else 17))
    idle = random.uniform(0.15, 0.5) if kind == "factory" else 0
    orders = np.exp(random.normal(0, random.uniform(0.03, 0.08), day[-1] + 1))[day]
    return np.where(working, orders, idle) * (1 + 0.1 * heating) * noise(0.03, 60) * noise(0.06, 1)


def _shares(count: int, start: float, end: float) -> np.ndarray:
    """How much of each hour lies in this time."""
    return np.clip(np.minimum(np.arange(count) + 1, end) - np.maximum(np.arange(count), start), 0, 1)


def station(random: np.random.Generator, kind: str, weather: np.ndarray, weeks: int, shift: float | None) -> Station:
    """Each run has a stop every three weeks and each station a gap every week, on average.

    A `shift` starts after a stop of the first run in the last week. One stop in four of a run with a neighbour leaves
    the gas shared otherwise between the two.
    """
    count, first = 168 * weeks, 24 * random.integers(365)
    air, wind = np.roll(weather, -first, axis=1)[:, :count]
    demand = 10 ** random.uniform(2, 4.5) * _demand(kind, random, air, wind)
    runs = 2 if kind.endswith("two runs") else 1
    opening, stopped, error = np.ones((count, runs)), np.zeros((count, runs)), np.ones((count, runs))

    def stop(run: int, day: int) -> float:
        start = 24 * day + random.uniform(7, 13)
        end = start + np.exp(random.uniform(np.log(0.5), np.log(30)))
        stopped[:, run] = np.maximum(stopped[:, run], _shares(count, start, end))
        return end

    for run in range(runs):
        for day in random.integers(7 * weeks, size=random.poisson(weeks / 3)):
            end = stop(run, day)
            if runs > 1 and random.random() < 0.25:
                opening[int(end) :, run] = random.uniform(0.5, 1.5)
    fault = None
    if shift is not None:
        fault = stop(0, 7 * (weeks - 1) + random.integers(3))
        error[:, 0] += shift * _shares(count, fault, count)
    open_now = opening * (1 - stopped)
    passing = demand * (1 - stopped.min(axis=1))
    volume = passing[:, None] * open_now / np.maximum(open_now.sum(axis=1, keepdims=True), 1e-9) * error
    lost = np.zeros((count, 1))
    for start in random.uniform(0, count, random.poisson(weeks)):
        lost[:, 0] = np.maximum(lost[:, 0], _shares(count, start, start + np.exp(random.uniform(np.log(0.05), 2))))
    flow_time = 3600 * (1 - stopped) * (1 - lost) * (volume > 0)
    volume = np.where(lost < 1, volume * (1 - lost), np.nan)
    sensor = air + random.normal(0, 1) + _wander(random, count, 0.7, 6)
    return Station(kind, volume, flow_time, 3600 * lost + 0 * volume, np.repeat(sensor[:, None], runs, 1), fault)
