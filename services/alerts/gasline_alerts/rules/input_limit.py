"""`input_limit`: an input is outside the bounds that the run's `limits.inputs` gives it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline import units
from gasline.bus.alarms import Level
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.flags import Flag
from gasline.quality import ON_FALLBACK, InputState, input_column
from gasline.site.limits import InputLimit
from gasline.wording import capital, input_words
from gasline_alerts.bounds import SIGNS, past_bound, usual_band
from gasline_alerts.conditions import Condition
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import above

_KEYS: dict[Level, str] = {"warning": "{}_warning", "alarm": "{}"}


class _LimitedInput:
    """One input, for every run. Values and bounds are in SI units."""

    def __init__(self, fleet: Fleet, name: str) -> None:
        self.name, self._tables = name, [run.limits.inputs.get(name) for run in fleet.runs]
        self._gauge = self._column("gauge") == 1
        inputs = (run.inputs.get(name) for run in fleet.runs)
        self._has_fallback = np.array([one is not None and one.fallback != "none" for one in inputs])
        self.bounds = {side: {level: self._column(key.format(side)) for level, key in _KEYS.items()} for side in SIGNS}
        self._hysteresis = self._column("hysteresis")

    def _column(self, key: str) -> Array:
        return np.array([table and getattr(table, key) for table in self._tables], np.float64)

    def judge(self, rows: ResultRows, sides: list[str]) -> Iterator[Condition]:
        values = rows.value(self.name)
        if self._gauge.any():
            values = np.where(self._gauge[rows.run], values - rows.value("barometric_pressure"), values)
        known, given = ~np.isnan(values) & self._is_measured(rows), self._hysteresis[rows.run]
        is_temperature = INPUT_KINDS[self.name].dimension is units.TEMPERATURE
        for side in sides:
            levels, sign = {}, SIGNS[side]
            for level, bounds in self.bounds[side].items():
                bound = bounds[rows.run]
                band = np.where(np.isnan(given), usual_band(bound, temperature=is_temperature), given)
                levels[level] = above(sign * values, sign * InputLimit.past(bound, sign), band, known)
            yield Condition(_topic(self.name, side), rows, levels, partial(self._describe, rows, values, side))

    def _is_measured(self, rows: ResultRows) -> Mask:
        """Not where a fallback or a counter's rate stands in, nor in an analysis that is refused."""
        if self.name not in ANALYSIS_COMPONENTS:
            return rows.state(self.name) < InputState.MISSING
        # The components share one state, and the failure of another says nothing against this one.
        stands_in = (rows.inputs[:, input_column(self.name)] >= ON_FALLBACK) & self._has_fallback[rows.run]
        return np.asarray(~stands_in & ~rows.flagged(Flag.COMPOSITION_SUM))

    def _describe(self, rows: ResultRows, values: Array, side: str, row: int, level: Level) -> Finding:
        run = int(rows.run[row])
        table = self._tables[run]
        assert table
        value, limit = table.shown(float(values[row])), table.shown(float(self.bounds[side][level][run]))
        message = past_bound(capital(input_words(self.name)), value, table.unit_text, side, level, limit)
        return Finding(message, value, limit, table.unit_text, priority=table.priority)


class InputLimits:
    def __init__(self, fleet: Fleet) -> None:
        names = sorted({name for run in fleet.runs for name in run.limits.inputs})
        self._inputs = [_LimitedInput(fleet, name) for name in names]
        self.watched = {
            _topic(one.name, side): runs
            for one in self._inputs
            for side, bounds in one.bounds.items()
            if (runs := ~np.isnan(np.fmin(*bounds.values()))).any()
        }

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        for one in self._inputs:
            yield from one.judge(rows, [side for side in SIGNS if _topic(one.name, side) in self.watched])


def _topic(name: str, side: str) -> tuple[str, str]:
    return "input_limit", f"{name} {side}"
