"""The life cycle of alarms, after ISA-18.2: raised, acknowledged, shelved and cleared, with a journal of each step."""

from collections.abc import Callable, Collection
from typing import Any

import msgspec
from msgspec.structs import replace

from gasline import clock
from gasline.bus.alarms import Action, Alarm, Happening, JournalEntry, Level, urgency
from gasline.site.alarms import PRIORITIES, Alarms, Priority
from gasline_alerts.findings import AlarmChange, identifier, listing

# How long a cleared alarm waits for somebody to acknowledge it.
_KEPT_CLEARED = 24 * clock.HOUR
_UNSHELVED: dict[str, Any] = dict.fromkeys(("shelved_until", "shelved_by", "shelved_reason"))


class Case(msgspec.Struct, frozen=True, array_like=True):
    """An alarm, and the last thing about it that notifiers should hear. `id` is that journal entry's."""

    id: str
    event: Happening
    time: int
    alarm: Alarm
    stations: tuple[str, ...]
    witness: str | None


class AlarmList(msgspec.Struct):
    cases: dict[str, Case] = {}
    # The entries that are not on the bus yet.
    journal: list[JournalEntry] = []
    # By alarm: what notifiers have not been offered yet.
    news: dict[str, Case] = {}
    # Counts every change.
    version: int = msgspec.field(default=0, name="edition")
    # By alarm: when an operator accepted it. It stays here until its rule has saved that.
    accepted: dict[str, int] = {}

    def listed(self) -> list[Alarm]:
        return sorted((case.alarm for case in self.cases.values()), key=urgency)

    def apply(self, change: AlarmChange, settings: Alarms) -> None:
        case = self.cases.get(change.alarm)
        standing = case if case and case.alarm.state == "active" else None
        priority = change.finding.priority or settings.priority(change.rule)
        if change.level is None or priority is None:
            if standing:
                self._clear(standing, change.time)
            return
        alarm = replace(_alarm(change, change.level, priority), serial=self.version + 1)
        if case:
            alarm = replace(alarm, **{key: getattr(case.alarm, key) for key in _UNSHELVED})
        event: Happening = "raised"
        if standing:
            old = standing.alarm
            event = "escalated" if (old.level, alarm.level) == ("warning", "alarm") else "eased"
            alarm = replace(alarm, raised=old.raised)
            if alarm.message == old.message:
                alarm = replace(alarm, message_time=old.message_time)
            if event == "eased":
                alarm = replace(alarm, acknowledged_by=old.acknowledged_by, acknowledged_at=old.acknowledged_at)
                alarm = replace(alarm, serial=old.serial)
            if old.level == alarm.level:
                # Only its words or its extent have changed. That is news to a station that it did not concern before.
                if alarm != old:
                    self._write_regrouping(old, alarm, change.time)
                    self._publish(replace(standing, alarm=alarm, stations=change.stations, witness=change.witness))
                return
        entry = self._write(event, change.time, alarm)
        self._publish(Case(entry, event, change.time, alarm, change.stations, change.witness))

    def regroup(self, change: AlarmChange) -> None:
        """Take only the runs and stations of a change, for an alarm that stands."""
        case = self.cases.get(change.alarm)
        if case and case.alarm.state == "active" and (alarm := replace(case.alarm, **_extent(change))) != case.alarm:
            self._write_regrouping(case.alarm, alarm, change.time)
            self._keep(replace(case, alarm=alarm, stations=change.stations))

    def act(self, action: Action, time: int, settings: Alarms) -> None:
        """An action that no longer fits, or that came twice, changes nothing."""
        # A microsecond apart, since InfluxDB keeps one entry for each time, rule and place.
        for number, alarm in enumerate((action.alarm, *action.others)):
            if case := self.cases.get(alarm):
                self._act(case, action, time + number, settings)

    def _act(self, case: Case, action: Action, time: int, settings: Alarms) -> None:
        alarm = case.alarm
        if action.kind == "acknowledge" and alarm.acknowledged_at is None and action.saw(alarm):
            alarm = replace(alarm, acknowledged_by=action.who, acknowledged_at=time)
            self._write("acknowledged", time, alarm, action.who, action.reason)
            self._keep(replace(case, alarm=alarm))
        elif action.kind == "shelve" and action.until is not None and action.until > time:
            until = min(action.until, time + clock.microseconds(settings.max_shelve))
            alarm = replace(alarm, shelved_until=until, shelved_by=action.who, shelved_reason=action.reason)
            if alarm != case.alarm:
                self._write("shelved", time, alarm, action.who, action.reason)
                self._keep(replace(case, alarm=alarm))
        elif action.kind == "unshelve" and alarm.shelved_until is not None:
            self._unshelve(case, time, action.who, action.reason)
        elif action.kind == "accept" and action.saw(alarm):
            self._accept(case, time, action.who, action.reason)

    def expire(self, now: int) -> None:
        for case in list(self.cases.values()):
            alarm = case.alarm
            if alarm.shelved_until is not None:
                if alarm.shelved_until <= now:
                    self._unshelve(case, alarm.shelved_until, None, "its time ran out")
            elif alarm.cleared is not None and alarm.cleared + _KEPT_CLEARED <= now:
                del self.cases[alarm.id]
                self.version += 1

    def retire(self, standing: Collection[str], now: int, rules: Callable[[str], bool]) -> None:
        """Clear the alarms of these rules that nothing watches any longer."""
        for case in list(self.cases.values()):
            if case.alarm.state == "active" and case.alarm.id not in standing and rules(case.alarm.rule):
                note = "" if case.alarm.id in self.accepted else "the site file no longer asks for it"
                self._clear(replace(case, witness=None), now, note)

    def levels(self, rule: str) -> dict[str, Level]:
        """By alarm, for those of a rule that are active."""
        alarms = (case.alarm for case in self.cases.values())
        return {alarm.id: alarm.level for alarm in alarms if alarm.rule == rule and alarm.state == "active"}

    def forget_accepted(self, alarms: Collection[str]) -> None:
        self.accepted = {alarm: time for alarm, time in self.accepted.items() if alarm not in alarms}
        self.version += 1

    def offer_again(self) -> None:
        """Let a notifier that is new, or routed anew, hear of the alarms that stand."""
        self.news |= {alarm: case for alarm, case in self.cases.items() if case.alarm.state == "active"}

    def _clear(self, case: Case, time: int, note: str = "") -> None:
        alarm = replace(case.alarm, state="cleared", cleared=time)
        entry = self._write("cleared", time, alarm, None, note)
        self._publish(replace(case, id=entry, event="cleared", time=time, alarm=alarm))

    def _accept(self, case: Case, time: int, who: str, note: str) -> None:
        alarm = case.alarm
        if not alarm.acceptable or alarm.state != "active" or alarm.id in self.accepted:
            return
        # A shelf would hide the next alarm of this kind, which is about something else.
        alarm = replace(alarm, **_UNSHELVED)
        if alarm.acknowledged_at is None:
            alarm = replace(alarm, acknowledged_by=who, acknowledged_at=time)
        self.accepted[alarm.id] = time
        self._write("accepted", time, alarm, who, note)
        self._keep(replace(case, alarm=alarm))

    def _unshelve(self, case: Case, time: int, who: str | None, note: str) -> None:
        alarm = replace(case.alarm, **_UNSHELVED)
        if alarm.state == "active":
            alarm = replace(alarm, acknowledged_by=None, acknowledged_at=None, serial=self.version + 1)
            entry = self._write("unshelved", time, alarm, who, note)
            self._publish(replace(case, id=entry, event="unshelved", time=time, alarm=alarm))
        else:
            self._write("unshelved", time, alarm, who, note)
            del self.cases[alarm.id]

    def _write(self, event: Happening, time: int, alarm: Alarm, who: str | None = None, note: str = "") -> str:
        entry = JournalEntry(identifier(alarm.id, event, time), time, event, alarm, who, note)
        self.journal.append(entry)
        self.version += 1
        return entry.id

    def _write_regrouping(self, old: Alarm, new: Alarm, time: int) -> None:
        """Without this, the journal of a run that joined late or left early would lack the alarm's start or end."""
        runs_left, runs_joined = _without(old.all_runs, new.all_runs), _without(new.all_runs, old.all_runs)
        left, joined = _without(old.all_stations, new.all_stations), _without(new.all_stations, old.all_stations)
        parts = {"now also": runs_joined or joined, "no longer": runs_left or left}
        if note := "; ".join(f"{words} {listing(list(names))}" for words, names in parts.items() if names):
            name = identifier(new.id, "regrouped", time, note)
            self.journal.append(JournalEntry(name, time, "regrouped", new, None, note, runs_left, left))

    def _publish(self, case: Case) -> None:
        self._keep(case)
        self.news[case.alarm.id] = case

    def _keep(self, case: Case) -> None:
        alarm = case.alarm
        self.cases[alarm.id] = case
        if alarm.id in self.news:
            self.news[alarm.id] = case
        if alarm.state == "cleared" and alarm.acknowledged_at is not None and alarm.shelved_until is None:
            del self.cases[alarm.id]
        self.version += 1


def _extent(change: AlarmChange) -> dict[str, Any]:
    runs = {*change.runs, *change.finding.others} - {change.run}
    return {
        "run": change.run,
        "station": change.stations[0] if len(change.stations) == 1 else None,
        "runs": tuple(sorted(runs if change.run is None else {*runs, change.run})) if runs else (),
        "stations": tuple(sorted(change.stations)) if len(change.stations) > 1 else (),
    }


def _without(names: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(set(names).difference(others)))


def _alarm(change: AlarmChange, level: Level, priority: Priority) -> Alarm:
    finding = change.finding
    return Alarm(
        id=change.alarm,
        rule=change.rule,
        **_extent(change),
        subject=change.subject,
        priority=PRIORITIES[max(0, PRIORITIES.index(priority) - (level == "warning"))],
        level=level,
        state="active",
        raised=change.time,
        message=finding.message,
        message_time=change.time,
        value=finding.value,
        limit=finding.limit,
        unit=finding.unit,
        cause=finding.cause,
        remedy=finding.remedy,
        acceptable=finding.acceptable,
    )
