"""Processes, links, clocks and counters fail while readings keep coming. `make chaos` runs the long form."""

import os
import random
import time
from contextlib import ExitStack

import pytest

from tests.chaos.faults import LEASE, Faults, wait_until_good
from tests.chaos.field import FIELD_RUNS, Field
from tests.chaos.host import SteppedClock
from tests.chaos.truth import assert_true
from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, assert_equal_to_replay, write_site
from tests.support.servers import Gasline, Mosquitto, free_port
from tests.support.waiting import wait_for
from tests.support.webhook import Webhook

# The default is one of each kind.
FAULTS = int(os.environ.get("GASLINE_FAULTS", "15"))
SEED = int(os.environ.get("GASLINE_SEED", "1"))


@pytest.mark.timeout(300 + 20 * FAULTS)
def test_nothing_is_lost_or_counted_twice(tmp_path, nats, influx):
    chance = random.Random(SEED)
    with ExitStack() as stack:
        broker, hook = stack.enter_context(Mosquitto(tmp_path / "broker", ROOMY_BROKER)), stack.enter_context(Webhook())
        tables = (
            f'[bus]\nservers = ["{nats.url}"]\nlease = "{LEASE} s"\n[notify.hook]\ntype = "webhook"\nurl = "{hook.url}"'
        )
        path, _ = write_site(tmp_path, broker, influx, tables)
        field, host = Field(broker, SEED), SteppedClock(tmp_path)
        path.write_text(path.read_text() + field.tables())
        processes = {"nats-server": nats, "influxd": influx}
        services = {name: f"127.0.0.1:{free_port()}" for name in ("ingest", "compute-a", "compute-b", "alerts")}
        for name, address in services.items():
            command = [name.partition("-")[0], path, "--name", name, "--listen", address]
            processes[name] = stack.enter_context(Gasline(command, tmp_path / f"{name}.log", host.environment))
        gateway = stack.enter_context(Gateway(broker, SEED))
        gateway.wait_until_heard(influx)
        gateway.start()
        stack.enter_context(field)
        since = wait_until_good(influx, FIELD_RUNS)
        field.flowing = True

        # Minutes of the past: just before the start, and across the end of an hour that is over.
        first = gateway.taken[RUNS[0]][0]["ts"] // 1000
        gateway.remember(RUNS[0], first - 200, 190)
        gateway.remember(RUNS[0], (first - 600) // 3600 * 3600 - 90, 180)
        gateway.cut_off = set(RUNS[:2])

        faults = Faults(chance, path, processes, services, gateway, field, host)
        kinds = list(faults.kinds)
        order = [kind for _ in range(0, FAULTS, len(kinds)) for kind in chance.sample(kinds, len(kinds))][:FAULTS]
        for kind in order:
            time.sleep(chance.uniform(0.2, 2))
            print(time.strftime("%H:%M:%S", time.gmtime()), kind, flush=True)
            faults.kinds[kind]()

        field.flowing = False
        field.wait_for_readings(2)
        until = wait_until_good(influx, FIELD_RUNS)
        gateway.deliver_backlog()
        alarms = lambda: [body for body in hook.received if body["rule"] == "flow_error"]  # noqa: E731
        wait_for(lambda: {body["run"] for body in alarms()} == set(RUNS), "an alarm for every run")
        gateway.finish()
        cycles, miss = assert_equal_to_replay(path, gateway, influx)
        print(f"seed {SEED}, {len(order)} faults: {cycles} cycles equal the replay, totals within {miss:.1e}")
        print(*assert_true(path, field, influx, since, until, faults.stations), sep="\n")

        # A notification that a kill made us send again keeps its id.
        assert len({body["id"] for body in alarms()}) == len(RUNS)
        for name, process in processes.items():
            assert process.process.poll() is None, process.output()
            assert "Traceback" not in process.output(), name
    print(f"{len(alarms())} notifications of {len(RUNS)} alarms")
