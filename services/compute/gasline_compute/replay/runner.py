"""An archive of one run through the cycle engine's own sampling and calculation, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from gasline import clock
from gasline.bus.readings import NO_READINGS, Readings, channel_key, reading_status
from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.calculation.points import Points
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.periods import Period
from gasline.quality import InputState
from gasline.site import Site
from gasline.site.inputs import default_lifetime, default_range
from gasline_compute.cycles.calculator import BATCH, Calculator, grid
from gasline_compute.records.period_sums import PeriodSums
from gasline_compute.sampling.input_settings import InputSettings, live_settings
from gasline_compute.sampling.series import Series, merged
from gasline_compute.sampling.temperature_means import COARSEST_GRID

_LONGEST_GAP = 100 * 24 * clock.HOUR
_THE_RUN = np.zeros(1, np.int64)


@dataclass(frozen=True, slots=True)
class ArchiveRows:
    """A chunk of an archive. Every chunk has the same inputs."""

    time: Integers
    # By input, in SI units. NaN is an empty cell, and infinity a cell that holds no number.
    values: Mapping[str, Array]
    # Whether the pressure column is in a gauge unit.
    gauge: bool = False
    # By input: the cells that the file marks as uncertain.
    uncertain: Mapping[str, Mask] = field(default_factory=dict)


class Replay:
    """`note` is given what the user should know of how the archive is taken. Each method reads the archive once."""

    def __init__(
        self, site: Site, run: str, archive: Iterable[ArchiveRows], cycle: float | None, note: Callable[[str], None]
    ) -> None:
        self._site, self._name, self._run = site, run, site.run(run)
        chunks = (chunk for chunk in archive if len(chunk.time))
        first = next(chunks, None)
        if first is None:
            raise InputError("the archive has no rows")
        self._chunks = chain([first], chunks)
        self._note = note
        steps = np.diff(np.unique(first.time))
        self._spacing = int(np.median(steps.astype(float))) if len(steps) else 0
        # The inputs that would go stale between two rows. For them, a row stands for the time up to the next.
        self._stretched: list[str] = []
        self._calculator = Calculator(site, [run], cycle, [self._input_settings(first, cycle or site.settings.cycle)])

    def rows(self) -> Iterator[Results]:
        """One result for each row, from that row's cells. An empty cell is a missing input."""
        sampler, carried, last_time, last_tick = self._calculator.sampler, NO_READINGS, None, 0
        for chunk in self._chunks:
            for start in range(0, len(chunk.time), BATCH):
                rows = slice(start, start + BATCH)
                time = chunk.time[rows]
                # A clock that only rises stands in for the rows' times, which may repeat or go back.
                if last_time is None:
                    last_time, last_tick = time[0] - 1, int(time[0]) % COARSEST_GRID - 1
                steps = np.diff(time, prepend=last_time)
                ticks = last_tick + np.cumsum(np.where(steps < 0, _LONGEST_GAP, np.clip(steps, 1, _LONGEST_GAP)))
                series = Series(merged(carried, self._readings(chunk, rows, ticks, keep_empty=True)))
                points = sampler.sample(series, np.zeros(len(time), np.int64), ticks, np.append(last_tick, ticks[:-1]))
                yield self._calculator.results(points, time)
                carried = sampler.carried(series, int(ticks[-1]))
                # It is set back before it can overflow, but stays on the grids of the temperature's means.
                last_time, last_tick = time[-1], int(ticks[-1]) % COARSEST_GRID
                carried.time[:] -= ticks[-1] - last_tick

    def cycles(self) -> Iterator[Results]:
        """The results on the live grid. An empty cell is no reading, so the one before it holds until it is stale."""
        for points, time in self._grid():
            yield self._calculator.results(points, time)

    def records(self) -> Iterator[Records]:
        """The hourly and the daily records. Time before the first row and after the last counts as missing."""
        calculator = self._calculator
        # They stay open to the end, because a counter's advance can reach back to any of them.
        periods: dict[Period, PeriodSums] = {}
        for points, time in self._grid():
            by_point = calculator.compute(points, time).contributions
            for hour, sums in calculator.by_hour(by_point, points.run, int(time[0])).items():
                for period in (calculator.calendar.hour_of(hour), calculator.calendar.day_of(hour)):
                    if period not in periods:
                        periods[period] = PeriodSums(period.kind, period.start, period.end)
                    periods[period].add(calculator.labels, sums, hour)
        last = max((period.start for period in periods), default=0)
        for period in sorted(periods, key=lambda one: (min(one.end, last + 1), one.kind == "daily")):
            periods[period].close()
            yield from periods[period].issue(clock.now())

    def _grid(self) -> Iterator[tuple[Points, Integers]]:
        """The cycles from the first row to the last, in batches that each lie within one hour."""
        if self._stretched:
            self._note(f"the rows are far apart, so each holds until the next for {', '.join(self._stretched)}")
        calculator, held, until, newest = self._calculator, NO_READINGS, None, 0
        for chunk in chain(self._chunks, [None]):
            if chunk is None:
                end = newest + self._spacing if self._stretched else calculator.next_cycle(newest) + 1
            else:
                oldest = int(chunk.time.min())
                if until is None:
                    until, newest = calculator.next_cycle(oldest), oldest
                elif oldest <= until - calculator.step:
                    zone = calculator.calendar.zone
                    raise InputError(
                        f"the time goes back from {clock.iso(newest, zone)} to {clock.iso(oldest, zone)}; "
                        "sort the archive by time, oldest first"
                    )
                # Rows that are a little out of order still find their cycle open.
                end, newest = newest - clock.HOUR // 6, max(newest, int(chunk.time.max()))
                held = merged(held, self._readings(chunk, slice(None), chunk.time, keep_empty=False))
            while until is not None and until < end:
                stop = min(end, calculator.calendar.hour_of(until).end, until + BATCH * calculator.step)
                run, time = grid(_THE_RUN, np.arange(until, stop, calculator.step))
                series = Series(held[held.time <= time[-1]])
                yield calculator.sampler.sample(series, run, time, time - calculator.step), time
                held = merged(calculator.sampler.carried(series, int(time[-1])), held[held.time > time[-1]])
                until = int(time[-1]) + calculator.step

    def _input_settings(self, first: ArchiveRows, cycle: float) -> dict[str, InputSettings]:
        """A column comes before the run's own constant. A live input without a column is missing.

        The exception is a counter beside the column of its rate: the records then count by the rate.
        """
        spacing = self._spacing / clock.SECOND
        settings = live_settings(self._run, cycle)
        if self._run.meter.signal in first.values:
            for name in self._run.meter.counters:
                settings.pop(name, None)
        for name in first.values:
            given = self._run.inputs.get(name)
            lifetime = (given and given.stale_after) or default_lifetime(name, cycle)
            if spacing >= lifetime and not (given and given.stale_after):
                lifetime = 1.5 * spacing
                self._stretched.append(name)
            settings[name] = InputSettings(given, lifetime)
        pressure = self._run.inputs.get("pressure")
        gauge = first.gauge if "pressure" in first.values else bool(pressure and pressure.is_gauge)
        if not gauge and "barometric_pressure" not in first.values:
            # Absolute pressures do not need it, so its absence says nothing against them.
            settings.pop("barometric_pressure", None)
        at_hand = {name for name, setting in settings.items() if name in first.values or _stands_alone(setting)}
        if problems := list(self._site.problems_with(self._run, at_hand, gauge=gauge)):
            hint = 'name a column after the input, or map one with --column "header=name [unit]"'
            raise InputError("\n".join(f"run {self._name}: {problem}; {hint}" for problem in problems))
        return settings

    def _readings(self, chunk: ArchiveRows, rows: slice, time: Integers, keep_empty: bool) -> Readings:
        parts = []
        for name, column in chunk.values.items():
            value, given, gauge = column[rows], self._run.inputs.get(name), chunk.gauge and name == "pressure"
            own_range = given is not None and given.source is not None and given.conversion.gauge == gauge
            low, high = given.limits if given and own_range else default_range(name, gauge)
            empty = np.isnan(value)
            marked = chunk.uncertain[name][rows] * InputState.UNCERTAIN if name in chunk.uncertain else 0
            state = np.where(empty, InputState.MISSING, marked).astype(np.uint8)
            status = reading_status(state, value, low, high, gauge)
            readings = Readings(np.full(len(time), channel_key(self._name, name)), time, value, status)
            parts.append(readings if keep_empty or name in self._stretched else readings[~empty])
        return Readings.joined(parts)


def _stands_alone(setting: InputSettings) -> bool:
    return setting.lifetime is None or (setting.settings is not None and isinstance(setting.settings.fallback, tuple))
