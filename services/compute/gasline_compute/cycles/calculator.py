"""Computing cycles under one version of the site file. Live, late and replayed readings all come through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.bus.results import Results
from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Outcome, Points
from gasline.calculation.sun import Sun
from gasline.clock import microseconds
from gasline.metrology.arrays import Integers
from gasline.site import Site
from gasline_compute.records.conditions import condition_sums
from gasline_compute.records.device import device_sums, to_site_base
from gasline_compute.records.period_sums import RunLabels
from gasline_compute.records.quantities import Sums, contributions
from gasline_compute.records.spreading import SPAN_KEYS, spans_of, sums_by_hour
from gasline_compute.sampling.input_settings import InputSettings, live_settings
from gasline_compute.sampling.sampler import Sampler

# The most points in one set of array operations: it bounds memory, and the time for which the event loop is held.
BATCH = 20_000


@dataclass(frozen=True, slots=True)
class Computed:
    results: Results
    # What each of its rows adds to the records.
    contributions: Sums


class Calculator:
    def __init__(
        self,
        site: Site,
        runs: Sequence[str],
        cycle: float | None = None,
        settings_by_run: Sequence[Mapping[str, InputSettings]] | None = None,
    ) -> None:
        cycle = cycle or site.settings.cycle
        tables = {name: site.runs[name] for name in runs}
        self.runs = list(runs)
        stations = [run.station for run in tables.values()]
        gases, base = [str(site.gases[run.gas].type) for run in tables.values()], site.settings.base
        conditions = base.temperature, base.pressure, base.combustion_temperature
        self.labels = RunLabels(self.runs, stations, gases, conditions)
        self.step, self.max_wait = microseconds(cycle), microseconds(site.settings.max_wait)
        self.calendar = site.settings.calendar
        self.sampler = Sampler(tables, settings_by_run or [live_settings(run, cycle) for run in tables.values()])
        self._computer = FlowComputer(site, runs)
        self._sun = Sun(site, runs)
        self._device_factors = to_site_base(site, tables.values())

    def next_cycle(self, time: int) -> int:
        """The first cycle at or after a time."""
        return -(-time // self.step) * self.step

    def compute(self, points: Points, time: Integers) -> Computed:
        points = self._sun.added_to(points, time)
        outcome = self._computer.compute(points)
        by_point = contributions(points, outcome, self.step // 1000) | spans_of(points, outcome)
        by_point |= device_sums(points, outcome, by_point, self.step // 1000, self._device_factors)
        by_point |= condition_sums(outcome, time, self.step, self.calendar)
        return Computed(self._results(points, outcome, time), by_point)

    def by_hour(self, by_point: Sums, run: Integers, time: int) -> dict[int, Sums]:
        """The contributions of cycles in the hour of `time`, summed by run, for each hour that they reach."""
        return sums_by_hour(by_point, run, len(self.runs), time, self.calendar)

    def results(self, points: Points, time: Integers) -> Results:
        points = self._sun.added_to(points, time)
        return self._results(points, self._computer.compute(points), time)

    def _results(self, points: Points, outcome: Outcome, time: Integers) -> Results:
        return Results(
            runs=self.runs,
            stations=self.labels.stations,
            run=points.run,
            time=time,
            fields=outcome.fields,
            values={name: column for name, column in points.values.items() if name not in SPAN_KEYS},
            cv_source=outcome.cv_source,
            quality=outcome.quality,
            flags=outcome.flags,
            inputs=outcome.inputs,
            supersedes=np.zeros(len(time), bool),
        )


def grid(runs: Integers, times: Integers) -> tuple[Integers, Integers]:
    """Every run at every time, in order of time."""
    return np.tile(runs, len(times)), np.repeat(times, len(runs))
