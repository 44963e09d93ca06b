"""The cost of one cycle without any I/O, beside a plain pvtlib loop; and a month through `gasline replay`."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pvtlib
from pvtlib.metering.differential_pressure_flowmeters import calculate_flow_orifice

from benchmarks.fleet import write_fleet
from gasline.bus.readings import NO_READINGS, Readings, channel_key
from gasline.calculation.computer import FlowComputer
from gasline.clock import SECOND
from gasline.site import load_site
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.sampling.series import Series, merged
from gasline_compute.sampling.temperature_means import MEANS_WINDOW

_MEANS = {"pressure": 4e6, "differential_pressure": 2e4, "temperature": 278.15, "ambient_temperature": 263.15}
_ANALYSIS = {"methane": 0.97, "ethane": 0.012, "propane": 0.004, "nitrogen": 0.01, "carbon_dioxide": 0.004}
_SENSORS = """
[templates.plate.inputs.wall_temperature]
source = "field"
topic = "{topic}"
path = "{slot}.wall"
unit = "degC"

[templates.plate.inputs.solar_irradiance]
source = "field"
topic = "{topic}"
path = "{slot}.sun"
unit = "W/m2"
"""
# At the fleet's stations, on 15 January 2026.
_NOON = 1_768_498_200 * SECOND


def _microseconds_each(count, work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return (time.process_time() - began) / count * 1e6, result


class _Fleet:
    """Runs that get noisy readings, and keep the history that the live service would."""

    def __init__(self, runs, means, *, full_model=False):
        with tempfile.TemporaryDirectory() as folder:
            extra = _SENSORS if "wall_temperature" in means else ""
            site = load_site(write_fleet(Path(folder), runs, tables=extra, full_model=full_model))
        names = sorted(site.runs)
        self.engine, self.computer = Calculator(site, names), FlowComputer(site, names)
        self.chance, self._runs, self._held = np.random.default_rng(1), runs, NO_READINGS
        self._keys = np.array([channel_key(run, name) for name in means for run in names])
        self._means = np.repeat(list(means.values()), runs)

    def readings(self, now):
        size = len(self._keys)
        values = self._means * self.chance.normal(1, 1e-3, size)
        return Readings(self._keys, np.full(size, now), values, np.zeros(size, np.uint8))

    def remember(self, now):
        self._held = self.engine.sampler.carried(Series(merged(self._held, self.readings(now))), now)

    def whole_cycle(self, readings, now):
        """The steps of `Engine.advance`, up to the results and each run's sums for its hour."""
        series, runs = Series(merged(self._held, readings)), self._runs
        points = self.engine.sampler.sample(series, np.arange(runs), np.full(runs, now), np.full(runs, now - SECOND))
        computed = self.engine.compute(points, np.full(runs, now))
        self.engine.by_hour(computed.contributions, points.run, now)
        self._held = self.engine.sampler.carried(series, now)
        return points


def cycle(runs=10_000, cycles=60):
    fleet = _Fleet(runs, _MEANS)
    analyses = {name: share * fleet.chance.normal(1, 1e-3, runs) for name, share in _ANALYSIS.items()}
    whole, physics, analysed, loop = [], [], [], []
    for now in range(0, cycles * SECOND, SECOND):
        cost, points = _microseconds_each(runs, fleet.whole_cycle, fleet.readings(now), now)
        whole.append(cost)
        physics.append(_microseconds_each(runs, fleet.computer.compute, points)[0])
        with_analyses = replace(points, values={**points.values, **analyses})
        analysed.append(_microseconds_each(runs, fleet.computer.compute, with_analyses)[0])
        loop.append(_microseconds_each(1000, _pvtlib_loop, points.values, 1000)[0])
    # The second half, when the lag window is full.
    whole, physics, analysed, loop = (np.median(costs[cycles // 2 :]) for costs in (whole, physics, analysed, loop))
    print(f"\nOne cycle of {runs} runs, in CPU time for each run; pvtlib loop: {loop:.1f} µs")
    print(f"  the calculation: {physics:.1f} µs, {loop / physics:.1f} times as fast")
    print(f"  with sampling the readings and summing the records: {whole:.1f} µs, {loop / whole:.1f} times as fast")
    print(
        f"  the calculation with a live analysis for each run: {analysed:.1f} µs, {loop / analysed:.1f} times as fast"
    )
    full_model_cycle(runs, cycles)


def full_model_cycle(runs=10_000, cycles=60):
    print(f"\nOne cycle of {runs} runs with the full temperature model and its interval, in CPU time for each run")
    with_sensors = _MEANS | {"wall_temperature": 277.9, "solar_irradiance": 300.0}
    for title, means in (("no sensor", _MEANS), ("a wall sensor and irradiance", with_sensors)):
        fleet = _Fleet(runs, means, full_model=True)
        # The wall's inertia needs this much history, and the cost grows until it is there.
        for now in range(_NOON - MEANS_WINDOW, _NOON, 16 * SECOND):
            fleet.remember(now)
        whole, physics = [], []
        for now in range(_NOON, _NOON + cycles * SECOND, SECOND):
            cost, points = _microseconds_each(runs, fleet.whole_cycle, fleet.readings(now), now)
            whole.append(cost)
            physics.append(_microseconds_each(runs, fleet.computer.compute, points)[0])
        assert np.isfinite(fleet.computer.compute(points).field("flow_error_high_pct")).all()
        whole, physics = (np.median(costs[cycles // 2 :]) for costs in (whole, physics))
        print(f"  with {title}: the calculation {physics:.1f} µs, the whole cycle {whole:.1f} µs")


def _pvtlib_loop(values, count):
    gas, composition = pvtlib.AGA8("DETAIL"), {"C1": 97.0, "C2": 1.2, "C3": 0.4, "N2": 1.0, "CO2": 0.4}
    columns = (values[name][:count].tolist() for name in ("pressure", "differential_pressure", "temperature"))
    for pressure, differential, temperature in zip(*columns, strict=True):
        state = gas.calculate_from_PT(composition, pressure / 1e5, temperature - 273.15)
        calculate_flow_orifice(0.1, 0.05, differential / 100, state["rho"], mu=1.13e-5, epsilon=0.998)


def replay(days=31):
    chance = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "month.csv").open("w") as archive:
            archive.write(
                "time,pressure [MPa],differential_pressure [kPa],temperature [degC],ambient_temperature [degC]\n"
            )
            for day in range(days):
                times = np.datetime64("2026-01-01T00:00:00") + np.arange(day * 86400, (day + 1) * 86400)
                values = chance.normal([4, 20, 5, -10], [0.01, 0.2, 0.02, 0.1], (86400, 4)).round(4).tolist()
                rows = zip(times.astype(str), values, strict=True)
                archive.writelines(f"{at}Z,{p},{dp},{t},{air}\n" for at, (p, dp, t, air) in rows)
        command = [sys.executable, "-m", "gasline_cli", "replay", write_fleet(folder, 1), folder / "month.csv"]
        print(f"\nReplay of {days} days at 1 s")
        for options in ([], ["--cycle", "1s"], ["--records"]):
            with (folder / "out.csv").open("w+b") as output:
                began = time.monotonic()
                process, peak = psutil.Popen([*command, "--run", "run-00000", *options], stdout=output), 0
                while process.poll() is None:
                    peak = max(peak, process.memory_info().rss)
                    time.sleep(0.05)
                took = time.monotonic() - began
                assert process.returncode == 0
                output.seek(0)
                count = sum(1 for _ in output) - 1
            print(f"  {' '.join(options) or 'each row':<12}{took:5.1f} s, {peak / 1e6:.0f} MB, {count} rows")
