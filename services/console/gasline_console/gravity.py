"""How grave the state of a run or a station is."""

from collections.abc import Iterable

import numpy as np

from gasline.bus.alarms import Alarm
from gasline.metrology.arrays import Integers
from gasline.site.alarms import PRIORITIES, Priority

RANKS = {priority: rank for rank, priority in enumerate(PRIORITIES, 1)}
CRITICAL, HIGH = RANKS["critical"], RANKS["high"]
# In the order in which a dispatcher should look at them. A run or a station has the first one that applies.
CONCERNS = ("critical", "bad", "stale", "high", "flow_error", "alarm", "uncertain", "good")


def stands(alarm: Alarm) -> bool:
    """Whether it counts against its runs and stations. An acknowledgement mends nothing, so it changes nothing here."""
    return alarm.state == "active" and alarm.shelved_until is None


def gravity(alarms: Iterable[Alarm]) -> int:
    """0 where none stands, and otherwise the highest priority, from 1 for low to `CRITICAL`."""
    return max((RANKS[alarm.priority] for alarm in alarms if stands(alarm)), default=0)


def concern_of(alarms: Iterable[Alarm]) -> int:
    """The place in `CONCERNS` that a station's own alarms give it. Take the least of this and its runs' places."""
    return CONCERNS.index({0: "good", HIGH: "high", CRITICAL: "critical"}.get(gravity(alarms), "alarm"))


def count_concerns(concern: Integers) -> dict[str, int]:
    """`concern` indexes `CONCERNS`."""
    return dict(zip(CONCERNS, np.bincount(concern, minlength=len(CONCERNS)).tolist(), strict=True))


def priority_of(rank: int) -> Priority | None:
    """A `gravity` as the API gives it."""
    return PRIORITIES[rank - 1] if rank else None
