"""The CPU time and the room that signals take, without servers: `python -m benchmarks.signals`."""

import asyncio
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gasline import clock
from gasline.bus.feed import Delivery
from gasline.bus.signals import LatestSignals, SignalReadings
from gasline.site import load_site
from gasline_alerts.station_signals import SignalsState, StationSignals
from gasline_compute.influx_writer.signals import SignalPoints

STATIONS, EACH, ROUNDS = 2000, 5, 10
_SIGNAL = """stations.station-{0}.signals.pressure_{1} = {{ source = "field", topic = "s/{0}", path = "p{1}", \
unit = "bar", limits = {{ low = "2 bar", low_warning = "2.5 bar", high = "6 bar" }} }}"""


@contextmanager
def timed(what: str, count: int) -> Iterator[None]:
    began = time.process_time()
    yield
    print(f"{what}: {(time.process_time() - began) / count * 1e6:.1f} µs")


async def main() -> None:
    lines = [_SIGNAL.format(station, number) for station in range(STATIONS) for number in range(EACH)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text("\n".join(['sources.field = { type = "mqtt", url = "mqtt://127.0.0.1:1" }', *lines]))
        with timed("Loading the site file, for each signal", len(lines)):
            site = load_site(path, live=True)
    chance, now, count = random.Random(1), clock.now(), ROUNDS * len(lines)
    names = [(station, signal.name, signal.unit) for station, signal in site.signals()]
    batches = [
        SignalReadings.of(
            [(name, now + turn * clock.SECOND + chance.randrange(10**6), chance.uniform(3, 5), 0) for name in names]
        )
        for turn in range(ROUNDS)
    ]
    with timed("Ingest encodes a reading", count):
        messages = [message for batch in batches for message in batch.messages()]
    print(
        f"Bytes a reading: {sum(map(len, messages)) / count:.0f}; alone in its message {len(batches[0][:1].encode())}"
    )
    latest, watched = LatestSignals(), StationSignals(site, SignalsState())
    with timed("Compute and the console each keep a reading", count):
        for message in messages:
            latest.take(SignalReadings.decode(message))
    with timed("Alerts judges a reading", count):
        for message in messages:
            watched.take(SignalReadings.decode(message))
    with timed("Alerts looks at a signal, twice a second", count):
        for _ in range(ROUNDS):
            watched.tick(now + ROUNDS * clock.SECOND, ())
    unused: Any = None
    with timed("Compute makes a reading's line for InfluxDB", count):
        async for _ in SignalPoints(unused).changes([Delivery("", 0, now, message) for message in messages], unused):
            pass


if __name__ == "__main__":
    asyncio.run(main())
