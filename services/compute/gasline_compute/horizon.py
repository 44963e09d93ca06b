"""How far cycles may close after the time has leapt, as it does at a start after an outage or under a wrong clock."""

import time

from gasline import clock
from gasline.bus.readings import Readings

_LEAP = 300 * clock.SECOND
# A reading this close to the present confirms it.
_AGREEMENT = 60 * clock.SECOND
# Seconds for which a leap is doubted: after the last reading that lies behind it, and at most.
_QUIET, _LONGEST = 10.0, 300.0


class Horizon:
    """Until a leap is confirmed or has lasted, cycles close only as far as readings have come."""

    def __init__(self, closed: int) -> None:
        self._reached = closed
        # On the monotonic clock: when the leap was seen, and when a reading last lay behind it.
        self._leapt: float | None = None
        self._opposed = 0.0

    @property
    def in_doubt(self) -> bool:
        return self._leapt is not None

    def note(self, readings: Readings, now: int) -> None:
        if not len(readings):
            return
        if clock.host.in_doubt:
            clock.host.compare(int(readings.time.min()))
            clock.host.compare(int(readings.time.max()))
        if self._leapt is not None and len(times := readings.time[readings.time <= now + _AGREEMENT]):
            self._reached, self._opposed = max(self._reached, min(int(times.max()), now)), time.monotonic()

    def limit(self, now: int) -> int:
        if now - self._reached > (_LEAP if self._leapt is None else _AGREEMENT):
            steady = time.monotonic()
            if self._leapt is None:
                self._leapt = self._opposed = steady
            if clock.host.in_doubt or (steady - self._opposed < _QUIET and steady - self._leapt < _LONGEST):
                return self._reached
        self._reached, self._leapt = now, None
        return now
