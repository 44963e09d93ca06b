"""A small site on real servers, a gateway that feeds it, and the proof that nothing was lost or counted twice."""

import asyncio
import csv
import io
import json
import math
import random
import threading
import time
import urllib.request
from contextlib import suppress
from datetime import datetime

import nats.errors
import paho.mqtt.client as mqtt
import pytest

from gasline import clock
from gasline.bus.embedded import visit
from gasline.bus.records import read_open_records
from gasline.site import load_site
from tests.support.commands import invoke
from tests.support.servers import free_port
from tests.support.site_text import GAS, thermowell
from tests.support.waiting import wait_for

RUNS = [f"run-{number}" for number in range(6)]
ROOMY_BROKER = "allow_anonymous true\nmax_queued_messages 0\nmax_inflight_messages 1000"
_QUANTITIES = ("standard_volume_m3", "mass_kg", "energy_mj", "corrected_standard_volume_m3", "flow_time_s")

_SITE = """
[templates.plate]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }
limits = { flow_error = "0.1 %", on_delay = "3 s", off_delay = "10 min", anomalies = false }

[templates.plate.inputs]
pressure = { source = "{gateway}", topic = "runs/{run}", path = "p", unit = "MPa", stale_after = "5 s" }
differential_pressure = { source = "{gateway}", topic = "runs/{run}", path = "dp", unit = "kPa", stale_after = "5 s" }
temperature = { source = "{gateway}", topic = "runs/{run}", path = "t", unit = "degC", stale_after = "5 s" }
ambient_temperature = { source = "{gateway}", topic = "runs/{run}", path = "air", unit = "degC", stale_after = "5 s" }
wind_speed = { value = "5 m/s" }
"""
_SITE += GAS + thermowell("templates.plate")


def write_site(folder, broker, influx=None, tables=""):
    """Six runs on two sources. Returns the file's path and the console's address."""
    listen = f"127.0.0.1:{free_port()}"
    parts = [tables, _SITE, f'[console]\nlisten = "{listen}"']
    parts += [f'[influxdb]\nurl = "{influx.url}"'] if influx else []
    parts += [f'[sources.gateway-{n}]\ntype = "mqtt"\nurl = "{broker.url}"\ntime_path = "ts"' for n in range(2)]
    for number, run in enumerate(RUNS):
        parts.append(f'[runs.{run}]\ntemplate = "plate"\nvariables = {{ gateway = "gateway-{number % 2}" }}')
    (folder / "site.toml").write_text("\n".join(parts))
    return folder / "site.toml", f"http://{listen}"


def get_json(url):
    """None while nothing answers."""
    try:
        with urllib.request.urlopen(url, timeout=10) as answer:
            return json.load(answer)
    except OSError:
        return None


def on_bus(path, read):
    """The result of `await read(bus)` on the site's bus."""

    async def look():
        async with visit(load_site(path)) as bus:
            return await read(bus)

    return asyncio.run(look())


async def cluster_of(bus, stream):
    """A stream's leader and replicas. None while the nodes elect a leader, as they do whenever one of them is slow."""
    with suppress(nats.errors.Error, TimeoutError):
        return (await bus.jetstream.stream_info(stream)).cluster


class Gateway:
    """Publishes a reading of every run each second, and remembers all that it took.

    Runs in `cut_off` keep their readings until `deliver_backlog`, which sends them shuffled and twice.
    """

    def __init__(self, broker, seed=0):
        self.taken = {run: [] for run in RUNS}
        self.cut_off = set()
        self._port, self._chance = broker.port, random.Random(seed)
        self._backlog, self._lock, self._stop = [], threading.Lock(), threading.Event()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._thread = threading.Thread(target=self._keep_measuring)

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._client.disconnect()
        self._client.loop_stop()

    def wait_until_heard(self, influx):
        """A broker keeps messages only for a session that has subscribed, so probe with a gas that stands still."""

        def heard():
            for run in RUNS:
                self._measure(run, time.time(), flowing=False)
            time.sleep(0.5)
            return len(influx.query("SELECT last(pressure_kpa) FROM flow GROUP BY run")) == len(RUNS)

        wait_for(heard, "the first readings")
        # The probes that were sent before the subscription are lost, so all are sent again.
        for run, readings in self.taken.items():
            for reading in readings:
                self._send(run, reading)

    def start(self):
        self._thread.start()

    def remember(self, run, start, seconds):
        """Add readings of the past to the backlog."""
        for second in range(seconds):
            self._measure(run, start + second + 0.25, flowing=second < seconds - 1, late=True)

    def deliver_backlog(self):
        with self._lock:
            backlog, self._backlog, self.cut_off = self._backlog * 2, [], set()
            self._chance.shuffle(backlog)
        for run, reading in backlog:
            self._send(run, reading)

    def finish(self):
        """Stop the gas, so that the totals stand still."""
        self._stop.set()
        self._thread.join()
        self.deliver_backlog()
        time.sleep(0.01)
        for run in RUNS:
            self._measure(run, time.time(), flowing=False)

    def _keep_measuring(self):
        while not self._stop.wait(1.0):
            for run in RUNS:
                self._measure(run, time.time(), late=run in self.cut_off)

    def _measure(self, run, moment, flowing=True, late=False):
        with self._lock:
            uniform = self._chance.uniform
            reading = {"ts": round(moment * 1000), "p": uniform(3.9, 4.1), "dp": uniform(15, 25) * flowing}
            reading |= {"t": 5 + math.sin(moment / 200) + uniform(-0.02, 0.02), "air": uniform(-16, -14)}
            self.taken[run].append(reading)
            if late:
                self._backlog.append((run, reading))
        if not late:
            self._send(run, reading)

    def _send(self, run, reading):
        self._client.publish(f"runs/{run}", json.dumps(reading), qos=1)


