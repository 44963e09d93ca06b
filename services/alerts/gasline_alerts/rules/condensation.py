"""`condensation`: a warning when carbon dioxide comes close to saturation, and an alarm when a fluid is no gas."""

from collections.abc import Iterator

import numpy as np

from gasline.bus.alarms import Level
from gasline.metrology.flags import Flag
from gasline.site.written import as_written
from gasline_alerts.conditions import Condition, against, figure, wary_of_fallbacks
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet, ResultRows
from gasline_alerts.latch import Verdicts, above, verdicts

_TOPIC = ("condensation", "")
_BAND_K = 0.5
_REMEDY = "warm the gas or lower its pressure"


class Condensation:
    def __init__(self, fleet: Fleet) -> None:
        self._runs = fleet.runs
        self._margin = fleet.limit(lambda limits: limits.condensation_margin)
        self.watched = {_TOPIC: np.ones(len(fleet), bool)}

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        margin, least = rows.field("condensation_margin_k"), self._margin[rows.run]
        liquid = rows.flagged(Flag.NOT_GAS_PHASE)
        # A usable flow without a margin is above the critical pressure, or no carbon dioxide.
        known = liquid | rows.usable | ~np.isnan(margin)

        def describe(row: int, level: Level) -> Finding:
            value = None if np.isnan(margin[row]) else float(margin[row])
            if level == "alarm" or value is None:
                words, limit = "The fluid is not a gas at this pressure and temperature, so its flow is wrong", 0.0
            else:
                limit = float(least[row])
                written = self._runs[rows.run[row]].limits.condensation_margin
                unit, (left, bound) = as_written(written, "K", value, limit)
                words = f"The carbon dioxide is {figure(left, 2)} {unit} from condensing; {against(level, bound, unit)}"
            return Finding(f"{words}. Remedy: {_REMEDY}.", value, limit, "K", remedy=_REMEDY)

        levels: dict[Level, Verdicts] = {
            "warning": above(-margin, -least, np.full(len(least), _BAND_K), known),
            "alarm": verdicts(liquid, ~(margin < _BAND_K), known),
        }
        yield Condition(_TOPIC, rows, wary_of_fallbacks(rows, levels), describe)
