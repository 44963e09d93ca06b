"""Whether each live input has a value of its own. `gasline_alerts.outages` makes the `input` alarms from this."""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gasline.bus.alarms import Level
from gasline.inputs import group_of
from gasline.quality import InputState, InputStates
from gasline.site.inputs import Input
from gasline.site.runs import Run
from gasline_alerts.conditions import Condition
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import BETWEEN, TRIPS, verdicts

_OFF_DELAY = 10.0


def live_inputs(run: Run) -> dict[str, Input]:
    """By group. The components of an analysis are one input, for which the first stands."""
    live = [(name, wanted) for name, wanted in reversed(run.inputs.items()) if wanted.source]
    return {group_of(name): wanted for name, wanted in live}


class Inputs:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._numbers = {name: number for number, name in enumerate(fleet.site.sources)}
        self._source: dict[str, NDArray[np.int32]] = {}
        self._lifetime: dict[str, NDArray[np.float32]] = {}
        for number, run in enumerate(fleet.runs):
            for group, wanted in live_inputs(run).items():
                if group not in self._source:
                    self._source[group] = np.full(len(fleet), -1, np.int32)
                    self._lifetime[group] = np.zeros(len(fleet), np.float32)
                self._source[group][number] = self._numbers[str(wanted.source)]
                self._lifetime[group][number] = wanted.lifetime(fleet.site.settings.cycle)
        self._excused = np.zeros(len(self._numbers) + 1, bool)
        self._delay = fleet.site.alarms.input_delay
        self._delays = fleet.delay(self._delay), fleet.delay(min(self._delay, _OFF_DELAY))
        self.watched = {("input", group): source >= 0 for group, source in self._source.items()}

    def excuse(self, sources: Collection[str]) -> None:
        """These sources have an alarm of their own, or are about to, so their inputs raise none."""
        self._excused[:-1] = [name in sources for name in self._numbers]

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        for group, source in self._source.items():
            state = rows.state(group)
            failed = state >= InputState.MISSING
            verdict, (on, off) = verdicts(failed, ~failed), self._delays
            if failed.any():
                verdict[(verdict == TRIPS) & self._excused[source[rows.run]]] = BETWEEN
                # An input that has not been heard yet gets as long as one that has just been heard.
                unheard = np.zeros(len(self._fleet), bool)
                unheard[rows.run[state == InputState.MISSING]] = True
                on = self._fleet.delay(self._delay + unheard * self._lifetime[group].astype(np.float64))
            yield Condition(("input", group), rows, {"alarm": verdict}, partial(_describe, state), (on, off))


def _describe(state: InputStates, row: int, _: Level) -> Finding:
    return Finding(InputState(int(state[row])).name.lower().replace("_", " "))
