import math

import pytest

from gasline.clock import HOUR, SECOND
from gasline_ingest.times import TimeRule

NOW = 1_790_000_000 * SECOND
UNBELIEVABLE = [None, 0, -11_644_473_600 * SECOND, 946_684_800 * SECOND, NOW + HOUR, 2**70]


@pytest.mark.parametrize("source", UNBELIEVABLE)
@pytest.mark.parametrize("server", UNBELIEVABLE[:4])
def test_the_server_s_time_and_then_ours_stand_in(source, server):
    assert TimeRule(1).choose(0, 1.0, source, NOW, NOW - 5) == (NOW - 5, True)
    assert TimeRule(1).choose(0, 1.0, source, NOW, server) == (NOW, True)


@pytest.mark.parametrize("age", [-30 * SECOND, 0, 5 * HOUR, 60 * 24 * HOUR])
def test_a_backlog_and_a_little_skew_keep_their_time(age):
    assert TimeRule(1).choose(0, 1.0, NOW - age, NOW, NOW) == (NOW - age, False)


def test_a_frozen_time_is_replaced_until_it_moves_again():
    rule = TimeRule(2)
    assert rule.choose(0, 1.0, NOW, NOW) == (NOW, False)
    assert rule.choose(0, 2.0, NOW, NOW + 5 * SECOND, server=NOW) == (NOW + 5 * SECOND, True)
    assert rule.choose(0, 1.0, NOW, NOW + 6 * SECOND) == (NOW + 6 * SECOND, True)
    assert rule.choose(1, 9.0, NOW, NOW + 6 * SECOND) == (NOW, False)
    assert rule.choose(0, 3.0, NOW + 7 * SECOND, NOW + 7 * SECOND) == (NOW + 7 * SECOND, False)


@pytest.mark.parametrize("value", [1.0, math.nan])
def test_a_redelivery_is_not_a_frozen_clock(value):
    rule = TimeRule(1)
    assert [rule.choose(0, value, NOW, NOW + delay) for delay in (0, HOUR)] == [(NOW, False)] * 2


def test_a_clock_that_counts_whole_seconds_is_not_frozen():
    rule = TimeRule(1)
    assert {rule.choose(0, float(tenth), NOW, NOW + tenth * 100_000) for tenth in range(10)} == {(NOW, False)}
