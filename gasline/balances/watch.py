"""What is remembered of a balance from hour to hour, and the three tests that use it.

The hour's test finds a large imbalance at once. The mean's test finds one that lies just beyond the limit for days. The
cumulative test finds a small change against the offset of the first fortnight. That offset is never learned again
unless an operator asks for it, so no loss can become usual.
"""

import math
from dataclasses import dataclass
from typing import Literal

import msgspec

from gasline.balances.offset import Lessons, Offset
from gasline.bus.alarms import Level
from gasline.clock import HOUR
from gasline.metrology.arrays import Array
from gasline.site import Site

Test = Literal["hour", "mean", "cumulative"]

LEARNING_TIME = 14 * 24 * HOUR
LEAST_LEARNED_HOURS = 120
TRACE_HOURS = 14 * 24

# The share of its limit below which a warning clears.
_CLEARS_AT = 0.7

# The hour's test.
_HOURS_TO_RAISE, _HOURS_TO_CLEAR = 2, 3
_SWINGS = 4.0
# Until so many hours have shown a zone's swing, it may store this share of its throughput.
_FIRST_HOURS, _MOST_STORED = 6, 0.1
# Standard m³ in an hour, below which meters' cutoffs and counters' steps decide.
_LEAST_IMBALANCE = 1.0

# The mean's test.
_MEAN_HOURS = 72

# The cumulative test. An hour counts with what exceeds this share of the meters' limit, and the offset's own doubt.
_SLACK, _SLACK_DEVIATIONS = 0.35, 1.0
# Its threshold: so many hours of the meters' mean limit, and so many times the fit's scatter.
_THRESHOLD_LIMITS, _THRESHOLD_SCATTERS = 18.0, 16.0
# A sum stops a little above its threshold, so that it is back at zero soon after a repair.
_HIGHEST_SUM = 1.1


@dataclass(frozen=True, slots=True)
class JudgedHour:
    """In standard m³."""

    start: int
    terms: Array
    throughput: float
    imbalance: float
    limit: float
    meters_limit: float


class Stretch(msgspec.Struct, array_like=True):
    """Sums over some judged hours, in standard m³."""

    start: int = 0
    hours: float = 0.0
    throughput: float = 0.0
    imbalance: float = 0.0
    # The imbalance less the offset that its test allows.
    excess: float = 0.0
    limit: float = 0.0

    def add(self, hour: JudgedHour, excess: float, limit: float, kept: float = 1.0) -> None:
        """The earlier hours count with the share `kept`."""
        self.start = self.start if self.hours else hour.start
        self.hours = kept * self.hours + 1
        self.throughput = kept * self.throughput + hour.throughput
        self.imbalance = kept * self.imbalance + hour.imbalance
        self.excess = kept * self.excess + excess
        self.limit = kept * self.limit + limit


class CumulativeSum(msgspec.Struct, array_like=True):
    """Page's one-sided sum, and the hours since it was last at zero."""

    size: float = 0.0
    stretch: Stretch = msgspec.field(default_factory=Stretch)
    tripped: bool = False


@dataclass(frozen=True, slots=True)
class Verdict:
    test: Test
    level: Level
    stretch: Stretch


class Learned(msgspec.Struct):
    offset: Offset
    hours: int
    # The means of a learned hour, and `Lessons.swing`, in m³.
    throughput: float
    imbalance: float
    meters_limit: float
    swing: float

    @property
    def threshold(self) -> float:
        return _THRESHOLD_LIMITS * self.meters_limit + _THRESHOLD_SCATTERS * self.offset.scatter


