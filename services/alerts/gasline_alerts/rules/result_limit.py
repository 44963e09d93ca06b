"""`result_limit`: a result field is outside the bounds that the run's `limits.results` gives it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasline.bus.alarms import Level
from gasline.fields import RESULT_FIELDS
from gasline.metrology.arrays import Array
from gasline.site.limits import ResultLimit
from gasline.site.written import as_written
from gasline.wording import capital, field_words
from gasline_alerts.bounds import SIGNS, past_bound, usual_band
from gasline_alerts.conditions import Condition, wary_of_fallbacks
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import above

# These are the instruments' own values, which stand when the flow cannot be used.
_MEASURED = {field.name for field in RESULT_FIELDS.values() if field.echoes}


class _Bound:
    """One side of one field, for every run."""

    def __init__(self, fleet: Fleet, field: str, side: str) -> None:
        self.field, self.side, self.topic = field, side, ("result_limit", f"{field} {side}")
        self._tables: list[ResultLimit | None] = [run.limits.results.get(field) for run in fleet.runs]
        self.limits: dict[Level, Array] = {"warning": self._column(f"{side}_warning"), "alarm": self._column(side)}
        given = self._column("hysteresis")
        self.bands = {
            level: np.where(np.isnan(given), usual_band(limit, temperature=field.endswith("_c")), given)
            for level, limit in self.limits.items()
        }

    def _column(self, key: str) -> Array:
        return np.array([table and getattr(table, key) for table in self._tables], np.float64)

    def describe(self, rows: ResultRows, values: Array, row: int, level: Level) -> Finding:
        run, value, unit = int(rows.run[row]), float(values[row]), RESULT_FIELDS[self.field].shown_unit
        limit, table = float(self.limits[level][run]), self._tables[run]
        written = getattr(table, self.side if level == "alarm" else f"{self.side}_warning")
        shown, (amount, bound) = as_written(written, unit, value, limit)
        message = past_bound(capital(field_words(self.field)), amount, shown, self.side, level, bound)
        return Finding(message, value, limit, unit, priority=table.priority if table else None)


class ResultLimits:
    def __init__(self, fleet: Fleet) -> None:
        fields = sorted({field for run in fleet.runs for field in run.limits.results})
        self._bounds = [_Bound(fleet, field, side) for field in fields for side in SIGNS]
        self.watched = {bound.topic: ~np.isnan(np.fmin(*bound.limits.values())) for bound in self._bounds}

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        for bound in self._bounds:
            values, sign = rows.field(bound.field), SIGNS[bound.side]
            known = ~np.isnan(values) & (rows.usable | (bound.field in _MEASURED))
            levels = {
                level: above(sign * values, sign * limit[rows.run], bound.bands[level][rows.run], known)
                for level, limit in bound.limits.items()
            }
            yield Condition(bound.topic, rows, wary_of_fallbacks(rows, levels), partial(bound.describe, rows, values))
