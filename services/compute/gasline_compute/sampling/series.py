"""Readings in order of key and time, and the look-ups that cycles make in them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gasline.bus.readings import Readings
from gasline.metrology.arrays import Integers, Mask
from gasline_compute.sampling.counter_steps import MEMORY

# A counter's reading is judged by those of its last changes, and each of these was judged by as many again.
_COUNTER_CHANGES = 2 * MEMORY + 2


def merged(*parts: Readings) -> Readings:
    """In order of key and time. Of readings with the same key and time, the one that comes last stays."""
    readings = Readings.joined([part for part in parts if len(part)])
    # Readings mostly arrive in order of time, and then the far cheaper sort by key is enough.
    order = np.argsort(readings.key, kind="stable")
    key, time = readings.key[order], readings.time[order]
    same_key = key[1:] == key[:-1]
    if (same_key & (time[1:] < time[:-1])).any():
        order = order[np.lexsort((time, key))]
        time = readings.time[order]
    replaced = same_key & (time[1:] == time[:-1])
    return readings[order[~np.append(replaced, False)] if replaced.any() else order]


def find(sorted_keys: Integers, keys: Integers) -> Integers:
    """Where each key stands in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(len(keys), -1)
    at = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == keys, at, -1)


def differing(new: Readings, old: Readings) -> Readings:
    """The readings of `new` that `old` lacks or has otherwise. Both are merged."""
    if not len(old) or not len(new):
        return new
    both = Readings.joined([old, new])
    order = np.lexsort((both.time, both.key))
    both = both[order]
    same = np.ones(len(both) - 1, bool)
    for column in (both.key, both.time, both.value.view(np.int64), both.status):
        same &= column[1:] == column[:-1]
    return both[(order >= len(old)) & ~np.append(False, same)]


class Series:
    """Merged readings, grouped by channel. Rows are indexes into `readings`, and -1 means none."""

    def __init__(self, readings: Readings) -> None:
        self.readings = readings
        changes = np.flatnonzero(readings.key[1:] != readings.key[:-1]) + 1
        self.starts = np.append(0, changes) if len(readings) else changes
        self.counts = np.diff(self.starts, append=len(readings))
        self.keys = readings.key[self.starts]
        self._lasts = self.starts + self.counts - 1
        self._span = (1, 0)
        self._places = np.empty(0, np.int64)

    @property
    def usable(self) -> "Series":
        """Without the readings that have no value."""
        return self._thinned or self

    @cached_property
    def _thinned(self) -> "Series | None":
        # Not `self`: that cycle would keep every batch in memory until the collector comes by.
        return None if self.has_value.all() else Series(self.readings[self.has_value])

    @cached_property
    def has_value(self) -> Mask:
        return self.readings.usable

    def rows_of(self, channels: Mask) -> Integers:
        return np.flatnonzero(np.repeat(channels, self.counts))

    def channel_of(self, rows: Integers) -> Integers:
        return np.repeat(np.arange(len(self.keys)), self.counts)[rows]

    def latest(self, channel: Integers, time: Integers) -> Integers:
        """The row of each channel's latest reading at or before each time. `channel` indexes `keys`, or is -1."""
        if not len(self.keys) or not time.size:
            return np.full(np.broadcast_shapes(channel.shape, time.shape), -1)
        if time.ndim == 1:
            # In a live cycle it is each channel's last reading or the one before, and no search is needed.
            row = self._lasts[channel]
            row -= self.readings.time[row] > time
            row[(channel < 0) | (row < self.starts[channel])] = -1
            if ((self.readings.time[row] <= time) | (row < 0)).all():
                return row
        low, high = self.prepare(int(time.min()), int(time.max()))
        row = np.searchsorted(self._places, channel * (high - low + 2) + (time - low), side="right") - 1
        return np.where((channel >= 0) & (row >= self.starts[channel]), row, -1)

    def prepare(self, low: int, high: int) -> tuple[int, int]:
        """For look-ups within a span: channel and time as one rising number. Clipping keeps it within 64 bits."""
        if low < self._span[0] or high > self._span[1]:
            self._span = low, high
            if len(self.keys) * (high - low + 2) >= 2**63:
                raise OverflowError("too many channels over too long a time for one look-up")
            offsets = np.repeat(np.arange(len(self.keys)) * (high - low + 2), self.counts)
            self._places = offsets + np.clip(self.readings.time - low, 0, high - low + 1)
        return self._span

    def kept(self, edge: Integers, is_counter: Mask, more: Iterable[Integers] = ()) -> Readings:
        """Each channel's readings after its `edge`, its latest at or before it, and its latest usable one.

        A counter also keeps the readings before and after each of its last changes, and its last two. `more` are
        further rows to keep.
        """
        readings = self.readings
        if not len(readings):
            return readings
        before = readings.time <= np.repeat(edge, self.counts)
        keep = ~before
        count_before = np.add.reduceat(before, self.starts, dtype=np.int64)
        keep[(self.starts + count_before - 1)[count_before > 0]] = True
        usable = np.flatnonzero(before & self.has_value)
        first, end = np.searchsorted(usable, self.starts), np.searchsorted(usable, self.starts + self.counts)
        keep[usable[end[end > first] - 1]] = True
        if is_counter.any():
            rows = usable[np.repeat(is_counter, end - first)]
            keep[rows[_around_last_changes(readings[rows])]] = True
        for rows in more:
            keep[rows] = True
        return readings[keep]


def _around_last_changes(readings: Readings) -> Mask:
    """Of merged readings of counters: all that matter. Those in the middle of a standstill do not."""
    rows = np.arange(len(readings))
    changed = np.ones(len(readings), bool)
    changed[1:] = (readings.key[1:] != readings.key[:-1]) | (readings.value[1:] != readings.value[:-1])
    last = np.searchsorted(readings.key, readings.key, side="right") - 1
    changes = np.cumsum(changed)
    matters = changed | np.roll(changed, -1) | (rows >= last - 1)
    return np.asarray(matters & (changes[last] - changes <= _COUNTER_CHANGES))
