"""On-delay, off-delay and hysteresis, for many runs and many cycles at once."""

import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Array, Integers, Mask

Verdicts = NDArray[np.int8]

# BETWEEN is the hysteresis band: it starts either delay anew. UNKNOWN is no evidence: a delay stands still.
CLEARS, BETWEEN, TRIPS, UNKNOWN = -1, 0, 1, 2
NOT_RUNNING = -1
_NO_ROWS = np.empty(0, np.int64)


def verdicts(trips: Mask, clears: Mask, known: Mask | None = None) -> Verdicts:
    found = trips.view(np.int8) - (clears & ~trips).view(np.int8)
    if known is not None:
        found[~known] = UNKNOWN
    return found


def above(value: Array, limit: Array, band: Array, known: Mask) -> Verdicts:
    """Trips above the limit, and clears `band` below it. A limit of NaN never trips."""
    return verdicts(value > limit, ~(value > limit - band), known)


class Latch:
    """One condition of every run."""

    def __init__(self, runs: int) -> None:
        self.active = np.zeros(runs, bool)
        # For how long the evidence has spoken against `active`.
        self.opposed = np.full(runs, NOT_RUNNING, np.int64)

    def update(self, run: Integers, span: Integers, verdict: Verdicts, on: Integers, off: Integers) -> Integers:
        """The rows at which a run's state turns over.

        Rows are in order of run and time, and `span` is the time that each stands for. The delays are by run.
        """
        opposing = verdict == np.where(self.active[run], CLEARS, TRIPS)
        stirs = opposing | (self.opposed[run] != NOT_RUNNING)
        if not stirs.any():
            return _NO_ROWS
        concerned = np.zeros(len(self.active), bool)
        concerned[run[stirs]] = True
        rows = np.flatnonzero(concerned[run] & (verdict != UNKNOWN))
        if not len(rows):
            return _NO_ROWS
        run, span, verdict, order = run[rows], span[rows], verdict[rows], np.arange(len(rows))
        first = np.append(True, run[1:] != run[:-1])
        last = np.append(first[1:], True)

        begins = first | np.append(True, verdict[1:] != verdict[:-1])
        goes_on = first & opposing[rows] & (self.opposed[run] != NOT_RUNNING)
        gain = np.where(goes_on, self.opposed[run] + span, np.where(begins, 0, span))
        total = np.cumsum(gain)
        lasted = total - (total - gain)[np.maximum.accumulate(order * begins)]

        decides = ((verdict == TRIPS) & (lasted >= on[run])) | ((verdict == CLEARS) & (lasted >= off[run]))
        state = np.where(decides, verdict == TRIPS, self.active[run])[np.maximum.accumulate(order * (decides | first))]
        before = np.where(first, self.active[run], np.roll(state, 1))
        self.active[run[last]] = state[last]
        self.opposed[run[last]] = np.where(verdict == np.where(state, CLEARS, TRIPS), lasted, NOT_RUNNING)[last]
        return rows[np.flatnonzero(state != before)]
