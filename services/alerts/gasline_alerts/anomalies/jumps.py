"""`spike_or_step`: a signal changed between two readings by far more than it does before, after, or ever."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.arrays import Array
from gasline_alerts.anomalies.minutes import MINUTE, SIGNALS, TEMPERATURE, Minutes
from gasline_alerts.conditions import Condition, figure
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet
from gasline_alerts.latch import verdicts

# Smaller jumps do not matter to the flow: shares of the pressure and of the flow signal, and kelvin.
_SMALLEST = np.array([[0.005], [0.5], [0.03]])
_TIMES_USUAL, _TIMES_RECORD, _TIMES_NEIGHBOURS = 3.0, 1.5, 8.0
# In minutes of summed-up signal, or in rows where those are further apart.
_LEARNING, _USUAL_MEMORY = 120, 30
_RECORD_HALF_LIFE = 2 * 1440.0
_STANDS_FOR = 600.0
_REMEDY = "if nobody worked on the line, check the transmitter and its wiring"


class Jumps:
    def __init__(self, fleet: Fleet) -> None:
        self.watched = {("spike_or_step", signal): np.ones(len(fleet), bool) for signal in SIGNALS}
        self._delays = fleet.delay(0), fleet.delay(_STANDS_FOR)
        # A minute's largest change as it usually is and at its most, the mean change of the last minute, and how many
        # minutes have been seen.
        self.memory = {name: np.zeros((len(SIGNALS), len(fleet))) for name in ("usual", "record", "pace", "seen")}

    def judge(self, minutes: Minutes) -> Iterator[Condition]:
        usual, record, earlier, seen = (column[:, minutes.run] for column in self.memory.values())
        leap, known = minutes.leap, ~np.isnan(minutes.mean)
        scale = np.abs(minutes.mean)
        scale[TEMPERATURE] = 1
        # The process changes over many readings in a row. Without the way out and back, a spike leaves only noise.
        pace = np.maximum(minutes.travel - 2 * leap, 0) / np.maximum(minutes.changes - 2, 1)
        habitual = np.maximum(_SMALLEST * scale, np.maximum(_TIMES_USUAL * usual, _TIMES_RECORD * record))
        limit = np.maximum(habitual, _TIMES_NEIGHBOURS * np.maximum(pace, earlier))
        # The minute in which flow begins has no past to be compared with.
        jumped = (seen >= _LEARNING) & (leap > limit) & ~np.isnan(earlier)

        # A jump teaches only a little: what keeps happening becomes usual, and one fault does not hide the next.
        lesson = np.where(seen >= _LEARNING, np.minimum(leap, habitual), leap)
        moved = minutes.changes > 0
        usual = np.where(moved, usual + (lesson - usual) / np.minimum(seen + 1, _USUAL_MEMORY), usual)
        record = record * 0.5 ** (minutes.span / MINUTE / _RECORD_HALF_LIFE)
        record = np.where(moved & (leap > _TIMES_NEIGHBOURS * pace), np.maximum(record, lesson), record)
        for column, values in zip(self.memory.values(), (usual, record, pace, seen + moved), strict=True):
            column[:, minutes.run] = values

        verdict = verdicts(jumped, ~jumped, known)
        for at, signal in enumerate(SIGNALS):
            describe = partial(_describe, signal, leap[at], limit[at], scale[at])
            yield Condition(("spike_or_step", signal), minutes, {"alarm": verdict[at]}, describe, self._delays)


def _describe(signal: str, leap: Array, limit: Array, scale: Array, row: int, _: Level) -> Finding:
    factor, unit = (1.0, "K") if signal == "temperature" else (100 / float(scale[row]), "%")
    size, bound = factor * float(leap[row]), factor * float(limit[row])
    message = (
        f"The {signal.replace('_', ' ')} jumped by {figure(size, 2)} {unit} between two readings; up to "
        f"{figure(bound, 2)} {unit} is taken as normal for it. Remedy: {_REMEDY}."
    )
    return Finding(message, size, bound, unit, remedy=_REMEDY)
