"""Simulated stations with a flow computer of their own, whose physics shares no code with gasline's.

The device takes Z from GERG-2008 (pyaga8) and the orifice's coefficients from `fluids`, with a fixed viscosity and
isentropic exponent. It computes every 10 s. gasline gets readings every 20 s, and makes its records from them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyaga8
from fluids.flow_meter import C_Reader_Harris_Gallagher, orifice_expansibility
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

STEP, CYCLE, HOUR, DAY = 10, 20, 3600, 86400
CAUSES = ("base", "constant", "gauge", "fixed temperature", "fixed pressure", "stale gas")
BASES = (273.15, 288.15, 293.15)
LEAN = {"methane": 97.0, "ethane": 1.2, "propane": 0.3, "nitrogen": 1.1, "carbon_dioxide": 0.4}
# A gas is a blend of the lean one with one of these.
OTHERS = (
    {"methane": 88.0, "ethane": 7.0, "propane": 2.5, "nitrogen": 1.0, "carbon_dioxide": 1.5},
    {"methane": 88.0, "ethane": 3.0, "propane": 0.6, "nitrogen": 7.0, "carbon_dioxide": 1.4},
)
_PRESSURES, _TEMPERATURES, _BLENDS = np.linspace(0.5e5, 110e5, 74), np.linspace(245, 325, 41), np.linspace(0, 1, 5)
_VISCOSITY, _EXPONENT, _GAS_CONSTANT = 1.1e-5, 1.3, 8.314472


def composition(other: int, blend: np.ndarray | float) -> dict[str, np.ndarray | float]:
    return {name: (LEAN[name] + blend * (OTHERS[other][name] - LEAN[name])) / 100 for name in LEAN}


@cache
def _tables(other: int) -> tuple[np.ndarray, np.ndarray]:
    """Z by blend, pressure and temperature, and the molar mass by blend."""
    z, molar_mass = np.empty((len(_BLENDS), len(_PRESSURES), len(_TEMPERATURES))), np.empty(len(_BLENDS))
    for first, blend in enumerate(_BLENDS):
        gas, shares = pyaga8.Gerg2008(), pyaga8.Composition()
        for name, share in composition(other, blend).items():
            setattr(shares, name, share)
        gas.set_composition(shares)
        for second, third in np.ndindex(z.shape[1:]):
            gas.pressure, gas.temperature = _PRESSURES[second] / 1e3, _TEMPERATURES[third]
            gas.calc_density(0)
            z[first, second, third] = gas.pressure / (gas.d * _GAS_CONSTANT * gas.temperature)
        gas.calc_molar_mass()
        molar_mass[first] = gas.mm / 1e3
    return z, molar_mass


def density(other: int, blend: np.ndarray, pressure: np.ndarray | float, temperature: np.ndarray | float) -> np.ndarray:
    z, molar_mass = _tables(other)
    grids = zip(np.broadcast_arrays(blend, pressure, temperature), (_BLENDS, _PRESSURES, _TEMPERATURES), strict=True)
    places = [(values - grid[0]) / (grid[1] - grid[0]) for values, grid in grids]
    ideal = pressure * np.interp(blend, _BLENDS, molar_mass) / (_GAS_CONSTANT * temperature)
    return ideal / map_coordinates(z, places, order=1, mode="nearest")


def orifice_mass_flow(pipe: float, bore: float, dp: np.ndarray, pressure: np.ndarray, rho: np.ndarray) -> np.ndarray:
    drops, flows = np.linspace(0, 0.4, 41), np.geomspace(1e-3, 1e3, 60)
    expansibility = [orifice_expansibility(pipe, bore, 1.0, 1.0 - drop, _EXPONENT) for drop in drops]
    discharge = [C_Reader_Harris_Gallagher(pipe, bore, 1.0, _VISCOSITY, flow, "flange") for flow in flows]
    ideal = math.pi / 4 * bore**2 * np.sqrt(2 * dp * rho / (1 - (bore / pipe) ** 4))
    ideal *= np.interp(dp / pressure, drops, expansibility)
    flow = 0.6 * ideal
    for _ in range(2):
        flow = ideal * np.interp(np.log(flow + 1e-9), np.log(flows), discharge)
    return flow


@dataclass(frozen=True, slots=True)
class Station:
    # The keys of its run, as lines of TOML.
    table: str
    # By input: the seconds of its readings and their values, in SI units.
    readings: dict[str, tuple[np.ndarray, np.ndarray]]
    meter: str
    # How the device is read, in words.
    link: str
    cause: str | None
    # The second at which the fault begins, and the mean size of what it does in the two days after that, as a share.
    onset: int
    size: float


def _wander(random: np.random.Generator, count: int, seconds: float) -> np.ndarray:
    """Of unit variance, with this correlation time."""
    kept = math.exp(-STEP / seconds)
    return lfilter([math.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count), zi=[kept * random.normal()])[0]


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _process(random: np.random.Generator, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The load as a share of the meter's range, the pressure and the temperature."""
    count, phase = len(time), 2 * math.pi * (time / DAY + random.random())
    course = 1 + random.uniform(0.05, 0.4) * (np.sin(phase) + 0.5 * np.sin(2 * phase + 1))
    course *= np.exp(0.1 * _wander(random, count, 6 * HOUR))
    load = random.uniform(0.25, 0.55) * course * np.exp(_log_uniform(random, 0.002, 0.03) * _wander(random, count, 40))
    if random.random() < 0.15:
        load *= np.sin(phase + 0.3 * _wander(random, count, DAY).mean()) > -0.5
    swing = _log_uniform(random, 0.01, 0.08)
    slow = lfilter([STEP / HOUR], [1, STEP / HOUR - 1], _wander(random, count, 12 * HOUR))
    pressure = _log_uniform(random, 3e5, 70e5) * np.exp(swing * (0.6 * slow - 0.7 * np.sin(phase + 0.5)))
    temperature = random.uniform(276, 293) + random.uniform(1, 4) * np.sin(phase - random.uniform(0, 3))
    return load, pressure, temperature + 1.5 * _wander(random, count, 2 * DAY)


