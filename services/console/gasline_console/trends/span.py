"""The time that a trend covers, and the steps that it is cut into."""

import math
from dataclasses import dataclass

from gasline import clock
from gasline.influx.history import Steps

_ROUND_SECONDS = (
    *(1, 2, 3, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12, 24)),
)
_DAY = 24 * clock.HOUR


@dataclass(frozen=True, slots=True)
class Span:
    start: int
    end: int
    # About the most steps that are wanted.
    points: int
    # A time at which a round step begins.
    origin: int
    # The seconds that InfluxDB gets to answer.
    patience: float

    def steps(self, finest: int) -> Steps:
        """Whole steps that cover the span. `finest` is the time between values: a shorter step shows false gaps."""
        return self._covering(self._shortest(finest), 0)

    def round_steps(self, finest: int) -> Steps:
        """The same in steps that people count in, such as quarters of an hour."""
        shortest = self._shortest(finest)
        sizes = (*(seconds * clock.SECOND for seconds in _ROUND_SECONDS), math.ceil(shortest / _DAY) * _DAY)
        step = next((size for size in sizes if size >= shortest and not size % finest), shortest)
        return self._covering(finest if shortest == finest else step, self.origin - self.origin % finest)

    def _shortest(self, finest: int) -> int:
        return finest * math.ceil((self.end - self.start) / self.points / finest)

    def _covering(self, step: int, origin: int) -> Steps:
        return Steps(self.start - (self.start - origin) % step, self.end + (origin - self.end) % step, step)
