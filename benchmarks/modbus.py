"""500 Modbus devices with ten values each, polled every second by one real `gasline ingest`, counted on the bus.

    python -m benchmarks.modbus [--devices 500] [--seconds 30] [--case sources]

The cases are a source and a connection for each device, and 25 devices behind each gateway, with and without a dead one
among them. Behind a gateway a device takes 20 ms to answer. A poll is on time if a device's ten good readings have a
time within the second in which they were due, and are on the bus before it ends.
"""

import argparse
import asyncio
import json
import resource
import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.readings import Readings, channel_key
from gasline.site import load_site
from tests.support.ingest import GAS, run_table
from tests.support.servers import ROOT, Gasline, Nats, Process, free_port, listens
from tests.support.waiting import eventually

# Each device serves two runs. By input: the unit and the value.
INPUTS = {
    "pressure": ("kPa", 4000.0),
    "differential_pressure": ("kPa", 20.0),
    "temperature": ("degC", 5.0),
    "ambient_temperature": ("degC", -10.0),
    "wind_speed": ("m/s", 5.0),
}
RUNS = ("a", "b")
VALUES = len(RUNS) * len(INPUTS)
REGISTERS = struct.pack(f">{VALUES}f", *[value for _ in RUNS for _, value in INPUTS.values()])
DEAD = 200
# By case: the devices on a connection, the seconds that each takes, and whether one more is dead.
CASES = {"sources": (1, 0.0, False), "gateways": (25, 0.02, False), "gateways-with-a-dead-device": (25, 0.02, True)}
WARM_UP = 4


async def serve(port, delay):
    async def answer(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                transaction, _, _, device, function, start, count = struct.unpack(
                    ">HHHBBHH", await reader.readexactly(12)
                )
                if device != DEAD:
                    await asyncio.sleep(delay)
                    data = REGISTERS[2 * start : 2 * (start + count)]
                    writer.write(
                        struct.pack(">HHHBBB", transaction, 0, 3 + len(data), device, function, len(data)) + data
                    )

    await (await asyncio.start_server(answer, "127.0.0.1", port, backlog=2000)).serve_forever()


def device_runs(name, source, device):
    for place, run in enumerate(RUNS):
        inputs = {
            key: f'source = "{source}", device = {device}, register = {2 * (place * len(INPUTS) + number)}, '
            f'encoding = "float32", unit = "{unit}"'
            for number, (key, (unit, _)) in enumerate(INPUTS.items())
        }
        yield run_table(f"{name}-{run}", **inputs)


def write_site(folder, bus, port, devices, per_source, with_dead):
    tables = []
    for number in range(devices):
        source = f"line-{number // per_source}"
        if number % per_source == 0:
            tables.append(f'[sources.{source}]\ntype = "modbus"\nurl = "tcp://127.0.0.1:{port}"\n')
            tables += device_runs(f"dead-{number}", source, DEAD) if with_dead else []
        tables += device_runs(number, source, 1 + number % per_source)
    (folder / "site.toml").write_text(f'[bus]\nservers = ["{bus}"]\n{GAS}{"".join(tables)}')
    return folder / "site.toml"


async def polls_on_time(bus, devices, start, seconds):
    """How many polls were on time, and for each good reading how long after its second began it was on the bus."""
    device_of = {channel_key(f"{one}-{run}", key): one for one in range(devices) for run in RUNS for key in INPUTS}
    last = (await bus.jetstream.stream_info("GASLINE_READINGS")).state.last_seq
    subscription = await bus.jetstream.subscribe("gasline.readings.*", ordered_consumer=True)
    counts, delays = np.zeros((devices, seconds), int), []
    for _ in range(last):
        message = await subscription.next_msg(60)
        readings = Readings.decode(message.data)
        stored = (clock.from_datetime(message.metadata.timestamp) - start) / clock.SECOND
        good = readings[readings.status == 0]
        for key, second in zip(good.key.tolist(), ((good.time - start) // clock.SECOND).tolist(), strict=True):
            if 0 <= second < seconds:
                delays.append(stored - second)
                counts[device_of[key], second] += stored - second < 1
    return int((counts >= VALUES).sum()), delays


async def measure(case, devices, seconds):
    per_source, delay, with_dead = CASES[case]
    port = free_port()
    with tempfile.TemporaryDirectory() as scratch, Nats((folder := Path(scratch)) / "nats") as nats:
        site = write_site(folder, nats.url, port, devices, per_source, with_dead)
        command = [sys.executable, "-m", "benchmarks.modbus", "--case", case, "--serve", port]
        with Process(command, folder / "server.log", {"PYTHONPATH": str(ROOT)}):
            await eventually(lambda: listens(port), "the server")
            async with connect(load_site(site)) as bus:
                with Gasline(["ingest", site], folder / "ingest.log") as ingest:
                    sources = -(-devices // per_source)
                    await eventually(lambda: ingest.output().count(": connected to") >= sources, "every source")
                    await asyncio.sleep(WARM_UP)
                    process = psutil.Process(ingest.process.pid)
                    began, cpu = clock.now(), sum(process.cpu_times()[:2])
                    await asyncio.sleep(seconds)
                    busy = (sum(process.cpu_times()[:2]) - cpu) / ((clock.now() - began) / clock.SECOND)
                    memory = process.memory_info().rss
                    ingest.stop()
                on_time, delays = await polls_on_time(bus, devices, began - began % clock.SECOND, seconds)
    return {
        "case": case,
        "devices": devices,
        "sources": sources,
        "answer_time_s": delay,
        "polls_due": devices * seconds,
        "polls_on_time_pct": round(100 * on_time / (devices * seconds), 2),
        "on_the_bus_median_s": round(float(np.median(delays)), 3),
        "on_the_bus_99_s": round(float(np.percentile(delays, 99)), 3),
        "ingest_cores": round(busy, 3),
        "ingest_memory_mb": round(memory / 1e6),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--devices", type=int, default=500)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--case", choices=CASES, help="only this one")
    parser.add_argument("--serve", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    if options.serve:
        asyncio.run(serve(options.serve, CASES[options.case][1]))
        return
    for case in [options.case] if options.case else CASES:
        print(json.dumps(asyncio.run(measure(case, options.devices, options.seconds)), indent=2), flush=True)


if __name__ == "__main__":
    main()
