"""OPC UA data changes a second through one real `gasline ingest`, counted on the bus.

    python -m benchmarks.opcua [--rate 20000] [--seconds 30] [--encrypt]

Each run has four nodes, and each node changes once a second. The server is asyncua's, but its notifications are
prepared with NumPy, because it could not make them at this rate beside the process under test.
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.readings import Readings
from gasline.site import load_site
from tests.support.ingest import GAS, run_table
from tests.support.opcua import Certificate, Plc, node_input
from tests.support.servers import ROOT, Gasline, Nats, Process, free_port, listens
from tests.support.waiting import eventually

INPUTS = {"pressure": "kPa", "differential_pressure": "kPa", "temperature": "K", "ambient_temperature": "K"}
# A MonitoredItemNotification on the wire: a Double with its status and both times.
CHANGE = np.dtype(
    [("handle", "<u4"), ("mask", "u1"), ("type", "u1"), ("value", "<f8"), ("status", "<u4"), ("times", "<i8", 2)]
)
SECONDS_FROM_1601_TO_1970 = 11_644_473_600
WARM_UP = 3


class Replay:
    """Change number n is node n % nodes at n / nodes seconds, so the count for any stretch of time is known."""

    def __init__(self, nodes):
        self.nodes, self.handles, self.sent = nodes, [], None

    def due(self):
        if len(self.handles) < self.nodes:
            return None
        until = clock.now() * self.nodes // clock.SECOND
        second, node = np.divmod(np.arange(self.sent or until - self.nodes, until), self.nodes)
        self.sent = until
        changes = np.zeros(len(node), CHANGE)
        changes["handle"], changes["mask"], changes["type"] = np.asarray(self.handles)[node], 0b1111, 11
        changes["value"] = 280 + np.sin(second + node)
        ticks = (second + SECONDS_FROM_1601_TO_1970) * 10**7 + node * 10**7 // self.nodes
        changes["times"] = ticks[:, None]
        return len(changes).to_bytes(4, "little") + changes.tobytes() + bytes(4)


async def replay(port, nodes, folder):
    from asyncua import ua
    from asyncua.server.internal_session import InternalSession
    from asyncua.server.internal_subscription import InternalSubscription

    changes = Replay(nodes)

    async def monitor(_, parameters):
        handles = [item.RequestedParameters.ClientHandle for item in parameters.ItemsToCreate]
        changes.handles += handles
        return [ua.MonitoredItemCreateResult(ua.StatusCode(), handle, 250.0, 100) for handle in handles]

    def notify(_, result):
        if body := changes.due():
            kind = ua.NodeId(ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary)
            result.NotificationMessage.NotificationData.append(ua.ExtensionObject(kind, body))

    async def prepare(server):
        await server.load_certificate(folder / "server.pem")
        await server.load_private_key(folder / "server.key", format="pem")
        policies = ua.SecurityPolicyType
        server.set_security_policy([policies.NoSecurity, policies.Basic256Sha256_SignAndEncrypt])

    InternalSession.create_monitored_items = monitor
    InternalSubscription._pop_triggered_datachanges = notify
    InternalSubscription.has_published_results = lambda _: True
    async with Plc(port=port, prepare=prepare):
        await asyncio.Event().wait()


def write_site(folder, bus, port, runs, security):
    source = f'[sources.plc]\ntype = "opcua"\nurl = "opc.tcp://127.0.0.1:{port}"\n{security}\n'
    tables = [
        run_table(f"run-{run}", **{name: node_input(f"Run{run}.{name}", unit=unit) for name, unit in INPUTS.items()})
        for run in range(runs)
    ]
    (folder / "site.toml").write_text(f'[bus]\nservers = ["{bus}"]\n{source}{GAS}{"".join(tables)}')
    return folder / "site.toml"


async def count(bus, start, end):
    """How many different readings with a source time in [start, end) the bus holds, and each one's delay."""
    last = (await bus.jetstream.stream_info("GASLINE_READINGS")).state.last_seq
    subscription = await bus.jetstream.subscribe("gasline.readings.*", ordered_consumer=True)
    found, delays = [], []
    for _ in range(last):
        message = await subscription.next_msg(60)
        readings = Readings.decode(message.data)
        readings = readings[(readings.time >= start) & (readings.time < end) & (readings.status == 0)]
        found.append(readings.key ^ readings.time)
        delays.append(clock.from_datetime(message.metadata.timestamp) - readings.time)
    return len(np.unique(np.concatenate(found))), np.concatenate(delays) / clock.SECOND


async def measure(rate, seconds, encrypt):
    runs, port = rate // len(INPUTS), free_port()
    nodes = runs * len(INPUTS)
    with tempfile.TemporaryDirectory() as scratch, Nats((folder := Path(scratch)) / "nats") as nats:
        pin = f'server_fingerprint = "{Certificate(folder, "server").fingerprint}"'
        site = write_site(folder, nats.url, port, runs, pin if encrypt else 'security = "none"')
        command = [sys.executable, "-m", "benchmarks.opcua", "--rate", nodes, "--serve", port]
        with Process(command, folder / "server.log", {"PYTHONPATH": str(ROOT)}) as server:
            await eventually(lambda: listens(port) or server.process.poll() is not None, "the server")
            assert listens(port), server.output()
            async with connect(load_site(site)) as bus:
                launched = time.monotonic()
                with Gasline(["ingest", site], folder / "ingest.log") as ingest:
                    await eventually(lambda: "connected to" in ingest.output(), "ingest to subscribe", deadline=300)
                    start_up = time.monotonic() - launched
                    await asyncio.sleep(WARM_UP)
                    process = psutil.Process(ingest.process.pid)
                    start, cpu = clock.now(), sum(process.cpu_times()[:2])
                    await asyncio.sleep(seconds)
                    busy = (sum(process.cpu_times()[:2]) - cpu) / ((clock.now() - start) / clock.SECOND)
                    memory = process.memory_info().rss
                    await asyncio.sleep(WARM_UP)
                    ingest.stop()
                arrived, delays = await count(bus, start, start + seconds * clock.SECOND)
    return {
        "changes_per_second": nodes,
        "encrypted": encrypt,
        "sent": nodes * seconds,
        "on_the_bus": arrived,
        "delay_median_s": round(float(np.median(delays)), 3) if arrived else None,
        "delay_99_s": round(float(np.percentile(delays, 99)), 3) if arrived else None,
        "ingest_cores": round(busy, 3),
        "ingest_cpu_us_per_change": round(1e6 * busy * seconds / arrived, 1) if arrived else None,
        "ingest_memory_mb": round(memory / 1e6),
        "start_up_s": round(start_up, 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rate", type=int, default=20_000, help="data changes a second")
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--encrypt", action="store_true", help="sign and encrypt, with Basic256Sha256")
    parser.add_argument("--serve", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        asyncio.run(replay(options.serve, options.rate, Path()))
    else:
        print(json.dumps(asyncio.run(measure(options.rate, options.seconds, options.encrypt)), indent=2))


if __name__ == "__main__":
    main()
