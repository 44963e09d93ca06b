"""From readings to operating points: the value of each input at the time of each cycle."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from gasline.bus.readings import GAUGE, STATE_BITS, Readings
from gasline.calculation.points import Points, reading_key
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import ON_FALLBACK, InputState, all_good, input_column
from gasline.site.runs import Run
from gasline_compute.sampling.counter_values import CounterValues
from gasline_compute.sampling.input_settings import InputColumns, InputSettings
from gasline_compute.sampling.series import Series, find
from gasline_compute.sampling.stacked_cells import CellChoices
from gasline_compute.sampling.temperature_means import MEAN_KEYS, MEANS_WINDOW, rows_at_marks, temperature_means
from gasline_compute.sampling.temperature_rate import temperature_rate

_FOR_EVER = 2**61


class Sampler:
    """A point depends on nothing but the readings at or before its time, so there is no other state to keep."""

    def __init__(self, runs: Mapping[str, Run], settings_by_run: Sequence[Mapping[str, InputSettings]]) -> None:
        names = sorted({name for setting in settings_by_run for name in setting})
        self._inputs = inputs = {name: InputColumns(name, runs, settings_by_run) for name in names}
        self._count, self._index = len(runs), {name: index for index, name in enumerate(runs)}

        keys = np.concatenate([np.empty(0, np.int64), *(columns.key for columns in inputs.values())])
        order = np.argsort(keys)[np.count_nonzero(keys < 0) :]

        def by_channel(setting: Callable[[InputColumns], Integers | Mask]) -> Integers:
            return np.concatenate([np.empty(0, np.int64), *map(setting, inputs.values())], dtype=np.int64)[order]

        # The live channels, in order of key.
        self.keys = keys[order]
        self.run_of = np.tile(np.arange(len(runs)), len(names))[order]
        self.lifetime = by_channel(lambda columns: columns.lifetime)
        self._window = by_channel(lambda columns: columns.window)
        self._is_counter = by_channel(lambda columns: columns.counts) > 0
        self._has_means = by_channel(lambda columns: columns.has_means) > 0
        self._has_fallback = np.zeros(len(runs), bool)
        for columns in inputs.values():
            self._has_fallback |= columns.has_fallback
        # How long after its time a reading can still change a result.
        lasting = np.isin(self.run_of, self.run_of[self._is_counter]) | self._has_fallback[self.run_of]
        lasting |= by_channel(lambda columns: ~np.isnan(columns.switch_down)) > 0
        looks_back = np.maximum(self._window, self._has_means * MEANS_WINDOW)
        self._reach = np.where(lasting, _FOR_EVER, self.lifetime + looks_back)

    def carried(self, series: Series, closed: int, idle_until: int | None = None) -> Readings:
        """The readings that cycles after `closed` can depend on, if none of them lies at or before `idle_until`."""
        channel = find(self.keys, series.keys)
        is_counter = np.append(self._is_counter, False)[channel]
        until, more = closed if idle_until is None else idle_until, []
        if self._has_means.any():
            more.append(rows_at_marks(series, np.append(self._has_means, False)[channel], until))
        if cells := self._inputs.get("low_differential_pressure"):
            more.append(CellChoices(series, cells).in_force(until))
        edge = np.where(is_counter, closed, until)
        return series.kept(edge - np.append(self._window, 0)[channel], is_counter, more)

    def own(self, readings: Readings, *, counters: bool = True) -> Readings:
        """Without the readings of inputs that these runs do not have."""
        return readings[np.append(counters | ~self._is_counter, False)[find(self.keys, readings.key)]]

    def foreign(self, readings: Readings) -> Readings:
        """Only the readings of inputs that these runs do not have."""
        return readings[find(self.keys, readings.key) < 0]

    def runs_of(self, readings: Readings) -> Integers:
        """The run of each of the readings that are `own`."""
        channel = find(self.keys, readings.key)
        return self.run_of[channel[channel >= 0]]

    def of_runs(self, readings: Readings, runs: Iterable[str]) -> Mask:
        wanted = np.isin(self.run_of, [self._index[name] for name in runs if name in self._index])
        return np.append(wanted, False)[find(self.keys, readings.key)]

    def fresh(self, readings: Readings, time: int) -> Readings:
        """These runs' readings that are not stale at `time`."""
        own = self.own(readings)
        return own[own.time + self.lifetime[find(self.keys, own.key)] > time]

    def reaching(self, readings: Readings, time: int) -> Readings:
        """The readings that are not yet too old to change a value at `time`."""
        return readings[readings.time + np.append(self._reach, 0)[find(self.keys, readings.key)] > time]

    def awake(self, readings: Readings, time: int) -> Mask:
        """By run: whether it can have any flow from `time` on."""
        awake = np.bincount(self.run_of, minlength=self._count) == 0
        channel = find(self.keys, readings.key)
        known = channel[channel >= 0]
        fresh = readings.time[channel >= 0] + self.lifetime[known] > time
        awake[self.run_of[known[fresh]]] = True
        return np.asarray(awake | self._has_fallback)

    def sample(self, series: Series, run: Integers, time: Integers, previous: Integers) -> Points:
        """`previous` is the time of each point's cycle before."""
        values: dict[str, Array] = {}
        states: dict[int, Integers] = {}
        gauge, flags = np.zeros(len(run), bool), np.zeros(len(run), np.uint64)
        heard = self._heard(series, run, time) if self._has_fallback.any() else None
        counters = self._counters(series, run, time, previous)
        for name, columns in self._inputs.items():
            outage = counters.outage_start(name) if counters else None
            values[name], state, is_gauge = _sample_input(series, columns, run, time, heard, outage)
            if columns.has_limits:
                values[reading_key(name)] = _as_read(series, columns, run, time, state)
            if name == "pressure":
                gauge = is_gauge
            # The components of an analysis share one state: the worst, on fallback if any is.
            other = states.setdefault(input_column(name), state)
            if other is not state:
                worst = np.maximum(state & STATE_BITS, other & STATE_BITS)
                states[input_column(name)] = worst | ((state | other) & ON_FALLBACK)

        if gauge.any():
            barometric = values.get("barometric_pressure", np.nan)
            values["pressure"] = np.where(gauge, values["pressure"] + barometric, values["pressure"])
            _mark_missing(states, "barometric_pressure", gauge & np.isnan(barometric))
        if self._has_means.any():
            values |= self._means(series, run, time, states[input_column("temperature")])
        if "temperature" in values and self._inputs["temperature"].window.any():
            values["temperature_rate"] = self._rate(series.usable, run, time, states[input_column("temperature")])
        if cells := self._inputs.get("low_differential_pressure"):
            values["on_low_cell"] = CellChoices(series, cells).on_low_cell(run, time)
        if counters:
            flags = counters.flags()
            for name, (rate, lacking) in counters.rates(values).items():
                measured = values.get(name, rate)
                values[name] = np.where(np.isnan(measured), rate, measured)
                _mark_missing(states, name, lacking & np.isnan(measured))
            values |= counters.advances()

        inputs = all_good(len(run))
        for column, state in states.items():
            inputs[:, column] = state
        return Points(run, values, inputs, flags)

    def _counters(self, series: Series, run: Integers, time: Integers, previous: Integers) -> CounterValues | None:
        if not self._is_counter.any():
            return None
        rows = series.rows_of(find(self.keys[self._is_counter], series.keys) >= 0)
        return CounterValues(Series(series.readings[rows]).usable, self._inputs, run, previous, time)

    def _heard(self, series: Series, run: Integers, time: Integers) -> Mask:
        """A run that has never sent a reading gets no fallback: nothing says that it flows at all."""
        first = np.full(self._count, _FOR_EVER)
        channel = find(self.keys, series.keys)
        np.minimum.at(first, self.run_of[channel[channel >= 0]], series.readings.time[series.starts[channel >= 0]])
        return first[run] <= time

    def _means(self, series: Series, run: Integers, time: Integers, state: Integers) -> dict[str, Array]:
        columns, means = self._inputs["temperature"], np.full((len(MEAN_KEYS), len(time)), np.nan)
        rows = np.flatnonzero(columns.has_means[run] & (state < InputState.MISSING))
        run = run[rows]
        means[:, rows] = temperature_means(series, columns.channels(series)[run], time[rows], columns.lifetime[run])
        return dict(zip(MEAN_KEYS, means, strict=True))

    def _rate(self, usable: Series, run: Integers, time: Integers, state: Integers) -> Array:
        columns = self._inputs["temperature"]
        rows = np.flatnonzero((columns.window[run] > 0) & (state < InputState.MISSING))
        run, rate = run[rows], np.full(len(time), np.nan)
        channel = columns.channels(usable)[run]
        rate[rows] = temperature_rate(usable, channel, time[rows], columns.window[run], columns.lifetime[run])
        return rate


