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

_MEANS = {"pressure": 4e6, "differential_pressure": 2e4, "temperature": 278.15, "ambient_temperature": 263.15}
_ANALYSIS = {"methane": 0.97, "ethane": 0.012, "propane": 0.004, "nitrogen": 0.01, "carbon_dioxide": 0.004}


def _microseconds_each(count, work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return (time.process_time() - began) / count * 1e6, result


def cycle(runs=10_000, cycles=60):
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_fleet(Path(folder), runs))
    names, chance = sorted(site.runs), np.random.default_rng(1)
    engine, computer = Calculator(site, names), FlowComputer(site, names)
    keys = np.array([channel_key(run, name) for name in _MEANS for run in names])
    means, each = np.repeat(list(_MEANS.values()), runs), np.arange(runs)

    def whole_cycle(held, readings, now):
        series = Series(merged(held, readings))
        points = engine.sampler.sample(series, each, np.full(runs, now), np.full(runs, now - SECOND))
        engine.compute(points, np.full(runs, now))
        return engine.sampler.carried(series, now), points

    analyses = {name: share * chance.normal(1, 1e-3, runs) for name, share in _ANALYSIS.items()}
    held, whole, physics, analysed, loop = NO_READINGS, [], [], [], []
    for now in range(0, cycles * SECOND, SECOND):
        values = means * chance.normal(1, 1e-3, len(keys))
        readings = Readings(keys, np.full(len(keys), now), values, np.zeros(len(keys), np.uint8))
        cost, (held, points) = _microseconds_each(runs, whole_cycle, held, readings, now)
        whole.append(cost)
        physics.append(_microseconds_each(runs, computer.compute, points)[0])
        with_analyses = replace(points, values={**points.values, **analyses})
        analysed.append(_microseconds_each(runs, computer.compute, with_analyses)[0])
        loop.append(_microseconds_each(1000, _pvtlib_loop, points.values, 1000)[0])
    # The second half, when the lag window is full.
    whole, physics, analysed, loop = (np.median(costs[cycles // 2 :]) for costs in (whole, physics, analysed, loop))
    print(f"\nOne cycle of {runs} runs, in CPU time for each run; pvtlib loop: {loop:.1f} µs")
    print(f"  the calculation: {physics:.1f} µs, {loop / physics:.1f} times as fast")
    print(f"  with sampling the readings and summing the records: {whole:.1f} µs, {loop / whole:.1f} times as fast")
    print(
        f"  the calculation with a live analysis for each run: {analysed:.1f} µs, {loop / analysed:.1f} times as fast"
    )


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
