"""Finding the runs that came back at another level, and leaving out those for which there is a harmless reason."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from gasline_alerts.second_opinions.level_shift.like_days import Comparison, Mask, compare
from gasline_alerts.second_opinions.level_shift.past_hours import DAY, KEPT, WEEK, Numbers, PastHours, State, States

# After how many whole hours a run that is back is judged, and how many more standard deviations an early verdict needs.
LOOKS = {6: 1.2, 12: 0.8, 18: 0.4, 23: 0.0}
# As the logarithm of the ratio.
LEAST_SHIFT = 0.15
# By kind of interruption, the false alarms a run and week that the limit is set for.
_FALSE_ALARMS = {State.PAUSED: 0.003, State.STOPPED: 0.02, State.GAP: 0.004}
# A run is taken to be interrupted at least this often a week, however quiet its past has been.
_LEAST_RATE = 0.5
# Hours that carry less than this share of a usual day say too little.
_LEAST_OF_DAY = 0.1
# A change elsewhere explains a shift if it accounts for this share of it.
_EXPLAINS = 0.6
_ALREADY_OFF = 2.5
# A change is one of some hours only, if this share of the hours show less than that share of it.
_UNMOVED_HOURS, _UNMOVED = 0.2, 0.25
_RUNS_AT_ONCE = 250


@dataclass(frozen=True)
class Shift:
    run: int
    # The whole hours since it came back, and the interruption before them.
    hours: int
    interruption: State
    volume: float
    expected: float
    with_weather: bool
    # The runs with which it takes turns. Their hours are among those from which `expected` comes.
    partners: tuple[int, ...] = ()

    @property
    def ratio(self) -> float:
        return self.volume / self.expected


def find_shifts(past: PastHours, neighbours: Sequence[Sequence[int]]) -> Iterator[Shift]:
    """`neighbours` has, for each run, the runs of its station and kind of gas, itself among them.

    Where those only share the gas anew, their past is brought to the new shares.
    """
    for hours, margin in LOOKS.items():
        after, before = past.recent_states(np.array([hours - 1, hours]))
        returned = np.flatnonzero(_returns(before, after))
        partners = {run: _partners(past, run, neighbours[run], hours) for run in returned.tolist()}
        alone = np.array([run for run, others in partners.items() if not others], np.int64)
        for first in range(0, len(alone), _RUNS_AT_ONCE):
            runs = alone[first : first + _RUNS_AT_ONCE]
            found = _compare_runs(past, runs, hours)
            for row in _far_off(found):
                run = int(runs[row])
                shift = _shift(found, row, run, hours, State(before[run]))
                states = past.states(np.array(run), np.arange(KEPT))
                if abs(found.score[row]) < _limit(states, shift.interruption) + margin or _too_little(past, shift):
                    continue
                if _shared_anew(past, shift, neighbours[run]):
                    _learn_shares(past, shift, neighbours[run])
                elif not (_is_demand(past, shift, states) or _neighbours_moved_too(past, shift, neighbours[run])):
                    yield shift
        for run, others in partners.items():
            if others and (taken_over := _in_turn(past, run, others, hours, State(before[run]))):
                yield taken_over


def look_again(past: PastHours, run: int, station: Sequence[int], hours: int, interruption: State) -> Shift | None:
    """The level of a run's last hours, whether it has shifted or not."""
    partners = _partners(past, run, station, hours)
    judged, place = (past.as_one([run, *partners]), 0) if partners else (past, run)
    found = _compare_runs(judged, np.array([place]), hours)
    if not 0 < found.ratio[0] < np.inf:
        return None
    return replace(_shift(found, 0, run, hours, interruption), partners=partners)


def _far_off(found: Comparison) -> list[int]:
    with np.errstate(divide="ignore", invalid="ignore"):
        large = np.abs(np.log(found.ratio)) >= LEAST_SHIFT
    return list(np.flatnonzero(large & (np.abs(found.score) >= 2) & (found.volume > 0)).tolist())


def _partners(past: PastHours, run: int, station: Sequence[int], hours: int) -> tuple[int, ...]:
    """The runs with which it takes turns, and that have been idle since it came back."""
    return tuple(other for other in past.taking_turns(run, station) if not past.flowing([other])[:hours].any())


def _in_turn(past: PastHours, run: int, partners: tuple[int, ...], hours: int, interruption: State) -> Shift | None:
    """A standby run has too few days of its own, so it is judged by those of whichever run was on duty."""
    one = past.as_one([run, *partners])
    found = _compare_runs(one, np.array([0]), hours)
    if not _far_off(found):
        return None
    shift, ages = _shift(found, 0, 0, hours, interruption), np.arange(KEPT)
    if abs(found.score[0]) < _limit(past.states(np.array(run), ages), interruption) + LOOKS[hours]:
        return None
    if _too_little(one, shift) or _is_demand(one, shift, one.states(np.array(0), ages)):
        return None
    return replace(shift, run=run, partners=partners)


