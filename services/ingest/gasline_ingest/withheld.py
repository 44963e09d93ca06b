"""Copies on the bus of the readings that ingest holds back, so that they can be acknowledged.

Some wait for a verdict on their time. If their process dies, whichever serves the source next stores them as late
readings, as a normal stop does. Others wait for the rest of their analysis, and go on waiting in the next process.
"""

import asyncio

import msgspec
import numpy as np

from gasline.bus.encoding import DamagedMessage, decode, encode
from gasline.bus.jetstream import Bus
from gasline.bus.readings import NO_READINGS
from gasline.bus.streams import SIGNALS, name_hash, readings_subject, state_subject
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.conversion import OF_A_SIGNAL, Conversion

# A copy is overwritten and not purged, because a server that is killed can bring purged messages back.
_EMPTY = NO_READINGS.encode()
_HEADER_BYTES = 1000
_WRITES_AT_ONCE = 100


def _prefix(source: str) -> str:
    return state_subject(f"withheld.{name_hash(source)}")


class WithheldCopy:
    def __init__(self, bus: Bus, source: str, convert: Conversion) -> None:
        self._bus, self._prefix, self._convert = bus, _prefix(source), convert
        self._rows = b""
        self._subjects: set[str] = set()

    async def replace(self, rows: bytes) -> None:
        """`rows` are all that are withheld now. Those that no longer are must already be in the readings stream."""
        if rows == self._rows:
            return
        readings, partitions = self._convert(rows)
        subjects = set()
        for partition in np.unique(partitions).tolist():
            own = readings[partitions == partition]
            batch = self._convert.signals(own) if partition == OF_A_SIGNAL else own
            for number, message in enumerate(batch.messages(self._bus.max_message)):
                subject = f"{self._prefix}.{partition}.{number}"
                await self._bus.publish(subject, message)
                subjects.add(subject)
        for subject in self._subjects - subjects:
            await self._bus.publish(subject, _EMPTY)
        self._rows, self._subjects = rows, subjects


async def recover_withheld(bus: Bus, source: str) -> None:
    """Store what an earlier process left waiting."""
    for subject in await bus.subjects(f"{_prefix(source)}.>"):
        if (piece := await bus.last(subject)) and piece.data != _EMPTY:
            partition = int(subject.split(".")[-2])
            await bus.publish(SIGNALS if partition == OF_A_SIGNAL else readings_subject(partition), piece.data)
            await bus.publish(subject, _EMPTY)


class _Head(msgspec.Struct):
    """The start of a gate's state. A large one goes on in further messages, which are written first."""

    data: bytes = b""
    pieces: int = 0
    # The further messages take turns at two sets of subjects, so that a kill between them leaves the last state whole.
    turn: int = 0


class GateCopies:
    def __init__(self, bus: Bus, source: str) -> None:
        self._bus, self._source = bus, source
        self._prefix = state_subject(f"analyses.{name_hash(source)}")
        self._turns: dict[str, int] = {}

    async def save(self, states: dict[str, bytes]) -> None:
        """`states` go by run. The analyses that they count as put must already be in the readings stream."""
        runs = list(states)
        for start in range(0, len(runs), _WRITES_AT_ONCE):
            async with asyncio.TaskGroup() as group:
                for run in runs[start : start + _WRITES_AT_ONCE]:
                    group.create_task(self._write(self._subject(run), states[run]))

    async def restore(self, gates: Gates) -> None:
        runs = {self._subject(run): run for run in gates.runs}
        for subject in await self._bus.subjects(f"{self._prefix}.*"):
            try:
                state = await self._read(subject)
                if state and subject in runs:
                    gates.restore(runs[subject], state)
                elif state:
                    # If the run gets its table back, the changes in between are not in this state.
                    await self._write(subject, b"")
            except DamagedMessage as error:
                self._bus.errors.lost("analyses", f'the source "{self._source}" waits for a new analysis ({error})')

    def _subject(self, run: str) -> str:
        return f"{self._prefix}.{name_hash(run)}"

    async def _write(self, subject: str, state: bytes) -> None:
        size, turn = self._bus.max_message - _HEADER_BYTES, 1 - self._turns.get(subject, 0)
        starts = range(size, len(state), size)
        for number, start in enumerate(starts):
            await self._bus.publish(f"{subject}.{turn}.{number}", encode(_Head(state[start : start + size])))
        await self._bus.publish(subject, encode(_Head(state[:size], len(starts), turn)))
        self._turns[subject] = turn

    async def _read(self, subject: str) -> bytes:
        head = await self._message(subject)
        self._turns[subject] = head.turn
        rest = [await self._message(f"{subject}.{head.turn}.{number}") for number in range(head.pieces)]
        return b"".join(piece.data for piece in (head, *rest))

    async def _message(self, subject: str) -> _Head:
        stored = await self._bus.last(subject)
        return decode(stored.data, _Head) if stored else _Head()
