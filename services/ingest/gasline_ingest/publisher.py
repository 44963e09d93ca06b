"""From the sinks to JetStream, by group commit: each round stores what all sources have put, then tells them."""

import asyncio
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.bus.readings import Readings
from gasline.bus.signals import SignalReadings
from gasline.bus.streams import SIGNALS, readings_subject
from gasline.metrology.arrays import Integers
from gasline.service import Service
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.conversion import OF_A_SIGNAL, Conversion
from gasline_ingest.raw_values import RawValues
from gasline_ingest.source import ROW, Assignment, Callback, Sink
from gasline_ingest.withheld import GateCopies, WithheldCopy

log = logging.getLogger(__name__)

_PAUSE = 0.001
# More than one analysis takes in a message, with that message's own header.
_ANALYSIS_BYTES = 2000


def gathering_time(max_wait: float) -> float:
    """A round costs a disk sync for each partition, so readings gather, but for only a part of what a cycle waits."""
    return min(max(max_wait / 5, 0.05), 0.1)


class Outlet(NamedTuple):
    sink: Sink
    gates: Gates
    gate_copies: GateCopies
    raw_values: RawValues


@dataclass(slots=True)
class _SourceQueue:
    convert: Conversion
    withheld: WithheldCopy
    gates: Gates
    gate_copies: GateCopies
    raw_values: RawValues
    # How many messages the field seems to send before it waits for an acknowledgement: 20, from a default Mosquitto.
    window: int = 1

    def at_window(self, sink: Sink) -> bool:
        return sink.waiting[1] >= self.window or sink.full


class Publisher:
    def __init__(self, service: Service) -> None:
        self._service, self._bus = service, service.bus
        # The sinks that hold something, in the order in which they got it.
        self._busy: dict[Sink, _SourceQueue] = {}
        self._work = asyncio.Event()
        self._window_filled = asyncio.Event()

    def outlet(self, assignment: Assignment[Any], health: SourceHealth) -> Outlet:
        """For one source. What it holds is stored even if the source stops meanwhile."""

        def wake() -> None:
            self._busy[sink] = queue
            self._work.set()
            if queue.at_window(sink):
                self._window_filled.set()

        sink, convert = Sink(health, wake), Conversion(assignment.channels, self._bus.partitions)
        gates, gate_copies = Gates(assignment, sink), GateCopies(self._bus, health.name)
        raw_values = RawValues(assignment, sink, gates)
        queue = _SourceQueue(convert, WithheldCopy(self._bus, health.name, convert), gates, gate_copies, raw_values)
        return Outlet(sink, gates, gate_copies, raw_values)

    async def run(self) -> None:
        """One round at a time, which is what keeps each partition in order."""
        began = 0.0
        while await self._work.wait():
            await self._linger(began + gathering_time(self._service.site.settings.max_wait))
            began = time.monotonic()
            await self._commit()

    async def _linger(self, until: float) -> None:
        """Let readings gather, unless a source has stopped because it waits for us."""
        try:
            async with asyncio.timeout(until - time.monotonic()):
                await self._window_filled.wait()
                while True:
                    before = {sink: sink.waiting for sink, queue in self._busy.items() if queue.at_window(sink)}
                    await asyncio.sleep(_PAUSE)
                    if any(sink.waiting == waiting or sink.full for sink, waiting in before.items()):
                        break
        except TimeoutError:
            waited_out = True
        else:
            waited_out = False
        for sink, queue in self._busy.items():
            # A window that the field no longer reaches was a burst, or the broker's setting has changed.
            queue.window = max(sink.waiting[1], queue.window * 7 // 8 if waited_out else queue.window, 1)

    async def _commit(self) -> None:
        busy, self._busy = self._busy, {}
        self._work.clear()
        self._window_filled.clear()
        parts: list[tuple[Readings, Integers]] = []
        signals: list[SignalReadings] = []
        taken: list[tuple[SourceHealth, int, list[Callback]]] = []
        withheld = [(queue.withheld, sink.withheld_rows()) for sink, queue in busy.items()]
        analyses: list[tuple[_SourceQueue, list[bytes], dict[str, bytes]]] = []
        for sink, queue in busy.items():
            count, (rows, callbacks) = sink.waiting[0], sink.take()
            wholes, states = queue.gates.take()
            if wholes or states:
                analyses.append((queue, wholes, states))
            try:
                if count:
                    readings, partitions = queue.convert(rows)
                    queue.raw_values.note(rows)
                    if (of_signals := partitions == OF_A_SIGNAL).any():
                        signals.append(queue.convert.signals(readings[of_signals]))
                        readings, partitions = readings[~of_signals], partitions[~of_signals]
                    parts.append((readings, partitions))
            except IndexError:
                log.exception("source %s put a reading for a channel that it does not have", sink.health.name)
                continue
            taken.append((sink.health, count + sum(map(len, wholes)) // ROW.itemsize, callbacks))
        if parts:
            readings = Readings.joined([part for part, _ in parts])
            await self._store_all(readings, np.concatenate([partition for _, partition in parts]), signals)
        if analyses:
            async with asyncio.TaskGroup() as group:
                for each in analyses:
                    group.create_task(self._store_analyses(*each))
        for copy, waiting in withheld:
            await copy.replace(waiting)
        for health, count, callbacks in taken:
            if count:
                health.readings += count
                health.last_reading = clock.now()
            for callback in callbacks:
                try:
                    callback()
                except Exception:
                    log.exception("source %s failed to acknowledge a message", health.name)

    async def _store_analyses(self, queue: _SourceQueue, wholes: list[bytes], states: dict[str, bytes]) -> None:
        """Few enough at a time that no analysis is divided between two messages."""
        most = max(1, self._bus.max_message // _ANALYSIS_BYTES)
        for start in range(0, len(wholes), most):
            await self._store_all(*queue.convert(b"".join(wholes[start : start + most])))
        await queue.gate_copies.save(states)

    async def _store_all(
        self, readings: Readings, partitions: Integers, signals: Sequence[SignalReadings] = ()
    ) -> None:
        async with asyncio.TaskGroup() as group:
            for partition in np.flatnonzero(np.bincount(partitions)):
                group.create_task(self._store(readings_subject(int(partition)), readings[partitions == partition]))
            if signals:
                group.create_task(self._store(SIGNALS, SignalReadings.joined(signals)))

    async def _store(self, subject: str, readings: Readings | SignalReadings) -> None:
        for message in readings.messages(self._bus.max_message):
            await self._bus.publish(subject, message)
