"""`gasline calibrate thermowell` on logs that the finite-element solution calculates, for random installations.

    python -m benchmarks.field_check [FIRST_SEED [COUNT]]

The site file states only the main dimensions. The errors are against the true temperature, on the held-out days.
"""

import io
import re
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tests.field_check.logs import ANALYSIS, calibrate, pasted, write_log
from tests.support.commands import invoke
from tests.thermal_oracle.field_log import field_log
from tests.thermal_oracle.gas import flow_area
from tests.thermal_oracle.installations import random_cases
from tests.thermal_oracle.product import site_text

DAYS = 12
# What each kind of station lacks.
STATIONS = {
    "thermometer, sun and wall": ("speed_of_sound",),
    "thermometer and sun": ("speed_of_sound", "wall_temperature"),
    "sound and sun": ("reference_temperature", "wall_temperature"),
    "thermometer alone": ("speed_of_sound", "wall_temperature", "solar_irradiance"),
}


def main(first_seed=1000, count=8):
    print("seed  pipe           station                    before K  after K  inside  offset miss K  keys")
    for seed in range(first_seed, first_seed + count):
        random = np.random.default_rng(seed)
        installation = _installation(seed, random)
        flow = random.uniform(250, 800) / 3600 * flow_area(installation.pipe_diameter) / flow_area(0.1)
        log = field_log(installation, DAYS, seed=seed, standard_flow=flow)
        offset = random.normal(0, 0.15)
        inputs = log.inputs | {
            "reference_temperature": log.inputs["reference_temperature"] + offset,
            "speed_of_sound": log.inputs["speed_of_sound"] * (1 + 0.002 * offset),
        }
        pipe = f"{1000 * installation.pipe_diameter:.0f} mm{', lagged' * bool(installation.lagging)}"
        for station, lacking in STATIONS.items():
            kept = {name: values for name, values in inputs.items() if name not in lacking}
            with tempfile.TemporaryDirectory() as folder:
                outcome = _trial(Path(folder), installation, replace(log, inputs=kept))
            print(f"{seed:<6}{pipe:<15}{station:<27}{outcome}", flush=True)


def _installation(seed, random):
    cases = random_cases(seed, 30, typical_surroundings=False)
    # In a wider pipe the error is mostly too small to fit.
    case = next(case for case in cases if case.installation.pipe_diameter < 0.16)
    films = {f"{name}_film_factor": random.uniform(0.85, 1.15) for name in ("wall", "well", "air")}
    return replace(case.installation, location="outdoors", bore=0.3 * case.installation.pipe_diameter, **films)


def _trial(folder, installation, log):
    text = site_text([installation], "full", log.inputs, stated=False)
    archive = write_log(folder / "log.csv", log, ANALYSIS if "speed_of_sound" in log.inputs else {})
    (folder / "site.toml").write_text(text)
    before, _ = _misses(folder / "site.toml", archive, log)
    done = calibrate(folder / "site.toml", archive, "run-0")
    if done.status:
        return f"{before:>8.3f}  refused: {done.errors.splitlines()[-1].partition(': ')[2][:70]}"
    after, offset = _misses(pasted(folder / "site.toml", done.output), archive, log)
    inside = re.search(r"after: .* (\d+ %) of", done.output)[1]
    keys = re.findall(r"^# (?:pipe|thermowell)\.(\S+)", done.output, re.M)
    return f"{before:>8.3f}{after:>9.3f}{inside:>8}{offset:>+15.3f}  {', '.join(keys)}"


def _misses(site, archive, log):
    """The RMS by which the estimate misses the true error, and the mean by which the measured error does."""
    results = pd.read_csv(io.StringIO(invoke("replay", site, archive, "--run", "run-0").output))
    true = log.inputs["temperature"] - log.true_temperature
    held_out = np.arange(len(true)) // 24 % 3 == 2
    estimate, measured = (results[name] - true for name in ("temperature_error_k", "measured_temperature_error_k"))
    return np.sqrt((estimate[held_out] ** 2).mean()), measured.mean()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
