"""`parallel_drift`: two runs that have always shared the flow in one ratio no longer do.

Nothing in the site file says which runs are parallel. Runs of one station and gas are, if their ratio has been steady.
"""

from collections.abc import Iterator

import numpy as np

from gasline.bus.alarms import Level
from gasline.bus.streams import name_hash
from gasline_alerts.anomalies.minutes import MINUTE, Minutes
from gasline_alerts.conditions import Condition, figure
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, Moments
from gasline_alerts.latch import verdicts

_TOPIC = ("parallel_drift", "")
# Each run is compared with so many of those before it at its station, in order of name.
_NEIGHBOURS = 3
# Minutes: the smoothing of the ratio, the learning, the memory, and the time after which a new ratio is accepted.
_SMOOTHING, _LEARNING, _MEMORY, _ACCEPTED = 30.0, 1440.0, 7 * 1440.0, 7 * 1440.0
# Of the logarithm of the ratio: the scatter up to which runs are parallel, and the smallest drift that matters.
_STEADY, _SMALLEST = 0.01, 0.01
_TIMES_SCATTER = 5.0
_DELAY = 1800.0
_REMEDY = "check both meters for a fouled or worn element, a leaking impulse line or a drifting transmitter"


class ParallelDrift:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._delays = fleet, (fleet.delay(_DELAY), fleet.delay(_DELAY))
        self._partner = np.full((_NEIGHBOURS, len(fleet)), -1)
        groups: dict[tuple[str, str], list[int]] = {}
        for name in sorted(fleet.names):
            number = fleet.index[name]
            group = groups.setdefault((fleet.runs[number].station, fleet.runs[number].gas), [])
            if fleet.runs[number].limits.anomalies:
                nearest = group[: -_NEIGHBOURS - 1 : -1]
                self._partner[: len(nearest), number] = nearest
                group.append(number)
        self.watched = {_TOPIC: self._partner[0] >= 0}
        self._flow, self._time, self._judged = np.ones(len(fleet)), *np.zeros((2, len(fleet)), np.int64)
        # The smoothed ratio, its usual value and variance, the minutes learned from, and the minutes spent off it.
        self.memory = {name: np.zeros(self._partner.shape) for name in ("ratio", "usual", "variance", "age", "off")}
        # Whom that was learned with, as a number that a float holds exactly.
        marks = np.array([*(name_hash(name) >> 11 for name in fleet.names), 0], np.float64)
        self._marks = marks[self._partner]
        self.memory["partner"] = self._marks.copy()

    def judge(self, minutes: Minutes) -> Iterator[Condition]:
        self._flow[minutes.run], self._time[minutes.run] = minutes.flow, minutes.time
        # Partners may lie in other partitions, so a run waits for those whose minute is about to end.
        time, length = int(minutes.time.max()), int(minutes.span[0])
        ready = np.flatnonzero(self.watched[_TOPIC] & (self._time == time) & (self._judged < time))
        partner = self._partner[:, ready]
        run = ready[~((partner >= 0) & (self._time[partner] == time - length)).any(axis=0)]
        if len(run):
            self._judged[run] = time
            yield self._compare(Moments(run, np.full(len(run), time), np.full(len(run), length)))

    def _compare(self, moments: Moments) -> Condition:
        run, span, partner = moments.run, moments.span / MINUTE, self._partner[:, moments.run]
        ratio, usual, variance, age, off, mark = (column[:, run] for column in self.memory.values())
        now = np.log(self._flow[run] / self._flow[partner])
        known = (partner >= 0) & (self._time[partner] == moments.time) & ~np.isnan(now)
        anew = (mark != self._marks[:, run]) | (off > _ACCEPTED)
        age, off = age * ~anew, off * ~anew

        ratio = np.where(known, ratio + (now - ratio) * np.minimum(1, span / np.minimum(age + span, _SMOOTHING)), ratio)
        drift, limit = ratio - usual, np.maximum(_SMALLEST, _TIMES_SCATTER * np.sqrt(variance))
        parallel = (age >= _LEARNING) & (variance < _STEADY**2)
        size = np.where(known & parallel, np.abs(drift) / limit, 0)
        # What is already suspect is not learned, or a slow drift would become the usual ratio.
        learns = known & (size < 0.5)
        weight = learns * span / np.minimum(age + span, _MEMORY)
        usual, variance = usual + weight * drift, (1 - weight) * (variance + weight * drift**2)
        state = (ratio, usual, variance, age + span * learns, (off + span * known) * ~learns, self._marks[:, run])
        for column, values in zip(self.memory.values(), state, strict=True):
            column[:, run] = values

        def describe(row: int, _: Level) -> Finding:
            pair = int(size[:, row].argmax())
            value, bound = 100 * float(np.expm1(drift[pair, row])), 100 * float(limit[pair, row])
            own, other = self._fleet.names[run[row]], self._fleet.names[partner[pair, row]]
            message = (
                f'The flow of "{own}" reads {figure(abs(value), 2)} % {"higher" if value > 0 else "lower"} than usual '
                f'beside the parallel run "{other}"; either may be wrong. Remedy: {_REMEDY}.'
            )
            return Finding(message, value, bound, "%", remedy=_REMEDY, others=(other,))

        worst = size.max(axis=0)
        # A partner that is off and has stopped is no evidence that the two agree again.
        agreed = (worst < 0.7) & ~((off > 0) & ~known).any(axis=0)
        verdict = verdicts(worst > 1, agreed, known.any(axis=0))
        return Condition(_TOPIC, moments, {"alarm": verdict}, describe, self._delays)