def _sample_input(
    series: Series, columns: InputColumns, run: Integers, time: Integers, heard: Mask | None, outage: Array | None
) -> tuple[Array, Integers, Mask]:
    """The value, the state, and whether the value is a gauge pressure."""
    live, value, gauge = columns.key[run] >= 0, columns.constant[run], columns.gauge[run]
    state = live * np.int64(InputState.MISSING)
    if not live.any() or not len(series.readings):
        return value, state, gauge

    def take(source: Series, rows: Integers, wanted: Mask) -> None:
        if wanted.any():
            np.copyto(value, source.readings.value.take(rows), where=wanted)
            np.copyto(gauge, source.readings.status.take(rows) & GAUGE != 0, where=wanted)

    rows = series.latest(columns.channels(series)[run], time)
    stale = time - series.readings.time.take(rows) >= columns.lifetime[run]
    state = np.where(rows < 0, state, np.where(stale, InputState.STALE, series.readings.status[rows] & STATE_BITS))
    failed = state >= InputState.MISSING
    take(series, rows, live & ~failed)
    if heard is not None and (failed & columns.has_fallback[run]).any():
        np.copyto(value, columns.fallback[run], where=failed & heard)
        rows = series.usable.latest(columns.channels(series.usable)[run], time)
        take(series.usable, rows, failed & columns.last_good[run] & (rows >= 0))
    if outage is not None and (waiting := failed & ~np.isnan(outage) & np.isnan(value)).any():
        # A counter can be back from an outage a moment before the other inputs. Their values from its start stand in.
        rows = series.usable.latest(columns.channels(series.usable)[run], time)
        was_fresh = series.usable.readings.time[rows] + columns.lifetime[run] > outage
        take(series.usable, rows, waiting & (rows >= 0) & was_fresh)
    state[failed & ~np.isnan(value)] |= ON_FALLBACK
    return value, state, gauge


def _as_read(series: Series, columns: InputColumns, run: Integers, time: Integers, state: Integers) -> Array:
    value, own = columns.constant[run], state & STATE_BITS
    heard = (columns.key[run] >= 0) & ((own < InputState.MISSING) | (own == InputState.OUT_OF_RANGE))
    if heard.any():
        value[heard] = series.readings.value[series.latest(columns.channels(series)[run[heard]], time[heard])]
    return np.asarray(value)


def _mark_missing(states: dict[int, Integers], name: str, missing: Mask) -> None:
    state = states.setdefault(input_column(name), np.zeros(len(missing), np.int64))
    state[missing & (state == InputState.GOOD)] = InputState.MISSING
