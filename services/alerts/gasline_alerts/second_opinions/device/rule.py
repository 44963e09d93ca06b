"""The rule: which hours are compared, and when the alarm is raised, reworded and cleared."""

from collections.abc import Collection, Iterator, Mapping

import msgspec
import numpy as np

from gasline.bus.alarms import Level
from gasline.bus.encoding import decode, encode
from gasline.bus.records import DEVICE_VOLUME, END_FLOW, Records
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.site import Site
from gasline.site.archive import device_base
from gasline_alerts.findings import AlarmChange, identifier
from gasline_alerts.second_opinions import left_out
from gasline_alerts.second_opinions.device.agreement import agreement
from gasline_alerts.second_opinions.device.causes import diagnose
from gasline_alerts.second_opinions.device.history import FIELD_COUNT, KEPT_HOURS, Compared, is_whole, newest_column
from gasline_alerts.second_opinions.device.shapes import sensitivity
from gasline_alerts.second_opinions.device.wording import NOT_COMPARED, finding
from gasline_alerts.second_opinions.opinion import HourColumns

RULE = "device_difference"
_LEVELS: tuple[Level, ...] = ("warning", "alarm")
# Compared hours for which a higher level must hold, and a lower one. A fixed value is right for a while each day.
_HOURS_TO_RISE, _HOURS_TO_FALL = 2, 6
# Near the cutoffs, which differ, right devices disagree. Unless the site file says otherwise, an hour is compared from
# this many m³ and from this share of the run's recent peak. The peak halves in about six days.
_LEAST_VOLUME, _LEAST_OF_PEAK, _PEAK_KEPT = 10.0, 0.05, 0.995
# An alarm that has stood for all the hours kept is worded anew only this often.
_REWORDED_EVERY = 6
_RUNS_AT_ONCE = 500
_STATE = np.dtype(
    [
        # 0 for none, then 1 + the place in `_LEVELS`; and the compared hours since it changed.
        ("level", "i1"),
        ("age", "<i4"),
        # The compared hours in a row that have asked for a higher level, and for a lower one.
        ("above", "i1"),
        ("below", "i1"),
        # The end of the last hour that was compared, and of the last that was seen, with the flow at that end.
        ("compared_until", "<i8"),
        ("seen_until", "<i8"),
        ("end_flow", "<f4"),
        ("peak", "<f4"),
        # See `left_out`.
        ("left_out", "<i4"),
        ("hours", "<f4", (FIELD_COUNT, KEPT_HOURS)),
    ]
)


class _Saved(msgspec.Struct):
    runs: list[str]
    # An element of `_STATE` for each run.
    state: bytes
    causes: dict[str, str]


