from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import HOUR, SECOND, from_datetime, iso
from gasline.errors import InputError
from gasline.tables import NO_TIME, TableOptions, input_columns
from gasline.tables.times import parse_times
from tests.support.weather import typical_year
from tests.tables.reading import read_table

KYIV = ZoneInfo("Europe/Kyiv")


@pytest.fixture
def read(tmp_path):
    def read(*cells, header="time", **options):
        (tmp_path / "t.csv").write_text(f"{header};methane\n" + "".join(f"{cell};97\n" for cell in cells), "utf-8")
        rows, _ = read_table(tmp_path / "t.csv", input_columns(), TableOptions(**options), zone=KYIV)
        return [iso(moment) for moment in rows.times]

    return read


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-15T16:30:00Z", "2026-01-15t16:30:00.0000000z", "2026-01-15 18:30:00+02:00", "2026-01-15 11:30 -0500",
        "2026-01-15 16:30 UTC", "2026-01-15 19:30 GMT+3", " 2026/1/15 18:30 ", "15.01.2026 18.30",
        "15.01.26, 18:30:00,0", "15/01/2026 18:30", "1/15/2026 6:30:00 PM", "1/15/26 6:30\u202fp.m.",
        "15-Jan-26 18:30:00", "15 января 2026 18:30", "Thu, 15 Jan 2026 16:30:00 GMT", "January 15, 2026 6:30 pm",
        "20260115T163000Z", "20260115183000", "202601151830", "46037.7708333333", "46037,77083", "1768494600",
        "1768494600.0", "1768494600000", "1768494600000000000",
    ],
)  # fmt: skip
def test_spellings(read, cell):
    assert read(cell) == ["2026-01-15T16:30:00Z"]


@pytest.mark.parametrize(
    "cell",
    ["18:30", "17", "2026-13-01", "2026-01-15 24:01", "2026-01-15 13:00 PM", "2026-01-15 18:30 EST", "2026011518",
     "15 Foo 2026", "1601-01-01"],
)  # fmt: skip
def test_what_is_not_a_time(read, cell):
    with pytest.raises(InputError, match=r"line 2: .* is not a time"):
        read(cell)


def test_day_and_month(read):
    with pytest.raises(InputError, match=r'line 2: "01/02/2026 12:00" may have the day or the month .* --date-order'):
        read("01/02/2026 12:00")
    with pytest.raises(InputError, match="--date-order"):
        read("26-01-15 12:00")
    with pytest.raises(InputError, match="both kinds"):
        read("13/02/2026", "02/13/2026")
    assert read("01/02/2026 12:00", date_order="mdy") == ["2026-01-02T10:00:00Z"]
    assert read("26-01-15 12:00", date_order="ymd") == ["2026-01-15T10:00:00Z"]
    assert read("01.02.2026 12:00") == ["2026-02-01T10:00:00Z"]
    assert read("02/02/2026 12:00") == ["2026-02-02T10:00:00Z"]


def test_a_later_block_settles_day_and_month(read, monkeypatch):
    monkeypatch.setattr("gasline.tables.delimited._BLOCK_CHARACTERS", 1)
    assert read("01/02/2026 12:00", "01/13/2026 12:00")[0] == "2026-01-02T10:00:00Z"


@pytest.mark.parametrize("block", [1, 100, 1 << 20])
@pytest.mark.parametrize("minutes", [5, 30, 60])
@pytest.mark.parametrize("direction", [1, -1])
def test_rows_that_pass_the_repeated_hour_twice_need_no_option(read, monkeypatch, block, minutes, direction):
    monkeypatch.setattr("gasline.tables.delimited._BLOCK_CHARACTERS", block)
    start = datetime(2026, 10, 24, 22, tzinfo=UTC)
    moments = [start + timedelta(minutes=minute) for minute in range(0, 360, minutes)][::direction]
    found = read(*(f"{moment.astimezone(KYIV):%Y-%m-%d %H:%M}" for moment in moments))
    assert found == [iso(from_datetime(moment)) for moment in moments]


def test_a_repeated_hour_that_is_there_once_needs_the_option(read):
    cells = "2026-10-25 02:30", "2026-10-25 03:00", "2026-10-25 03:30", "2026-10-25 04:00"
    with pytest.raises(InputError, match=r'line 3: "2026-10-25 03:00" comes twice .* --repeated-hour'):
        read(*cells)
    assert read(*cells, repeated_hour="first")[2] == "2026-10-25T00:30:00Z"
    assert read(*cells, repeated_hour="second")[2] == "2026-10-25T01:30:00Z"


def test_the_skipped_hour_points_to_a_fixed_offset(read):
    with pytest.raises(InputError, match=r"does not exist in Europe/Kyiv.* --timezone"):
        read("2026-03-29 03:30")
    assert read("2026-03-29 03:30", timezone="UTC+02:00") == ["2026-03-29T01:30:00Z"]
    assert read("2026-07-01 03:30", header="time [standard]") == ["2026-07-01T01:30:00Z"]


@pytest.mark.parametrize("zone", ["UTC+3h", "GMT-05:00 Eastern", "Europe/Kiyv", "МСК", "EST"])
def test_a_zone_in_the_header_is_never_passed_over(read, zone):
    with pytest.raises(InputError, match="name that zone, as in --timezone"):
        read("2026-01-15 12:00", header=f"time [{zone}]")
    assert read("2026-01-15 12:00", header=f"time [{zone}]", timezone="UTC+03:00") == ["2026-01-15T09:00:00Z"]


def test_the_date_s_header_can_name_the_zone(read):
    assert read("2026-01-15;12:00", header="date [UTC];time [hh:mm]") == ["2026-01-15T12:00:00Z"]


def test_a_typical_year_with_24_00_and_standard_time(tmp_path):
    path = typical_year(tmp_path)
    rows, _ = read_table(path, input_columns(), zone=ZoneInfo("America/New_York"))
    assert (len(rows), iso(rows.times[0]), iso(rows.times[23])) == (
        8760,
        "1988-01-01T06:00:00Z",
        "1988-01-02T05:00:00Z",
    )
    # Each month is from another year.
    assert np.count_nonzero(np.diff(rows.times) != HOUR) == 11


@given(
    st.lists(st.integers(0, 4_000_000_000 * SECOND), min_size=1), st.sampled_from([UTC, ZoneInfo("America/St_Johns")])
)
def test_iso_times_come_back_exactly(moments, zone):
    times, local = parse_times([iso(moment, zone) for moment in moments], None)
    assert (times.tolist(), local.any()) == (moments, False)


@given(st.lists(st.text("0123456789-/.:TZ+ \n٣é", max_size=30), min_size=1))
def test_any_text_gives_a_time_or_none(cells):
    times, _ = parse_times(cells, lambda *_: "dmy")
    assert len(times) == len(cells)
    assert all(moment == NO_TIME or 1899 <= int(iso(moment)[:4]) <= 2200 for moment in times)
