"""What a rule is: it turns rows of results into verdicts, and can put a verdict into words."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.arrays import Array, Integers, Mask
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, Moments, ResultRows
from gasline_alerts.latch import CLEARS, UNKNOWN, Verdicts, above

# A rule's name, and the subject.
Topic = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Condition:
    topic: Topic
    moments: Moments
    levels: Mapping[Level, Verdicts]
    # Called only for a row at which an alarm is raised or changes its level.
    describe: Callable[[int, Level], Finding]
    # The on-delay and the off-delay by run, in place of those of its `limits`.
    delays: tuple[Integers, Integers] | None = None


class Rule(Protocol):
    # By run: whether the rule applies. An alarm outside of this is cleared when the site file changes.
    watched: dict[Topic, Mask]

    def judge(self, rows: ResultRows) -> Iterator[Condition]: ...


def graded(fleet: Fleet, run: Integers, size: Array, limit: Array, known: Mask) -> dict[Level, Verdicts]:
    """The verdicts on a size against its limit, with each run's warning level and hysteresis."""
    limits: dict[Level, Array] = {"warning": limit * fleet.warning_at[run], "alarm": limit}
    known, hysteresis = known & ~np.isnan(size), fleet.hysteresis[run]
    return {level: above(size, bound, bound * hysteresis, known) for level, bound in limits.items()}


def wary_of_fallbacks(rows: ResultRows, levels: dict[Level, Verdicts]) -> dict[Level, Verdicts]:
    """A value that stands in for a failed input cannot show that all is well again."""
    for verdict in levels.values():
        verdict[rows.on_fallback & (verdict == CLEARS)] = UNKNOWN
    return levels


def limit_at(fleet: Fleet, run: int, limit: float, level: Level) -> float:
    warning = fleet.runs[run].limits.warning_at
    return float(limit * warning if level == "warning" and warning is not None else limit)


def against(level: Level, limit: float, unit: str, digits: int = 3) -> str:
    return f"the {'warning level' if level == 'warning' else 'limit'} is {figure(limit, digits)} {unit}".rstrip()


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, but every digit before the point, and no exponent."""
    return f"{value:.0f}" if abs(value) >= 10**digits else np.format_float_positional(value, digits, True, False, "-")
