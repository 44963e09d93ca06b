"""`cv_difference`: the heated wire's calorific value disagrees with the analysis."""

from collections.abc import Iterator

import numpy as np

from gasline.bus.alarms import Level
from gasline.fields import CV_SOURCES
from gasline.metrology.flags import Flag
from gasline_alerts.conditions import Condition, against, figure, graded, limit_at, wary_of_fallbacks
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows

_TOPIC = ("cv_difference", "")
_REMEDY = "check that the analysis is current, then clean and calibrate the probe"


class CvDifference:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._limit = 100 * fleet.limit(lambda limits: limits.cv_difference)
        self.watched = {_TOPIC: np.array([run.hot_wire is not None for run in fleet.runs], bool)}

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        estimate, analysis = rows.field("estimated_net_cv_mj_m3"), rows.field("net_cv_mj_m3")
        with np.errstate(divide="ignore", invalid="ignore"):
            difference = 100 * (estimate / analysis - 1)
            interval = 100 * rows.field("estimated_net_cv_interval_mj_m3") / analysis
        limit = np.where(np.isnan(self._limit[rows.run]), interval, self._limit[rows.run])
        # Where the wire itself gives the calorific value, there is nothing to compare it with.
        independent = rows.results.cv_source[rows.order] != CV_SOURCES.index("hot-wire")
        known = rows.usable & independent & ~np.isnan(limit) & ~rows.flagged(Flag.HOT_WIRE_UNUSABLE)

        def describe(row: int, level: Level) -> Finding:
            bound, value = limit_at(self._fleet, rows.run[row], limit[row], level), float(difference[row])
            message = (
                f"The heated wire estimates {estimate[row]:.2f} MJ/m³ and the analysis gives {analysis[row]:.2f} MJ/m³ "
                f"(net), {figure(abs(value))} % apart; {against(level, bound, '%')}. Remedy: {_REMEDY}."
            )
            return Finding(message, value, bound, "%", remedy=_REMEDY)

        levels = graded(self._fleet, rows.run, np.abs(difference), limit, known)
        yield Condition(_TOPIC, rows, wary_of_fallbacks(rows, levels), describe)
