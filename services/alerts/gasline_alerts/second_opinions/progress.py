"""One second opinion's way through the hours: what it has had, what it has yet to learn, and the alarms that stand."""

import math
from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from gasline import clock
from gasline.bus.alarms import Level
from gasline.bus.encoding import decode, encode
from gasline.bus.records import Records
from gasline.bus.second_opinions import Learned
from gasline.site import Site
from gasline_alerts.findings import AlarmChange
from gasline_alerts.second_opinions.opinion import MakeOpinion

# The past that a rule learns from, and the most that it catches up on.
HISTORY = 35 * 24 * clock.HOUR
# After a longer stop, alarms that came and went meanwhile are not reported.
_RECENT = 24 * clock.HOUR


class _Saved(Learned):
    # Each alarm's latest change, with the time at which it was raised.
    standing: list[AlarmChange] = msgspec.field(default_factory=list)
    # The subjects that have yet to learn from the stored hours.
    unlearned: set[str] = msgspec.field(default_factory=set)
    # Times and alarms, so that what learns the same hours again does not raise them again.
    accepted: list[tuple[int, str]] = msgspec.field(default_factory=list)


class _Pass:
    """A rule as it goes through the hours."""

    def __init__(self, make: MakeOpinion, site: Site, saved: _Saved, to_accept: list[tuple[int, str]]) -> None:
        self.rule, self.until, self._to_accept = make(site, saved.saved), saved.until, sorted(to_accept)
        standing = self.rule.standing()
        self.standing = {change.alarm: change for change in saved.standing if change.alarm in standing}

    def take(self, hour: Records) -> list[AlarmChange]:
        changes = self.accept_before(hour.end)
        self.until = hour.end
        return changes + self._noted(self.rule.take(hour))

    def accept(self, alarm: str, time: int) -> list[AlarmChange]:
        return self._noted(self.rule.accept(alarm, time))

    def accept_before(self, end: float) -> list[AlarmChange]:
        due = [each for each in self._to_accept if each[0] < end]
        del self._to_accept[: len(due)]
        return [change for time, alarm in due for change in self.accept(alarm, time)]

    def _noted(self, changes: list[AlarmChange]) -> list[AlarmChange]:
        for change in changes:
            earlier = self.standing.pop(change.alarm, change)
            if change.level:
                self.standing[change.alarm] = replace(change, time=earlier.time)
        return changes


class Progress:
    """It does no I/O. Its changes go to the alarm list only once it is saved, so the list is never ahead of it."""

    def __init__(self, make: MakeOpinion, site: Site, saved: bytes) -> None:
        self._make, self._site = make, site
        stored = decode(saved, _Saved) if saved else _Saved()
        self._accepted, self._restored = stored.accepted, stored.until
        self._live = _Pass(make, site, stored, [] if stored.until else self._accepted)
        watched = self._live.rule.watched()
        self.runs = {run for runs in watched.values() for run in runs}
        self._unlearned = (self._live.rule.unlearned() | stored.unlearned) & watched.keys() if stored.until else set()
        self._learner = _Pass(make, site, _Saved(), self._accepted) if self._unlearned else None
        self._learners_runs = {run for subject in self._unlearned for run in watched[subject]}
        # None while only the outcome is to be reported.
        self._changes: list[AlarmChange] | None = [] if stored.until else None
        self.unsaved = False

    @property
    def until(self) -> int:
        return self._live.until

    @property
    def standing(self) -> set[str]:
        return set(self._live.standing)

    @property
    def needs_from(self) -> int:
        """The start of the first hour that it has a use for."""
        return self._learner.until if self._learner else self.until

    def take(self, hour: Records, now: int) -> None:
        """An hour that it has had is passed over."""
        if hour.start >= self.until:
            self._adopt()
            changes, self.unsaved = self._live.take(hour), True
            if self._changes is not None:
                self._changes = [*self._changes, *changes] if now - hour.end < _RECENT else None
        elif self._learner and hour.start >= self._learner.until and hour.end <= self.until:
            self._learner.take(_of_runs(hour, self._learners_runs))

    def reach(self, time: int) -> None:
        """There are no more hours before this time."""
        if time >= self.until:
            self._adopt()
        self._live.accept_before(time + clock.HOUR)
        if time > self.until:
            self._live.until, self.unsaved = time, True

    def _adopt(self) -> None:
        if learner := self._learner:
            learner.accept_before(math.inf)
            self._live.rule.adopt(learner.rule.saved(), self._unlearned)
            known = learner.standing | self._live.standing
            self._live.standing = {alarm: known[alarm] for alarm in self._live.rule.standing() if alarm in known}
            self._learner, self._unlearned, self.unsaved = None, set(), True

    def accept(self, times: Mapping[str, int]) -> None:
        for alarm in times.keys() & self._live.standing.keys():
            time = times[alarm]
            changes, self.unsaved = self._live.accept(alarm, time), True
            self._accepted = [*(each for each in self._accepted if time - each[0] < HISTORY), (time, alarm)]
            if self._changes is not None:
                self._changes += changes

    def saved(self) -> bytes:
        live = self._live
        return encode(
            _Saved(live.until, live.rule.saved(), list(live.standing.values()), self._unlearned, self._accepted)
        )

    def forgotten(self) -> bytes:
        """A saved state from which everything is learned anew. Only the operators' word is kept."""
        return encode(_Saved(accepted=self._accepted))

    def news(self, rule: str, listed: Mapping[str, Level], now: int) -> list[AlarmChange]:
        """What brings the list, which has these active alarms of the rule, to what stands."""
        changes, self._changes, levels = self._changes or [], [], dict[str, Level | None](listed)
        levels |= {change.alarm: change.level for change in changes}
        for alarm, change in self._live.standing.items():
            # Raised with its first time once more, it would pass for a repeated notification.
            first = alarm not in levels and change.time > self._restored
            changes.append(change if first else replace(change, time=now))
        ended = [alarm for alarm, level in levels.items() if level and alarm not in self._live.standing]
        return changes + [AlarmChange(alarm=alarm, rule=rule, time=now, level=None) for alarm in ended]


def _of_runs(hour: Records, runs: set[str]) -> Records:
    rows = [row for row, run in enumerate(hour.runs) if run in runs]
    labels = {name: [getattr(hour, name)[row] for row in rows] for name in ("runs", "stations", "gases", "revisions")}
    return replace(hour, **labels, fields={name: column[rows] for name, column in hour.fields.items() if rows})
