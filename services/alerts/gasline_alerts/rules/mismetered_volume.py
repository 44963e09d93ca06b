"""`mismetered_volume`: what the temperature error has added up to over the open gas day."""

import numpy as np

from gasline.bus.alarms import Level
from gasline.bus.records import Records
from gasline.site.written import as_written
from gasline_alerts.conditions import Condition, against, figure, graded, limit_at
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, Moments

_TOPIC = ("mismetered_volume", "")


class MismeteredVolume:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._limit = fleet.limit(lambda limits: limits.mismetered_volume)
        self._latest = np.zeros(len(fleet), np.int64)
        self.watched = {_TOPIC: ~np.isnan(self._limit)}

    def judge(self, day: Records) -> Condition:
        run = self._fleet.numbers(day.runs)
        rows = np.flatnonzero(run >= 0)
        rows = rows[self._latest[run[rows]] <= day.end]
        # A run that has moved during the day has a row for each station.
        run, place = np.unique(run[rows], return_inverse=True)
        self._latest[run] = day.end
        # A day in which no error could be computed has added up to nothing.
        by_row = np.nan_to_num(day.fields.get("mismetered_volume_m3", np.zeros(len(day.runs))))[rows]
        volume = np.bincount(place, by_row, len(run)).astype(float)

        def describe(row: int, level: Level) -> Finding:
            bound, value = limit_at(self._fleet, run[row], self._limit[run[row]], level), float(volume[row])
            written = self._fleet.runs[run[row]].limits.mismetered_volume
            unit, (amount, most) = as_written(written, "m³", abs(value), bound)
            message = (
                f"In this gas day the run has counted {figure(amount)} {unit} too {'much' if value > 0 else 'little'}; "
                f"{against(level, most, unit)}. This is an estimate."
            )
            return Finding(message, value, bound, "m³")

        levels = graded(self._fleet, run, np.abs(volume), self._limit[run], np.ones(len(run), bool))
        moments, at_once = Moments(run, np.full(len(run), day.end), np.zeros_like(run)), self._fleet.delay(0)
        return Condition(_TOPIC, moments, levels, describe, (at_once, at_once))
