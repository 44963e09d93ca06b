"""Stations' signals on the bus: their readings, the latest one of each, and the recent past."""

from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from gasline import clock
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.encoding import MAX_MESSAGE, DamagedMessage, check_columns, decode, encode
from gasline.bus.feed import Feed, stored
from gasline.bus.jetstream import Bus
from gasline.bus.streams import SIGNALS
from gasline.bus.unreadable import readable
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import InputState
from gasline.site import Site

# The checkpoint in which compute keeps each signal's latest reading, which thus outlasts the trimming of the stream.
LATEST_KEY = "signals-latest"
# Seconds for which readings stay on the bus, room permitting, once InfluxDB has them.
KEPT_FOR = 1200.0
# A reading further ahead than this was stamped while the host's clock was wrong.
FURTHEST_AHEAD = 300 * clock.SECOND

# A station, the name of its signal, and the unit of the values. A message thus outlasts a change of the site file.
SignalName = tuple[str, str, str]


class _Wire(msgspec.Struct):
    names: list[SignalName]
    signal: Any
    time: Any
    value: Any
    state: Any


@dataclass(frozen=True, slots=True)
class SignalReadings:
    """A message on `SIGNALS`. Of two readings with one signal and time, the later one counts."""

    names: Sequence[SignalName]
    # Each row's place in `names`.
    signal: Integers
    time: Integers
    value: Array
    # An `InputState`. From MISSING up, the value means nothing.
    state: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.signal)

    def __getitem__(self, rows: Mask | Integers | slice) -> "SignalReadings":
        return SignalReadings(self.names, self.signal[rows], self.time[rows], self.value[rows], self.state[rows])

    def rows(self) -> Iterator[tuple[SignalName, int, float, int]]:
        names = (self.names[place] for place in self.signal.tolist())
        return zip(names, self.time.tolist(), self.value.tolist(), self.state.tolist(), strict=True)

    @staticmethod
    def of(rows: Sequence[tuple[SignalName, int, float, int]]) -> "SignalReadings":
        names, times, values, states = zip(*rows, strict=True) if rows else ((),) * 4
        columns = np.array(times, np.int64), np.array(values, np.float64), np.array(states, np.uint8)
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        return SignalReadings(list(places), np.array([places[name] for name in names], np.int64), *columns)

    @staticmethod
    def joined(parts: Sequence["SignalReadings"]) -> "SignalReadings":
        """Of one or more parts. A name may then stand in `names` twice."""
        starts = np.cumsum([0, *(len(part.names) for part in parts)])
        signal = np.concatenate([part.signal + start for part, start in zip(parts, starts, strict=False)])
        columns = (np.concatenate([getattr(part, name) for part in parts]) for name in ("time", "value", "state"))
        return SignalReadings([name for part in parts for name in part.names], signal, *columns)

    def encode(self) -> bytes:
        used, signal = np.unique(self.signal, return_inverse=True)
        names = [self.names[place] for place in used.tolist()]
        return encode(_Wire(names, signal.astype(np.int64), self.time, self.value, self.state), compress=True)

    def messages(self, limit: int = MAX_MESSAGE) -> Iterator[bytes]:
        if len(message := self.encode()) <= limit or len(self) == 1:
            yield from [message] if len(self) else []
            return
        yield from self[: len(self) // 2].messages(limit)
        yield from self[len(self) // 2 :].messages(limit)

    @staticmethod
    def decode(data: bytes) -> "SignalReadings":
        wire = decode(data, _Wire)
        check_columns(wire.signal, wire.time, wire.value, wire.state)
        if ((wire.signal < 0) | (wire.signal >= len(wire.names)) | (wire.state > max(InputState))).any():
            raise DamagedMessage("the bus holds a damaged message: its readings name no signal or state")
        return SignalReadings(wire.names, wire.signal, wire.time, wire.value, wire.state)


class SignalStatus(NamedTuple):
    """How a signal stands at one moment."""

    state: InputState
    # The time of its latest reading, if it ever had one.
    time: int | None = None
    # That reading's value in the signal's unit. A stale signal keeps it, and a bad one has none.
    value: float | None = None

    @property
    def usable(self) -> bool:
        return self.state < InputState.MISSING


def status_of(reading: tuple[int, float, int] | None, lifetime: int, now: int) -> SignalStatus:
    """From a signal's latest time, value and state."""
    if reading is None:
        return SignalStatus(InputState.MISSING)
    time, value, state = reading
    if state >= InputState.MISSING:
        return SignalStatus(InputState(state), time)
    fresh = -FURTHEST_AHEAD <= now - time <= lifetime
    return SignalStatus(InputState(state) if fresh else InputState.STALE, time, value)


class _Saved(msgspec.Struct):
    position: int
    readings: bytes


class LatestSignals:
    """The latest reading of each signal, up to a position in the stream."""

    def __init__(self, saved: bytes = b"") -> None:
        self.position = 0
        # Time, value and state.
        self.readings: dict[SignalName, tuple[int, float, int]] = {}
        if saved:
            state = decode(saved, _Saved)
            self.position = state.position
            self.take(SignalReadings.decode(state.readings))

    def saved(self) -> bytes:
        rows = [(name, *reading) for name, reading in self.readings.items()]
        return encode(_Saved(self.position, SignalReadings.of(rows).encode()))

    def take(self, batch: SignalReadings) -> None:
        future = clock.now() + FURTHEST_AHEAD
        for name, time, value, state in batch.rows():
            known = self.readings.get(name)
            if known is None or time >= known[0] or known[0] > future:
                self.readings[name] = time, value, state

    def status(self, site: Site, station: str, name: str, now: int) -> SignalStatus:
        """Of a signal that the site has. Readings in a unit that it no longer has do not count."""
        signal = site.stations[station].signals[name]
        lifetime = clock.microseconds(signal.lifetime(site.settings.cycle))
        return status_of(self.readings.get((station, name, signal.unit)), lifetime, now)

    async def follow(self, bus: Bus) -> None:
        """Keep up to date until cancelled, from what compute has saved on."""
        saved = LatestSignals(await read_checkpoint(bus, LATEST_KEY))
        self.position, self.readings = saved.position, saved.readings
        async for batch, position in follow_signals(bus, saved.position):
            self.take(batch)
            self.position = position


async def follow_signals(bus: Bus, after: int) -> AsyncIterator[tuple[SignalReadings, int]]:
    """Every message after a position, with its own position."""
    async with Feed(bus, SIGNALS, after) as feed:
        async for delivery in feed:
            for batch in readable(bus, [delivery], SignalReadings.decode):
                yield batch, delivery.sequence


async def recent_signals(
    bus: Bus, site: Site, station: str, names: Iterable[str], since: int
) -> dict[str, SignalReadings]:
    """By name: the readings from a time on that the bus still holds, one for each time, oldest first."""
    found: dict[SignalName, dict[int, tuple[SignalName, int, float, int]]] = {
        (station, name, site.stations[station].signals[name].unit): {} for name in names
    }
    # While InfluxDB is away the bus may hold days, which nobody can wait for.
    oldest = max(since - 60 * clock.SECOND, clock.now() - clock.microseconds(KEPT_FOR))
    async for delivery in stored(bus, SIGNALS, await bus.sequence_before(SIGNALS, oldest)):
        for batch in readable(bus, [delivery], SignalReadings.decode):
            if (wanted := np.array([name in found for name in batch.names], bool)).any():
                for row in batch[wanted[batch.signal] & (batch.time >= since)].rows():
                    found[row[0]][row[1]] = row
    return {name[1]: SignalReadings.of([rows[time] for time in sorted(rows)]) for name, rows in found.items()}
