"""Times, numbers and quality marks, as gateways write them."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import HOUR, SECOND, from_datetime
from gasline.quality import InputState
from gasline_ingest.mqtt.formats.item import read_quality
from gasline_ingest.mqtt.formats.times import read_time
from gasline_ingest.numbers import read_number

KYIV = ZoneInfo("Europe/Kyiv")
MOMENT = 1_767_592_800 * SECOND  # 2026-01-05T06:00:00Z


def utc(*parts):
    return from_datetime(datetime(*parts, tzinfo=UTC))


def test_one_moment_in_every_spelling():
    spellings = [
        1767592800, 1767592800.0, 1767592800000, 1767592800000.0, 1767592800000000, 1767592800000000000,
        1.7675928e18, "1767592800", " 1767592800000 ", "1767592800,0", "/Date(1767592800000)/",
        "/Date(1767592800000+0200)/", 134120664000000000, 639031896000000000, {"seconds": 1767592800},
        20260105080000, "20260105080000000", "20260105T060000Z", "2026-01-05T06:00:00Z", "2026-01-05t06:00:00z",
        "2026-01-05T08:00:00+02:00", "2026-01-05T01:00:00-0500", "2026-01-05 11:30:00 +05:30", "2026-01-05T08:00+02",
        "2026-01-05 08:00:00", "2026-01-05 06:00:00 UTC", "2026-01-05 08:00:00 +0200 EET", "2026/1/5 8:00:00",
        "2026-01-05T08:00:00+02:00[Europe/Kyiv]", "05.01.2026 08:00:00", "1/5/2026 8:00:00 AM", "05/01/2026 08:00",
        "1/5/2026, 12:00:00 AM -06:00", "DT#2026-01-05-08:00:00", "Mon, 05 Jan 2026 06:00:00 GMT",
    ]  # fmt: skip
    assert [written for written in spellings if read_time(written, KYIV, MOMENT + HOUR) != MOMENT] == []


@pytest.mark.parametrize(
    ("written", "microseconds"),
    [
        (1767592800.5, 500_000),
        (1767592800120, 120_000),
        (1767592800123456789, 123_456),
        ("2026-01-05T06:00:00.1234567Z", 123_456),
        ("2026-01-05 08:00:00,25", 250_000),
        ({"seconds": 1767592800, "nanos": 5_000_000}, 5000),
    ],
)
def test_parts_of_a_second(written, microseconds):
    assert read_time(written, KYIV, MOMENT) == MOMENT + microseconds


def test_what_is_no_time():
    junk = [True, -5, math.nan, math.inf, 10**400, "", "now", "08:00:00", "2026-01-05", "2026-13-45T00:00:00Z", [1]]
    junk += ["2026-01-05 06:00:00 EST", "1601-01-01T00:00:00Z", "0001-01-01 00:00:00", "05/01/26 08:00"]
    assert [written for written in junk if read_time(written, KYIV, MOMENT) is not None] == []


def test_a_time_with_two_readings_is_settled_by_its_arrival_or_not_at_all():
    summer, winter = utc(2026, 10, 25, 0, 30), utc(2026, 10, 25, 1, 30)
    assert read_time("2026-10-25 03:30:00", KYIV, summer + SECOND) == summer
    assert read_time("2026-10-25 03:30:00", KYIV, winter + SECOND) == winter
    assert read_time("2026-10-25 03:30:00", KYIV, winter + 5 * HOUR) is None
    assert read_time("03/04/2026 12:00 UTC", KYIV, utc(2026, 4, 4)) == utc(2026, 4, 3, 12)
    assert read_time("03/04/2026 12:00 UTC", KYIV, utc(2026, 3, 20)) is None


@given(st.integers(utc(2010, 1, 1) // 1000, utc(2099, 1, 1) // 1000))
def test_the_unit_of_a_count_is_recognised_all_century(milliseconds):
    for written in (milliseconds / 1000, milliseconds, milliseconds * 1000, str(milliseconds * 10**6)):
        assert read_time(written, KYIV, MOMENT) == milliseconds * 1000


def test_numbers():
    spellings = {
        "00317.3988": 317.3988,
        " +1.5e2 ": 150,
        "61,2": 61.2,
        "0,125": 0.125,
        "−4.5": -4.5,
        ".5": 0.5,
        "7.": 7,
    }
    spellings |= {"1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5, "1'234": 1234, "1.234": 1.234, 0: 0}
    assert {written: read_number(written) for written in spellings} == {
        written: (value, InputState.GOOD) for written, value in spellings.items()
    }


def test_what_is_no_number():
    junk = ["317.N", "text", "NaN", "inf", "1e999", "1_0", "١٢", "1,2,3", "12 bar", True, [1], {}, math.nan, 10**400]
    assert {read_number(written)[1] for written in junk} == {InputState.BAD}
    assert {read_number(written)[1] for written in (None, "", "null")} == {InputState.MISSING}


def test_a_comma_before_three_digits_is_never_guessed():
    assert read_number("61,234")[1] == InputState.BAD
    assert [read_number("61,234", mark)[0] for mark in ",."] == [61.234, 61234]
    assert read_number("61.234", ",")[0] == 61234


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_is_read_back(number):
    assert read_number(repr(number)) == (number, InputState.GOOD)


def test_quality_marks():
    assert {read_quality(mark) for mark in (None, True, 1, 192, 216, "192", "Good", "GOOD_CLAMPED")} == {
        InputState.GOOD
    }
    assert {read_quality(mark) for mark in (64, "Uncertain")} == {InputState.UNCERTAIN}
    assert {read_quality(mark) for mark in (False, 0, 24, 500, "false", "Bad", "stale", {})} == {InputState.BAD}
