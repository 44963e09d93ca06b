"""The seconds between the demo's simulated past and its first live readings.

The stations go on while the services start. What they read then is delivered late, as a gateway's buffer would be.
"""

import numpy as np

from gasline.bus.connection import connect
from gasline.bus.feed import Feed
from gasline.bus.jetstream import Bus
from gasline.bus.readings import Readings, channel_key
from gasline.bus.streams import partition_of, readings_subject
from gasline.clock import SECOND
from gasline.site import Site
from gasline_simulator.stations import Stations


async def deliver_start_up(site: Site, start: int) -> None:
    """`start` is where the past ends. It waits for a live reading of every input."""
    async with connect(site) as bus:
        by_subject: dict[str, dict[int, tuple[str, str]]] = {}
        for run, table in site.runs.items():
            inputs = by_subject.setdefault(readings_subject(partition_of(run, bus.partitions)), {})
            inputs |= {channel_key(run, name): (run, name) for name, given in table.inputs.items() if given.source}
        first: dict[int, int] = {}
        for subject, inputs in by_subject.items():
            first |= await _first_seconds(bus, subject, set(inputs))

        times = np.arange(start // SECOND * SECOND - SECOND, max(first.values()), SECOND)
        values, good = Stations(site, start / SECOND).read(times / SECOND), np.zeros(len(times), np.uint8)
        for subject, inputs in by_subject.items():
            parts = []
            for key, (run, name) in inputs.items():
                # The first second belongs to the past. Only a counter needs it, to step from.
                wanted = (times < first[key]) & ((times > times[0]) | (name == "volume_counter"))
                parts.append(Readings(np.full(len(times), key), times, values[run][name], good)[wanted])
            for message in Readings.joined(parts).messages():
                await bus.publish(subject, message)


async def _first_seconds(bus: Bus, subject: str, keys: set[int]) -> dict[int, int]:
    """The second of each channel's first usable reading."""
    first: dict[int, int] = {}
    async with Feed(bus, subject, 0) as feed:
        while keys - first.keys():
            for delivery in await feed.take(1.0):
                live = Readings.decode(delivery.data)
                for key, time in zip(live.key[live.usable].tolist(), live.time[live.usable].tolist(), strict=True):
                    first.setdefault(key, time // SECOND * SECOND)
    return first
