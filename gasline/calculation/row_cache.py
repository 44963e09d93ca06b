"""A bounded cache that is read and filled a whole batch at a time."""

from collections.abc import Callable, Hashable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gasline.metrology.arrays import Integers


class RowCache:
    """Keeps the rows used most recently: `limit` of them, or as many as one batch needs."""

    def __init__(self, dtype: DTypeLike, limit: int) -> None:
        self.rows: NDArray[Any] = np.empty(0, dtype)
        self._limit = limit
        self._slots: dict[Hashable, int] = {}
        self._last_used = np.zeros(0, np.int64)
        self._batch = 0

    def find(self, keys: Sequence[Hashable], compute: Callable[[Integers], NDArray[Any]]) -> Integers:
        """Where each key's row is in `rows`, until the next call. `compute` gets the positions of the new keys."""
        self._batch += 1
        slots = self._look_up(keys)
        self._last_used[slots[slots >= 0]] = self._batch
        new = {keys[position]: position for position in np.flatnonzero(slots < 0).tolist()}
        if not new:
            return slots
        rows = compute(np.fromiter(new.values(), np.int64, len(new)))
        if len(self._slots) + len(new) > self._limit:
            self._forget()
        start, end = len(self._slots), len(self._slots) + len(new)
        if end > len(self.rows):
            self._grow(max(end, min(2 * end, self._limit)))
        self.rows[start:end], self._last_used[start:end] = rows, self._batch
        self._slots.update(zip(new, range(start, end), strict=True))
        return self._look_up(keys)

    def _look_up(self, keys: Sequence[Hashable]) -> Integers:
        return np.fromiter(map(self._slots.get, keys, repeat(-1)), np.int64, len(keys))

    def _forget(self) -> None:
        keys = list(self._slots)
        last_used = self._last_used[: len(keys)]
        count = max(self._limit * 3 // 4, int(np.count_nonzero(last_used == self._batch)))
        kept = np.argsort(-last_used, kind="stable")[:count]
        self.rows[: len(kept)], self._last_used[: len(kept)] = self.rows[kept], last_used[kept]
        self._slots = {keys[old]: slot for slot, old in enumerate(kept.tolist())}

    def _grow(self, size: int) -> None:
        rows, count = np.empty((size, *self.rows.shape[1:]), self.rows.dtype), len(self._slots)
        rows[:count] = self.rows[:count]
        self.rows, self._last_used = rows, np.resize(self._last_used, size)
