"""The spans in which a node's changes went unseen, kept until its history has been read. No I/O."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gasline.clock import SECOND
from gasline_ingest.opcua.items import Item, Sample

# Beyond this many gaps of one node, the latest is widened, so that a history which stays down costs bounded memory.
_MOST_GAPS, _MOST_MARKS = 20, 1000
# The bookmark waits this long for a gap. A successor reads every node's history from there, so not for ever.
_LONGEST_HOLD = 600 * SECOND


class Mark(NamedTuple):
    """A channel's last value, put again as uncertain where a gap begins. `state` is the one that it had before."""

    channel: int
    time: int
    value: float
    state: int


@dataclass(slots=True, eq=False)
class Gap:
    item: Item
    start: int
    marks: tuple[Mark, ...] = ()
    # What the node said last before the gap.
    before: Sample | None = None
    # Both are set once the node is heard again.
    end: int = 0
    after: Sample | None = None
    # Failed reads of its history, and the monotonic time of the next.
    failures: int = 0
    due: float = 0.0


class Gaps:
    def __init__(self) -> None:
        # Those whose node has not been heard again.
        self.open: dict[Item, Gap] = {}
        self._unfilled: dict[Item, list[Gap]] = {}

    def close(self, gap: Gap, end: int, after: Sample | None) -> None:
        self.open.pop(gap.item, None)
        waiting = self._unfilled.setdefault(gap.item, [])
        if len(waiting) >= _MOST_GAPS:
            # A new object, since the one that it replaces may be being filled.
            last = waiting.pop()
            gap = replace(last, marks=(*last.marks, *gap.marks)[:_MOST_MARKS])
        gap.end, gap.after = end, after
        waiting.append(gap)

    def unfilled(self) -> list[Gap]:
        return [gap for waiting in self._unfilled.values() for gap in waiting]

    def forget(self, gap: Gap) -> None:
        if left := [other for other in self._unfilled.pop(gap.item, ()) if other is not gap]:
            self._unfilled[gap.item] = left

    def earliest(self, now: int) -> int | None:
        """The start of the first gap that the bookmark has to wait for."""
        recent = (gap for gap in self.unfilled() if now - gap.end < _LONGEST_HOLD)
        return min((gap.start for gap in (*self.open.values(), *recent)), default=None)
