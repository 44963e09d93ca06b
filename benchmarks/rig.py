"""Mosquitto, InfluxDB and the load on this machine, and the meters that watch them."""

import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from benchmarks.fleet import write_fleet
from tests.support.servers import ROOT, Gasline, Influx, Mosquitto, Process
from tests.support.waiting import wait_for

# The queue limits of deploy/mosquitto.
_BROKER = "allow_anonymous true\nmax_inflight_messages 5000\nmax_queued_messages 1000000\nset_tcp_nodelay true"
OURS = ("run", "ingest", "compute", "alerts", "console", "nats-server")


class Rig:
    def __init__(self, stack, runs, per_message):
        self.runs, self._per_message, self._stack = runs, per_message, stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gasline-bench-")))
        self.broker = stack.enter_context(Mosquitto(self.folder / "broker", _BROKER))
        self.influx = stack.enter_context(Influx(self.folder / "influx"))
        self._watched = {"mosquitto": self.broker, "influxd": self.influx}
        self.gasline = None

    def start(self, name, process):
        self._watched[name] = self._stack.enter_context(process)
        return process

    def start_load(self, seconds):
        command = [sys.executable, "-m", "benchmarks.load", self.broker.port, self.runs, self._per_message, seconds]
        self.start("load", Process(command, self.folder / "load.log", {"PYTHONPATH": str(ROOT)}))

    def start_gasline(self, influxdb=""):
        tables = f'[influxdb]\nurl = "{self.influx.url}"\n{influxdb}'
        path = write_fleet(self.folder, self.runs, self._per_message, self.broker.url, tables)
        self.gasline = self.start("run", Gasline(["run", path], self.folder / "gasline.log"))
        wait_for(lambda: "source field: connected" in self.gasline.output(), "ingest to subscribe")

    def processes(self):
        found = {name: psutil.Process(process.process.pid) for name, process in self._watched.items()}
        for child in found["run"].children() if self.gasline else ():
            words = child.cmdline()
            found[words[3] if "gasline_cli" in words else "nats-server"] = child
        return found

    def cpu_seconds(self):
        return {name: sum(process.cpu_times()[:2]) for name, process in self.processes().items()}

    def megabytes(self):
        return {name: process.memory_info().rss / 1e6 for name, process in self.processes().items()}

    def stored(self, start, end):
        """The points with a flow from `start` up to `end`, in seconds."""
        query = "SELECT count(standard_flow_m3_h) FROM flow WHERE time >= {}s AND time < {}s"
        pieces = [self.influx.query(query.format(at, min(at + 300, end))) for at in range(start, end, 300)]
        return sum(row["count"] for rows in pieces for row in rows)

    def newest(self, runs):
        """The time of each of those runs' latest flow, in seconds."""
        names = " OR ".join(f"run = '{run}'" for run in runs)
        query = f"SELECT last(standard_flow_m3_h) FROM flow WHERE ({names}) AND time > now() - 10m GROUP BY run"
        return {row["run"]: row["time"] // 1_000_000 for row in self.influx.query(query)}


@contextmanager
def rig(runs, per_message):
    with ExitStack() as stack:
        yield Rig(stack, runs, per_message)
