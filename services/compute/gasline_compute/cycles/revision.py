"""What late readings change in cycles that were already computed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasline.bus.readings import Readings
from gasline.bus.results import Results
from gasline.calculation.points import Points
from gasline.metrology.arrays import Integers, Mask
from gasline.quality import Quality
from gasline_compute.cycles.calculator import BATCH, Calculator, grid
from gasline_compute.records.quantities import Sums
from gasline_compute.sampling.series import Series, differing, find, merged

# Results, and by hour the difference that they make to the sums.
_Revised = tuple[Results, dict[int, Sums]]


class Revision:
    """Late readings against the readings that one block was computed from.

    The old and the new cycles are both computed, so nothing has to be remembered of a cycle but its readings.
    """

    def __init__(self, calculator: Calculator, known: Readings, late: Readings) -> None:
        self._calculator, sampler = calculator, calculator.sampler
        late = merged(sampler.own(late))
        run = sampler.runs_of(late)
        self._since = np.full(len(calculator.runs), np.iinfo(np.int64).max)
        np.minimum.at(self._since, run, late.time)
        self._runs = np.unique(run)
        concerned = sampler.keys[np.isin(sampler.run_of, self._runs)]
        self._old = Series(merged(known[find(concerned, known.key) >= 0]))
        # Without what was known already, such as a message that came twice.
        self.news = differing(late, self._old.readings)
        self._new = Series(merged(self._old.readings, self.news))

    def changes(self, times: Integers, previous: Integers, *, in_doubt: bool) -> Iterator[_Revised]:
        """The results that differ, with the differences of their sums.

        `in_doubt` says that a process may have published a version of these cycles that we know nothing of. Then all
        that the late readings reach are given, whether they differ or not.
        """
        if not len(times) or not (len(self.news) or in_doubt):
            return
        sample, size = self._calculator.sampler.sample, max(BATCH // len(times), 1)
        for first in range(0, len(self._runs), size):
            run, time = grid(self._runs[first : first + size], times)
            reached = time >= self._since[run]
            run, time = run[reached], time[reached]
            before = previous[np.searchsorted(times, time)]
            old, new = sample(self._old, run, time, before), sample(self._new, run, time, before)
            rows = _differ(old, new) | in_doubt
            if rows.any():
                yield self._compare(_subset(old, rows), _subset(new, rows), time[rows], in_doubt)

    def _compare(self, old_points: Points, new_points: Points, time: Integers, in_doubt: bool) -> _Revised:
        old, new = self._calculator.compute(old_points, time), self._calculator.compute(new_points, time)
        lost = (old.results.cv_source != 0) & (new.results.cv_source == 0)
        for name, column in old.results.fields.items():
            lost |= ~np.isnan(column) & np.isnan(new.results.field(name))
        if in_doubt:
            lost |= may_lack_fields(new.results)
        difference = self._calculator.by_hour(new.contributions, new_points.run, int(time[0]))
        for hour, sums in self._calculator.by_hour(old.contributions, old_points.run, int(time[0])).items():
            changed = difference.setdefault(hour, {})
            changed |= {name: changed.get(name, 0.0) - column for name, column in sums.items()}
        return replace(new.results, supersedes=lost, revised=True), difference

    def carried_on(self, closed: int, end: int) -> Readings:
        """What the next block must be told, because it began with other readings than it would have now."""
        sampler = self._calculator.sampler
        new, old = (sampler.carried(series, closed, end - 1) for series in (self._new, self._old))
        return sampler.reaching(differing(merged(new, self._replacing(Series(old))), old), end)

    def news_for_open_cycles(self, closed: int) -> Readings:
        """A reading that replaces another can give an older one its say again, though that was no longer carried."""
        if not len(self._replacing(self._old)):
            return self.news
        return merged(self._calculator.sampler.carried(self._new, closed), self.news)

    def _replacing(self, known: Series) -> Readings:
        """The news that has the key and the time of one of these readings."""
        rows = known.latest(find(known.keys, self.news.key), self.news.time)
        news = self.news[rows >= 0]
        return news[known.readings.time[rows[rows >= 0]] == news.time]


def may_lack_fields(results: Results) -> Mask:
    return np.asarray((results.quality != Quality.GOOD) | (results.flags != 0) | results.inputs.any(axis=1))


def _differ(old: Points, new: Points) -> Mask:
    rows = (old.inputs != new.inputs).any(axis=1) | (old.flags != new.flags)
    for name, column in new.values.items():
        rows |= (column != old.values[name]) & ~(np.isnan(column) & np.isnan(old.values[name]))
    return np.asarray(rows)


def _subset(points: Points, rows: Mask) -> Points:
    values = {name: column[rows] for name, column in points.values.items()}
    return Points(points.run[rows], values, points.inputs[rows], points.flags[rows])
