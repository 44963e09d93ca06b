"""State of any size that only its latest owner can replace."""

import secrets
from contextlib import suppress

import msgspec

from gasline.bus.encoding import DamagedMessage, decode, encode
from gasline.bus.jetstream import Bus, Conflict
from gasline.bus.streams import state_subject


class _Head(msgspec.Struct):
    owner: str
    # The state is these messages, then the tail.
    parts: list[int] = []
    tail: bytes = b""


async def _read(bus: Bus, key: str) -> tuple[int, _Head, bytes]:
    subject = state_subject(key)
    while stored := await bus.last(subject):
        try:
            head = decode(stored.data, _Head)
        except DamagedMessage as error:
            # Never set aside like other messages: the running totals and the revision numbers would begin again.
            raise DamagedMessage(
                f"the saved state {subject} cannot be read ({error}). Restore the bus from a backup, or give that "
                f"state up with `nats stream purge GASLINE_STATE --subject {subject}`"
            ) from None
        parts = [await bus.get(subject, sequence) for sequence in head.parts]
        # A part is gone only if the owner has saved again meanwhile.
        if None not in parts:
            return stored.sequence, head, b"".join([*filter(None, parts), head.tail])
    return 0, _Head(""), b""


async def read_checkpoint(bus: Bus, key: str) -> bytes:
    """The last state saved, for an onlooker. Empty if there is none."""
    return (await _read(bus, key))[2]


class Checkpoint:
    def __init__(self, bus: Bus, key: str) -> None:
        self._bus, self._key, self._subject = bus, key, state_subject(key)
        self._owner = ""
        self._parts: dict[str, int] = {}
        self._revision = self._claimed_at = self._saves = 0

    async def claim(self) -> bytes:
        """Take the state over, and return it (empty if there is none). No earlier owner can save from now on."""
        self._owner, self._saves = secrets.token_hex(8), 0
        while True:
            revision, head, state = await _read(self._bus, self._key)
            with suppress(Conflict):
                claim = encode(_Head(self._owner, head.parts, head.tail))
                if len(claim) > self._bus.max_message:
                    # It was saved on a server that took larger messages.
                    claim = await self._head_of(state, "claim")
                self._revision = self._claimed_at = await self._bus.publish(self._subject, claim, after=revision)
                return state

    async def save(self, state: bytes) -> None:
        """Replace the state, whole or not at all. Raises `Conflict` if another process has claimed it."""
        # Two sets of subjects take turns, so that the parts of the saved state stay until the new head stands.
        head = await self._head_of(state, str(self._saves % 2))
        self._revision = await self._bus.publish(self._subject, head, after=self._revision)
        self._saves += 1
        if self._saves == 1:
            await self._bus.trim(f"{self._subject}.part.>", before=self._claimed_at)

    async def _head_of(self, state: bytes, turn: str) -> bytes:
        """Store all but the tail of the state, and return the head that names those parts."""
        # The head needs room beside the tail for its list of parts.
        size = self._bus.max_message * 7 // 8
        whole, prefix = len(state) // size * size, f"{self._subject}.part.{self._owner}.{turn}"
        parts = [await self._put(f"{prefix}.{at // size}", state[at : at + size]) for at in range(0, whole, size)]
        return encode(_Head(self._owner, parts, state[whole:]))

    async def _put(self, subject: str, part: bytes) -> int:
        # Written against its predecessor, or a delayed duplicate would replace the part and give it a new number.
        self._parts[subject] = await self._bus.publish(subject, part, after=self._parts.get(subject, 0))
        return self._parts[subject]
