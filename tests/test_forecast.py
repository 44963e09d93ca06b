"""The forecast of a gas day's volume, against days whose end is known."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from gasline.clock import HOUR
from gasline.forecast import PastDay, forecast_day
from tests.support.demand import forecast_errors, hours_of

# In Kyiv the first has 23 hours and the second 25. All are Saturdays.
SHORT, LONG, PLAIN = date(2025, 3, 29), date(2025, 10, 25), date(2025, 6, 14)
# By the clock: 10 at 03:00, which the short day lacks and the long one has twice. A day of 24 hours has 3,930.
BY_CLOCK = np.array([100.0] * 3 + [10.0] + [100.0] * 2 + [700.0] + [160.0] * 17)


def flows_of(day):
    return BY_CLOCK[hours_of(day).clock_hour] * (1 if day.weekday() >= 5 else 3)


def history_before(day):
    days = [day - timedelta(back) for back in range(1, 15)]
    return [PastDay(hours_of(one), flows_of(one)) for one in days]


def forecast(day, after, flows, history, present=None, lost=()):
    """The day's end and the forecast, for one run that has had `flows` for `after` hours."""
    hours = hours_of(day)
    covered = np.clip(after - np.arange(len(flows)), 0.0, 1.0)
    covered[list(lost)] = 0
    present = flows[int(after)] if present is None else present
    until = int(hours.start[0] + after * HOUR)
    found = forecast_day(hours, (flows * covered)[None], covered[None], until, present, history)
    return found and (flows @ covered + found.rest_m3 + found.gaps_m3, found)


@pytest.mark.parametrize(("day", "volume"), [(PLAIN, 3930), (SHORT, 3920), (LONG, 3940), (SHORT + timedelta(1), 3930)])
@pytest.mark.parametrize("after", [0, 5.25, 21.5])
def test_a_day_like_the_others_ends_as_the_clock_says(day, volume, after):
    end, found = forecast(day, after, flows_of(day), history_before(day))
    # The short day's 03:00 is not known, and follows its neighbours.
    assert end == approx(volume, rel=0.01 if SHORT in found.days else 1e-9)
    assert len(found.days) == 4
    assert all(one.weekday() >= 5 for one in found.days)


@pytest.mark.parametrize(("day", "hours"), [(PLAIN, 24), (SHORT, 23), (LONG, 25)])
def test_without_history_the_present_flow_goes_on(day, hours):
    end, found = forecast(day, 2.5, np.full(hours, 100.0), [], present=40.0)
    assert (end, found.method) == (approx(250 + 40 * (hours - 2.5)), "present_flow")
    assert forecast(day, 2.5, np.full(hours, 100.0), [], present=math.nan) is None


def test_hours_without_a_record_are_not_taken_for_hours_without_flow():
    history = history_before(PLAIN)
    for day in history:
        day.flow[4:8] = np.nan
    history[5].flow[:10] = np.nan
    end, found = forecast(PLAIN, 10, flows_of(PLAIN), history, lost=(2, 3, 9))
    assert (end, found.gaps_m3) == (approx(3930), approx(480))
    assert history[5].hours.date not in found.days


def test_a_cold_day_scales_the_profile():
    assert forecast(PLAIN, 12, 1.3 * flows_of(PLAIN), history_before(PLAIN))[0] == approx(1.3 * 3930, rel=0.01)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.floats(0, 24.99), st.floats(0, 1), st.sampled_from([0.0, 1e-9, 500.0, math.nan]))
def test_any_days_give_a_finite_forecast_that_takes_nothing_away(seed, after, idle, present):
    random = np.random.default_rng(seed)

    def flows(count):
        return random.exponential(100, count) * (random.random(count) >= idle)

    history = [PastDay(day.hours, np.where(random.random(24) < 0.2, np.nan, flows(24))) for day in history_before(LONG)]
    if answer := forecast(LONG, after, flows(25), history, present, random.integers(0, 25, 3)):
        assert 0 <= answer[1].rest_m3 < 1e6
        assert 0 <= answer[1].gaps_m3 < 1e6
    else:
        assert math.isnan(present)


@pytest.mark.parametrize(("kind", "most"), [("town", 0.6), ("factory", 0.3), ("transit", 1.2), ("power plant", 1.2)])
def test_on_simulated_demand_it_beats_the_present_flow_where_days_are_alike(kind, most):
    errors = np.concatenate([forecast_errors(kind, seed, (2, 6, 12), lost=0.05) for seed in range(900, 904)])
    ours, plain = np.abs(errors).mean(axis=(0, 1))
    assert ours < most * plain
