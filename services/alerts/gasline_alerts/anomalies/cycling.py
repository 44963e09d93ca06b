"""`heater_cycling`: the gas temperature swings up and down, again and again."""

from collections.abc import Iterator

import numpy as np

from gasline.bus.alarms import Level
from gasline_alerts.anomalies.minutes import MINUTE, Minutes
from gasline_alerts.anomalies.signals import TEMPERATURE
from gasline_alerts.conditions import Condition, figure
from gasline_alerts.findings import Finding
from gasline_alerts.fleet import Fleet
from gasline_alerts.latch import verdicts

_TOPIC = ("heater_cycling", "")
# Kelvin that the temperature must come back from its extreme for that to be a turn.
_SWING = 1.5
_TURNS = 6
# Minutes from one turn to the next, at the most.
_LONGEST_SWING = 45.0
_REMEDY = "narrow the heater's switching band, or let it modulate"


class Cycling:
    def __init__(self, fleet: Fleet) -> None:
        self.watched = {_TOPIC: np.ones(len(fleet), bool)}
        self._delays = fleet.delay(0), fleet.delay(_LONGEST_SWING * 60)
        # The extremes since the last turn, whether it is falling, the turns in a row, the minutes since the last one,
        # and the minutes that all of them took.
        self.memory = {name: np.zeros(len(fleet)) for name in ("high", "low", "falling", "turns", "since", "lasted")}

    def judge(self, minutes: Minutes) -> Iterator[Condition]:
        high, low, falling, turns, since, lasted = (column[minutes.run] for column in self.memory.values())
        temperature, span = minutes.mean[TEMPERATURE], minutes.span / MINUTE
        known = ~np.isnan(temperature)
        high, low = np.fmax(high, temperature), np.fmin(np.where(low > 0, low, np.inf), temperature)
        turned = np.where(falling > 0, temperature - low, high - temperature) >= _SWING
        swing, since = high - low, since + span * known
        goes_on = (since <= _LONGEST_SWING) & (turns > 0)
        turns, lasted = turns * goes_on + turned, (lasted + span * known) * goes_on
        high, low = (
            np.where(turned & (falling > 0), temperature, high),
            np.where(turned & (falling == 0), temperature, low),
        )
        state = (high, low, np.where(turned, 1 - falling, falling), turns, since * ~turned, lasted)
        for column, values in zip(self.memory.values(), state, strict=True):
            column[minutes.run] = values

        def describe(row: int, _: Level) -> Finding:
            message = (
                f"The gas temperature swings by {figure(swing[row], 2)} K about every "
                f"{2 * lasted[row] / (turns[row] - 1):.0f} min, and the sensor lags behind it. Remedy: {_REMEDY}."
            )
            return Finding(message, float(swing[row]), _SWING, "K", remedy=_REMEDY)

        yield Condition(_TOPIC, minutes, {"alarm": verdicts(turns >= _TURNS, turns < 2, known)}, describe, self._delays)
