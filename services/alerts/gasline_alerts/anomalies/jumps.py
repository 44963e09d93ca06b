"""`spike_or_step`: a signal changed between two readings by far more than it does before, after, or ever."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.arrays import Array
from gasline.wording import input_words
from gasline_alerts.anomalies.minutes import MINUTE, Minutes
from gasline_alerts.anomalies.signals import TEMPERATURE, Signals
from gasline_alerts.conditions import Condition, figure
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet
from gasline_alerts.latch import verdicts

# Smaller jumps do not matter to the flow: a share of the pressure, kelvin, and a share of each flow signal.
_SMALLEST = np.array([[0.005], [0.5], [0.03], [0.03]])
_TIMES_USUAL, _TIMES_RECORD = 3.0, 1.5
# In minutes of summed-up signal, or in rows where those are further apart.
_LEARNING, _USUAL_MEMORY = 120, 30
_RECORD_HALF_LIFE = 2 * 1440.0
_STANDS_FOR = 600.0
_REMEDY = "if nobody worked on the line, check the transmitter and its wiring"


class Jumps:
    def __init__(self, fleet: Fleet, signals: Signals) -> None:
        self.watched = {("spike_or_step", signal): runs for signal, runs in signals.watched.items()}
        self._delays = fleet.delay(0), fleet.delay(_STANDS_FOR)
        # A minute's largest change as it usually is, the largest lone change of late, and the minutes seen.
        self.memory = {name: np.zeros((len(self.watched), len(fleet))) for name in ("usual", "record", "seen")}

    def judge(self, minutes: Minutes) -> Iterator[Condition]:
        usual, record, seen = (column[:, minutes.run] for column in self.memory.values())
        known, moved, learned = ~np.isnan(minutes.mean), minutes.changes > 0, seen >= _LEARNING
        scale = np.abs(minutes.mean)
        scale[TEMPERATURE] = 1
        limit = np.maximum(_SMALLEST[: len(scale)] * scale, np.maximum(_TIMES_USUAL * usual, _TIMES_RECORD * record))
        jumped = learned & (minutes.jump > limit)

        # A jump teaches only a little: what keeps happening becomes normal, and one fault does not hide the next.
        most = np.where(learned, limit, np.inf)
        rate = 1 / np.minimum(seen + 1, _USUAL_MEMORY)
        usual = np.where(moved, usual + rate * (np.minimum(minutes.leap, most) - usual), usual)
        record = np.fmax(record * 0.5 ** (minutes.span / MINUTE / _RECORD_HALF_LIFE), np.minimum(minutes.jump, most))
        for column, values in zip(self.memory.values(), (usual, record, seen + moved), strict=True):
            column[:, minutes.run] = values

        verdict = verdicts(jumped, ~jumped, known)
        for at, (rule, signal) in enumerate(self.watched):
            describe = partial(_describe, signal, minutes.jump[at], limit[at], scale[at])
            yield Condition((rule, signal), minutes, {"alarm": verdict[at]}, describe, self._delays)


def _describe(signal: str, jump: Array, limit: Array, scale: Array, row: int, _: Level) -> Finding:
    factor, unit = (1.0, "K") if signal == "temperature" else (100 / float(max(scale[row], jump[row])), "%")
    size, bound = factor * float(jump[row]), factor * float(limit[row])
    message = (
        f"The {input_words(signal)} jumped by {figure(size, 2)} {unit} between two readings; up to "
        f"{figure(bound, 2)} {unit} is taken as normal for it. Remedy: {_REMEDY}."
    )
    return Finding(message, size, bound, unit, remedy=_REMEDY)
