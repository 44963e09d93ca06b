"""What the console costs at 10,000 results a second: alone, and with one browser on the fleet.

Run it from the repository's root: python -m benchmarks.console_load
"""

import asyncio
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import aiohttp
import numpy as np
import psutil

from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.jetstream import Bus
from gasline.bus.streams import results_subject
from gasline.fields import NUMERIC_FIELDS
from gasline.site import load_site
from tests.support.console import batch, site_text
from tests.support.servers import Gasline, Nats, free_port, listens
from tests.support.waiting import eventually

RUNS, PARTITIONS, SECONDS = 10_000, 4, 12
NAMES = [f"run-{number:05}" for number in range(RUNS)]
PAGE_ASKS = ("/api/status", "/api/runs?limit=50&advice=true")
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


async def measure(process: psutil.Process, url: str, paths: tuple[str, ...]) -> str:
    began, used = time.monotonic(), sum(process.cpu_times()[:2])
    async with aiohttp.ClientSession(url, raise_for_status=True) as http:
        for second in range(1, SECONDS + 1):
            for path in paths:
                await (await http.get(path)).read()
            await asyncio.sleep(began + second - time.monotonic())
    share = (sum(process.cpu_times()[:2]) - used) / (time.monotonic() - began)
    return f"{100 * share:.1f} % of a core, {process.memory_info().rss / 1e6:.0f} MB"


async def main(folder: Path) -> None:
    port, path = free_port(), folder / "site.toml"
    with Nats(folder / "nats") as nats:
        text = site_text(nats.url, NAMES, f'listen = "127.0.0.1:{port}"', INPUTS)
        path.write_text(text.replace('cycle = "60 s"', 'cycle = "1 s"'))
        with Gasline(["console", path], folder / "console.log") as console:
            async with connect(load_site(path)) as bus:
                await eventually(lambda: listens(port), "the console")
                publisher = asyncio.create_task(publish_cycles(bus))
                process, url = psutil.Process(console.process.pid), f"http://127.0.0.1:{port}"
                print("nobody looking:", await measure(process, url, ()))
                print("one browser:", await measure(process, url, PAGE_ASKS))
                publisher.cancel()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        asyncio.run(main(Path(name)))
