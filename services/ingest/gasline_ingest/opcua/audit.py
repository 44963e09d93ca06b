"""Finding monitored items that have gone deaf. A keep-alive proves the subscription, but not each item in it.

Some servers say nothing when a node is deleted or made anew, and its last value would be repeated for ever.
"""

from gasline.clock import SECOND
from gasline_ingest.opcua.intake import Intake
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.session import Session
from gasline_ingest.opcua.values import CODE_BITS

_NODES_PER_ROUND = 50
# How long a subscription gets to report what a read has seen.
_GRACE = 2 * SECOND


class Audit:
    def __init__(self, session: Session, intake: Intake) -> None:
        self._session, self._intake = session, intake
        self._next = 0
        # Items of which a read said something else: when, and what the subscription had said last.
        self._suspects: dict[Item, tuple[int, object]] = {}

    async def deaf_items(self) -> list[Item]:
        """Read the next few nodes in turn, and return those whose earlier read the subscription never caught up on."""
        proven = self._intake.proven or 0
        due = {item: self._suspects.pop(item) for item, (time, _) in list(self._suspects.items()) if time < proven}
        await self._compare_next()
        return [item for item, (_, latest) in due.items() if item.latest is latest]

    async def _compare_next(self) -> None:
        items = self._intake.items
        part = items[self._next : self._next + _NODES_PER_ROUND]
        self._next = self._next + len(part) if self._next + len(part) < len(items) else 0
        nodes = {item: node for item in part if item.latest and (node := self._session.resolve(item.address))}
        for item, data in zip(nodes, await self._session.read(list(nodes.values())), strict=True):
            status = data.StatusCode.value if data.StatusCode else 0
            if item.latest and not self._agrees(item, data.Value.Value if data.Value else None, status):
                self._suspects.setdefault(item, (self._session.time + _GRACE, item.latest))

    @staticmethod
    def _agrees(item: Item, content: object, status: int) -> bool:
        held, held_status, _ = item.latest or (None, 0, None)
        if (status ^ held_status) & CODE_BITS:
            return False
        if item.deadband and isinstance(content, int | float) and isinstance(held, int | float):
            return not abs(content - held) > item.deadband
        # By their text, so that NaN equals NaN.
        return bool(status >> 31 or item.deadband) or repr(content) == repr(held)
