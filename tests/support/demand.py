"""Simulated demand in steps of ten minutes, from weather, habits and chance. It shares nothing with the forecast."""

from datetime import date, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from gasline.clock import HOUR, to_datetime
from gasline.forecast import DayHours, PastDay, forecast_day
from gasline.periods import Calendar, Period

CALENDAR = Calendar(ZoneInfo("Europe/Kyiv"), time(7))
STEPS = 6
# Four weeks that end a week after the clocks go forward, or back.
FIRST_DAYS = (date(2025, 3, 9), date(2025, 10, 5))
DAYS, UNJUDGED = 28, 14


@cache
def hours_of(day):
    period = CALENDAR.gas_day(day)
    hours = [Period("hourly", start, start + HOUR) for start in range(period.start, period.end, HOUR)]
    return DayHours.of(day, hours, CALENDAR.zone)


@cache
def _clocks(first):
    """The hour on the clock, the weekday and the number of the gas day, at each step."""
    steps = [
        (to_datetime(int(start) + step * HOUR // STEPS, CALENDAR.zone), number)
        for number in range(DAYS)
        for start in hours_of(first + timedelta(number)).start
        for step in range(STEPS)
    ]
    hour, weekday, day = np.array([(at.hour + at.minute / 60, at.weekday(), number) for at, number in steps]).T
    return hour, weekday, day.astype(int)


def _wander(random, count, hours):
    """Noise of unit size that forgets its past in that many hours."""
    kernel = np.exp(-np.arange(5 * hours * STEPS) / (hours * STEPS))
    return np.convolve(random.normal(size=count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def _town(random, hour, weekday, day):
    """Heating that follows the weather, and peaks in the morning and the evening that come later at weekends."""
    outside = random.uniform(-3, 10) + 4 * _wander(random, len(hour), 72) + 3 * np.cos((hour - 15) * np.pi / 12)
    rising = np.where(weekday >= 5, 9.0, 7.0) + random.normal(0, 0.3, DAYS)[day]
    habit = 0.6 + 0.7 * np.exp(-(((hour - rising) / 2) ** 2)) + 0.6 * np.exp(-(((hour - 19) / 3) ** 2))
    return (300 + 80 * np.maximum(16 - outside, 0)) * habit * (1 + 0.04 * _wander(random, len(hour), 1))


def _factory(random, hour, weekday, day):
    """Two shifts on working days. One day in 25 is a holiday, and one shift in five ends early."""
    works = (weekday < 5) & (random.random(DAYS) > 0.04)[day]
    closing = np.where(random.random(DAYS) < 0.2, random.uniform(16, 22, DAYS), 22)[day]
    load = random.normal(1, 0.1, DAYS)[day] * works * (hour >= 6) * (hour < closing)
    return (150 + 1000 * load) * (1 + 0.05 * _wander(random, len(hour), 1))


def _transit(random, hour, weekday, day):
    """A level flow that is nominated for each gas day, and changed within one day in three."""
    level = np.exp(np.cumsum(random.normal(0, 0.12, DAYS)))[day]
    change = np.where(random.random(DAYS) < 1 / 3, random.normal(0, 0.15, DAYS), 0)[day]
    is_changed = (hour - 7) % 24 > random.uniform(2, 22, DAYS)[day]
    return 50_000 * level * (1 + change * is_changed) * (1 + 0.01 * _wander(random, len(hour), 1))


def _power_plant(random, hour, weekday, day):
    """Two units that start when a price, which is highest in the evening, passes their costs."""
    price = _wander(random, len(hour), 12) + 0.6 * np.cos((hour - 18) * np.pi / 12)
    return 8000 * ((price > -0.4) * 1.0 + (price > 0.6)) * (1 + 0.02 * _wander(random, len(hour), 1))


KINDS = {"town": _town, "factory": _factory, "transit": _transit, "power plant": _power_plant}


def forecast_errors(kind, seed, after_hours, lost=0.0):
    """By day, hour of asking and method (the forecast; the present flow goes on), in % of the mean day.

    The share `lost` of the hours has no record. The plain method fills those at the present flow too.
    """
    random, first = np.random.default_rng(seed), FIRST_DAYS[seed % 2]
    hour, weekday, day = _clocks(first)
    flows = KINDS[kind](random, hour, weekday, day)
    history, errors = [], []
    for number in range(DAYS):
        hours, steps = hours_of(first + timedelta(number)), flows[day == number]
        hourly = steps.reshape(-1, STEPS).mean(axis=1)
        is_recorded = random.random(len(hourly)) >= lost
        for asked in after_hours if number >= UNJUDGED else ():
            covered = is_recorded * (np.arange(len(hourly)) < asked) * 1.0
            volume, present = hourly * covered, steps[asked * STEPS]
            found = forecast_day(hours, volume[None], covered[None], int(hours.start[asked]), present, history)
            ours = volume.sum() + found.rest_m3 + found.gaps_m3
            plain = volume.sum() + present * (len(hourly) - covered.sum())
            errors.append((ours - hourly.sum(), plain - hourly.sum()))
        history.append(PastDay(hours, np.where(is_recorded, hourly, np.nan)))
    return 100 * np.reshape(errors, (-1, len(after_hours), 2)) / (24 * flows.mean())
