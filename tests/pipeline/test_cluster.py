"""Three nodes with logins and TLS, two of each service, and the loss of one node and one of each."""

import time
from contextlib import ExitStack

import pytest

from gasline import clock
from gasline.adjustments.entries import Draft
from gasline.bus.encoding import decode
from gasline.bus.leases import Roster
from gasline.bus.streams import state_subject
from gasline.site import load_site
from tests.support.certificates import self_signed
from tests.support.journal import enter, filling, withdrawal
from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, assert_equal_to_replay, cluster_of, on_bus, write_site
from tests.support.servers import Gasline, Mosquitto, Nats, free_port
from tests.support.waiting import wait_for
from tests.support.webhook import Webhook

PASSWORD = "only-for-this-test"


def cluster(folder):
    certificate, key = self_signed(folder, "bus")
    ports = [free_port() for _ in range(3)]
    routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports)
    shared = f"""
        authorization {{ user: gasline, password: "{PASSWORD}" }}
        tls {{ cert_file: "{certificate}", key_file: "{key}" }}
    """
    own = "server_name: node-{0}\ncluster {{ name: gasline, listen: 127.0.0.1:{0}, routes: [{1}] }}"
    return [Nats(folder / f"node-{port}", shared + own.format(port, routes)) for port in ports]


def holders(path, group):
    stored = on_bus(path, lambda bus: bus.last(state_subject(f"leases.{group}")))
    return sorted(decode(stored.data, Roster).holders.values()) if stored else []


async def leader_of_state(bus):
    """None during an election."""
    found = await cluster_of(bus, "GASLINE_STATE")
    return found and found.leader


def assert_estimate_comes_and_goes(path, influx):
    """For a gas day before the first reading, entered twice."""
    calendar = load_site(path).settings.calendar
    day = calendar.day_of(clock.now() - 72 * clock.HOUR)
    draft = Draft("estimate", "anna", "no gateway yet", fillings=[filling(RUNS[0], [day.start, day.end], [2400])])

    def stored():
        sums = (f"SELECT sum(estimated_volume_m3) FROM {name}" for name in ("hourly", "daily", "station_daily"))
        return [row["sum"] for query in sums for row in influx.query(query)]

    first, again = (on_bus(path, lambda bus: enter(bus, draft, calendar)) for _ in range(2))
    assert first == again
    wait_for(lambda: stored() == pytest.approx([2400] * 3), "the estimate in InfluxDB")
    on_bus(path, lambda bus: enter(bus, withdrawal(first), calendar))
    wait_for(lambda: not stored(), "the estimate to go")


@pytest.mark.timeout(400)
def test_a_node_and_a_worker_are_lost(tmp_path, influx, monkeypatch):
    monkeypatch.setenv("BUS_PASSWORD", PASSWORD)
    with ExitStack() as stack:
        nodes = [stack.enter_context(node) for node in cluster(tmp_path)]
        broker, hook = stack.enter_context(Mosquitto(tmp_path / "broker", ROOMY_BROKER)), stack.enter_context(Webhook())
        tables = f"""
            [bus]
            servers = {[f"tls://127.0.0.1:{node.port}" for node in nodes]}
            username = "gasline"
            password = "${{BUS_PASSWORD}}"
            ca_certificate = "bus.pem"
            [notify.hook]
            type = "webhook"
            url = "{hook.url}"
        """
        path, _ = write_site(tmp_path, broker, influx, tables)
        services = {
            (kind, name): stack.enter_context(Gasline([kind, path, "--name", name], tmp_path / f"{kind}-{name}.log"))
            for kind in ("ingest", "compute", "alerts")
            for name in "ab"
        }
        gateway = stack.enter_context(Gateway(broker))
        gateway.wait_until_heard(influx)
        gateway.start()
        wait_for(lambda: holders(path, "compute") == ["a", "a", "b", "b"], "the partitions to be shared")
        wait_for(lambda: holders(path, "sources") == ["a", "b"], "the sources to be divided")

        gateway.cut_off = set(RUNS[:2])
        [active] = wait_for(lambda: holders(path, "alerts"), "one alerts service to be on duty")
        for key in (("compute", "a"), ("ingest", "b"), ("alerts", active)):
            services.pop(key).kill()
        killed = time.monotonic()
        wait_for(lambda: holders(path, "compute") == ["b"] * 4, "the other worker to take over")
        print(f"\ntaken over after {time.monotonic() - killed:.1f} s")

        leader = wait_for(lambda: on_bus(path, leader_of_state), "a leader")
        next(node for node in nodes if node.folder.name == leader).kill()
        time.sleep(5)
        gateway.deliver_backlog()
        alarms = lambda: [body for body in hook.received if body["rule"] == "flow_error"]  # noqa: E731
        wait_for(lambda: {body["run"] for body in alarms()} == set(RUNS), "an alarm for every run")
        gateway.finish()

        assert_equal_to_replay(path, gateway, influx)
        assert_estimate_comes_and_goes(path, influx)
        assert len({body["id"] for body in alarms()}) == len(RUNS)
        for service in services.values():
            assert service.process.poll() is None, service.output()
            assert PASSWORD not in service.output()