class Watch(msgspec.Struct):
    # See `membership`.
    membership: str
    # The start of the first hour that was learned, and the end of the last.
    learning_from: int | None = None
    learned_until: int | None = None
    lessons: Lessons | None = None
    learned: Learned | None = None
    # The share of the throughput that an operator has accepted, and when.
    accepted: float = 0.0
    accepted_at: int | None = None

    # The hour's test: the latest unbroken hours beyond it, those within it since, and how many of the former are
    # beyond twice the limit.
    beyond: Stretch = msgspec.field(default_factory=Stretch)
    hours_within: int = 0
    hours_far: int = 0
    hour_level: Level | None = None
    mean: Stretch = msgspec.field(default_factory=Stretch)
    mean_tripped: bool = False
    loss: CumulativeSum = msgspec.field(default_factory=CumulativeSum)
    gain: CumulativeSum = msgspec.field(default_factory=CumulativeSum)
    # The larger of the two sums after each of the latest hours, a gain negative. None where it was not tested.
    trace: list[int | None] = []
    # The latest hours that were not judged, as the rule counts them.
    left_out: int = 0

    @property
    def verdict(self) -> Verdict | None:
        """The gravest test that has tripped."""
        if self.hour_level == "alarm":
            return Verdict("hour", "alarm", self.beyond)
        if tripped := [one for one in (self.loss, self.gain) if one.tripped]:
            return Verdict("cumulative", "alarm", max(tripped, key=lambda one: one.size).stretch)
        if self.hour_level:
            return Verdict("hour", "warning", self.beyond)
        return Verdict("mean", "warning", self.mean) if self.mean_tripped else None

    @property
    def cumulative(self) -> float:
        return self.loss.size if self.loss.size >= self.gain.size else -self.gain.size

    def pass_over(self, hours: int) -> None:
        """Hours that are not judged neither raise nor clear anything."""
        if self.learned:
            self.trace = [*self.trace, *[None] * min(hours, TRACE_HOURS)][-TRACE_HOURS:]

    def take(self, hour: JudgedHour) -> None:
        usual, doubt = self.learned.offset.expected(hour.terms) if self.learned else (0.0, 0.0)
        # The limit is about zero, however usual an imbalance is, until an operator accepts that imbalance.
        if self.accepted_at is None:
            allowed, room = 0.0, 0.0
        elif self.learned:
            allowed, room = usual, 2 * doubt
        else:
            allowed, room = self.accepted * hour.throughput, 0.5 * abs(self.accepted) * hour.throughput
        swing = self._swing(hour)
        self._test_hour(hour, hour.imbalance - allowed, swing + room)
        # A gross error is reported as it is. It must not stay in the slower tests for days after its repair.
        if self.hour_level == "alarm":
            self.pass_over(1)
            return
        self._test_mean(hour, hour.imbalance - allowed, swing / 12 + room)
        if self.learned:
            self._test_sums(hour, hour.imbalance - usual, doubt, self.learned.threshold)
        elif not self.hours_far:
            self._learn(hour)

    def after_accepting(self, time: int) -> "Watch":
        """A watch that learns anew, about the imbalance of the hours that have tripped the test."""
        verdict = self.verdict
        stretch = verdict.stretch if verdict else self.mean
        share = stretch.imbalance / stretch.throughput if stretch.throughput else 0.0
        return Watch(self.membership, accepted=share, accepted_at=time)

    def _swing(self, hour: JudgedHour) -> float:
        """The m³ that the zone may have stored or given back in the hour, beyond its stated line pack."""
        if self.learned:
            return _SWINGS * (self.learned.swing if self.accepted_at is None else self.learned.offset.scatter)
        lessons, most = self.lessons, _MOST_STORED * hour.throughput
        if lessons is None or lessons.hours < _FIRST_HOURS:
            return most
        # A part of a day shows only a part of a daily swing.
        seen = _SWINGS * lessons.swing
        return max(seen, min(seen * 24 / lessons.hours, most))

    def _test_hour(self, hour: JudgedHour, excess: float, room: float) -> None:
        size = abs(excess) - room - _LEAST_IMBALANCE
        if size <= hour.limit:
            is_marginal = self.hour_level == "warning" and size > _CLEARS_AT * hour.limit
            self.hours_within, self.hours_far = 0 if is_marginal else self.hours_within + 1, 0
            if self.hour_level is None or self.hours_within >= _HOURS_TO_CLEAR:
                self.beyond, self.hour_level = Stretch(), None
            return
        is_far, earlier = size > 2 * hour.limit, self.beyond
        if excess * earlier.excess < 0:
            self.beyond, self.hours_far = Stretch(), 0
        elif self.hour_level and is_far:
            # A new and larger fault must not be averaged with days of a small one.
            has_doubled = abs(excess) * earlier.throughput > 2 * abs(earlier.excess) * hour.throughput
            if has_doubled or (self.hour_level == "warning" and not self.hours_far):
                self.beyond = Stretch()
        self.beyond.add(hour, excess, hour.limit)
        self.hours_within, self.hours_far = 0, self.hours_far + 1 if is_far else 0
        is_gross = size > 5 * hour.limit and size > _MOST_STORED * hour.throughput
        if is_gross or self.hours_far >= _HOURS_TO_RAISE:
            self.hour_level = "alarm"
        elif self.beyond.hours >= _HOURS_TO_RAISE:
            self.hour_level = self.hour_level or "warning"

    def _test_mean(self, hour: JudgedHour, excess: float, room: float) -> None:
        mean = self.mean
        mean.add(hour, excess, hour.meters_limit, 1 - 1 / _MEAN_HOURS)
        # The weights approach `_MEAN_HOURS`, and reach this after so many hours.
        if mean.hours >= (1 - 1 / math.e) * _MEAN_HOURS:
            bound = mean.limit + (room + _LEAST_IMBALANCE) * mean.hours
            self.mean_tripped = abs(mean.excess) > (_CLEARS_AT if self.mean_tripped else 1) * bound

    def _test_sums(self, hour: JudgedHour, excess: float, doubt: float, threshold: float) -> None:
        slack = _SLACK * hour.meters_limit + _SLACK_DEVIATIONS * doubt
        for one, sign in ((self.loss, 1), (self.gain, -1)):
            one.size = min(one.size + sign * excess - slack, _HIGHEST_SUM * threshold)
            if one.size <= 0:
                one.size, one.stretch, one.tripped = 0.0, Stretch(), False
            else:
                one.stretch.add(hour, excess, slack)
                one.tripped = one.tripped or one.size > threshold
        self.trace = [*self.trace[1 - TRACE_HOURS :], round(self.cumulative)]

    def _learn(self, hour: JudgedHour) -> None:
        # A zone at rest teaches nothing of its meters.
        if hour.throughput <= 0 or hour.meters_limit <= 0:
            return
        if self.lessons is None or self.learning_from is None:
            self.lessons, self.learning_from = Lessons.empty(len(hour.terms)), hour.start
        lessons = self.lessons
        lessons.add(hour.terms, hour.throughput, hour.imbalance, hour.meters_limit)
        if hour.start + HOUR - self.learning_from >= LEARNING_TIME and lessons.hours >= LEAST_LEARNED_HOURS:
            self.learned = Learned(lessons.fit(self.accepted), lessons.hours, *lessons.means, lessons.swing)
            self.lessons, self.learned_until = None, hour.start + HOUR


class Watches(msgspec.Struct):
    """What the rule `imbalance` saves, and the console reads."""

    # The end of the last hour that was taken, and each run's conversion factor at that time.
    until: int | None = None
    conversions: dict[str, float] = {}
    balances: dict[str, Watch] = {}

    def of(self, site: Site, name: str) -> Watch | None:
        """None unless it was learned with the balance as it now is."""
        watch = self.balances.get(name)
        return watch if watch and watch.membership == membership(site, name) else None


def membership(site: Site, name: str) -> str:
    """All that a learned offset depends on. The order of the runs, and a description, do not count."""
    table, base = site.balances[name], site.settings.base
    sections = sorted((section.volume, sorted(section.runs)) for section in table.line_pack)
    return msgspec.json.encode(
        (sorted(table.into), sorted(table.out_of), sections, base.temperature, base.pressure)
    ).decode()
