"""What feeding the second opinions costs at 10,000 runs, on a real bus: python -m benchmarks.second_opinions"""

import argparse
import asyncio
import gc
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleet import write_fleet
from benchmarks.made_up_hours import MONDAY, made_up_hours
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.records import FIRST_RECORD_FIELDS, TIME_FIELDS, records_subject, totals_subject
from gasline.bus.second_opinions import opinion_key
from gasline.bus.splitting import record_messages
from gasline.clock import HOUR
from gasline.site import load_site
from gasline_alerts.hour_feeder import HourFeeder
from gasline_alerts.service import serve
from tests.support.servers import Nats
from tests.support.services import running

HOURS = 35 * 24


async def publish_hours(bus, runs, first, count):
    random = np.random.default_rng(first)
    for number in range(first, first + count):
        volume = 1000 + 200 * np.sin(number * np.pi / 12) + random.normal(0, 20, (1, len(runs)))
        fields = {name: volume for name in FIRST_RECORD_FIELDS if name not in TIME_FIELDS}
        [hour] = made_up_hours(runs, MONDAY + number * HOUR, **fields)
        for message in record_messages(hour, bus.max_message):
            await bus.publish(records_subject("hourly", hour.start), message)
    [opened] = made_up_hours(runs[:1], hour.end, standard_volume_m3=[0.0])
    for partition in range(bus.partitions):
        await bus.publish(totals_subject("hourly", partition, 0), encode(opened))


async def measure(name, saves):
    """Until the next save. The loop's longest pause is in CPU time, which other work on the machine does not add to."""
    before, began, pause, memory = len(saves), time.process_time(), 0.0, 0
    while len(saves) == before:
        turn = time.process_time()
        await asyncio.sleep(0.005)
        pause, memory = max(pause, time.process_time() - turn), max(memory, psutil.Process().memory_info().rss)
    spent = time.process_time() - began
    print(f"{name}: {spent:.1f} s of CPU, longest pause {pause:.2f} s, {memory / 1e6:.0f} MB", flush=True)


async def run(folder, url, count):
    tables = f'[bus]\nservers = ["{url}"]\nlease = "60 s"'
    smaller, site = (load_site(write_fleet(folder, runs, tables=tables)) for runs in (count - 1, count))
    gc.freeze()
    saves, save = [], HourFeeder._save

    async def counted(*arguments):
        await save(*arguments)
        saves.append(time.monotonic())

    HourFeeder._save = counted
    async with connect(site) as bus:
        await publish_hours(bus, list(site.runs), 0, HOURS)
        print(f"before: {psutil.Process().memory_info().rss / 1e6:.0f} MB")
        async with running(serve, smaller, "alerts") as service:
            await measure("learning five weeks", saves)
            await publish_hours(bus, list(site.runs), HOURS, 1)
            await measure("one more hour", saves)
            service.replace_site(site)
            await measure("a reload that adds a run with a past", saves)
        print(f"saved by level_shift: {len(await read_checkpoint(bus, opinion_key('level_shift'))) / 1e6:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    with tempfile.TemporaryDirectory() as folder, Nats(Path(folder, "nats")) as nats:
        asyncio.run(run(Path(folder), nats.url, parser.parse_args().runs))


if __name__ == "__main__":
    main()
