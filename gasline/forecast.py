"""A forecast of the volume at the end of a gas day. It is never a measurement, and enters no record.

The rest of the day follows the profile of recent like days, scaled by today so far. Without such days, or where they
share no profile, the present flow goes on.
"""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np

from gasline.clock import HOUR, to_datetime
from gasline.metrology.arrays import Array, Integers
from gasline.periods import Period

_HISTORY_DAYS = 14
_MOST_LIKE_DAYS = 5
# A past day with fewer known hours says too little of the profile.
_FEWEST_KNOWN_HOURS = 18
# An hour's mean flow is known if each run has recorded this share of it.
_LEAST_COVERED = 0.5
# In hours: the age at which an hour of today weighs half in the scale.
_HALF_WEIGHT = 4.0
# The scale starts from this many mean hours at 1, so that a few minutes of a quiet night do not set it.
_PRIOR_HOURS = 0.25
# In hours: the time constant with which the present flow returns to the scaled profile.
_RETURN_TIME = 1.5


@dataclass(frozen=True, slots=True)
class DayHours:
    """The hours of one gas day: 23, 24 or 25 of them."""

    date: date
    start: Integers
    end: Integers
    # What the site's clocks show as each begins. Demand follows the clock, also on the day that it changes.
    clock_hour: Integers

    @classmethod
    def of(cls, day: datetime.date, hours: Sequence[Period], zone: ZoneInfo) -> Self:
        start, end = np.array([(hour.start, hour.end) for hour in hours], np.int64).T
        return cls(day, start, end, np.array([to_datetime(hour.start, zone).hour for hour in hours], np.int64))

    def elapsed(self, time: int) -> Array:
        """How much of each hour lies before that time, in hours."""
        return np.clip(time - self.start, 0, self.end - self.start) / HOUR


@dataclass(frozen=True, slots=True)
class PastDay:
    hours: DayHours
    # The mean flow of each hour in m³/h, and NaN where it is not known.
    flow: Array


@dataclass(frozen=True, slots=True)
class Forecast:
    """What is to be added to the volume recorded so far, in m³."""

    method: Literal["like_days", "present_flow"]
    # The days whose profile was used.
    days: tuple[date, ...]
    rest_m3: float
    # For the time of today that has passed without a record.
    gaps_m3: float


def days_to_go_by(today: date) -> list[date]:
    """The past days that a forecast can use: the latest like days, and yesterday in case none of those is known."""
    days = [today - timedelta(back) for back in range(1, _HISTORY_DAYS + 1)]
    alike = [day for day in days if _are_alike(day, today)]
    return list(dict.fromkeys([days[0], *alike[:_MOST_LIKE_DAYS]]))


def mean_flows(volume: Array, covered: Array, elapsed: Array) -> Array:
    """Each run's mean flow in each hour, or NaN. `volume` and `covered` (in hours) have a row for each run."""
    is_known = (covered > 0) & (covered >= _LEAST_COVERED * elapsed)
    return np.where(is_known, volume / np.where(is_known, covered, 1.0), np.nan)


def forecast_day(
    hours: DayHours, volume: Array, covered: Array, until: int, present_flow: float, history: Sequence[PastDay]
) -> Forecast | None:
    """For the sum of some runs, whose records reach to the time `until`. None if there is nothing to go by.

    `volume` (m³) and `covered` (the hours of time that have a record) have a row for each run and a column for each
    hour of the day. `present_flow` is the sum's, in m³/h, and NaN if a run lacks one.
    """
    elapsed = hours.elapsed(until)
    ahead = (hours.end - hours.start) / HOUR - elapsed
    flow = mean_flows(volume, covered, elapsed).sum(axis=0)
    days = _like_days(hours.date, history)
    by_clock = np.array([_by_clock_hour(day) for day in days])
    has_flow = not math.isnan(present_flow)
    if days and (not has_flow or _share_a_profile(by_clock)):
        profile = by_clock.mean(axis=0)[hours.clock_hour]
        if not has_flow and np.isnan(flow).all():
            return None
        expected = _scaled(profile, flow, elapsed)
        coming = _from_present(expected, ahead, present_flow) if has_flow else expected
        used = tuple(day.hours.date for day in days)
        return Forecast("like_days", used, float(coming @ ahead), _gaps(flow, expected, volume, elapsed))
    if not has_flow:
        return None
    return Forecast("present_flow", (), present_flow * float(ahead.sum()), _gaps(flow, present_flow, volume, elapsed))


def _are_alike(one: date, other: date) -> bool:
    """Both are working days, or both weekend days."""
    return (one.weekday() >= 5) == (other.weekday() >= 5)


def _like_days(today: date, history: Sequence[PastDay]) -> list[PastDay]:
    by_date = {day.hours.date: day for day in history}
    days = (by_date[day] for day in days_to_go_by(today) if day in by_date)
    usable = [day for day in days if np.isfinite(day.flow).sum() >= _FEWEST_KNOWN_HOURS]
    return [day for day in usable if _are_alike(day.hours.date, today)] or usable


def _by_clock_hour(day: PastDay) -> Array:
    """The flows from 00:00 to 23:00. An hour that is unknown, or that the clocks left out, follows its neighbours."""
    is_known = np.isfinite(day.flow)
    place = np.arange(len(day.flow))
    flow = np.interp(place, place[is_known], day.flow[is_known])
    counts = np.bincount(day.hours.clock_hour, minlength=24)
    shown = np.flatnonzero(counts)
    means = np.bincount(day.hours.clock_hour, flow, 24)[shown] / counts[shown]
    return means if len(shown) == 24 else np.interp(np.arange(24), shown, means, period=24)


def _share_a_profile(by_clock: Array) -> bool:
    """Whether the other days tell a day's ups and downs better than a level line does. One day is believed."""
    count = len(by_clock)
    if count < 2:
        return True
    swings = by_clock - by_clock.mean(axis=1, keepdims=True)
    others = (swings.sum(axis=0) - swings) / (count - 1)
    return bool(np.square(swings - others).sum() < np.square(swings).sum())


def _scaled(profile: Array, flow: Array, elapsed: Array) -> Array:
    """The profile times today's known hours over its own. The latest hours weigh most."""
    age = elapsed.sum() - np.cumsum(elapsed)
    weight = np.where(np.isnan(flow), 0.0, elapsed * 0.5 ** (age / _HALF_WEIGHT))
    if not weight.any():
        return profile
    today, usual = weight @ np.nan_to_num(flow), weight @ profile
    # In hours that are usually quiet, a small extra flow is a large ratio, and says little of the busy ones.
    reference = max(usual, profile.mean() * weight.sum()) + _PRIOR_HOURS * profile.mean()
    return profile * (1 + (today - usual) / reference) if reference > 0 else profile


def _from_present(expected: Array, ahead: Array, present_flow: float) -> Array:
    """The flows to come: they begin at the present one, and return to those expected."""
    if not ahead.any():
        return expected
    middle = np.cumsum(ahead) - ahead / 2
    departure = present_flow - expected[np.flatnonzero(ahead)[0]]
    coming: Array = np.maximum(expected + departure * np.exp(-middle / _RETURN_TIME), 0.0)
    return coming


def _gaps(flow: Array, expected: Array | float, volume: Array, elapsed: Array) -> float:
    """A short gap is filled at its own hour's flow. A long one brings its hour up to what was expected."""
    whole = np.where(np.isnan(flow), expected, flow) * elapsed
    return float(np.maximum(whole - volume.sum(axis=0), 0.0).sum())
