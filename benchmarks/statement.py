"""A month's statement for 1,000 runs: the time and the memory of `gasline report`, in each format.

The records are those that compute's own sums give for one operating point an hour, on a real nats-server.
"""

import argparse
import asyncio
import csv
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleet import write_fleet
from gasline.adjustments import planning
from gasline.adjustments.requests import Request
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.bus.streams import EVENTS, partition_of
from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.clock import HOUR
from gasline.quality import all_good
from gasline.site import load_site
from gasline_compute.cycles.site_changes import changes
from gasline_compute.records.period_sums import PeriodSums, RunLabels
from gasline_compute.records.quantities import contributions
from tests.support.servers import Nats

FIRST, DAYS = date(2026, 1, 1), 31
MOST_SECONDS, MOST_MEGABYTES = 30, 500
ANALYSIS = "gas.composition={ methane = 93.5, ethane = 3.5, propane = 1.0, nitrogen = 1.5, carbon_dioxide = 0.5 }"


def hourly_sums(site, runs, random):
    """What an hour adds, at each of 24 operating points."""
    computer, count = FlowComputer(site, runs), len(runs)
    for _ in range(24):
        values = {
            "pressure": random.uniform(3.8e6, 4.2e6, count),
            "differential_pressure": random.uniform(10e3, 40e3, count),
            "temperature": random.uniform(275, 285, count),
            "ambient_temperature": random.uniform(260, 275, count),
            "wind_speed": np.full(count, 5.0),
        }
        points = Points(np.arange(count), values, all_good(count), np.zeros(count, np.uint64))
        yield contributions(points, computer.compute(points), HOUR // 1000)


async def fill(site):
    """Returns the month's volume of all runs."""
    calendar, random, volume = site.settings.calendar, np.random.default_rng(0), 0.0
    base = site.settings.base.temperature, site.settings.base.pressure, site.settings.base.combustion_temperature
    async with connect(site) as bus:
        events = list(changes(b"", site.definition, calendar.gas_day(FIRST).start, site_wide=True))
        for first in range(0, len(events), 200):
            await bus.publish(EVENTS, encode(events[first : first + 200]))
        for partition in range(bus.partitions):
            runs = [run for run in site.runs if partition_of(run, bus.partitions) == partition]
            labels = RunLabels(runs, [site.runs[run].station for run in runs], ["natural-gas"] * len(runs), base)
            sums = list(hourly_sums(site, runs, random))
            for number in range(DAYS):
                day = calendar.gas_day(FIRST + timedelta(number))
                periods = [PeriodSums("hourly", start, start + HOUR) for start in range(day.start, day.end, HOUR)]
                whole = PeriodSums("daily", day.start, day.end)
                for period, own in zip(periods, random.permutation(sums), strict=True):
                    period.add(labels, own, period.start)
                    whole.add(labels, own, period.start)
                    volume += own["volume"].sum()
                for period in (*periods, whole):
                    period.close()
                    [batch] = period.issue(period.end)
                    await bus.publish(records_subject(period.kind, period.start), encode(batch))
    return volume


async def adjust(site):
    span = {"start": str(FIRST), "end": str(FIRST + timedelta(DAYS))}
    request = Request("anna", "the laboratory's analysis", gas="pipeline", settings=[ANALYSIS], **span)
    async with connect(site) as bus:
        await planning.apply(bus, site, await planning.plan(bus, site, request))


def measure(site_file, label, output, *options):
    command = [sys.executable, "-m", "gasline_cli", "report", site_file, "--month", f"{FIRST:%Y-%m}", *options]
    began, peak, cpu = time.monotonic(), 0, 0.0
    with psutil.Popen([*command, "--output", output], stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.02)
        if process.returncode:
            sys.exit(process.stderr.read().decode())
    seconds, megabytes = time.monotonic() - began, peak / 1e6
    verdict = "" if seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES else "  over the target"
    size = output.stat().st_size / 1e6
    print(f"{label:28} {seconds:5.1f} s {cpu:5.1f} s CPU {megabytes:4.0f} MB, file {size:5.1f} MB{verdict}", flush=True)


def measured_volume(path):
    with path.open() as file:
        totals = (row for row in csv.DictReader(file) if row["kind"] == "total" and row["run"])
        return sum(float(row["measured_volume_m3"]) for row in totals)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    print(f"A month's statement for {runs:,} runs; the target is {MOST_SECONDS} s and {MOST_MEGABYTES} MB")
    with tempfile.TemporaryDirectory(prefix="gasline-bench-") as name, Nats(Path(name) / "nats") as nats:
        folder = Path(name)
        site_file = write_fleet(folder, runs, tables=f'[bus]\nservers = ["{nats.url}"]')
        site = load_site(site_file)
        volume = asyncio.run(fill(site))
        for case in ("as measured", "all adjusted"):
            if case == "all adjusted":
                asyncio.run(adjust(site))
            for form in ("csv", "xlsx", "html"):
                measure(site_file, f"{case}, {form}", folder / f"month.{form}")
            if abs(measured_volume(folder / "month.csv") / volume - 1) > 1e-9:
                sys.exit("the statement's volume is not that of the records")
            measure(site_file, f"{case}, xlsx --hours", folder / "hours.xlsx", "--hours")


if __name__ == "__main__":
    main()
