"""Real processes are killed and frozen while readings keep coming. `make chaos` runs the long form."""

import os
import random
import signal
import time
from contextlib import ExitStack

import pytest

from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, assert_equal_to_replay, write_site
from tests.support.servers import Gasline, Mosquitto
from tests.support.waiting import wait_for
from tests.support.webhook import Webhook

FAULTS = int(os.environ.get("GASLINE_FAULTS", "8"))
SEED = int(os.environ.get("GASLINE_SEED", "1"))
LEASE = 2


@pytest.mark.timeout(300 + 10 * FAULTS)
def test_nothing_is_lost_or_counted_twice(tmp_path, nats, influx):
    chance = random.Random(SEED)
    with ExitStack() as stack:
        broker, hook = stack.enter_context(Mosquitto(tmp_path / "broker", ROOMY_BROKER)), stack.enter_context(Webhook())
        tables = (
            f'[bus]\nservers = ["{nats.url}"]\nlease = "{LEASE} s"\n[notify.hook]\ntype = "webhook"\nurl = "{hook.url}"'
        )
        path, _ = write_site(tmp_path, broker, influx, tables)
        processes = {"nats-server": nats, "influxd": influx}
        for name in ("ingest", "compute-a", "compute-b", "alerts"):
            command = [name.partition("-")[0], path, "--name", name]
            processes[name] = stack.enter_context(Gasline(command, tmp_path / f"{name}.log"))
        gateway = stack.enter_context(Gateway(broker, SEED))
        gateway.wait_until_heard(influx)
        gateway.start()

        # Minutes of the past: just before the start, and across the end of an hour that is over.
        first = gateway.taken[RUNS[0]][0]["ts"] // 1000
        gateway.remember(RUNS[0], first - 200, 190)
        gateway.remember(RUNS[0], (first - 600) // 3600 * 3600 - 90, 180)
        gateway.cut_off = set(RUNS[:2])

        kinds = [*processes, "freeze", "backlog"]
        faults = [fault for _ in range(0, FAULTS, len(kinds)) for fault in chance.sample(kinds, len(kinds))][:FAULTS]
        for fault in faults:
            time.sleep(chance.uniform(0.2, 4))
            if fault == "backlog":
                gateway.deliver_backlog()
                gateway.cut_off = set(chance.sample(RUNS, 2))
            elif fault == "freeze":
                worker = processes[chance.choice(["compute-a", "compute-b"])]
                worker.send(signal.SIGSTOP)
                time.sleep(LEASE + chance.uniform(2, 4))
                worker.send(signal.SIGCONT)
            else:
                assert processes[fault].process.poll() is None, processes[fault].output()
                processes[fault].kill()
                time.sleep(chance.uniform(0, 2))
                processes[fault].start()

        gateway.deliver_backlog()
        alarms = lambda: [body for body in hook.received if body["rule"] == "flow_error"]  # noqa: E731
        wait_for(lambda: {body["run"] for body in alarms()} == set(RUNS), "an alarm for every run")
        gateway.finish()
        cycles, miss = assert_equal_to_replay(path, gateway, influx)

        # A notification that a kill made us send again keeps its id.
        assert len({body["id"] for body in alarms()}) == len(RUNS)
        for name, process in processes.items():
            assert process.process.poll() is None, process.output()
            assert "Traceback" not in process.output(), name
    print(f"\n{len(faults)} faults, {cycles} cycles compared, totals within {miss:.1e}, {len(alarms())} notifications")
