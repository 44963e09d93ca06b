"""What the counters of some runs add to their operating points: advances, rates and flags."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.inputs import DEVICE_COUNTER
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline_compute.sampling.counter_kinds import (
    COUNTER_KINDS,
    DEVICE_COUNTER_KIND,
    DEVICE_SPAN,
    FORWARD_SPAN,
    REVERSE_SPAN,
)
from gasline_compute.sampling.counters import Counted, Counters, counted
from gasline_compute.sampling.input_settings import InputColumns
from gasline_compute.sampling.series import Series, find

_KINDS = COUNTER_KINDS | {DEVICE_COUNTER: DEVICE_COUNTER_KIND}


@dataclass(frozen=True, slots=True)
class _Count:
    # The points whose run has this counter, and what it brought at each of them.
    rows: Integers
    counted: Counted


class CounterValues:
    """For one set of points. `series` holds the usable readings of the counters."""

    def __init__(
        self, series: Series, inputs: Mapping[str, InputColumns], run: Integers, previous: Integers, time: Integers
    ) -> None:
        self._size, self._all = len(run), dict[str, _Count]()
        for name in filter(inputs.__contains__, _KINDS):
            columns = inputs[name]
            rows = np.flatnonzero(columns.counts[run])
            own = run[rows]
            # An error curve corrects the cycle's whole advance, so it needs the rate of that and not of the last step.
            least_window = columns.has_curve[own] * (time[rows] - previous[rows])
            counters = Counters(
                kind=_KINDS[name],
                channel=find(series.keys, columns.key[own]),
                rollover=columns.rollover[own],
                top_rate=columns.top_rate[own],
                window=np.maximum(columns.window[own], least_window),
                lifetime=columns.lifetime[own],
            )
            self._all[name] = _Count(rows, counted(series, counters, previous[rows], time[rows]))
        # Only the meter's own counters bear on the result.
        self._counts = {name: count for name, count in self._all.items() if name in COUNTER_KINDS}

    def flags(self) -> Bits:
        flags = np.zeros(self._size, np.uint64)
        for count in self._counts.values():
            flags[count.rows] |= count.counted.flags
        return flags

    def outage_start(self, name: str) -> Array:
        """Where a counter is just back from an outage: when that began, and otherwise NaN.

        It is asked for the input `name`, whose old value may then stand in. No counter does so for another.
        """
        start = np.full(self._size, np.nan)
        for counter, count in self._counts.items():
            if counter == name or name not in COUNTER_KINDS:
                rows, resumed = count.rows[count.counted.resumed], count.counted.resumed
                start[rows] = np.fmin(start[rows], count.counted.start[resumed])
        return start

    def advances(self) -> dict[str, Array]:
        """With the times in which they flowed."""
        values: dict[str, Array] = {}
        for name, count in self._all.items():
            kind, brought = _KINDS[name], count.counted
            values[kind.advance] = np.full(self._size, np.nan)
            values[kind.advance][count.rows] = brought.advance
            is_new = brought.end > brought.start
            span = brought.start, brought.end, brought.since, brought.lost, brought.doubtful
            keys = DEVICE_SPAN if name == DEVICE_COUNTER else REVERSE_SPAN if kind.reverse else FORWARD_SPAN
            for key, column in zip(keys, span, strict=True):
                values.setdefault(key, np.full(self._size, np.nan))[count.rows[is_new]] = column[is_new]
        return values

    def rates(self, sampled: Mapping[str, Array]) -> dict[str, tuple[Array, Mask]]:
        """By key: the rate, and where the counters all have a reading and yet give none.

        Of two counters, the faster gives the rate. That one stands is no sign of a standstill while the other fails.
        """
        found = {}
        for key in dict.fromkeys(COUNTER_KINDS[name].rate for name in self._counts):
            forward, reverse = np.zeros((2, self._size))
            has_counter, failed = np.zeros((2, self._size), bool)
            for name, count in self._counts.items():
                if COUNTER_KINDS[name].rate == key:
                    unread = np.isnan(sampled[name][count.rows])
                    own = reverse if COUNTER_KINDS[name].reverse else forward
                    own[count.rows] = np.where(unread, np.nan, count.counted.rate)
                    has_counter[count.rows] = True
                    failed[count.rows] |= unread
            fastest = np.fmax(forward, reverse)
            known = has_counter & ((fastest > 0) | ~np.isnan(forward + reverse))
            rate = np.where(known, np.where(fastest == forward, forward, -reverse), np.nan)
            found[key] = rate, has_counter & ~failed & ~known
        return found
