"""The faults. Each one is over when its method returns, though gasline may not have recovered from it yet."""

import signal
import time
import urllib.request
from functools import partial

from gasline import clock
from tests.chaos.field import FIELD_RUNS
from tests.support.pipeline import RUNS
from tests.support.waiting import wait_for

LEASE = 2


def wait_until_good(influx, runs):
    """Until each of the runs has a good cycle that is later than this call. Returns a time that all have reached."""
    moment = (clock.now() // clock.SECOND + 1) * clock.SECOND
    query = f"SELECT last(pressure_kpa) FROM flow WHERE quality = 'good' AND time >= {moment}u GROUP BY run"
    wait_for(lambda: {row["run"] for row in influx.query(query)} >= set(runs), f"good cycles of {list(runs)}")
    return moment


def _answers(address):
    try:
        with urllib.request.urlopen(f"http://{address}/metrics", timeout=10):
            return True
    except OSError:
        return False


class Faults:
    """`services` names the address at which each of gasline's own `processes` listens."""

    def __init__(self, chance, path, processes, services, gateway, field, host):
        self._chance, self._path, self._processes, self._services = chance, path, processes, services
        self._gateway, self._field, self._host = gateway, field, host
        self.stations = {run: [station] for run, station in field.stations.items()}
        self.kinds = {f"kill {name}": partial(self._kill, name) for name in processes}
        self.kinds |= {f"cut {link}": partial(self._cut, link) for link in field.links}
        self.kinds |= {"freeze": self._freeze, "backlog": self._backlog, "glitch": self._glitch, "move": self._move}
        self.kinds |= {"host clock": self._step_host, "gateway clock": self._step_gateway}

    def _kill(self, name):
        process = self._processes[name]
        assert process.process.poll() is None, process.output()
        process.kill()
        time.sleep(self._chance.uniform(0, 2))
        process.start()

    def _freeze(self):
        worker = self._processes[self._chance.choice(["compute-a", "compute-b"])]
        worker.send(signal.SIGSTOP)
        time.sleep(LEASE + self._chance.uniform(2, 4))
        worker.send(signal.SIGCONT)

    def _backlog(self):
        self._gateway.deliver_backlog()
        self._gateway.cut_off = set(self._chance.sample(RUNS, 2))

    def _cut(self, link):
        """For less, or for more, than `stale_after`."""
        self._field.cut(link)
        time.sleep(self._chance.uniform(1, 7))
        self._field.mend(link)

    def _glitch(self):
        jump = self._chance.randint(100, 40_000)
        self._field.misread = self._chance.choice([lambda true: true + jump, lambda true: true - jump, lambda _: 0.0])
        self._field.wait_for_readings(self._chance.randint(1, 3))
        self._field.misread = None

    def _move(self):
        field, before = self._field, self._field.tables()
        moved = self._chance.sample(list(FIELD_RUNS), 2)
        for run in moved:
            field.stations[run] = self._chance.choice(sorted({"north", "east", "west"} - {field.stations[run]}))
            self.stations[run].append(field.stations[run])
        self._wait_for_services()
        draft = self._path.with_name("draft.toml")
        draft.write_text(self._path.read_text().replace(before, field.tables()))
        draft.replace(self._path)
        since = clock.now()
        for name in self._services:
            self._processes[name].send(signal.SIGHUP)
        for run in moved:
            query = f"SELECT * FROM flow WHERE run = '{run}' AND station = '{field.stations[run]}' AND time > {since}u"
            wait_for(partial(self._processes["influxd"].query, query), f"{run} to be at its new station")

    def _step_host(self):
        """A process that starts during a step has nothing to tell it by, so all are up first."""
        self._wait_for_services()
        self._host.set_off_by(self._step())
        time.sleep(self._chance.uniform(3, 7))
        self._host.set_off_by(0)

    def _step_gateway(self):
        """What ingest knows of a clock ends with its process, so it sees this one right before and after."""
        influx = self._processes["influxd"]
        since = wait_until_good(influx, ["stepped"])
        # A cycle is also good while it holds a reading from before ingest was killed.
        query = f"SELECT pressure_kpa FROM flow WHERE run = 'stepped' AND time >= {since}u"
        wait_for(lambda: len({row["pressure_kpa"] for row in influx.query(query)}) > 2, "fresh readings")
        self._field.clock_error = self._step()
        self._field.wait_for_readings(self._chance.randint(5, 8))
        self._field.clock_error = 0
        wait_until_good(self._processes["influxd"], ["stepped"])

    def _step(self):
        return self._chance.choice([-1, 1]) * self._chance.choice([90, 3600, 40 * 86400])

    def _wait_for_services(self):
        """One that is still starting would die of a SIGHUP."""
        for name, address in self._services.items():
            wait_for(partial(_answers, address), f"{name} to be up")
