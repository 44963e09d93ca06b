import math
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_ingest.opcua.history_fill import ChannelFill
from gasline_ingest.repeat_values import HeldValues
from gasline_ingest.source import Channel
from tests.support.ingest import Reading, value_at

START = 1_790_000_000 * SECOND
GOOD, BAD = InputState.GOOD, InputState.BAD


def holding(lifetime=30.0, cycle=1.0):
    readings = []
    held = HeldValues([Channel(0, "run", None, lifetime)], cycle, lambda _, *row: readings.append(Reading(*row)))
    return held, readings


def prove(held, first, last):
    for second in range(first, last + 1):
        held.renew(START + second * SECOND)


@given(
    st.lists(st.tuples(st.integers(1, 90_000), st.integers(0, 40_000), st.booleans()), max_size=8),
    st.sampled_from([(30.0, 1.0), (2.0, 1.0), (900.0, 5.0), (30.0, 10.0)]),
)
def test_the_bus_ends_up_with_the_true_signal_however_late_changes_come(changes, timing):
    """Each change is (ms since the last, ms on its way, whether it is bad), while the proof runs ahead of them."""
    held, readings = holding(*timing)
    times = list(accumulate((gap * 1000 for gap, _, _ in changes), initial=START))
    truth = [Reading(START, 0.0, GOOD)]
    truth += [Reading(times[n + 1], n + 1.0, BAD if bad else GOOD) for n, (_, _, bad) in enumerate(changes)]
    arrivals = list(accumulate((times[n + 1] + delay * 1000 for n, (_, delay, _) in enumerate(changes)), max))
    waiting = list(zip(arrivals, truth[1:], strict=True))
    end = times[-1] + 100 * SECOND
    held.adopt(0, START, 0.0, GOOD)
    for now in range(START, end, SECOND // 2):
        while waiting and waiting[0][0] <= now:
            held.report(0, *waiting.pop(0)[1])
        held.renew(now)
        assert max(reading.time for reading in readings) <= now
    for time in {*range(START, end, 3 * SECOND), *(reading.time for reading in readings)}:
        assert value_at(readings, time)[1:] == value_at(truth, time)[1:]


def test_a_steady_value_is_never_older_than_half_its_lifetime():
    held, readings = holding()
    held.adopt(0, START, 5.0, InputState.UNCERTAIN)
    prove(held, 0, 600)
    assert max(b.time - a.time for a, b in pairwise(readings)) <= 15 * SECOND
    assert {reading[1:] for reading in readings} == {(5.0, InputState.UNCERTAIN)}
    assert 80 < len(readings) < 90


def test_a_value_that_keeps_changing_is_not_repeated():
    held, readings = holding()
    for second in range(100):
        held.report(0, START + second * SECOND, float(second), GOOD)
        held.renew(START + second * SECOND)
    assert len(readings) == 100


def test_a_bad_status_or_a_lost_session_ends_the_holding():
    held, readings = holding()
    held.report(0, START, 50.0, GOOD)
    held.report(0, START + SECOND, math.nan, BAD)
    prove(held, 0, 60)
    held.adopt(0, START + 60 * SECOND, 51.0, GOOD)
    held.release()
    prove(held, 60, 200)
    assert [reading.state for reading in readings] == [GOOD, BAD, GOOD]


def test_after_the_clock_steps_back_the_new_value_wins_and_is_flagged():
    held, readings = holding()
    held.report(0, START, 1.0, GOOD)
    held.report(0, START - 20 * SECOND, 2.0, GOOD)
    held.report(0, START - 15 * SECOND, 3.0, GOOD)
    assert value_at(readings, START + SECOND)[1:] == (3.0, InputState.TIME_REPLACED)


@pytest.mark.parametrize("first", ["adopt", "report"])
@pytest.mark.parametrize("released", [False, True])
def test_a_value_that_turns_good_with_its_old_time_leaves_the_doubtful_spell_alone(first, released):
    held, readings = holding()
    getattr(held, first)(0, START, 5.0, InputState.UNCERTAIN)
    if released:
        held.release()
    prove(held, 0, 600)
    held.report(0, START, 5.0, GOOD)
    prove(held, 600, 700)
    states = [value_at(readings, START + second * SECOND).state for second in (0, 300, 599, 600, 700)]
    assert states == [InputState.UNCERTAIN] * 3 + [GOOD] * 2
    assert readings[-1].time > START + 690 * SECOND


def test_a_change_dated_months_ago_rewrites_at_most_an_hour():
    held, readings = holding()
    held.adopt(0, START, 1.0, GOOD)
    prove(held, 0, 3 * 3600)
    held.report(0, START - 2000 * HOUR, 2.0, GOOD)
    assert [value_at(readings, START + int(hours * HOUR)).value for hours in (1.9, 2.1, 3)] == [1.0, 2.0, 2.0]


def bridged(entries, current, server_started=0):
    """An outage of 200 s from START."""
    readings = []
    fill = ChannelFill(
        Channel(0, "run", None, 30.0), 1.0, START, server_started, lambda _, *row: readings.append(Reading(*row))
    )
    for second, value, state in entries:
        fill.add(START + second * SECOND, value, state)
    fill.finish(START + 200 * SECOND, current, None)
    return lambda second: value_at(readings, START + second * SECOND)


def test_a_history_vouches_for_a_value_for_one_lifetime_or_if_it_is_still_there():
    at = bridged([(-5000, 1.0, GOOD), (60, 2.0, GOOD), (130, 3.0, GOOD)], current=3.0)
    assert [at(second)[1:] for second in (50, 85, 125, 199)] == [
        (1.0, InputState.UNCERTAIN),
        (2.0, GOOD),
        (2.0, InputState.UNCERTAIN),
        (3.0, GOOD),
    ]
    assert at(199).time > START + 190 * SECOND
    assert at(-1) is None


def test_nothing_is_repeated_across_a_restart_of_the_server_or_after_a_bad_entry():
    at = bridged([(-5, 1.0, GOOD), (100, 2.0, GOOD), (150, math.nan, BAD)], 1.0, server_started=START + 90 * SECOND)
    assert at(99) is None
    assert at(120).time > START + 110 * SECOND
    assert at(199).time == START + 150 * SECOND
