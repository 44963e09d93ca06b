"""Readings in order of key and time, and the look-ups that cycles make in them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasline.bus.readings import Readings
from gasline.metrology.arrays import Integers, Mask
from gasline_compute.sampling.counter_steps import MEMORY

# A counter's reading is judged by those of its last changes, and each of these was judged by as many again.
_COUNTER_CHANGES = 2 * MEMORY + 2
# The readings of this many channels fit the processor's cache.
_CHANNELS_AT_ONCE = 3000


def merged(*parts: Readings) -> Readings:
    """In order of key and time. Of readings with the same key and time, the one that comes last stays."""
    parts = tuple(part for part in parts if len(part))
    if len(parts) > 1 and len(parts[0]) > 4 * sum(map(len, parts[1:])):
        continued = _continued(parts[0], _few_merged(parts[1:]))
        if continued is not None:
            return continued
    readings = Readings.joined(parts)
    # Readings mostly arrive in order of time, and then the far cheaper sort by key is enough.
    order = np.argsort(readings.key, kind="stable")
    key, time = readings.key[order], readings.time[order]
    same_key = key[1:] == key[:-1]
    if (same_key & (time[1:] < time[:-1])).any():
        order = order[np.lexsort((time, key))]
        time = readings.time[order]
    replaced = same_key & (time[1:] == time[:-1])
    return readings[order[~np.append(replaced, False)] if replaced.any() else order]


def _few_merged(parts: Sequence[Readings]) -> Readings:
    """Quicker than `merged` where each key comes once, as in most cycles.

    Sorting numbers is far faster than finding their order, so each key carries its row in place of its lowest bits.
    """
    readings = Readings.joined(parts)
    row_bits = (1 << len(readings).bit_length()) - 1
    in_order = readings[np.sort(readings.key & ~row_bits | np.arange(len(readings))) & row_bits]
    return in_order if (in_order.key[1:] > in_order.key[:-1]).all() else merged(*parts)


def _continued(old: Readings, new: Readings) -> Readings | None:
    """Without a sort, as in a live cycle. None unless `old` is merged and each new reading is the last of its key."""
    # Only where the key changes may the time fail to rise.
    same_key = old.key[1:] == old.key[:-1]
    if (same_key & (old.time[1:] <= old.time[:-1])).any():
        return None
    ends = np.flatnonzero(np.append(~same_key, True))
    keys = old.key.take(ends)
    if (keys[1:] < keys[:-1]).any():
        return None
    same_channels = np.array_equal(keys, new.key)
    at = ends + 1 if same_channels else np.append(0, ends + 1).take(np.searchsorted(keys, new.key, side="right"))
    if ((old.key.take(at - 1) == new.key) & (old.time.take(at - 1) >= new.time)).any():
        return None
    at += np.arange(len(new))
    is_old = np.ones(len(old) + len(new), bool)
    is_old[at] = False

    def both(earlier: NDArray[Any], later: NDArray[Any]) -> NDArray[Any]:
        column = np.empty(len(is_old), earlier.dtype)
        column[is_old], column[at] = earlier, later
        return column

    return Readings(
        both(old.key, new.key), both(old.time, new.time), both(old.value, new.value), both(old.status, new.status)
    )


def find(sorted_keys: Integers, keys: Integers) -> Integers:
    """Where each key stands in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(len(keys), -1)
    if np.array_equal(sorted_keys, keys):
        return np.arange(len(keys))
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
        self._on_grid: dict[tuple[bytes, bytes], Integers] = {}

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

    def among(self, channel: Integers) -> Mask:
        """For each channel of the series, whether it is one of these."""
        return np.bincount(channel, minlength=len(self.keys)) > 0

    def order_of(self, channel: Integers) -> Integers:
        """What `np.argsort` gives for channels that all differ."""
        place = np.full(len(self.keys), -1)
        place[channel] = np.arange(len(channel))
        return place[place >= 0]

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
            row = self._lasts.take(channel)
            later = self.readings.time.take(row) > time
            if not later.any():
                return np.where(channel < 0, -1, row)
            row -= later
            row[(channel < 0) | (row < self.starts[channel])] = -1
            if ((self.readings.time[row] <= time) | (row < 0)).all():
                return row
        low, high = self._cover(int(time.min()), int(time.max()))
        row = np.searchsorted(self._places, channel * (high - low + 2) + (time - low), side="right") - 1
        return np.where((channel >= 0) & (row >= self.starts[channel]), row, -1)

    def latest_on_grid(self, channels: Mask, times: Integers, grid: int) -> Integers:
        """`latest` for each of these channels at each of a few rising `times`, whole `grid` steps apart.

        It counts the readings instead of searching them, which is three times as fast in a live cycle.
        """
        asked = channels.tobytes(), times.tobytes()
        if asked not in self._on_grid:
            # For each point of the grid, how many of the times lie before it.
            earlier = np.searchsorted(times, np.arange(times[0], times[-1] + 2 * grid, grid))
            rows = np.empty((np.count_nonzero(channels), len(times)), np.int64)
            width, done = len(times) + 1, 0
            for start in range(0, len(channels), _CHANNELS_AT_ONCE):
                part = slice(start, start + _CHANNELS_AT_ONCE)
                wanted, starts = channels[part], self.starts[part]
                steps = self.readings.time[starts[0] : self._lasts[part][-1] + 1] - (times[0] - grid + 1)
                steps //= grid
                places = earlier.take(steps, mode="clip")
                # The other channels are counted together, in a first row that is left out.
                rank = np.cumsum(wanted)
                places += np.repeat(rank * wanted * width, self.counts[part])
                counts = np.bincount(places, minlength=(rank[-1] + 1) * width).reshape(-1, width)
                counts = np.cumsum(counts[1:, :-1], axis=1)
                found = np.add(counts, starts[wanted, None] - 1, out=rows[done : done + len(counts)])
                if not counts[:, 0].all():
                    found[counts == 0] = -1
                done += len(counts)
            self._on_grid[asked] = rows
        return self._on_grid[asked]

    def _cover(self, low: int, high: int) -> tuple[int, int]:
        """Channel and time as one rising number. Times outside the span are clipped, which keeps it within 64 bits."""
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
        if is_counter.any() or not self.has_value.all():
            usable = np.flatnonzero(before & self.has_value)
            first, end = np.searchsorted(usable, self.starts), np.searchsorted(usable, self.starts + self.counts)
            keep[usable[end[end > first] - 1]] = True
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