def _replayed(path, run, readings, *options):
    lines = ["time,pressure [MPa],differential_pressure [kPa],temperature [degC],ambient_temperature [degC]"]
    for reading in sorted(readings, key=lambda reading: reading["ts"]):
        lines.append(
            ",".join([clock.iso(reading["ts"] * 1000), *(repr(reading[key]) for key in ("p", "dp", "t", "air"))])
        )
    archive = path.with_name(f"{run}.csv")
    archive.write_text("\n".join(lines))
    done = invoke("replay", path, archive, "--run", run, "--cycle", "1s", *options)
    assert done.status == 0, done.errors
    return list(csv.DictReader(io.StringIO(done.output)))


def _microseconds(text):
    return clock.from_datetime(datetime.fromisoformat(text))


def settled(check, what):
    """Wait until the assertions of `check` hold. If they never do, their own failure is the test's."""

    def holds():
        try:
            check()
        except AssertionError:
            time.sleep(1)
            return False
        return True

    try:
        wait_for(holds, what)
    except AssertionError:
        check()


def assert_equal_to_replay(path, gateway, influx):
    """InfluxDB and the totals against `gasline replay` of the same readings. Returns the cycles and the worst miss."""
    cycles = {run: _replayed(path, run, readings) for run, readings in gateway.taken.items()}
    hours = {run: _replayed(path, run, readings, "--records") for run, readings in gateway.taken.items()}
    misses = []

    def check():
        misses.clear()
        totals = {record.run: record.fields for record in on_bus(path, lambda bus: read_open_records(bus, "total"))}
        for run in RUNS:
            _compare_cycles(run, cycles[run], influx.query(f"SELECT * FROM flow WHERE run = '{run}'"))
            for name in _QUANTITIES:
                expected = math.fsum(float(hour.get(name) or 0) for hour in hours[run])
                found = totals.get(run, {}).get(name, 0)
                assert found == pytest.approx(expected, rel=1e-9), (run, name)
                misses.append(abs(found / expected - 1))
            stored = {row["time"]: row for row in influx.query(f"SELECT * FROM hourly WHERE run = '{run}'")}
            for hour in hours[run]:
                if hour.get("standard_volume_m3") and _microseconds(hour["end"]) < clock.now():
                    found = stored.get(_microseconds(hour["start"]), {}).get("standard_volume_m3")
                    assert found == pytest.approx(float(hour["standard_volume_m3"]), rel=1e-9), (run, hour["start"])

    settled(check, "InfluxDB and the totals to equal the replay")
    return sum(row["quality"] != "bad" for rows in cycles.values() for row in rows), max(misses)


def _compare_cycles(run, replayed, stored):
    by_time = {row["time"]: row for row in stored}
    live = max(index for index, row in enumerate(replayed) if row["quality"] != "bad")
    # Every cycle since the pipeline started must be there; before that, those that have readings.
    while live and replayed[live - 1]["quality"] != "bad":
        live -= 1
    for index, row in enumerate(replayed):
        found = by_time.get(_microseconds(row["time"]))
        if found is None and index < live and row["quality"] == "bad":
            continue
        assert found, f"{run} at {row['time']} is not in InfluxDB"
        # A point that is being written can be read without some of its fields.
        assert found.get("quality") == row["quality"], (run, row, found)
        numbers = {name: float(text) for name, text in row.items() if text and name not in _WORDS}
        found = {name: value for name, value in found.items() if name not in _WORDS}
        assert found == pytest.approx(numbers, rel=1e-9), (run, row["time"])


_WORDS = ("time", "run", "station", "quality", "flags", "cv_source")
