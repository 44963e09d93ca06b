"""Every rule on every run: results go in, and changes of alarms come out. It works in source time only."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import Any

import msgspec
import numpy as np

from gasline import clock
from gasline.bus.alarms import Level
from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.site import Site
from gasline_alerts.anomalies.detection import Anomalies
from gasline_alerts.conditions import Condition, Rule, Topic
from gasline_alerts.findings import AlarmChange, Finding, identifier
from gasline_alerts.fleet import Fleet, new_rows
from gasline_alerts.latch import NOT_RUNNING, UNKNOWN, Latch
from gasline_alerts.outages import Outage, Outages
from gasline_alerts.rules import RESULT_RULES
from gasline_alerts.rules.inputs import Inputs
from gasline_alerts.rules.mismetered_volume import MismeteredVolume

_LEVELS: tuple[Level, ...] = ("alarm", "warning")


class _SavedLatch(msgspec.Struct):
    topic: Topic
    level: Level
    # Only the runs that are not at rest, as indexes of `Watched.runs`.
    run: Any
    active: Any
    opposed: Any


class EvaluatorState(msgspec.Struct):
    """What an `Evaluator` remembers. Runs are known by name, so it outlasts a change of the site file."""

    runs: list[str] = []
    seen: Any = None
    latches: list[_SavedLatch] = []
    outages: list[Outage] = []


class Evaluator:
    def __init__(self, site: Site, saved: EvaluatorState, learned: bytes = b"", step: float | None = None) -> None:
        """`step` is the time between two rows, where that is not the site's cycle."""
        self._fleet = fleet = Fleet(site)
        self._step = clock.microseconds(step or site.settings.cycle)
        self._seen = np.zeros(len(fleet), np.int64)
        self._inputs, self._volume = Inputs(fleet), MismeteredVolume(fleet)
        self._anomalies = Anomalies(fleet, self._step, learned)
        rules: list[Rule] = [*(make(fleet) for make in RESULT_RULES), self._inputs, self._anomalies]
        self._watched = {
            topic: runs
            for watched in (*(rule.watched for rule in rules), self._volume.watched)
            for topic, runs in watched.items()
            if runs.any() and site.alarms.priority(topic[0])
        }
        self._rules = [rule for rule in rules if rule.watched.keys() & self._watched.keys()]
        self._latches: dict[tuple[Topic, Level], Latch] = {}
        self._restore(saved)
        failing = {(run, subject) for (rule, subject), run in self._tripped() if rule == "input"}
        self._outages = Outages(site, saved.outages, failing)

    @property
    def reads_records(self) -> bool:
        return bool(self._volume.watched.keys() & self._watched.keys())

    def take(self, results: Results) -> list[AlarmChange]:
        if results.revised or not len(results):
            return []
        rows = new_rows(results, self._fleet, self._seen, self._step)
        if not len(rows.run):
            return []
        found = self._changes(condition for rule in self._rules for condition in rule.judge(rows))
        changes = [change for change in found if change.rule != "input"]
        for time, together in groupby((change for change in found if change.rule == "input"), lambda each: each.time):
            changes += self._outages.changes(self.seen, time - 1)
            for change in together:
                self._outages.take(change)
        changes += self._outages.changes(self.seen, int(rows.time.max()))
        return sorted(changes, key=lambda change: change.time)

    def forget_future(self, now: int, tolerance: int) -> None:
        """Only results later than a run's latest are judged, so one from the future would silence the run."""
        self._seen[self._seen > now + tolerance] = now

    def take_day(self, day: Records) -> list[AlarmChange]:
        return self._changes([self._volume.judge(day)])

    def excuse(self, sources: Collection[str]) -> None:
        self._inputs.excuse(sources)

    def seen(self, run: str) -> int:
        """The time of a run's latest result."""
        return int(self._seen[self._fleet.index[run]]) if run in self._fleet.index else clock.now()

    def standing(self) -> set[str]:
        """The alarms whose condition stands."""
        alarms = {identifier(rule, run, subject) for (rule, subject), run in self._tripped() if rule != "input"}
        return alarms | {outage.alarm for outage in self._outages.saved() if outage.members}

    def saved(self) -> EvaluatorState:
        latches = [
            _SavedLatch(topic, level, run, latch.active[run], latch.opposed[run])
            for (topic, level), latch in self._latches.items()
            if len(run := np.flatnonzero(latch.active | (latch.opposed != NOT_RUNNING)))
        ]
        return EvaluatorState(self._fleet.names, self._seen, latches, self._outages.saved())

    def learned(self) -> bytes:
        return self._anomalies.learned()

    def _restore(self, saved: EvaluatorState) -> None:
        if not saved.runs:
            return
        numbers = self._fleet.numbers(saved.runs)
        self._seen[numbers[numbers >= 0]] = saved.seen[numbers >= 0]
        for old in saved.latches:
            if old.topic in self._watched:
                latch, run = self._latch(old.topic, old.level), numbers[old.run]
                kept = (run >= 0) & self._watched[old.topic][run]
                latch.active[run[kept]], latch.opposed[run[kept]] = old.active[kept], old.opposed[kept]

    def _tripped(self) -> Iterator[tuple[Topic, str]]:
        for (topic, _), latch in self._latches.items():
            yield from ((topic, self._fleet.names[run]) for run in np.flatnonzero(latch.active).tolist())

    def _latch(self, topic: Topic, level: Level) -> Latch:
        if (topic, level) not in self._latches:
            self._latches[topic, level] = Latch(len(self._fleet))
        return self._latches[topic, level]

    def _changes(self, conditions: Iterable[Condition]) -> list[AlarmChange]:
        changes = [change for found in conditions if found.topic in self._watched for change in self._judge(found)]
        return sorted(changes, key=lambda change: change.time)

    def _judge(self, condition: Condition) -> Iterator[AlarmChange]:
        fleet, moments, (rule, subject) = self._fleet, condition.moments, condition.topic
        on, off = condition.delays or (fleet.on_delay, fleet.off_delay)
        unwatched = ~self._watched[condition.topic][moments.run]
        states, turns = {}, list[tuple[int, Level]]()
        for level, verdict in condition.levels.items():
            latch = self._latch(condition.topic, level)
            states[level], verdict[unwatched] = latch.active.copy(), UNKNOWN
            turns += [(row, level) for row in latch.update(moments.run, moments.span, verdict, on, off).tolist()]

        def level_of(run: int) -> Level | None:
            return next((level for level in _LEVELS if level in states and states[level][run]), None)

        for row, turned in groupby(sorted(turns), key=lambda turn: turn[0]):
            run = int(moments.run[row])
            before, name = level_of(run), fleet.names[run]
            for _, level in turned:
                states[level][run] ^= True
            if (after := level_of(run)) != before:
                yield AlarmChange(
                    alarm=identifier(rule, name, subject),
                    rule=rule,
                    time=int(moments.time[row]),
                    level=after,
                    finding=condition.describe(row, after) if after else Finding(""),
                    subject=subject,
                    run=name,
                    stations=(fleet.runs[run].station,),
                    witness=name,
                )
