"""`signal_limit` and `signal_failure`: stations' signals, judged reading by reading.

A signal has no cycle. A reading holds until the next one or until it is stale, and delays run for as long as it holds.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import msgspec

from gasline import clock
from gasline.bus.alarms import Level
from gasline.bus.signals import FURTHEST_AHEAD, LatestSignals, SignalReadings, status_of
from gasline.quality import InputState
from gasline.site import Site
from gasline.site.signal_units import is_temperature
from gasline.site.signals import Signal
from gasline.units import unit_words
from gasline_alerts.bounds import SIGNS, past_bound, past_range, usual_band
from gasline_alerts.findings import AlarmChange, Finding, identifier

_LIMIT, _FAILURE = "signal_limit", "signal_failure"
_LONGEST_RECOVERY = 10 * clock.SECOND
_FAILURES = {
    InputState.MISSING: "has no value",
    InputState.STALE: "is stale",
    InputState.BAD: "is bad",
    InputState.OUT_OF_RANGE: "is outside its plausible range",
}

# Time, value and state.
_Reading = tuple[int, float, int]


class _Latch(msgspec.Struct, array_like=True):
    active: bool = False
    # For how long the readings before the latest one have spoken against `active`, if they do.
    opposed: int | None = None
    # When it last turned.
    turned: int = 0


class _Memory(msgspec.Struct, array_like=True):
    """What is remembered of one signal."""

    station: str
    name: str
    unit: str
    reading: _Reading | None = None
    # By side and level, such as "low warning".
    latches: dict[str, _Latch] = {}
    # By side: the level of its alarm.
    shown: dict[str, Level] = {}
    # Stands for the bounds by which the latest reading was judged.
    judged_by: str = ""
    failed: bool = False
    # Since when its state has spoken against `failed`.
    turning_since: int | None = None


class SignalsState(msgspec.Struct):
    position: int = 0
    signals: list[_Memory] = []


@dataclass(frozen=True, slots=True)
class _Bound:
    # "low", "high", or "state" for a signal with two.
    side: str
    level: Level
    limit: float
    band: float

    @property
    def key(self) -> str:
        return f"{self.side} {self.level}"

    def opposes(self, active: bool, value: float) -> bool:
        if self.side == "state":
            return (value == self.limit) != active
        excess = SIGNS[self.side] * (value - self.limit)
        return excess <= -self.band if active else excess > 0


def _bounds(signal: Signal) -> Iterator[_Bound]:
    """Of each side, the alarm level comes first."""
    if (limits := signal.limits) is None:
        return
    if signal.alarm_value is not None:
        yield _Bound("state", "alarm", signal.alarm_value, 0.0)
    for side in SIGNS:
        levels: dict[Level, float | None] = {
            "alarm": getattr(limits, side),
            "warning": getattr(limits, f"{side}_warning"),
        }
        for level, limit in levels.items():
            if limit is not None:
                usual = float(usual_band(limit, temperature=is_temperature(signal.unit)))
                yield _Bound(side, level, limit, usual if limits.hysteresis is None else limits.hysteresis)


class _Watched:
    def __init__(self, site: Site, signal: Signal, memory: _Memory) -> None:
        self.signal, self.memory = signal, memory
        self._lifetime = clock.microseconds(signal.lifetime(site.settings.cycle))
        self._failure_delay = clock.microseconds(site.alarms.input_delay) if site.alarms.priority(_FAILURE) else None
        bounds = _bounds(signal) if site.alarms.priority(_LIMIT) else ()
        self._latches = [(bound, memory.latches.get(bound.key) or _Latch()) for bound in bounds]
        self._bounds_id = identifier(*(bound for bound, _ in self._latches))
        memory.shown = {side: level for side, level in memory.shown.items() if side in self._levels()}
        if memory.reading is None:
            memory.judged_by = self._bounds_id
        memory.latches = {bound.key: latch for bound, latch in self._latches}
        memory.failed &= self._failure_delay is not None
        if memory.unit != signal.unit:
            memory.unit, memory.reading = signal.unit, None
        on, off = (signal.limits.on_delay, signal.limits.off_delay) if signal.limits else (0.0, None)
        self._delays = {False: clock.microseconds(on), True: clock.microseconds(on if off is None else off)}

    def standing(self) -> Iterator[str]:
        yield from (self._id(_LIMIT, side) for side in self.memory.shown)
        if self.memory.failed:
            yield self._id(_FAILURE)

    def take(self, time: int, value: float, state: int, future: int) -> Iterator[AlarmChange]:
        if known := self.memory.reading:
            if time < known[0] <= future:
                yield from self._take_late(time, value, state)
                return
            # The new reading counts from its own time on, so the old one ends just before.
            span = min(max(time - known[0], 0), self._lifetime)
            yield from self._hold(span - 1)
            for bound, latch in self._latches:
                if latch.opposed is not None and self._counts(bound, latch):
                    latch.opposed += span
        self.memory.reading = time, value, state
        self._judge()
        yield from self._hold(0)

    def _take_late(self, time: int, value: float, state: int) -> Iterator[AlarmChange]:
        """Many sources send the present first and then what happened in an outage, such as a door that was open.

        One such reading cannot show that a delay has run out, so it counts only where there is none.
        """
        if self._delays[False] or state >= InputState.MISSING:
            return
        passed = [latch for bound, latch in self._latches if time > latch.turned and bound.opposes(False, value)]
        if all(latch.active for latch in passed):
            return
        for latch in passed:
            latch.active, latch.opposed, latch.turned = True, None, time
        yield from self._show((time, value, state), {})
        # The latest reading clears it only at the next look: it may be a repeat that its source is about to correct.
        self._judge()

    def tick(self, now: int, excused: bool) -> Iterator[AlarmChange]:
        memory = self.memory
        status = status_of(memory.reading, self._lifetime, now)
        if status.time is not None and -FURTHEST_AHEAD <= now - status.time <= self._lifetime:
            if memory.judged_by != self._bounds_id and (status.usable or status.state == InputState.OUT_OF_RANGE):
                # The limits are new, and the next reading may be a day away.
                memory.judged_by = self._bounds_id
                self._judge()
                yield from self._hold(max(now - status.time, 0), at=now)
            yield from self._hold(now - status.time)
        if self._failure_delay is None or status.usable != memory.failed or (excused and not memory.failed):
            memory.turning_since = None
            return
        memory.turning_since = min(memory.turning_since or now, now)
        # A signal that has not been heard yet gets as long as one that has just been heard.
        delay = self._failure_delay + (0 if memory.reading else self._lifetime)
        if now - memory.turning_since >= (min(delay, _LONGEST_RECOVERY) if memory.failed else delay):
            memory.failed, memory.turning_since = not memory.failed, None
            finding = self._failure(status.state, now) if memory.failed else None
            yield self._change(_FAILURE, "", now, "alarm" if memory.failed else None, finding)

    def _counts(self, bound: _Bound, latch: _Latch) -> bool:
        """Whether the latest reading is evidence. A doubtful one cannot show that all is well again."""
        if self.memory.reading is None:
            return False
        _, value, state = self.memory.reading
        if state == InputState.OUT_OF_RANGE:
            # A pressure that collapses may leave its range between two readings.
            return not latch.active and bound.opposes(False, value)
        return state <= (InputState.TIME_REPLACED if latch.active else InputState.UNCERTAIN)

    def _judge(self) -> None:
        for bound, latch in self._latches:
            if self.memory.reading and self._counts(bound, latch):
                latch.opposed = (latch.opposed or 0) if bound.opposes(latch.active, self.memory.reading[1]) else None

    def _hold(self, span: int, at: int | None = None) -> Iterator[AlarmChange]:
        """Let the latest reading stand for a span after its time. `at` dates the changes that new limits bring."""
        if self.memory.reading is None:
            return
        turned: dict[str, int] = {}
        for bound, latch in self._latches:
            if latch.opposed is None or not self._counts(bound, latch):
                continue
            if (wait := max(self._delays[latch.active] - latch.opposed, 0)) <= span:
                latch.active, latch.opposed, latch.turned = not latch.active, None, self.memory.reading[0] + wait
                turned[bound.side] = max(turned.get(bound.side, 0), latch.turned)
        if turned or at:
            yield from self._show(self.memory.reading, dict.fromkeys((*SIGNS, "state"), at) if at else turned)

    def _show(self, reading: _Reading, times: dict[str, int]) -> Iterator[AlarmChange]:
        """Bring the alarms into line with the latches. `times` is by side, and is the reading's own by default."""
        before, self.memory.shown = self.memory.shown, self._levels()
        for side in sorted({*before, *self.memory.shown}):
            if (level := self.memory.shown.get(side)) != before.get(side):
                finding = self._finding(side, level, reading) if level else None
                yield self._change(_LIMIT, side, times.get(side, reading[0]), level, finding)

    def _levels(self) -> dict[str, Level]:
        return {bound.side: bound.level for bound, latch in reversed(self._latches) if latch.active}

    def _finding(self, side: str, level: Level, reading: _Reading) -> Finding:
        signal, (_, value, state) = self.signal, reading
        priority = signal.limits.priority if signal.limits else None
        if side == "state":
            return Finding(f"{signal.title} is {signal.in_words(value)}.", priority=priority)
        limit = next(bound.limit for bound, _ in self._latches if (bound.side, bound.level) == (side, level))
        unit = unit_words(signal.unit)
        if state == InputState.OUT_OF_RANGE:
            return Finding(past_range(signal.title, unit, side, limit), None, limit, unit, priority=priority)
        message = past_bound(signal.title, value, unit, side, level, limit)
        if SIGNS[side] * (value - limit) <= 0:
            message = f"{signal.title} is back at {signal.in_words(value)}, but has not been so for long."
        return Finding(message, value, limit, unit, priority=priority)

    def _failure(self, state: InputState, now: int) -> Finding:
        signal, reading = self.signal, self.memory.reading
        if reading is None:
            message = f'{signal.title} has had no reading from the source "{signal.source}"'
        elif reading[2] < InputState.MISSING and now > reading[0]:
            age = clock.span_in_words(now - reading[0])
            message = f"{signal.title} is stale: it was {signal.in_words(reading[1])} when last heard, {age} ago"
        else:
            message = f"{signal.title} {_FAILURES[state]}"
        if self.memory.shown:
            return Finding(f"{message}. Its alarm stands until a good reading clears it.")
        is_blind = self._latches and state != InputState.OUT_OF_RANGE
        return Finding(f"{message}. Its limits are not watched meanwhile." if is_blind else f"{message}.")

    def _id(self, rule: str, side: str = "") -> str:
        return identifier(rule, self.memory.station, self.memory.name, side)

    def _change(self, rule: str, side: str, time: int, level: Level | None, finding: Finding | None) -> AlarmChange:
        return AlarmChange(
            alarm=self._id(rule, side),
            rule=rule,
            time=time,
            level=level,
            finding=finding or Finding(""),
            subject=self.memory.name,
            stations=(self.memory.station,),
        )


