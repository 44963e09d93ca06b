"""The CPU time and memory that the alarm rules take for 10,000 runs: python -m benchmarks.alarm_load"""

import argparse
import gc
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gasline import clock
from gasline.bus.results import Results
from gasline.site import load_site
from gasline_alerts.state import AlertState
from tests.support.alarms import START, batch, run_table, site_text

RUNS, PARTITIONS = 10_000, 4
FIELDS = (
    "pressure_kpa", "differential_pressure_kpa", "temperature_c", "ambient_temperature_c", "density_kg_m3", "z",
    "standard_density_kg_m3", "reynolds", "mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h", "gross_cv_mj_m3",
    "net_cv_mj_m3", "wobbe_mj_m3", "flow_uncertainty_pct", "temperature_error_k", "well_error_k", "pipe_error_k",
    "throttling_error_k", "lag_error_k", "corrected_temperature_c", "corrected_standard_flow_m3_h",
)  # fmt: skip
POINT = {
    "pressure": 4e6, "differential_pressure": 21580.0, "temperature": 278.15, "ambient_temperature": 258.15,
    "wind_speed": 5.0,
}  # fmt: skip
# Each with its seconds and its flow error. The first alarm comes after the on-delay of 60 s.
PHASES = (("quiet", 120, 0.1), ("10,000 alarms are raised", 61, 0.4), ("10,000 alarms stand", 60, 0.4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=("published", "full"), default="published", help="of the temperature error")
    model = parser.parse_args().model
    template = run_table("any").replace('runs."any"', "templates.line").replace('station = "north"', "")
    template = template.replace(".thermowell]\n", f'.thermowell]\nmodel = "{model}"\n')
    runs = [f'[runs.r{number}]\ntemplate = "line"\nstation = "s{number // 10}"\n' for number in range(RUNS)]
    with tempfile.TemporaryDirectory() as folder:
        hook = '[notify.dispatch]\ntype = "webhook"\nurl = "http://127.0.0.1:9000"\n'
        (path := Path(folder) / "site.toml").write_text(site_text(template, *runs, top=hook), encoding="utf-8")
        site = load_site(path)
    gc.freeze()
    process, random, names, now = psutil.Process(), np.random.default_rng(0), list(site.runs), START
    before, state = process.memory_info().rss, AlertState(site, now=START)
    for name, seconds, error in PHASES:
        costs = []
        for _ in range(seconds):
            now += clock.SECOND
            for partition in range(PARTITIONS):
                noise = 1 + 1e-3 * random.standard_normal(RUNS // PARTITIONS)
                fields = {**dict.fromkeys(FIELDS, noise), "flow_error_pct": error * noise}
                values = {key: value * noise for key, value in POINT.items()}
                [message] = batch(now, names[partition::PARTITIONS], values=values, **fields).messages()
                began = time.process_time()
                state.take_results(Results.decode(message))
                state.alarm_list.expire(now)
                state.post(now)
                costs.append(time.process_time() - began)
        grown = (process.memory_info().rss - before) / 1e6
        print(f"{name}: {sum(costs) / seconds:.1%} of a core, slowest batch {max(costs):.2f} s, {grown:.0f} MB more")


if __name__ == "__main__":
    main()