class DeviceDifference:
    def __init__(self, site: Site, saved: bytes) -> None:
        tables = {name: run for name, run in site.runs.items() if run.device_input}
        self._names, self._runs = list(tables), list(tables.values())
        self._numbers = {name: number for number, name in enumerate(tables)}
        self._limits = np.array([run.limits.device_limits for run in self._runs]).reshape(-1, 2)
        self._hysteresis = np.array([run.limits.hysteresis for run in self._runs])
        self._least_volume = np.array([run.limits.device_least_volume or np.nan for run in self._runs])
        self._powers = np.array([sensitivity(run.meter) for run in self._runs])
        self._site_base = site.settings.base
        bases = [device_base(given.base, self._site_base) for run in self._runs if (given := run.device_input)]
        self._bases = np.array([(base.temperature, base.pressure / 1e3) for base in bases])
        self._state = np.zeros(len(tables), _STATE)
        self._state["hours"] = np.nan
        self._causes: dict[str, str] = {}
        self._unlearned = set(tables)
        if saved:
            self.adopt(saved, tables)

    def watched(self) -> Mapping[str, Collection[str]]:
        return {name: (name,) for name in self._names}

    def unlearned(self) -> set[str]:
        return set(self._unlearned)

    def adopt(self, saved: bytes, subjects: Collection[str]) -> None:
        other, wanted = decode(saved, _Saved), self._numbers.keys() & subjects
        rows = {name: row for row, name in enumerate(other.runs) if name in wanted}
        self._state[[self._numbers[name] for name in rows]] = np.frombuffer(other.state, _STATE)[list(rows.values())]
        self._causes = {name: cause for name, cause in self._causes.items() if name not in rows}
        self._causes |= {name: cause for name, cause in other.causes.items() if name in rows}
        self._unlearned -= rows.keys()

    def saved(self) -> bytes:
        return encode(_Saved(self._names, self._state.tobytes(), self._causes), compress=True)

    def standing(self) -> set[str]:
        runs = np.flatnonzero((self._state["level"] > 0) | self._is_blind())
        return {identifier(RULE, self._names[run], "") for run in runs.tolist()}

    def accept(self, alarm: str, time: int) -> list[AlarmChange]:
        """Two computers that disagree are never both right, so there is nothing to accept."""
        return []

    def take(self, hour: Records) -> list[AlarmChange]:
        was_blind = self._is_blind()
        runs, changes = self._remember(hour), list[AlarmChange]()
        for first in range(0, len(runs), _RUNS_AT_ONCE):
            changes += self._judge(runs[first : first + _RUNS_AT_ONCE], hour.end)
        blind = self._is_blind()
        for run in np.flatnonzero((blind != was_blind) & (self._state["level"] == 0)).tolist():
            change = self._change(run, hour.end, "warning" if blind[run] else None)
            changes.append(msgspec.structs.replace(change, finding=NOT_COMPARED) if blind[run] else change)
        return changes

    def _is_blind(self) -> Mask:
        """An alarm for a difference comes before the warning that too few hours are compared."""
        return np.asarray(left_out.too_many(self._state["left_out"]) & (self._state["level"] == 0))

    def _remember(self, hour: Records) -> Integers:
        """Keep the hour of each run that can be compared, and say which those are."""
        state, columns = self._state, HourColumns(hour, self._numbers)
        own, device = columns["standard_volume_m3"], columns[DEVICE_VOLUME]
        volume = np.fmax(own, device)
        # Only what both have counted, or one counter's jump would put weeks of hours below the least volume.
        state["peak"] = np.fmax(state["peak"] * _PEAK_KEPT, np.minimum(own, device))
        usual_least = np.maximum(_LEAST_VOLUME, _LEAST_OF_PEAK * state["peak"])
        is_enough = volume >= np.where(np.isnan(self._least_volume), usual_least, self._least_volume)
        whole, wanted = is_whole(columns), is_enough & ~self._has_another_base(columns)
        runs = np.flatnonzero(whole & wanted)
        # A side that gives nothing at all has an alarm of its own.
        counted = wanted & ~np.isnan(own + device)
        state["left_out"][counted] = left_out.noted(state["left_out"][counted], ~whole[counted])

        flow_before = np.where(state["seen_until"] == hour.start, state["end_flow"], np.nan)
        newest = newest_column(columns, flow_before, state["compared_until"] != hour.start)
        state["hours"][runs, :, 1:] = state["hours"][runs, :, :-1]
        state["hours"][runs, :, 0] = newest.T[runs]
        state["compared_until"][runs] = hour.end
        state["seen_until"], state["end_flow"] = hour.end, columns[END_FLOW]
        return runs

    def _has_another_base(self, columns: HourColumns) -> Mask:
        """Hours from before a change of the site's base say nothing of the present."""
        temperature = np.abs(columns["base_temperature_c"] + 273.15 - self._site_base.temperature)
        return np.asarray(
            np.fmax(temperature, np.abs(columns["base_pressure_kpa"] - self._site_base.pressure / 1e3)) > 0.01
        )

    def _compared(self, runs: Integers) -> Compared:
        return Compared.of(self._state["hours"][runs].swapaxes(0, 1))

    def _judge(self, runs: Integers, time: int) -> Iterator[AlarmChange]:
        state, found = self._state, agreement(self._compared(runs))
        before = state["level"][runs]
        wanted = self._wanted_level(runs, found.least)
        above = np.where(wanted > before, state["above"][runs] + 1, 0)
        below = np.where(wanted < before, state["below"][runs] + 1, 0)
        moves = (above >= _HOURS_TO_RISE) | (below >= _HOURS_TO_FALL)
        level, age = np.where(moves, wanted, before), np.where(moves, 0, state["age"][runs] + 1)
        state["level"][runs], state["age"][runs] = level, age
        state["above"][runs], state["below"][runs] = above * ~moves, below * ~moves

        for run in runs[moves & (level == 0)].tolist():
            self._causes.pop(self._names[run], None)
            yield self._change(run, time, None)
        # While the difference is below its level's limit, the message keeps the figures that were above it.
        worded = (level > 0) & (wanted >= level) & ((age <= KEPT_HOURS) | (age % _REWORDED_EVERY == 0))
        if worded.any():
            yield from self._worded(runs[worded], found.hours[worded], time)

    def _wanted_level(self, runs: Integers, least: Array) -> Integers:
        holds = self._state["level"][runs, None] > np.arange(len(_LEVELS))
        limits = self._limits[runs] * (1 - holds * self._hysteresis[runs, None])
        return np.asarray((least[:, None] > limits).sum(axis=1))

    def _worded(self, runs: Integers, hours: Integers, time: int) -> Iterator[AlarmChange]:
        compared, names = self._compared(runs), [self._names[run] for run in runs.tolist()]
        diagnoses = diagnose(compared, self._powers[runs], self._bases[runs], list(map(self._causes.get, names)))
        for row, (run, count, diagnosis) in enumerate(zip(runs.tolist(), hours.tolist(), diagnoses, strict=True)):
            self._causes.pop(names[row], None)
            if diagnosis.cause:
                self._causes[names[row]] = diagnosis.cause
            place = int(self._state["level"][run]) - 1
            own, device = float(compared.own[row, :count].sum()), float(compared.device[row, :count].sum())
            limit = 100 * float(self._limits[run, place])
            has_bore = self._runs[run].meter.signal not in ("actual_flow", "mass_flow")
            said = finding(own, device, count, _LEVELS[place], limit, diagnosis, has_bore=has_bore)
            yield msgspec.structs.replace(self._change(run, time, _LEVELS[place]), finding=said)

    def _change(self, run: int, time: int, level: Level | None) -> AlarmChange:
        name, station = self._names[run], self._runs[run].station
        return AlarmChange(
            alarm=identifier(RULE, name, ""), rule=RULE, time=time, level=level, run=name, stations=(station,)
        )
