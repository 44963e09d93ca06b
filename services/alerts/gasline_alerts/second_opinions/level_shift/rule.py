"""The rule: it sorts each hour into the past, and keeps the shifts that stand."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import msgspec
import numpy as np

from gasline import clock
from gasline.bus.encoding import decode, encode
from gasline.bus.records import COUNTED, MEAN_AIR_TEMPERATURE, Records
from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline_alerts.findings import AlarmChange, Finding, identifier
from gasline_alerts.second_opinions.level_shift.like_days import Mask
from gasline_alerts.second_opinions.level_shift.past_hours import (
    DAY,
    KEPT,
    WEEK,
    Numbers,
    PastHours,
    SavedHours,
    State,
    States,
)
from gasline_alerts.second_opinions.level_shift.shifts import LOOKS, Shift, find_shifts, look_again
from gasline_alerts.second_opinions.level_shift.wording import Standing, finding
from gasline_alerts.second_opinions.opinion import HourColumns

RULE = "level_shift"
# In seconds of an hour: so long without a result is a gap, and so long without flow a pause or a stop.
_GAP, _PAUSE = 300.0, 600.0
_LONG_STOP = WEEK + DAY
_STANDS_IN = 1.15


class _Saved(msgspec.Struct):
    runs: list[str] = []
    past: SavedHours = msgspec.field(default_factory=SavedHours)
    standing: dict[str, Standing] = {}


class LevelShift:
    def __init__(self, site: Site, saved: bytes) -> None:
        self._site = site
        self._names = [name for name, run in site.runs.items() if run.limits.level_shift]
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._past = PastHours(len(self._names))
        self._standing: dict[str, Standing] = {}
        self._unlearned = set(self._names)
        runs, stations = [site.runs[name] for name in self._names], dict[str, int]()
        self._station = np.array([stations.setdefault(run.station, len(stations)) for run in runs], np.int64)
        groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._neighbours = [groups[run.station, site.gases[run.gas].type] for run in runs]
        for number, group in enumerate(self._neighbours):
            group.append(number)
        if saved:
            self.adopt(saved, self._names)

    def watched(self) -> Mapping[str, Collection[str]]:
        return {name: (name,) for name in self._names}

    def unlearned(self) -> set[str]:
        return set(self._unlearned)

    def adopt(self, saved: bytes, subjects: Collection[str]) -> None:
        other, wanted = decode(saved, _Saved), self._numbers.keys() & set(subjects)
        theirs = {name: number for number, name in enumerate(other.runs) if name in wanted}
        if theirs:
            self._past.adopt(other.past, list(theirs.values()), [self._numbers[name] for name in theirs])
        self._standing |= {name: standing for name, standing in other.standing.items() if name in theirs}
        self._unlearned -= theirs.keys()

    def saved(self) -> bytes:
        return encode(_Saved(self._names, self._past.saved(), self._standing), compress=True)

    def standing(self) -> set[str]:
        return {_alarm_id(name) for name in self._standing}

    def accept(self, alarm: str, time: int) -> list[AlarmChange]:
        """The past was brought to the new level when that was found, so nothing is left to learn."""
        accepted = [name for name in self._standing if _alarm_id(name) == alarm]
        for name in accepted:
            del self._standing[name]
        return [self._change(name, time) for name in accepted]

    def take(self, hour: Records) -> list[AlarmChange]:
        offset = clock.to_datetime(hour.start, self._site.settings.zone).utcoffset()
        number = (hour.start + clock.microseconds(offset.total_seconds() if offset else 0)) // clock.HOUR
        # When the clocks go back, one hour comes twice.
        if number <= self._past.hour:
            return []
        self._past.advance(number)
        self._remember(HourColumns(hour, self._numbers), (hour.end - hour.start) / clock.SECOND)
        if number % DAY == 0:
            self._past.drop_last_week(self._long_stopped())
        changed = [self._note(shift, hour.end) for shift in self._refined()]
        for shift in find_shifts(self._past, self._neighbours):
            changed.append(self._note(shift, hour.end))
        return [self._change(name, hour.end) for name in dict.fromkeys(changed)]

    def _remember(self, hour: HourColumns, length: float) -> None:
        forward, reverse = hour["standard_volume_m3"], np.nan_to_num(hour["reverse_standard_volume_m3"])
        missing, filled = np.nan_to_num(hour["missing_s"]), np.nansum([hour["estimated_s"], hour["imported_s"]], axis=0)
        gap = np.isnan(forward) | (missing + filled >= _GAP)
        # A counter has brought the gas of the time that it was away.
        covered = np.fmax(length - np.minimum(missing, _GAP), hour[COUNTED])
        volume = (forward + reverse) * 3600 / covered
        paused = ~gap & (reverse == 0) & (length - missing - np.nan_to_num(hour["flow_time_s"]) >= _PAUSE)
        states: States = np.where(gap, State.GAP, State.FLOWING).astype(np.uint8)
        runs = np.flatnonzero(paused)
        states[runs] = np.where(self._is_usual(runs, volume[runs]), State.PAUSED, State.STOPPED)
        runs = np.flatnonzero(
            np.isin(self._station, self._station[states == State.STOPPED]) & (states == State.FLOWING)
        )
        states[runs[self._carry_more(runs, volume[runs])]] = State.STANDING_IN
        self._past.put(volume, self._air(hour[MEAN_AIR_TEMPERATURE]), states)

    def _is_usual(self, runs: Numbers, volume: Array) -> Mask:
        """Whether these runs mostly paused at this hour of the week, and wholly if they do so now."""
        each, ages = runs[:, None], np.arange(WEEK, KEPT, WEEK)
        states, volumes = self._past.states(each, ages), self._past.volumes(each, ages, with_stops=True)
        alike = np.isin(states, (State.PAUSED, State.STOPPED)) & ((volume[:, None] > 0) | (volumes == 0))
        known = (~np.isnan(volumes)).sum(axis=1)
        usual: Mask = (known == 0) | (2 * alike.sum(axis=1) > known)
        return usual

    def _carry_more(self, runs: Numbers, volume: Array) -> Mask:
        """Than at this hour of the last days. Where those are unknown, the higher level has become the usual one."""
        earlier = self._past.volumes(runs[:, None], np.arange(DAY, WEEK + 1, DAY))
        more: Mask = volume * (~np.isnan(earlier)).sum(axis=1) > _STANDS_IN * np.nansum(earlier, axis=1)
        return more

    def _air(self, own: Array) -> Array:
        """A run without an air temperature takes its station's, or else the site's."""
        known = ~np.isnan(own)
        if not known.any():
            return own
        with np.errstate(invalid="ignore"):
            station = (np.bincount(self._station, np.nan_to_num(own)) / np.bincount(self._station, known))[
                self._station
            ]
        return np.where(known, own, np.where(np.isnan(station), np.median(own[known]), station))

    def _long_stopped(self) -> Numbers:
        """A standby run is not among them: its hours must stay in step with those of the run on duty."""
        states = self._past.recent_states(np.arange(_LONG_STOP))
        runs = np.flatnonzero(~(states == State.FLOWING).any(axis=0) & ((states >= State.STOPPED).mean(axis=0) > 0.25))
        alone = [run for run in runs.tolist() if not self._past.taking_turns(run, self._neighbours[run])]
        return np.array(alone, np.int64)

    def _refined(self) -> list[Shift]:
        """An early verdict's figure is worked out again as the day goes on."""
        past = self._past
        due = [(self._numbers[name], one) for name, one in self._standing.items() if past.hour - one.last_hour in LOOKS]
        shifts = [
            look_again(past, run, self._neighbours[run], past.hour - one.last_hour, State(one.interruption))
            for run, one in due
        ]
        return [shift for shift in shifts if shift]

    def _note(self, shift: Shift, time: int) -> str:
        name, last_hour = self._names[shift.run], self._past.hour - shift.hours
        back = time - shift.hours * clock.HOUR
        earlier = self._standing.get(name)
        for run in (shift.run, *shift.partners):
            self._past.rescale(run, shift.hours, shift.ratio)
        self._standing[name] = Standing(
            first_back=earlier.first_back if earlier else back,
            back=earlier.back if earlier and earlier.last_hour == last_hour else back,
            last_hour=last_hour,
            interruption=shift.interruption,
            hours=shift.hours,
            volume=shift.volume,
            ratio=shift.ratio * (earlier.ratio if earlier else 1),
            with_weather=shift.with_weather,
            partners=[self._names[run] for run in shift.partners],
        )
        return name

    def _change(self, name: str, time: int) -> AlarmChange:
        run, standing = self._site.runs[name], self._standing.get(name)
        return AlarmChange(
            alarm=_alarm_id(name),
            rule=RULE,
            time=time,
            level="alarm" if standing else None,
            finding=finding(standing, run, self._site.settings.zone) if standing else Finding(""),
            run=name,
            stations=(run.station,),
        )


def _alarm_id(run: str) -> str:
    return identifier(RULE, run, "")
