"""The last four weeks of every run, hour by hour: its volume, the air temperature, and whether it flowed."""

from collections.abc import Sequence
from enum import IntEnum

import msgspec
import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Array, Mask

DAY, WEEK = 24, 168
KEPT = 4 * WEEK

Numbers = NDArray[np.int64]
States = NDArray[np.uint8]

_NO_AIR = -128
_STEPS_IN_KELVIN = 2
_LARGEST_ROOT = 65_000
# Runs take turns if they flow together in less than this share of the hours of either.
_TOGETHER = 0.1
# 1 January 1970 was a Thursday.
_FIRST_WEEKDAY = 3


class State(IntEnum):
    # The hour was not seen: it is from before the run began, or the clocks went forward.
    UNKNOWN = 0
    # It carried the gas of a neighbour that was stopped.
    STANDING_IN = 1
    FLOWING = 2
    # The flow paused, as it mostly does at that hour of the week.
    PAUSED = 3
    STOPPED = 4
    GAP = 5


class SavedHours(msgspec.Struct):
    hour: int = 0
    roots: bytes = b""
    air: bytes = b""
    states: bytes = b""


class PastHours:
    """Hours are counted on the site's wall clock, which demand follows. An hour's age is 0 for the latest."""

    def __init__(self, runs: int) -> None:
        self.hour = 0
        # Four bytes for each run and hour: the volume's root is good to 0.1 %, and the temperature to half a kelvin.
        self._roots = np.zeros((KEPT, runs), np.float16)
        self._air = np.full((KEPT, runs), _NO_AIR, np.int8)
        self._states = np.zeros((KEPT, runs), np.uint8)

    def saved(self) -> SavedHours:
        return SavedHours(self.hour, self._roots.tobytes(), self._air.tobytes(), self._states.tobytes())

    def adopt(self, saved: SavedHours, theirs: list[int], ours: list[int]) -> None:
        self.hour = self.hour or saved.hour
        for own, data in ((self._roots, saved.roots), (self._air, saved.air), (self._states, saved.states)):
            own[:, ours] = np.frombuffer(data, own.dtype).reshape(KEPT, -1)[:, theirs]

    def advance(self, hour: int) -> None:
        """Make this hour the latest. One hour left out is the change of the clocks, and more are a gap."""
        left_out = hour - self.hour - 1 if self.hour else 0
        rows = np.arange(hour - min(left_out, KEPT), hour) % KEPT
        self._states[rows] = State.GAP if left_out > 1 else State.UNKNOWN
        self._air[rows] = _NO_AIR
        self.hour = hour

    def put(self, volume: Array, air: Array, states: States) -> None:
        row = self.hour % KEPT
        self._roots[row] = np.sqrt(np.clip(np.nan_to_num(volume), 0, 4e9))
        self._air[row] = np.nan_to_num(np.clip(np.round(air * _STEPS_IN_KELVIN), -127, 127), nan=_NO_AIR)
        self._states[row] = states

    def recent_states(self, ages: Numbers) -> States:
        """By age and run."""
        return self._states[(self.hour - ages) % KEPT]

    def states(self, runs: Numbers, ages: Numbers) -> States:
        """The arguments of this and the next two are broadcast against each other."""
        return np.where(ages < KEPT, self._states[(self.hour - ages) % KEPT, runs], State.UNKNOWN).astype(np.uint8)

    def volumes(self, runs: Numbers, ages: Numbers, *, with_stops: bool = False) -> Array:
        """NaN in a gap, and in an unusual stop of its own or of a neighbour, which says nothing of its level."""
        states = self.states(runs, ages)
        known = (states == State.FLOWING) | (states == State.PAUSED)
        if with_stops:
            known |= (states == State.STOPPED) | (states == State.STANDING_IN)
        return np.where(known, self._roots[(self.hour - ages) % KEPT, runs].astype(np.float64) ** 2, np.nan)

    def air(self, runs: Numbers, ages: Numbers) -> Array:
        steps = self._air[(self.hour - ages) % KEPT, runs]
        return np.where((ages < KEPT) & (steps != _NO_AIR), steps / _STEPS_IN_KELVIN, np.nan)

    def weekdays(self, ages: Numbers) -> Numbers:
        """Monday is 0."""
        return ((self.hour - ages) // DAY + _FIRST_WEEKDAY) % 7

    def flowing(self, runs: Sequence[int]) -> Mask:
        """By age and run."""
        states = self._states[:, runs][(self.hour - np.arange(KEPT)) % KEPT]
        return np.asarray((states == State.FLOWING) | (states == State.STANDING_IN))

    def taking_turns(self, run: int, station: Sequence[int]) -> list[int]:
        """The station's runs that have been on duty for a day or more while this one was on standby."""
        others = [other for other in station if other != run]
        if not others:
            return []
        own, theirs = self.flowing([run]), self.flowing(others)
        on_duty, together = theirs.sum(axis=0), (own & theirs).sum(axis=0)
        apart = (on_duty >= DAY) & (together < _TOGETHER * np.minimum(on_duty, max(own.sum(), DAY)))
        return [others[place] for place in np.flatnonzero(apart)]

    def as_one(self, runs: Sequence[int]) -> "PastHours":
        """The past of runs that take turns, as if one run had carried all their gas."""
        one, states = PastHours(1), self._states[:, runs]
        flowing = ((states == State.FLOWING) | (states == State.STANDING_IN)).any(axis=1)
        # A gap of the run that is idle hides no gas.
        roots = np.where((states > State.UNKNOWN) & (states < State.GAP), self._roots[:, runs], 0).astype(np.float64)
        one.hour = self.hour
        one._roots[:, 0] = np.minimum(np.linalg.norm(roots, axis=1), _LARGEST_ROOT)
        one._air[:, 0] = self._air[:, runs].max(axis=1)
        one._states[:, 0] = np.where(flowing, State.FLOWING, np.where(states.all(axis=1), states.max(axis=1), 0))
        return one

    def rescale(self, run: int, first_age: int, ratio: float) -> None:
        """Bring the hours from this age back to a new level."""
        rows = (self.hour - np.arange(first_age, KEPT)) % KEPT
        self._roots[rows, run] = np.minimum(self._roots[rows, run].astype(np.float64) * ratio**0.5, _LARGEST_ROOT)

    def drop_last_week(self, runs: Numbers) -> None:
        """Move these runs' earlier hours a week later, so that a long stop does not push them out."""
        rows = (self.hour - np.arange(KEPT))[:, None] % KEPT
        for own, empty in ((self._roots, 0), (self._air, _NO_AIR), (self._states, State.UNKNOWN)):
            own[rows[:-WEEK], runs] = own[rows[WEEK:], runs]
            own[rows[-WEEK:], runs] = empty
