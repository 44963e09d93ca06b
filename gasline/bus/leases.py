"""Sharing work among processes.

A group has one roster on the bus, which every member rewrites in turn with compare-and-set. A member whose beat has not
changed for a lease's length, on the observer's own clock, is struck off, so no two clocks need to agree. A lease only
says who should work; that a frozen member does no harm when it wakes is ensured by `Checkpoint`.
"""

import asyncio
import logging
import math
import random
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress

import msgspec

from gasline.bus.encoding import DamagedMessage, decode, encode
from gasline.bus.jetstream import Bus, Conflict
from gasline.bus.streams import state_subject

log = logging.getLogger(__name__)


class Roster(msgspec.Struct):
    beats: dict[str, int] = {}
    holders: dict[str, str] = {}

    def held_by(self, member: str) -> list[str]:
        return [item for item, holder in self.holders.items() if holder == member]


def next_roster(
    roster: Roster, me: str, items: Collection[str], dead: Collection[str], busy: Collection[str]
) -> Roster:
    """The roster after our turn: the dead struck off, and our fair share taken. What is `busy` is not given up."""
    beats = {member: beat for member, beat in roster.beats.items() if member not in dead}
    beats[me] = beats.get(me, 0) + 1
    holders = {item: member for item, member in roster.holders.items() if member in beats}
    share = fair_share(len(items), len(beats))
    mine = [item for item in roster.held_by(me) if item in items][:share]
    mine += [item for item in items if item not in holders][: share - len(mine)]
    kept = {item: member for item, member in holders.items() if member != me or item in busy}
    return Roster(beats, kept | dict.fromkeys(mine, me))


def fair_share(items: int, members: int) -> int:
    return math.ceil(items / members)


class Leases:
    """Runs `work(item)` for this member's share of `items()`, and cancels it when the item moves elsewhere.

    Work goes on while the bus is away. If it raises `Conflict`, it is started again once the roster confirms that the
    item is still ours; any other exception ends `run`. A process that comes back under the same member name resumes
    without waiting for its old lease to run out.
    """

    def __init__(
        self,
        bus: Bus,
        group: str,
        member: str,
        lease: float,
        items: Callable[[], Collection[str]],
        work: Callable[[str], Awaitable[None]],
    ) -> None:
        self._bus, self._subject, self._me = bus, state_subject(f"leases.{group}"), member
        self._lease, self._items, self._work = lease, items, work
        self._beat = lease / 8
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._silences: dict[str, tuple[int, float]] = {}
        self._looked = time.monotonic()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                while True:
                    roster = await self._take_turn()
                    share = fair_share(len(items := self._items()), len(roster.beats))
                    mine = [item for item in roster.held_by(self._me) if item in items][:share]
                    for item in self._tasks.keys() - set(mine):
                        if not self._tasks[item].cancelling():
                            self._tasks[item].cancel()
                    for item in mine:
                        if item not in self._tasks:
                            self._tasks[item] = group.create_task(self._hold(item))
                    await asyncio.sleep(self._beat * random.uniform(0.8, 1.2))
        finally:
            with suppress(Exception):
                await asyncio.wait_for(self._leave(), 1.0)

    async def _hold(self, item: str) -> None:
        try:
            await self._work(item)
        except* Conflict:
            log.info("%s was taken over by another process", item)

    async def _read(self) -> tuple[int, Roster]:
        stored = await self._bus.last(self._subject)
        if stored is None:
            return 0, Roster()
        try:
            return stored.sequence, decode(stored.data, Roster)
        except DamagedMessage as error:
            # Every member writes itself in again at its next turn.
            self._bus.errors.lost("leases", f"{self._subject} cannot be read, and is written anew ({error})")
            return stored.sequence, Roster()

    async def _take_turn(self) -> Roster:
        while True:
            revision, roster = await self._read()
            self._tasks = {item: task for item, task in self._tasks.items() if not task.done()}
            roster = next_roster(roster, self._me, self._items(), self._dead(roster), self._tasks)
            with suppress(Conflict):
                await self._bus.publish(self._subject, encode(roster, compress=True), after=revision)
                return roster

    def _dead(self, roster: Roster) -> list[str]:
        # A long pause between our own looks is the bus's or our own, and is not held against the others.
        looked, self._looked = self._looked, time.monotonic()
        elapsed = min(self._looked - looked, 3 * self._beat)
        known = self._silences
        self._silences = {
            member: (beat, known[member][1] + elapsed if member in known and known[member][0] == beat else 0.0)
            for member, beat in roster.beats.items()
            if member != self._me
        }
        return [member for member, (_, silence) in self._silences.items() if silence >= self._lease]

    async def _leave(self) -> None:
        while True:
            revision, roster = await self._read()
            roster.beats.pop(self._me, None)
            with suppress(Conflict):
                await self._bus.publish(self._subject, encode(roster, compress=True), after=revision)
                return
