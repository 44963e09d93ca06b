"""From a source's numbers to readings: keys, SI units and status, on arrays."""

from collections.abc import Sequence

import numpy as np

from gasline.bus.readings import Readings, channel_key, reading_status
from gasline.bus.streams import partition_of
from gasline.metrology.arrays import Integers
from gasline_ingest.source import ROW, Channel

_CHANNEL = np.dtype(
    [
        ("key", "i8"),
        ("partition", "i8"),
        ("scale", "f8"),
        ("offset", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("gauge", "?"),
    ]
)


class Conversion:
    def __init__(self, channels: Sequence[Channel], partitions: int) -> None:
        def describe(channel: Channel) -> tuple[int, int, float, float, float, float, bool]:
            unit, key = channel.input.conversion, channel_key(channel.run, channel.input.name)
            return (
                key,
                partition_of(channel.run, partitions),
                unit.scale,
                unit.offset,
                *channel.input.limits,
                unit.gauge,
            )

        self._channels = np.fromiter(map(describe, channels), _CHANNEL, len(channels))

    def __call__(self, packed: bytes | bytearray) -> tuple[Readings, Integers]:
        """The readings of what `Sink.take` gave, in the same order, and the partition of each."""
        rows = np.frombuffer(packed, ROW)
        channel = self._channels[rows["channel"]]
        with np.errstate(over="ignore", invalid="ignore"):
            value = rows["value"] * channel["scale"] + channel["offset"]
        status = reading_status(rows["state"], value, channel["low"], channel["high"], channel["gauge"])
        return Readings(channel["key"], rows["time"], value, status), channel["partition"]
