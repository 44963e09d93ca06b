"""What a protocol implements (`Source`), what it is told (`Assignment`), and where its readings go (`Sink`).

All of it belongs to the event loop: a source with a thread of its own comes back through `call_soon_threadsafe`.
"""

import asyncio
import logging
import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from time import monotonic
from typing import ClassVar, Generic, TypeVar

import numpy as np

from gasline import clock
from gasline.bus.health import Rejection, SourceHealth
from gasline.errors import GaslineError
from gasline.quality import InputState
from gasline.site.analysis import Analysis, Wanted
from gasline.site.archive import Archive
from gasline.site.inputs import Input
from gasline.site.settings import Settings
from gasline.site.signals import Signal

log = logging.getLogger(__name__)
SourceTable = TypeVar("SourceTable")
Callback = Callable[[], object]
Put = Callable[[int, int, float, int], None]

ROW = np.dtype([("channel", "<i4"), ("time", "<i8"), ("value", "<f8"), ("state", "u1")])
pack_row = struct.Struct("<iqdB").pack
# What one source may have waiting for the bus: 2 MB of readings, or this many unacknowledged messages.
MOST_READINGS = 100_000
_MOST_CALLBACKS = 65_536
_KEPT_REJECTIONS = 10
_LONGEST_TEXT = 200
_REJECTION_LOG_INTERVAL = 60 * clock.SECOND


class SourceError(GaslineError):
    """Why a source cannot go on, in words for the user. It is shown as the reason that the source is down."""


@dataclass(frozen=True, slots=True)
class Channel:
    """One input or condition of one run, or one signal of a station."""

    # Its place in `Assignment.channels`, and what `Sink.put` takes.
    index: int
    # For a signal, its station.
    run: str
    input: Input
    # Seconds after which a reading is stale.
    lifetime: float
    # For a value that is taken with others, and for their conditions: the run's table.
    analysis: Analysis | None = None
    # For a condition: the values that let the analysis count.
    equals: tuple[Wanted, ...] = ()
    # For a signal: its table, without what only others need.
    signal: Signal | None = None

    @property
    def is_condition(self) -> bool:
        return bool(self.equals)

    @property
    def takes_words(self) -> bool:
        """It may be a truth value or a text, which a source puts as its `condition_number`."""
        return self.is_condition or (self.signal is not None and not self.signal.unit)

    @property
    def owner(self) -> str:
        """For messages."""
        return f"{'station' if self.signal else 'run'} {self.run}"


@dataclass(frozen=True, slots=True)
class Assignment(Generic[SourceTable]):
    """All that a source knows of the site. When any of it changes, the source is built anew."""

    name: str
    table: SourceTable
    channels: tuple[Channel, ...]
    settings: Settings
    # For `gasline check --connect`, beside an ingest that may be running: only look. No persistent session, no shared
    # client id or subscription, no acknowledgement on another's behalf, no announcement.
    probe: bool = False
    # The runs whose outages are filled from an archive in one of its devices.
    archives: tuple[tuple[str, Archive], ...] = ()


