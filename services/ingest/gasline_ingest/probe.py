"""A look at what each source delivers, without a bus and without disturbing a running ingest."""

import asyncio
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.bus.readings import STATE_BITS
from gasline.quality import InputState
from gasline.site.table import public_url
from gasline_ingest.analyses.gates import gates_of
from gasline_ingest.archives.ring import describe_newest
from gasline_ingest.conversion import Conversion
from gasline_ingest.registry import source_class
from gasline_ingest.source import ROW, Assignment, Channel, Sink
from gasline_ingest.stopping import stop, until_one_ends
from gasline_ingest.supervision import explain


@dataclass(frozen=True, slots=True)
class Sighting:
    """An input's latest reading. `sent` is the number as it came, and `value` is in SI units."""

    sent: float
    value: float
    state: InputState
    time: int


@dataclass(frozen=True, slots=True)
class Findings:
    health: SourceHealth
    channels: tuple[Channel, ...]
    # Both by channel index.
    sightings: dict[int, Sighting]
    absences: dict[int, str]
    ended: int
    # The units that the field itself states, as it spells them, by channel index.
    units: dict[int, str] = field(default_factory=dict)
    # By run: whether its archive could fill an outage now, and its newest record or its fault in words.
    archives: dict[str, tuple[bool, str]] = field(default_factory=dict)

    def analyses(self) -> dict[str, str | None]:
        """By run: why the values that were seen do not count as its analysis, or None if they do."""
        reasons: dict[str, str | None] = {}
        for run, gate in gates_of(self.channels).items():
            seen = [self.sightings.get(channel.index) for channel in gate.rules.channels]
            snapshot = tuple(
                gate.rules.entry(place, one.time, one.sent, one.state, self.ended) if one else None
                for place, one in enumerate(seen)
            )
            objection = gate.rules.objection(self.ended, snapshot)
            reasons[run] = objection.reason if objection else None
        return reasons


@runtime_checkable
class StatesUnits(Protocol):
    """A source whose protocol carries units. A probe fills them in before it is connected."""

    stated_units: dict[int, str]


async def probe_source(assignment: Assignment[Any], patience: float) -> Findings:
    """Listen until every input has been heard of, the source fails, or `patience` seconds have passed."""
    health = SourceHealth(assignment.name, assignment.table.type, public_url(assignment.table.url))
    sink, convert = Sink(health), Conversion(assignment.channels, partitions=1)
    sightings: dict[int, Sighting] = {}

    def collect() -> None:
        packed, callbacks = sink.take()
        rows, readings = np.frombuffer(packed, ROW), convert(packed)[0]
        for (channel, time, sent, _), value, status in zip(rows.tolist(), readings.value, readings.status, strict=True):
            if channel not in sightings or time >= sightings[channel].time:
                sightings[channel] = Sighting(sent, float(value), InputState(status & STATE_BITS), time)
        for callback in callbacks:
            callback()

    async def keep_collecting() -> None:
        while True:
            collect()
            await asyncio.sleep(0.05)

    source = source_class(health.type)(assignment, sink)
    task = asyncio.create_task(source.run())
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while not task.done() and not (health.connected and len(sightings) == len(assignment.channels)):
                    await asyncio.wait([task], timeout=0.05)
                    collect()
        if task.done():
            error = task.exception()
            sink.down(explain(error)[0] if error else "the connection ended")
        elif not health.connected and health.reason == "connecting":
            sink.down(f"no answer within {patience:g} s")
        units = dict(source.stated_units) if isinstance(source, StatesUnits) else {}
        found = Findings(copy(health), assignment.channels, dict(sightings), dict(sink.absences), clock.now(), units)
        for run, archive in assignment.archives if health.connected else ():
            found.archives[run] = await describe_newest(archive, assignment.settings, sink, patience)
        return found
    finally:
        # A source that stops may wait for its last readings to be confirmed.
        with suppress(Exception):
            await until_one_ends(stop(task), keep_collecting())
