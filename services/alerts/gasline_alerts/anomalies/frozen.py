"""`frozen_sensor`: a signal has stood exactly still for far longer than it ever does."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.arrays import Array
from gasline.wording import input_words
from gasline_alerts.anomalies.minutes import MINUTE, Minutes
from gasline_alerts.anomalies.signals import Signals
from gasline_alerts.conditions import Condition
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet
from gasline_alerts.latch import verdicts

# Times are in minutes.
_SHORTEST, _FEWEST_ROWS = 10.0, 5
_TIMES_ITS_HABIT = 4.0
_HALF_LIFE = 7 * 1440.0
# A signal that never rests is known within an hour. One that does, being coarse or deadbanded, takes a whole day.
_LEARNING_LIVELY, _LEARNING_COARSE = 60.0, 1440.0
_LIVELY_CHANGES = 3
_REMEDY = "check the transmitter, its impulse lines and the gateway's tag"


class Frozen:
    def __init__(self, fleet: Fleet, signals: Signals) -> None:
        self.watched = {("frozen_sensor", signal): runs for signal, runs in signals.watched.items()}
        self._delays = fleet.delay(0), fleet.delay(0)
        # How long it has been still, the longest rest that it is used to, and the time up to its last change.
        self.memory = {name: np.zeros((len(self.watched), len(fleet))) for name in ("still", "habit", "age")}

    def judge(self, minutes: Minutes) -> Iterator[Condition]:
        still, habit, age = (column[:, minutes.run] for column in self.memory.values())
        span, known, moved = minutes.span / MINUTE, ~np.isnan(minutes.mean), minutes.changes > 0
        learned = age >= np.where(habit > 0, _LEARNING_COARSE, _LEARNING_LIVELY)
        limit = np.maximum(np.maximum(_SHORTEST, _FEWEST_ROWS * span), _TIMES_ITS_HABIT * habit)

        # A rest that was taken for a fault teaches only a little, or one fault would hide the next.
        lesson = np.where(learned, np.minimum(still, limit / 2), still)
        # A minute with hardly a change shows a coarse signal, even before its first long rest.
        lesson = np.where(minutes.changes < _LIVELY_CHANGES, np.maximum(lesson, span), lesson)
        habit = np.where(moved, np.maximum(habit * 0.5 ** (span / _HALF_LIFE), lesson), habit)
        age = np.where(moved, age + span + still * (age > 0), age)
        still = np.where(moved, 0, still + span * known)
        for column, values in zip(self.memory.values(), (still, habit, age), strict=True):
            column[:, minutes.run] = values

        verdict = verdicts(learned & (still >= limit), moved, known)
        for at, (rule, signal) in enumerate(self.watched):
            describe = partial(_describe, signal, still[at], limit[at])
            yield Condition((rule, signal), minutes, {"alarm": verdict[at]}, describe, self._delays)


def _describe(signal: str, still: Array, limit: Array, row: int, _: Level) -> Finding:
    message = (
        f"The {input_words(signal)} has not changed for {still[row]:.0f} min while gas flows, "
        f"far longer than it usually rests. Remedy: {_REMEDY}."
    )
    return Finding(message, float(still[row]), float(limit[row]), "min", remedy=_REMEDY)
