"""The newest result of every run, as one set of columns."""

import numpy as np

from gasline import clock
from gasline.bus.results import Results
from gasline.fields import NUMERIC_FIELDS
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import Quality, all_good
from gasline.site import Site

_CODES = ("time", "cv_source", "quality", "flags", "inputs")
_SHORTEST_LIFE = 10.0


class Latest:
    """Row n of `results` belongs to the nth run in order of name. Its time is 0 until it has a result."""

    def __init__(self, site: Site) -> None:
        names = sorted(site.runs, key=lambda name: (name.casefold(), name))
        count = len(names)
        self.place_of = {name: place for place, name in enumerate(names)}
        # A result may be late by the wait for its inputs, and by a few cycles.
        self.life = clock.microseconds(max(_SHORTEST_LIFE, 3 * site.settings.cycle) + site.settings.max_wait)
        self.results = Results(
            runs=names,
            stations=[site.runs[name].station for name in names],
            run=np.arange(count),
            time=np.zeros(count, np.int64),
            fields={name: np.full(count, np.nan) for name in NUMERIC_FIELDS},
            values={},
            cv_source=np.zeros(count, np.uint8),
            quality=np.full(count, Quality.BAD, np.uint8),
            flags=np.zeros(count, np.uint64),
            inputs=all_good(count),
            supersedes=np.zeros(count, bool),
        )

    def __len__(self) -> int:
        return len(self.results)

    def places(self, batch: Results) -> Integers:
        """Where each row of a batch belongs, or -1 for a run that the site does not have."""
        return np.array([self.place_of.get(name, -1) for name in batch.runs], np.int64)[batch.run]

    def take(self, batch: Results, places: Integers, now: int) -> None:
        rows = _last_of_each(places)
        held, offered = self.results.time[places[rows]], batch.time[rows]
        # A result from a clock that ran ahead must not shut out those that follow it.
        rows = rows[offered == held if batch.revised else (offered >= held) | (held > now + self.life)]
        targets = places[rows]
        for name in _CODES:
            getattr(self.results, name)[targets] = getattr(batch, name)[rows]
        for name in batch.values.keys() - self.results.values.keys():
            self.results.values[name] = np.full(len(self), np.nan)
        _copy(batch.fields, rows, self.results.fields, targets)
        _copy(batch.values, rows, self.results.values, targets)

    def stale(self, now: int) -> Mask:
        return np.abs(now - self.results.time) > self.life


def _last_of_each(places: Integers) -> Integers:
    found, from_end = np.unique(places[::-1], return_index=True)
    return (len(places) - 1 - from_end)[found >= 0]


def _copy(source: dict[str, Array], rows: Integers, target: dict[str, Array], places: Integers) -> None:
    for name, column in target.items():
        column[places] = source[name][rows] if name in source else np.nan
