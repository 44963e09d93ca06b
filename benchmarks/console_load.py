"""What the console costs at 10,000 results a second: alone, and with one browser on the fleet or the stations.

Run it from the repository's root: python -m benchmarks.console_load [--fleet]
"""

import asyncio
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import aiohttp
import msgspec
import numpy as np
import psutil

from benchmarks.statement import hourly_sums
from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.jetstream import Bus
from gasline.bus.records import records_subject, totals_subject
from gasline.bus.streams import results_subject
from gasline.fields import NUMERIC_FIELDS
from gasline.site import Site, load_site
from gasline_compute.records.period_sums import PeriodSums, RunLabels
from tests.support.console import batch, site_text
from tests.support.servers import Gasline, Nats, free_port, listens
from tests.support.waiting import eventually

RUNS, STATIONS, PARTITIONS, SECONDS, PAST_DAYS = 10_000, 2500, 4, 30, 14
NAMES = [f"run-{number:05}" for number in range(RUNS)]
STATION_OF = {name: f"station-{number * STATIONS // RUNS:04}" for number, name in enumerate(NAMES)}
# What each page asks for besides the status, and every how many seconds.
PAGES = {
    "the fleet": {"/api/runs?limit=50&advice=true": 1},
    "the station list": {"/api/stations?limit=50": 1},
    "a station": {
        "/api/stations/station-0007": 1,
        "/api/runs?station=station-0007&limit=50&advice=true": 1,
        "/api/alarms?station=station-0007": 2,
        "/api/stations/station-0007/trend?points=360": 3,
    },
}
INPUTS = """
[templates.with-thermowell.inputs]
pressure = { value = "4 MPa" }
differential_pressure = { value = "21.58 kPa" }
temperature = { value = "5 degC" }
"""


async def publish_cycles(bus: Bus) -> None:
    random, size = np.random.default_rng(1), RUNS // PARTITIONS
    errors = random.normal(0, 0.2, RUNS)
    while True:
        for partition in range(PARTITIONS):
            rows = slice(partition * size, (partition + 1) * size)
            results = batch(NAMES[rows], error=errors[rows] * random.normal(1, 0.02, size))
            every_field = dict.fromkeys(NUMERIC_FIELDS, np.ones(size)) | results.fields
            for message in replace(results, fields=every_field).messages():
                await bus.publish(results_subject(partition), message)
        await asyncio.sleep(1 - clock.now() % clock.SECOND / clock.SECOND)


async def store_records(bus: Bus, site: Site) -> list[tuple[str, bytes]]:
    """The closed hours of today and of the days before. Returns the open records."""
    calendar, random, size = site.settings.calendar, np.random.default_rng(2), RUNS // PARTITIONS
    base = site.settings.base.temperature, site.settings.base.pressure, site.settings.base.combustion_temperature
    now, running = clock.now(), []
    hour, day = calendar.hour_of(now), calendar.day_of(now)
    first = calendar.gas_day(calendar.date_of(now) - timedelta(PAST_DAYS)).start
    for partition in range(PARTITIONS):
        runs = NAMES[partition * size : (partition + 1) * size]
        labels = RunLabels(runs, [STATION_OF[run] for run in runs], ["natural-gas"] * size, base)
        sums, closed = list(hourly_sums(site, runs, random)), []
        for own in sums:
            period = PeriodSums("hourly", 0, clock.HOUR)
            period.add(labels, own, 0)
            period.close()
            closed.append(period.issue(clock.HOUR))
        for number, start in enumerate(range(first, hour.start, clock.HOUR)):
            end = start + clock.HOUR
            for records in closed[number % len(closed)]:
                message = encode(msgspec.structs.replace(records, start=start, end=end, issued=end))
                await bus.publish(records_subject("hourly", start), message)
        for kind, start, end in (
            ("hourly", hour.start, hour.end),
            ("daily", day.start, day.end),
            ("total", first, day.end),
        ):
            period = PeriodSums(kind, start, end)
            period.add(labels, sums[0], start)
            running += [(totals_subject(kind, partition, 0), encode(one)) for one in period.so_far(now, now)]
    return running


async def publish_open_records(bus: Bus, running: list[tuple[str, bytes]]) -> None:
    while True:
        for subject, message in running:
            await bus.publish(subject, message)
        await asyncio.sleep(10)


async def first_look(process: psutil.Process, url: str) -> str:
    """At the stations, until the days for the forecast have been read."""
    began, used = time.monotonic(), sum(process.cpu_times()[:2])
    async with aiohttp.ClientSession(url, raise_for_status=True) as http:
        while "note" in (body := await (await http.get("/api/stations?limit=50")).json()):
            await asyncio.sleep(0.2)
    assert all(one["sums"][0]["forecast"]["method"] == "like_days" for one in body["stations"])
    return f"{sum(process.cpu_times()[:2]) - used:.1f} s of CPU in {time.monotonic() - began:.1f} s"


async def measure(process: psutil.Process, url: str, paths: dict[str, int]) -> str:
    began, used = time.monotonic(), sum(process.cpu_times()[:2])
    async with aiohttp.ClientSession(url, raise_for_status=True) as http:
        for second in range(1, SECONDS + 1):
            for path in (path for path, every in paths.items() if second % every == 0):
                await (await http.get(path)).read()
            await asyncio.sleep(began + second - time.monotonic())
    share = (sum(process.cpu_times()[:2]) - used) / (time.monotonic() - began)
    return f"{100 * share:.1f} % of a core, {process.memory_info().rss / 1e6:.0f} MB"


async def main(folder: Path, pages: list[str]) -> None:
    port, path = free_port(), folder / "site.toml"
    with Nats(folder / "nats") as nats:
        text = site_text(nats.url, STATION_OF, f'listen = "127.0.0.1:{port}"', INPUTS)
        path.write_text(text.replace('cycle = "60 s"', 'cycle = "1 s"'))
        with Gasline(["console", path], folder / "console.log") as console:
            async with connect(site := load_site(path)) as bus:
                running = await store_records(bus, site)
                await eventually(lambda: listens(port), "the console")
                publisher = asyncio.gather(publish_cycles(bus), publish_open_records(bus, running))
                process, url = psutil.Process(console.process.pid), f"http://127.0.0.1:{port}"
                print("nobody looking:", await measure(process, url, {}))
                for page in pages:
                    if page == "the station list":
                        print("the first look at the stations:", await first_look(process, url))
                    print(f"one browser on {page}:", await measure(process, url, {"/api/status": 1} | PAGES[page]))
                publisher.cancel()
                with suppress(asyncio.CancelledError):
                    await publisher


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        asyncio.run(main(Path(name), ["the fleet"] if "--fleet" in sys.argv else list(PAGES)))
