"""The host's clock, checked against the monotonic one: a step is followed only once it has lasted."""

import time
from collections.abc import Callable
from dataclasses import dataclass

_SECOND = 1_000_000
# A smaller step is followed at once.
_SMALLEST_STEP = 5 * _SECOND
# Another clock agrees with a time that is this close to its own.
_AGREEMENT = 15 * _SECOND
# How long a step must last: if other clocks agree with it, if none has spoken, and if some contradict it.
_CONFIRMED, _UNOPPOSED, _OPPOSED = 30 * _SECOND, 300 * _SECOND, 3600 * _SECOND
# How long a step is reported after its end.
_REPORTED = 600 * _SECOND


@dataclass(slots=True)
class Step:
    """`size` is positive for a step ahead. The times are monotonic."""

    size: int
    began: int
    ended: int | None = None
    followed: bool = False
    # When another clock last agreed with the new time, and with the old one.
    confirmed: int | None = None
    opposed: int | None = None

    def has_lasted(self, now: int) -> bool:
        unopposed = now - (self.began if self.opposed is None else self.opposed)
        return unopposed >= (_UNOPPOSED if self.confirmed is None else _CONFIRMED) or now - self.began >= _OPPOSED


def _wall() -> int:
    return time.time_ns() // 1000


def _monotonic() -> int:
    return time.monotonic_ns() // 1000


class HostClock:
    """While a step is in doubt, time goes on from before it at the pace of the monotonic clock."""

    def __init__(self, wall: Callable[[], int] = _wall, monotonic: Callable[[], int] = _monotonic) -> None:
        self.wall, self._monotonic = wall, monotonic
        self._offset = wall() - monotonic()
        self._step: Step | None = None
        self.in_doubt = False

    def now(self) -> int:
        steady, wall = self._monotonic(), self.wall()
        if abs(wall - steady - self._offset) > _SMALLEST_STEP:
            # A process that was paused between the two readings has seen no step.
            steady, wall = self._monotonic(), self.wall()
        size = wall - steady - self._offset
        if abs(size) > _SMALLEST_STEP:
            step = self._step
            if step is None or not self.in_doubt or abs(size - step.size) > _SMALLEST_STEP:
                step = self._step = Step(size, steady)
                self.in_doubt = True
            if not step.has_lasted(steady):
                return steady + self._offset
            step.followed = True
        if self.in_doubt and self._step:
            self._step.ended, self.in_doubt = steady, False
        self._offset = wall - steady
        return wall

    def compare(self, other: int) -> None:
        """Take note of the time that another clock has just told, such as that of a fresh reading."""
        if self.in_doubt and (step := self._step):
            steady = self._monotonic()
            from_old = abs(other - steady - self._offset)
            from_new = abs(other - steady - self._offset - step.size)
            if from_old <= min(from_new, _AGREEMENT):
                step.opposed = steady
            elif from_new <= _AGREEMENT:
                step.confirmed = steady

    def recent_step(self) -> Step | None:
        """The step that is in doubt, or one that ended in the last minutes."""
        self.now()
        step = self._step
        return step if step and (step.ended is None or self._monotonic() - step.ended < _REPORTED) else None
