"""From a source's numbers to readings: keys, SI units and status, on arrays."""

import math
from collections.abc import Sequence

import numpy as np

from gasline.bus.readings import Readings, channel_key, reading_status
from gasline.bus.signals import SignalName, SignalReadings
from gasline.bus.streams import partition_of
from gasline.metrology.arrays import Integers
from gasline.site.signals import States
from gasline_ingest.conditions import LEAST_TEXT, condition_number
from gasline_ingest.source import ROW, Channel

# In place of a partition, for the reading of a signal. Its value is in its own unit, and its key is only a number here.
OF_A_SIGNAL = -1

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
        self._signals: list[SignalName] = []
        # By the key of a signal with two states: what each number that its source may put stands for.
        self._states: dict[int, dict[float | None, float]] = {}

        def describe(channel: Channel) -> tuple[int, int, float, float, float, float, bool]:
            if signal := channel.signal:
                place = len(self._signals), OF_A_SIGNAL
                self._signals.append((channel.run, signal.name, signal.unit))
                if signal.states:
                    self._states[place[0]] = _meanings(signal.states)
            else:
                place = channel_key(channel.run, channel.input.name), partition_of(channel.run, partitions)
            unit = channel.input.conversion
            return (*place, unit.scale, unit.offset, *channel.input.limits, unit.gauge)

        self._channels = np.fromiter(map(describe, channels), _CHANNEL, len(channels))

    def __call__(self, packed: bytes | bytearray) -> tuple[Readings, Integers]:
        """The readings of what `Sink.take` gave, in the same order, and the partition of each."""
        rows = np.frombuffer(packed, ROW)
        channel = self._channels[rows["channel"]]
        with np.errstate(over="ignore", invalid="ignore"):
            value = rows["value"] * channel["scale"] + channel["offset"]
        for row in np.flatnonzero(channel["partition"] == OF_A_SIGNAL).tolist() if self._signals else ():
            sent = float(rows["value"][row])
            if meanings := self._states.get(int(channel["key"][row])):
                value[row] = meanings.get(sent, math.nan)
            elif sent >= LEAST_TEXT:
                value[row] = math.nan
        status = reading_status(rows["state"], value, channel["low"], channel["high"], channel["gauge"])
        return Readings(channel["key"], rows["time"], value, status), channel["partition"]

    def signals(self, readings: Readings) -> SignalReadings:
        """Readings whose partition is `OF_A_SIGNAL`, under their names."""
        return SignalReadings(self._signals, readings.key, readings.time, readings.value, readings.status)


def _meanings(states: States) -> dict[float | None, float]:
    words = {"off": 0.0, "on": 1.0, states.off: 0.0, states.on: 1.0}
    return {0.0: 0.0, 1.0: 1.0} | {condition_number(word): value for word, value in words.items()}