def _shift(found: Comparison, row: int, run: int, hours: int, interruption: State) -> Shift:
    figures = float(found.volume[row]), float(found.expected[row]), bool(found.with_weather[row])
    return Shift(run, hours, interruption, *figures)


def _returns(before: States, after: States) -> Mask:
    """An unusual stop or a gap also ends where a usual pause follows it."""
    resumed = (before > State.FLOWING) & ((after == State.FLOWING) | (after == State.STANDING_IN))
    returned: Mask = resumed | ((before > State.PAUSED) & (after == State.PAUSED))
    return returned


def _ages(hours: int, newest: int = 0) -> Numbers:
    """By day and hour."""
    return newest + np.arange(0, KEPT, DAY)[:, None] + np.arange(hours)


def _compare_runs(past: PastHours, runs: Numbers, hours: int, newest: int = 0) -> Comparison:
    ages, each = _ages(hours, newest)[None], runs[:, None, None]
    return compare(past.volumes(each, ages), past.air(each, ages), past.weekdays(ages))


def _compare_sum(past: PastHours, runs: Sequence[int], shift: Shift) -> Comparison:
    """Of several runs together, in the hours in which the shift was found."""
    ages, own = _ages(shift.hours)[None], np.array(shift.run)
    volumes = past.volumes(np.array(runs)[:, None, None], ages, with_stops=True).sum(axis=0, keepdims=True)
    volumes[:, 0] += 0 * past.volumes(own, ages[:, 0])
    return compare(volumes, past.air(own, ages), past.weekdays(ages))


def _limit(states: States, interruption: State) -> float:
    """The more often a run is interrupted, the more chances it has of a false alarm, and the higher its limit is."""
    count = np.count_nonzero(_returns(states[1:], states[:-1]) & (states[1:] == interruption))
    rate = max(count * WEEK / np.count_nonzero(states), _LEAST_RATE)
    return -NormalDist().inv_cdf(_FALSE_ALARMS[interruption] / rate / 2)


def _too_little(past: PastHours, shift: Shift) -> bool:
    usual_day = DAY * float(np.nanmean(past.volumes(np.array(shift.run), np.arange(KEPT))))
    return max(shift.volume, shift.expected) < _LEAST_OF_DAY * usual_day


def _is_demand(past: PastHours, shift: Shift, states: States) -> bool:
    return _was_already_off(past, shift, states) or _only_some_hours(past, shift)


def _was_already_off(past: PastHours, shift: Shift, states: States) -> bool:
    """Demand had changed in the day before the interruption."""
    last_flowing = shift.hours + int(np.argmax(states[shift.hours :] == State.FLOWING))
    before = _compare_runs(past, np.array([shift.run]), DAY, last_flowing)
    return bool(abs(before.score[0]) >= _ALREADY_OFF and _moved_alike(before, shift))


def _only_some_hours(past: PastHours, shift: Shift) -> bool:
    """A meter is wrong in every hour, whereas a holiday leaves the night as it was."""
    volumes = past.volumes(np.array(shift.run), _ages(shift.hours)[::7])
    both = (volumes[0] > 0) & (volumes[1:] > 0).any(axis=0)
    if not both.any():
        return False
    now, usual = volumes[0, both], np.nanmedian(np.where(volumes[1:] > 0, volumes[1:], np.nan)[:, both], axis=0)
    by_hour = np.log(now / usual * usual.sum() / now.sum() * shift.ratio) / np.log(shift.ratio)
    return bool(np.quantile(by_hour, _UNMOVED_HOURS) < _UNMOVED)


def _shared_anew(past: PastHours, shift: Shift, station: Sequence[int]) -> bool:
    """The station as a whole is at its level, so the gas only takes another run."""
    if len(station) == 1:
        return False
    whole, missed = _compare_sum(past, station, shift), abs(shift.volume - shift.expected)
    return bool(abs(whole.volume[0] - whole.expected[0]) < (1 - _EXPLAINS) * missed and whole.spread[0] < missed)


def _learn_shares(past: PastHours, shift: Shift, station: Sequence[int]) -> None:
    if shift.hours == max(LOOKS):
        for run, ratio in zip(station, _compare_runs(past, np.array(station), shift.hours).ratio.tolist(), strict=True):
            if 0 < ratio < np.inf:
                past.rescale(run, shift.hours, ratio)


def _neighbours_moved_too(past: PastHours, shift: Shift, station: Sequence[int]) -> bool:
    """Runs of the station that were not interrupted show the same change, so it is one of demand."""
    states = past.states(np.array(station)[:, None], np.arange(shift.hours + 1))
    steady = [run for run, own in zip(station, states, strict=True) if not _returns(own[1:], own[:-1]).any()]
    return bool(steady) and _moved_alike(_compare_sum(past, steady, shift), shift)


def _moved_alike(other: Comparison, shift: Shift) -> bool:
    return bool(0 < other.ratio[0] < np.inf and np.log(other.ratio[0]) / np.log(shift.ratio) >= _EXPLAINS)
