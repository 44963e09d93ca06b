"""Every run's condition, and the order in which a dispatcher wants them: worst first."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasline import clock
from gasline.bus.alarms import Alarm
from gasline.bus.results import Results
from gasline.fields import NUMERIC_FIELDS
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import Quality
from gasline.site import Site
from gasline.site.alarms import Priority
from gasline.wording import alarm_title
from gasline_console.advice import Adviser
from gasline_console.gravity import CONCERNS, CRITICAL, HIGH, RANKS, count_concerns, priority_of, stands
from gasline_console.latest import Latest
from gasline_console.recent import Recent

# These do not weigh a run's alarms; `CONCERNS` do, and give the order. A run has the first one that applies.
CONDITIONS = ("bad", "stale", "over_limit", "alarm", "uncertain", "good")
SORT_KEYS = ("worst", "run", "station", "flow_error_m3_h", *NUMERIC_FIELDS)
# Runs whose errors differ by less than this share of the limit keep their places, or noise would shuffle the list.
_RANK_STEP = 0.05
_RELOADED_WITHIN = 10 * clock.SECOND
_ALARM_KEYS = ("id", "rule", "priority", "level", "message", "remedy")


@dataclass(frozen=True, slots=True)
class Survey:
    """The whole fleet at one moment."""

    now: int
    stale: Mask
    limit: Array
    # Indexes CONDITIONS.
    condition: Integers
    # Indexes CONCERNS.
    concern: Integers

    def counts(self) -> dict[str, int]:
        return dict(zip(CONDITIONS, np.bincount(self.condition, minlength=len(CONDITIONS)).tolist(), strict=True))

    def concerns(self) -> dict[str, int]:
        return count_concerns(self.concern)


class FleetStatus:
    def __init__(self, site: Site, earlier: "FleetStatus | None" = None) -> None:
        self.site, self.latest = site, Latest(site)
        self.adviser = Adviser(site, self.latest.results)
        names = self.latest.results.runs
        runs = [site.runs[name] for name in names]
        self._texts = [
            f"{name}\n{run.station}\n{run.description or ''}".casefold() for name, run in zip(names, runs, strict=True)
        ]
        self.stations = {name: rank for rank, name in enumerate(sorted({run.station for run in runs}))}
        # Ingest leaves alone a source that no input or signal names.
        used = {wanted.source for run in runs for wanted in run.inputs.values() if wanted.source}
        self.sources = sorted(used | {signal.source for _, signal in site.signals()})
        self._station = np.array([self.stations[run.station] for run in runs], np.int64)
        self._fixed_limit = np.array([run.limits.flow_error_limit(math.nan) for run in runs], float)
        self._share_limit = np.array([run.limits.flow_error_of_uncertainty for run in runs], float)
        # 0 without an alarm, and from 1 up its highest priority.
        self._priority = np.zeros(len(runs), np.int64)
        # The same without the alarms about the flow error, and whether `flow_error` itself stands.
        self._other_priority, self._error_stands = np.zeros(len(runs), np.int64), np.zeros(len(runs), bool)
        self._alarms: dict[str, list[Alarm]] = {}
        alike = earlier and earlier.latest.results.runs == names and earlier.site.settings.cycle == site.settings.cycle
        self.recent: Recent = earlier.recent if earlier and alike else Recent(len(runs), site.settings.cycle)
        # A result does not state its base. Those up to this time may have an earlier one: compute reloads by itself.
        self.former_base_until: int = earlier.former_base_until if earlier else 0
        if earlier:
            before, after = earlier.site.settings.base, site.settings.base
            if (before.temperature, before.pressure) != (after.temperature, after.pressure):
                self.former_base_until = clock.now() + _RELOADED_WITHIN
            self.latest.take(earlier.latest.results, self.latest.places(earlier.latest.results), 0)

    def take(self, batch: Results, now: int) -> None:
        places = self.latest.places(batch)
        self.latest.take(batch, places, now)
        self.recent.take(batch, places, now)

    def take_alarms(self, alarms: list[Alarm]) -> None:
        """They come most urgent first, and each run's stay in that order."""
        self._priority[:] = self._other_priority[:] = 0
        self._error_stands[:], self._alarms = False, {}
        # By priority and rule: the places of the runs that have such an alarm.
        kinds: dict[tuple[Priority, str], list[int]] = defaultdict(list)
        for alarm in filter(stands, alarms):
            for run in alarm.all_runs:
                if (place := self.latest.place_of.get(run)) is not None:
                    self._alarms.setdefault(run, []).append(alarm)
                    kinds[alarm.priority, alarm.rule].append(place)
        for (priority, rule), places in kinds.items():
            self._priority[places] = np.maximum(self._priority[places], RANKS[priority])
            if rule == "flow_error":
                self._error_stands[places] = True
            elif rule != "mismetered_volume":
                self._other_priority[places] = np.maximum(self._other_priority[places], RANKS[priority])

    def survey(self, now: int) -> Survey:
        results, stale = self.latest.results, self.latest.stale(now)
        limit = np.fmin(self._fixed_limit, self._share_limit * results.field("flow_uncertainty_pct"))
        bad, uncertain = (results.quality == Quality.BAD) & ~stale, results.quality == Quality.UNCERTAIN
        over_limit, alarmed = np.abs(results.field("flow_error_pct")) > limit, self._priority > 0
        in_error = over_limit | self._error_stands
        high = np.where(in_error, self._other_priority, self._priority) == HIGH
        condition = _first([bad, stale, over_limit, alarmed, uncertain])
        concern = _first([self._priority == CRITICAL, bad, stale, high, in_error, alarmed, uncertain])
        return Survey(now, stale, limit, condition, concern)

    def find(self, survey: Survey, search: str, station: str | None, conditions: Collection[str]) -> Integers:
        """The runs whose name, station or description has every word of `search`."""
        wanted = np.ones(len(self.latest), bool)
        if conditions:
            wanted &= np.isin(survey.condition, [CONDITIONS.index(name) for name in conditions])
        if station is not None:
            wanted &= self._station == self.stations.get(station, -1)
        places = np.flatnonzero(wanted).tolist()
        for word in set(search.casefold().split()):
            places = [place for place in places if word in self._texts[place]]
        return np.array(places, np.int64)

    def of_concern(self, survey: Survey, places: Integers, concerns: Collection[str]) -> Integers:
        """Without any concerns, all of them."""
        wanted = [CONCERNS.index(name) for name in concerns]
        return places[np.isin(survey.concern[places], wanted)] if wanted else places

    def ordered(self, survey: Survey, places: Integers, key: str, descending: bool) -> Integers:
        return in_order(places, self._sort_columns(survey, key), descending)

    def _sort_columns(self, survey: Survey, key: str) -> list[Array | Integers]:
        results = self.latest.results
        if key == "run":
            return [results.run]
        if key == "station":
            return [self._station]
        if key == "worst":
            with np.errstate(all="ignore"):
                share = np.nan_to_num(np.abs(results.field("flow_error_pct")) / survey.limit, nan=-1.0, posinf=1e9)
                size = np.nan_to_num(np.round(np.abs(results.field("flow_error_pct")), 2), nan=-1.0)
            alarmed = np.where(survey.concern == CONCERNS.index("flow_error"), 0, self._priority)
            return [survey.concern, -alarmed, -np.floor(share / _RANK_STEP), np.where(share < 0, -size, 0)]
        column = _error_flow(results) if key == "flow_error_m3_h" else results.field(key)
        return [np.where(survey.stale, np.nan, np.abs(column) if "_error_" in key else column)]

    def describe(self, survey: Survey, place: int) -> dict[str, Any]:
        """A run as the API gives it. An old result keeps its figures, and is bad."""
        results = self.latest.results
        name, time = results.runs[place], int(results.time[place])
        row: dict[str, Any] = {"run": name, "station": results.stations[place]}
        row |= {"condition": CONDITIONS[survey.condition[place]], "stale": bool(survey.stale[place])}
        row |= {"concern": CONCERNS[survey.concern[place]], "priority": priority_of(int(self._priority[place]))}
        if time:
            row |= {"time": clock.iso(time), "age_s": round((survey.now - time) / clock.SECOND, 3)}
            row |= results.row(place)
        if row["stale"]:
            flags = ["result_stale" if time else "result_missing", row.get("flags")]
            row |= {"quality": "bad", "flags": ",".join(filter(None, flags))}
        if row.get("reverse_standard_flow_m3_h") and "flow_error_pct" in row:
            row["flow_error_m3_h"] = row["reverse_standard_flow_m3_h"] * (1 - 100 / (100 + row["flow_error_pct"]))
        elif "standard_flow_m3_h" in row and "corrected_standard_flow_m3_h" in row:
            row["flow_error_m3_h"] = row["standard_flow_m3_h"] - row["corrected_standard_flow_m3_h"]
        if not math.isnan(survey.limit[place]):
            row["flow_error_limit_pct"] = float(survey.limit[place])
        row["alarms"] = [in_brief(alarm) for alarm in self._alarms.get(name, ())]
        return row


def in_order(places: Integers, columns: Sequence[Array | Integers], descending: bool) -> Integers:
    """By the first column, then the next. Ties go by name. Those without a value come last, in either direction."""
    keys = [column[places] * (-1 if descending else 1) for column in columns]
    return places[np.lexsort(keys[::-1])]


def _first(applies: list[Mask]) -> Integers:
    return np.select(applies, range(len(applies)), len(applies))


def in_brief(alarm: Alarm) -> dict[str, Any]:
    brief = {key: getattr(alarm, key) for key in _ALARM_KEYS} | {"title": alarm_title(alarm.rule, alarm.subject)}
    return brief | {"message_time": alarm.message_time and clock.iso(alarm.message_time)}


def _error_flow(results: Results) -> Array:
    """Measured minus corrected, in the direction in which the gas flows."""
    forward = results.field("standard_flow_m3_h") - results.field("corrected_standard_flow_m3_h")
    reverse, error = results.field("reverse_standard_flow_m3_h"), results.field("flow_error_pct")
    return np.where(reverse > 0, reverse * error / (100 + error), forward)