def _analyses(random: np.random.Generator, time: np.ndarray, is_live: bool, change_at: int | None) -> np.ndarray:
    """The blend at each time. An analysis holds for eight hours."""
    blend = np.full(len(time), random.uniform(0.0, 1.0) if is_live else 0.0)
    if is_live:
        blend += np.cumsum(random.normal(0, 0.02, time[-1] // (8 * HOUR) + 1))[time // (8 * HOUR)]
    if change_at is not None:
        blend += (time >= change_at) * math.copysign(random.uniform(0.15, 0.5), 0.5 - blend[0])
    return np.clip(blend, 0, 1)


def _device_readings(
    random: np.random.Generator, time: np.ndarray, flow: np.ndarray
) -> tuple[str, str, np.ndarray, np.ndarray, str]:
    """The input's name and further keys, its readings, and the link in words."""
    by_counter = random.random() < 0.7
    poll = int(random.choice([20, 60, 300] if by_counter else [20, 60]))
    at = np.arange(random.uniform(0, poll), time[-1], poll * random.uniform(1, 1.002))
    # The link is down for up to three hours about twice a week.
    for start in random.uniform(0, time[-1], random.poisson(time[-1] / DAY / 3.5)):
        at = at[(at < start) | (at > start + _log_uniform(random, 120, 3 * HOUR))]
    renewed = int(random.choice([10, 10, 30, 60]))
    seen = (np.maximum(at - random.uniform(0, 30), 0) // renewed * renewed // STEP).astype(int)
    if not by_counter:
        return "device_standard_flow", 'unit = "m3/s"', at, flow[seen], f"rate, every {poll} s"
    hourly = flow.mean() * HOUR
    resolution = 10.0 ** math.floor(math.log10(hourly * _log_uniform(random, 1e-6, 0.02)))
    rollover = 10.0 ** math.ceil(math.log10(hourly * 100))
    counted = np.cumsum(flow) * STEP - flow * STEP + random.uniform(0, rollover)
    for restart in random.integers(0, len(time), random.poisson(time[-1] / DAY / 30)):
        counted[restart:] -= counted[restart]
    values = counted[seen] // resolution * resolution % rollover
    keys = f'unit = "m3", rollover = "{rollover:.0f} m3"'
    return "device_standard_counter", keys, at, values, f"counter, every {poll} s"


def station(random: np.random.Generator, days: int, base: float, cause: str | None, onset: int = 0) -> Station:
    """`base` is the site's base temperature."""
    time = np.arange(0, days * DAY + 400, STEP)
    load, pressure, temperature = _process(random, time)
    other, is_live = int(random.random() < 0.25), cause == "stale gas" or random.random() < 0.5
    blend = _analyses(random, time, is_live, onset if cause == "stale gas" else None)
    is_orifice, pipe = random.random() < 0.5, float(random.choice([0.08, 0.15, 0.3]))
    bore = round(pipe * random.uniform(0.3, 0.65), 4)
    signal = load**2 * min(50e3, 0.08 * pressure.mean()) if is_orifice else load * 20 * math.pi / 4 * pipe**2

    def computed(p=pressure, t=temperature, gas=blend, base=base, factor=1.0) -> np.ndarray:
        rho = density(other, gas, p, t)
        mass = orifice_mass_flow(pipe, bore * factor**0.5, signal, p, rho) if is_orifice else signal * factor * rho
        return mass / density(other, gas, 101325.0, base)

    flow = right = computed()
    if cause:
        wrong = {
            "base": {"base": random.choice([other for other in BASES if other != base])},
            "constant": {"factor": 1 + random.choice([-1, 1]) * _log_uniform(random, 0.003, 0.1)},
            "gauge": {"p": pressure - random.uniform(96e3, 102e3)},
            "fixed temperature": {"t": random.choice([283.15, 288.15, 293.15, temperature[onset // STEP]])},
            "fixed pressure": {"p": pressure[onset // STEP] * random.choice([1.0, random.uniform(0.85, 1.15)])},
            "stale gas": {"gas": np.full(len(time), blend[max(onset // STEP - 1, 0)])},
        }[cause]
        flow = np.where(time >= onset, computed(**wrong), right)
    after = slice(onset // STEP, (onset + 2 * DAY) // STEP)
    size = float(np.abs(flow - right)[after].sum() / right[after].sum())

    own = {"pressure": ("Pa", pressure), "temperature": ("K", temperature)}
    if is_orifice:
        meter = f'{{ type = "orifice", pipe_diameter = "{pipe} m", bore = "{bore} m", taps = "flange" }}'
        own["differential_pressure"] = "Pa", signal
    else:
        meter, pulse = '{ type = "volume" }', float(random.choice([0.01, 0.1, 1.0]))
        by_counter = {"volume_counter": ("m3", (1000 + np.cumsum(signal) * STEP - signal * STEP) // pulse * pulse)}
        own |= by_counter if random.random() < 0.7 else {"actual_flow": ("m3/s", signal)}
    readings = {name: (time[:: CYCLE // STEP], values[:: CYCLE // STEP]) for name, (_, values) in own.items()}
    keys = {name: f'unit = "{unit}"' for name, (unit, _) in own.items()}
    if is_live:
        rows = np.flatnonzero((time % 1200 == 0) | (np.diff(blend, prepend=blend[0]) != 0))
        readings |= {name: (time[rows], shares) for name, shares in composition(other, blend[rows]).items()}
        keys |= dict.fromkeys(LEAN, 'unit = "1"')
    name, device_keys, at, values, link = _device_readings(random, time, flow)
    readings[name], keys[name] = (at, values), device_keys
    inputs = "".join(f'inputs.{name} = {{ source = "field", topic = "a", {more} }}\n' for name, more in keys.items())
    table = f'station = "north"\ngas = "lean"\nmeter = {meter}\n{inputs}'
    return Station(table, readings, "orifice" if is_orifice else "turbine", link, cause, onset, size)


def site_text(stations: list[Station], base: float) -> str:
    gas = "".join(f"composition.{name} = {share}\n" for name, share in LEAN.items())
    head = (
        f'[site]\ncycle = "{CYCLE} s"\nbase.temperature = "{base} K"\n'
        f'[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n[gases.lean]\ntype = "natural-gas"\n{gas}'
    )
    return head + "".join(f"[runs.{name}]\n{one.table}" for name, one in named(stations))


def named(stations: list[Station]) -> Iterator[tuple[str, Station]]:
    return ((f"run-{number}", one) for number, one in enumerate(stations))
