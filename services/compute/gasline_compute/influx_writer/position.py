"""How far a stream has been stored, and what keeps a former owner from leaving old versions on top.

InfluxDB cannot fence a writer out. So a writer makes sure that it is still the owner before a write, unless it has just
been, and again after it. One that cannot be sure after a write leaves a note, and the owner writes again from there.
"""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Self

import msgspec

from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.jetstream import Bus, Conflict
from gasline.bus.streams import state_subject
from gasline.errors import GaslineError

log = logging.getLogger(__name__)

_LOOK_EVERY = 1.0
_TIME_TO_LEAVE = 2.0


class _Mark(msgspec.Struct):
    # In a note, None means that the owner has seen to it.
    sequence: int | None = None


def _sequence(data: bytes) -> int | None:
    return decode(data, _Mark).sequence if data else None


async def _read_note(bus: Bus, key: str) -> tuple[int, int | None]:
    found = await bus.last(state_subject(f"{key}.again"))
    return (found.sequence, _sequence(found.data)) if found else (0, None)


async def read_position(bus: Bus, key: str) -> int:
    # The note first: the owner withdraws it only after it has moved its checkpoint back.
    _, noted = await _read_note(bus, key)
    saved = _sequence(await read_checkpoint(bus, key)) or 0
    return saved if noted is None else min(saved, noted)


class Position:
    """Entering takes the position over. From then on the former owner's calls raise `Conflict`."""

    def __init__(self, bus: Bus, key: str, lease: float) -> None:
        self.sequence = 0
        self._bus, self._key, self._trusted_for = bus, key, lease / 2
        self._checkpoint = Checkpoint(bus, key)
        self._confirmed = self._looked = 0.0
        self._seen_note = 0
        self._writing = False

    async def __aenter__(self) -> Self:
        self._confirmed = time.monotonic()
        self.sequence = _sequence(await self._checkpoint.claim()) or 0
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._writing:
            # Shielded, because losing a lease can cancel us more than once.
            await asyncio.shield(self._leave_note())

    async def before_write(self) -> None:
        if time.monotonic() - self._confirmed > self._trusted_for:
            await self._save(self.sequence)
        self._writing = True

    async def advance(self, sequence: int) -> None:
        await self._save(sequence)
        self._writing = False

    async def went_back(self) -> bool:
        """Look for a former owner's note, and go back to its position."""
        if time.monotonic() - self._looked < _LOOK_EVERY:
            return False
        revision, noted = await _read_note(self._bus, self._key)
        self._looked, seen, self._seen_note = time.monotonic(), self._seen_note, revision
        # Only at the second look, so that a request which its writer gave up has ended.
        if noted is None or revision != seen:
            return False
        await self._save(min(self.sequence, noted))
        with suppress(Conflict):
            await self._bus.publish(state_subject(f"{self._key}.again"), encode(_Mark()), after=revision)
        return True

    async def _save(self, sequence: int) -> None:
        asked = time.monotonic()
        await self._checkpoint.save(encode(_Mark(sequence)))
        self.sequence, self._confirmed = sequence, asked

    async def _leave_note(self) -> None:
        try:
            async with asyncio.timeout(_TIME_TO_LEAVE):
                while True:
                    revision, noted = await _read_note(self._bus, self._key)
                    note = _Mark(self.sequence if noted is None else min(noted, self.sequence))
                    with suppress(Conflict):
                        await self._bus.publish(state_subject(f"{self._key}.again"), encode(note), after=revision)
                        return
        except (TimeoutError, GaslineError):
            log.warning("%s: stopped during a write, and the bus is away", self._key)
