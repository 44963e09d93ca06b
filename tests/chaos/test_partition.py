"""The network parts the leading node of three from the others, while gasline's processes can still reach them all."""

import os
import time
from contextlib import ExitStack
from itertools import permutations
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.chaos.background import Background
from tests.chaos.faults import wait_until_good
from tests.support.opcua import Link
from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, assert_equal_to_replay, cluster_of, on_bus, write_site
from tests.support.servers import Gasline, Mosquitto, Nats, free_port
from tests.support.waiting import wait_for

SEED = int(os.environ.get("GASLINE_SEED", "1"))
_ELECTED = "new stream leader for '$G > GASLINE_STATE'"


def cluster(folder):
    """The nodes by name, and a proxy for each way from one to another."""
    ports = {name: free_port() for name in "abc"}
    links = {(near, far): Link(SimpleNamespace(port=ports[far])) for near, far in permutations(ports, 2)}
    nodes = {}
    for name, port in ports.items():
        routes = [f"nats://127.0.0.1:{urlsplit(link.url).port}" for (near, _), link in links.items() if near == name]
        # Nodes tell each other their addresses. One at which nothing listens leaves no way round the proxies.
        table = f'name: gasline, listen: 127.0.0.1:{port}, advertise: "127.0.0.1:{free_port()}", routes: {routes}'
        nodes[name] = Nats(folder / f"node-{name}", f"server_name: {name}\ncluster {{ {table} }}")
    return nodes, links


@pytest.mark.timeout(400)
def test_the_leader_is_parted_from_the_others(tmp_path, influx):
    nodes, links = cluster(tmp_path)
    with ExitStack() as stack:
        background = stack.enter_context(Background())
        for link in links.values():
            background.enter(link)
        for node in nodes.values():
            stack.enter_context(node)
        broker = stack.enter_context(Mosquitto(tmp_path / "broker", ROOMY_BROKER))
        path, _ = write_site(tmp_path, broker, influx, f"[bus]\nservers = {[node.url for node in nodes.values()]}")
        services = [
            stack.enter_context(Gasline([name.partition("-")[0], path, "--name", name], tmp_path / f"{name}.log"))
            for name in ("ingest", "compute-a", "compute-b")
        ]
        gateway = stack.enter_context(Gateway(broker, SEED))
        gateway.wait_until_heard(influx)
        gateway.start()
        gateway.cut_off = set(RUNS[:2])

        elected = {name: node.output().count(_ELECTED) for name, node in nodes.items()}
        leader = wait_for(lambda: (one := on_bus(path, lambda bus: cluster_of(bus, "GASLINE_STATE"))) and one.leader)
        del elected[leader]
        parted = [link for ends, link in links.items() if leader in ends]
        # Nothing is closed, so the nodes learn of it only from the silence.
        for link in parted:
            link.frozen = True
        wait_for(lambda: any(nodes[name].output().count(_ELECTED) > elected[name] for name in elected), "a new leader")
        gateway.deliver_backlog()
        time.sleep(10)
        for link in parted:
            background.call(link.cut)
            background.call(link.mend)

        wait_until_good(influx, RUNS)
        gateway.finish()
        cycles, miss = assert_equal_to_replay(path, gateway, influx)
        for service in services:
            assert service.process.poll() is None, service.output()
            assert "Traceback" not in service.output(), service.log.name
    print(f"\npartition: {cycles} cycles equal the replay, totals within {miss:.1e}")
