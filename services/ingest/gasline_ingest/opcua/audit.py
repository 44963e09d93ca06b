"""Finding monitored items that have gone deaf. A keep-alive proves the subscription, but not each item in it.

Some servers say nothing when a node is deleted or made anew, and its last value would be repeated for ever.
"""

import logging
from typing import NamedTuple

from asyncua.ua.uaerrors._base import UaStatusCodeError

from gasline.clock import SECOND
from gasline_ingest.opcua.intake import Intake
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.session import Session
from gasline_ingest.opcua.values import CODE_BITS

log = logging.getLogger(__name__)

_NODES_PER_ROUND = 50
# How long a subscription gets to report what a read has seen.
_GRACE = 2 * SECOND
# Rounds for which nodes are left alone after a read of them failed. It doubles for one that fails by itself.
_REST, _LONGEST_REST = 30, 1800


class _Resting(NamedTuple):
    until_round: int
    items: list[Item]
    rounds: int


class Audit:
    """It outlives sessions, since a server that answers one request at a time may lose one over a slow node."""

    def __init__(self, source: str, intake: Intake) -> None:
        self._source, self._intake = source, intake
        self._next = self._round = 0
        # Items of which a read said something else: when, and what the subscription had said last.
        self._suspects: dict[Item, tuple[int, object]] = {}
        self._resting: list[_Resting] = []

    async def deaf_items(self, session: Session) -> list[Item]:
        """Read the next few nodes in turn, and return those whose earlier read the subscription never caught up on."""
        proven = self._intake.proven or 0
        due = {item: self._suspects.pop(item) for item, (time, _) in list(self._suspects.items()) if time < proven}
        self._round += 1
        await self._compare(session, self._next_part(), _REST)
        if rested := next((group for group in self._resting if group.until_round <= self._round), None):
            self._resting.remove(rested)
            await self._compare(session, rested.items, min(2 * rested.rounds, _LONGEST_REST))
        return [item for item, (_, latest) in due.items() if item.latest is latest]

    def _next_part(self) -> list[Item]:
        items, resting = self._intake.items, {item for group in self._resting for item in group.items}
        part = items[self._next : self._next + _NODES_PER_ROUND]
        self._next = self._next + len(part) if self._next + len(part) < len(items) else 0
        return [item for item in part if item not in resting]

    async def _compare(self, session: Session, part: list[Item], rest: int) -> None:
        nodes = {item: node for item in part if item.latest and (node := session.resolve(item.address))}
        try:
            # From the server's cache, where it has one: asking a slow device would hold up the other nodes.
            values = await session.read(list(nodes.values()), cached=True, timeout=session.timeout / 2)
        except (TimeoutError, UaStatusCodeError):
            # Whether the session itself has failed is for its other requests to show.
            self._set_aside(list(nodes), rest)
            return
        for item, data in zip(nodes, values, strict=True):
            if item.latest and not self._agrees(item, *self._intake.sample(data)[:2]):
                self._suspects.setdefault(item, (session.time + _GRACE, item.latest))

    def _set_aside(self, items: list[Item], rest: int) -> None:
        """Halving finds the slow node among the others."""
        if half := len(items) // 2:
            self._resting += [_Resting(self._round + _REST, group, _REST) for group in (items[:half], items[half:])]
        else:
            log.warning(
                "source %s: a read of %s fails or is slow; its subscription goes on", self._source, items[0].address
            )
            self._resting.append(_Resting(self._round + rest, items, rest))

    @staticmethod
    def _agrees(item: Item, content: object, status: int) -> bool:
        held, held_status, _ = item.latest or (None, 0, None)
        if (status ^ held_status) & CODE_BITS:
            return False
        if item.deadband and isinstance(content, int | float) and isinstance(held, int | float):
            return not abs(content - held) > item.deadband
        # By their text, so that NaN equals NaN.
        return bool(status >> 31 or item.deadband) or repr(content) == repr(held)
