"""`input_limit`: an input is outside the bounds that the run's `limits.inputs` gives it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline import units
from gasline.bus.alarms import Level
from gasline.calculation.points import reading_key
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.flags import Flag
from gasline.site.limits import InputLimit
from gasline.wording import capital, input_words
from gasline_alerts.bounds import SIGNS, past_bound, past_range, usual_band
from gasline_alerts.conditions import Condition
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import TRIPS, UNKNOWN, above

_KEYS: dict[Level, str] = {"warning": "{}_warning", "alarm": "{}"}


class _LimitedInput:
    """One input, for every run. Values and bounds are in SI units."""

    def __init__(self, fleet: Fleet, name: str) -> None:
        self.name, self._tables = name, [run.limits.inputs.get(name) for run in fleet.runs]
        self.bounds = {side: {level: self._column(key.format(side)) for level, key in _KEYS.items()} for side in SIGNS}
        self._hysteresis = self._column("hysteresis")
        self._lowest, self._highest = np.full(len(fleet), -np.inf), np.full(len(fleet), np.inf)
        # How often the barometric pressure is added to a reading to give what the bounds mean: -1, 0 or 1.
        self._atmospheres = np.zeros(len(fleet))
        for number, (run, table) in enumerate(zip(fleet.runs, self._tables, strict=True)):
            if table and (wanted := run.inputs.get(name)):
                self._atmospheres[number] = (wanted.value[1] if wanted.value else wanted.conversion.gauge) - table.gauge
                if wanted.source:
                    self._lowest[number], self._highest[number] = wanted.limits

    def _column(self, key: str) -> Array:
        return np.array([table and getattr(table, key) for table in self._tables], np.float64)

    def judge(self, rows: ResultRows, sides: list[str]) -> Iterator[Condition]:
        values, given = rows.value(reading_key(self.name)), self._hysteresis[rows.run]
        implausible = (values < self._lowest[rows.run]) | (values > self._highest[rows.run])
        if (atmospheres := self._atmospheres[rows.run]).any():
            values = np.where(atmospheres, values + atmospheres * rows.value("barometric_pressure"), values)
        known = ~np.isnan(values)
        if self.name in ANALYSIS_COMPONENTS:
            known &= ~rows.flagged(Flag.COMPOSITION_SUM)
        is_temperature = INPUT_KINDS[self.name].dimension is units.TEMPERATURE
        for side in sides:
            levels, sign = {}, SIGNS[side]
            for level, bounds in self.bounds[side].items():
                bound = bounds[rows.run]
                band = np.where(np.isnan(given), usual_band(bound, temperature=is_temperature), given)
                levels[level] = verdict = above(sign * values, sign * InputLimit.past(bound, sign), band, known)
                # A pressure that collapses may leave its range within a cycle. Such a reading raises, and never clears.
                verdict[implausible & (verdict != TRIPS)] = UNKNOWN
            describe = partial(self._describe, rows, values, implausible, side)
            yield Condition(_topic(self.name, side), rows, levels, describe)

    def _describe(
        self, rows: ResultRows, values: Array, implausible: Mask, side: str, row: int, level: Level
    ) -> Finding:
        run = int(rows.run[row])
        table = self._tables[run]
        assert table
        title, unit = capital(input_words(self.name)), table.unit_text
        value, limit = table.shown(float(values[row])), table.shown(float(self.bounds[side][level][run]))
        if implausible[row]:
            return Finding(past_range(title, unit, side, limit), None, limit, unit, priority=table.priority)
        return Finding(past_bound(title, value, unit, side, level, limit), value, limit, unit, priority=table.priority)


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