class StationSignals:
    def __init__(self, site: Site, saved: SignalsState) -> None:
        self.position = saved.position
        known = {(memory.station, memory.name): memory for memory in saved.signals}
        self._watched: dict[tuple[str, str], _Watched] = {}
        for station, signal in site.signals():
            memory = known.get((station, signal.name)) or _Memory(station, signal.name, signal.unit)
            self._watched[station, signal.name] = _Watched(site, signal, memory)

    def __len__(self) -> int:
        return len(self._watched)

    def saved(self) -> SignalsState:
        return SignalsState(self.position, [watched.memory for watched in self._watched.values()])

    def standing(self) -> set[str]:
        return {alarm for watched in self._watched.values() for alarm in watched.standing()}

    def take(self, batch: SignalReadings) -> list[AlarmChange]:
        changes: list[AlarmChange] = []
        future = clock.now() + FURTHEST_AHEAD
        for (station, name, unit), time, value, state in batch.rows():
            if (watched := self._watched.get((station, name))) and watched.signal.unit == unit:
                changes += watched.take(time, value, state, future)
        return changes

    def take_missed(self, latest: LatestSignals) -> list[AlarmChange]:
        """The latest readings that the stream no longer held."""
        known = {key: watched.memory.reading[0] for key, watched in self._watched.items() if watched.memory.reading}
        rows = [(name, *reading) for name, reading in latest.readings.items() if reading[0] > known.get(name[:2], 0)]
        return self.take(SignalReadings.of(rows))

    def tick(self, now: int, excused: Collection[str]) -> list[AlarmChange]:
        """All that the bus had at `now` has been taken. The `excused` sources have an alarm of their own."""
        return [change for one in self._watched.values() for change in one.tick(now, one.signal.source in excused)]
