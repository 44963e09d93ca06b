"""How grave the alarms of a run or a station are."""

from collections.abc import Iterable

from gasline.bus.alarms import Alarm
from gasline.site.alarms import PRIORITIES, Priority

_RANKS = {priority: rank for rank, priority in enumerate(PRIORITIES, 1)}
CRITICAL, HIGH = _RANKS["critical"], _RANKS["high"]


def stands(alarm: Alarm) -> bool:
    """Whether it counts against its runs and stations. An acknowledgement mends nothing, so it changes nothing here."""
    return alarm.state == "active" and alarm.shelved_until is None


def gravity(alarms: Iterable[Alarm]) -> int:
    """0 where none stands, and otherwise the highest priority, from 1 for low to `CRITICAL`."""
    return max((_RANKS[alarm.priority] for alarm in alarms if stands(alarm)), default=0)


def priority_of(rank: int) -> Priority | None:
    """A `gravity` as the API gives it."""
    return PRIORITIES[rank - 1] if rank else None