class Sink:
    """Takes one source's readings, and tells it when they are safe."""

    def __init__(self, health: SourceHealth, wake: Callback = lambda: None) -> None:
        self.health = health
        # Why channels have no value, by index.
        self.absences: dict[int, str] = {}
        # What the field sent for those, where it sent something.
        self.unusable: dict[int, float | str | None] = {}
        # A source that can ask the field for the past sets this to the time up to which it has put everything. It is
        # stored once those readings are, and is here again after a restart, in whichever process.
        self.bookmark: int | None = None
        # By channel: when (on the monotonic clock) the clock behind it was last seen to be off, and how.
        self.clock_faults: dict[int, tuple[float, str]] = {}
        # Set by a `TimeRule`. It puts the withheld readings that are overdue at the given time, or with None all.
        self.release_withheld: Callable[[int | None], None] = lambda _: None
        # Likewise: the readings that it withholds just now, each as the arguments of `put`.
        self.withheld: Callable[[], Iterable[tuple[int, int, float, int]]] = tuple

        # A source says how it sees changes, so that an analysis is taken only once its values are known to stand still.
        # Either it puts every value at every poll, or it knows for each channel up to when it has put every change.
        self.polled = False
        self.proven: Callable[[int], int] = lambda _: 0
        # The microseconds by which it may date a change late.
        self.lag = 0
        # Set by `Gates`: where the readings of analyses and conditions go instead of the bus, by channel.
        self.diverted: dict[int, Put] = {}
        # The last time, value and state that was put for each of those.
        self.last_diverted: dict[int, tuple[int, float, int]] = {}
        # Likewise: their last time, value and state from before a restart.
        self.recalled: dict[int, tuple[int, float, int]] = {}
        # Likewise, for a source to call: a channel's changes may have been lost, up to a time if it knows one.
        self.missed: Callable[[int, int | None], None] = lambda _channel, _until: None
        # Likewise: these channels are lost for a while, and will then all be sent afresh.
        self.interrupted: Callable[[Iterable[int]], None] = lambda _: None

        # Set by a source that reads archives: the bytes of the record with an index, or with None of the newest index.
        self.read_archive: Callable[[Archive, int | None], Awaitable[bytes]] | None = None

        self.wake = wake
        self._rows = bytearray()
        self._callbacks: list[Callback] = []
        self._room = asyncio.Event()
        self._rejection_logged = 0

    def put(self, channel: int, time: int, value: float, state: int = 0) -> None:
        """Take a reading: source time in microseconds, the number as the field sent it, and an `InputState`.

        It never waits and never drops, so a source looks at `full` between messages.
        """
        if channel in self.diverted:
            if state != InputState.STALE and time >= self.last_diverted.get(channel, (0,))[0]:
                self.last_diverted[channel] = time, value, state
            self.diverted[channel](channel, time, value, state)
            return
        if not self._rows:
            self.wake()
        self._rows += pack_row(channel, time, value, state)

    def when_confirmed(self, callback: Callback) -> None:
        """Call back, in the order of these calls, once JetStream has confirmed everything put so far.

        Call it once for each message to acknowledge, even one without readings: that is also how the publisher learns
        that the field is waiting for it.
        """
        self._callbacks.append(callback)
        self.wake()

    async def confirmed(self) -> None:
        """Wait until everything put so far is confirmed, and every earlier callback has run."""
        done = asyncio.Event()
        self.when_confirmed(done.set)
        await done.wait()

    @property
    def full(self) -> bool:
        """Back-pressure: take nothing more from the field until `room` returns."""
        return len(self._rows) >= MOST_READINGS * ROW.itemsize or len(self._callbacks) >= _MOST_CALLBACKS

    async def room(self) -> None:
        while self.full:
            self._room.clear()
            await self._room.wait()

    def connected(self) -> None:
        if not self.health.connected:
            log.info("source %s: connected to %s", self.health.name, self.health.address)
            self.health.connected, self.health.since, self.health.reason = True, clock.now(), ""

    def down(self, reason: str) -> None:
        reason = printable(reason, 3 * _LONGEST_TEXT)
        if reason != self.health.reason:
            log.warning("source %s is down: %s", self.health.name, reason)
        if self.health.connected:
            self.health.connected, self.health.since = False, clock.now()
        self.health.reason = reason

    def reject(self, origin: str, reason: str, excerpt: str | bytes = "") -> None:
        """Count a message or a value that cannot be used, and keep the latest. `origin` is its topic or node."""
        if not isinstance(excerpt, str):
            excerpt = excerpt[: 4 * _LONGEST_TEXT].decode(errors="replace")
        rejection = Rejection(clock.now(), printable(origin), printable(reason), printable(excerpt))
        self.health.rejected += 1
        self.health.rejections = [*self.health.rejections[1 - _KEPT_REJECTIONS :], rejection]
        if rejection.time - self._rejection_logged > _REJECTION_LOG_INTERVAL:
            self._rejection_logged = rejection.time
            log.warning("source %s: rejected %s: %s", self.health.name, rejection.origin, rejection.reason)

    def absent(self, channel: int, reason: str, sent: object = None) -> None:
        """Say why a channel has no usable value, for `gasline check --connect` and the run's page."""
        self.absences[channel] = printable(reason)
        self.unusable[channel] = _single_value(sent)

    def clock_is_off(self, channel: int, how: str) -> None:
        """Raise the `clock` alarm, and keep it up by saying so again. `how` follows "the clock", as "is 3 h slow"."""
        self.clock_faults[channel] = monotonic(), how

    @property
    def waiting(self) -> tuple[int, int]:
        """For the publisher: how many readings and callbacks `take` would give."""
        return len(self._rows) // ROW.itemsize, len(self._callbacks)

    def withheld_rows(self) -> bytes:
        """For the publisher, which keeps a copy of them before it confirms their messages."""
        return b"".join(pack_row(*reading) for reading in self.withheld() if reading[0] not in self.diverted)

    def take(self) -> tuple[bytearray, list[Callback]]:
        """For the publisher: the readings so far, as `ROW`s, and what to call once they are confirmed."""
        taken = self._rows, self._callbacks
        self._rows, self._callbacks = bytearray(), []
        self._room.set()
        return taken


class Source(ABC, Generic[SourceTable]):
    """One `[sources.ID]` table at work. Building it does no I/O."""

    # Whether, when the site file changes, the new source may connect before the old one stops.
    overlaps: ClassVar[bool] = False

    def __init__(self, assignment: Assignment[SourceTable], sink: Sink) -> None:
        self.assignment, self.sink = assignment, sink

    @abstractmethod
    async def run(self) -> None:
        """Connect, call `sink.connected()`, and put readings until cancelled.

        If it raises (`SourceError`, for choice), the source is marked down and `run` is called again on the same object
        after a pause. When cancelled it may wait a second or two for `sink.confirmed()`, to acknowledge what it took.
        """


def _single_value(sent: object) -> float | str | None:
    """A number where JSON holds it exactly, else a text. None for a list, a structure or nothing."""
    if isinstance(sent, bool):
        return str(sent).lower()
    if isinstance(sent, float):
        return sent if math.isfinite(sent) else str(sent)
    if isinstance(sent, int):
        return float(sent) if abs(sent) <= 2**53 else str(sent) if sent.bit_length() <= 64 else None
    return printable(sent) if isinstance(sent, str) else None


def printable(text: str, longest: int = _LONGEST_TEXT) -> str:
    """Text from the field, cut short, and with nothing in it that a terminal or a log would obey."""
    short = text if len(text) <= longest else text[: longest - 1] + "…"
    return short if short.isprintable() else "".join(letter if letter.isprintable() else "�" for letter in short)
