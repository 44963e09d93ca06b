"""An hour's balance, against figures worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.made_up_hours import MONDAY, made_up_hours
from gasline.adjustments.record_table import RecordTable
from gasline.balances.hours import BalanceHour, Balances, Layout, RunHour, summed
from gasline.bus.records import DOUBT_FIELDS, ROW_START
from gasline.clock import HOUR
from gasline.periods import Period
from gasline.site.balances import Balance

RUNS = ["inlet", "town", "plant"]
PACK = {"volume": "1000 m3", "runs": ["inlet", "town"]}
NAN = np.nan


def judged(line_pack=(), before=(NAN, NAN, NAN), gases=None, **fields):
    layout = Layout({"west": Balance(into=["inlet"], out_of=["town", "plant"], line_pack=line_pack or [])})
    usual = {"standard_volume_m3": [12_000, 8000, 3900], "uncertainty_pct": [1.0, 0.5, 0.0]}
    [records] = made_up_hours(RUNS, **usual | fields)
    records.gases = gases or records.gases
    hour = RunHour(layout, Period("hourly", records.start, records.end), RecordTable.of(records))
    return Balances(layout, hour, np.array(before)).of(0)


def test_the_limit_is_the_root_of_the_squares():
    hour = judged(uncertainty_pct=[1.0, 0.625, 0.0])
    assert (hour.inflow, hour.outflow, hour.pack_change, hour.imbalance) == (12_000, 11_900, None, 100)
    assert (hour.limit, hour.state) == (pytest.approx(130), "within")
    assert hour.figures()["imbalance_pct"] == pytest.approx(100 / 120)
    assert judged(standard_volume_m3=[12_000, 8000, 4200]).state == "beyond"


def test_reverse_flow_counts_on_the_other_side():
    hour = judged(reverse_standard_volume_m3=[500, NAN, 300])
    assert (hour.inflow, hour.outflow, hour.imbalance) == (12_300, 12_400, -100)
    assert hour.limit == pytest.approx(np.hypot(125, 40))


def test_gas_that_the_pipes_have_stored_is_not_missing():
    hour = judged(PACK, before=[40.0, 39.0, NAN], end_conversion_factor=[40.15, 39.05, NAN])
    assert (hour.pack_change, hour.imbalance) == (pytest.approx(100), pytest.approx(0, abs=1e-9))
    # A tenth of the change, and 0.05 % of the 39,600 m³ that it holds.
    assert hour.limit == pytest.approx(np.sqrt(120**2 + 40**2 + 10**2 + 19.8**2))


def test_an_uncertainty_is_assumed_only_for_gas_that_has_none():
    hour = judged(standard_volume_m3=[12_000, 8000, 0], uncertainty_pct=[1.0, NAN, NAN])
    assert (hour.assumed, hour.limit) == (("town",), pytest.approx(200))


def test_a_zone_at_rest_has_no_shares():
    hour = judged(standard_volume_m3=[0, 0, 0])
    assert (hour.state, hour.figures()["imbalance_pct"]) == ("within", None)


@pytest.mark.parametrize(("seconds", "town_pct"), [(3600, 2.0), (360, 0.65)])
def test_uncertain_time_is_judged_with_a_wider_limit(seconds, town_pct):
    hour = judged(uncertain_s=[0, seconds, 0], counted_s=[NAN, 3600, NAN])
    assert (hour.imbalance, hour.assumed) == (100, ("town",))
    assert hour.limit == pytest.approx(np.hypot(120, 80 * town_pct))


@pytest.mark.parametrize("field", sorted({*DOUBT_FIELDS, "spread_s"} - {"uncertain_s"}))
def test_a_record_that_lacks_measured_gas_is_not_judged(field):
    hour = judged(**{field: [0, 1, 0]})
    assert hour.state == "not_judged"
    assert hour.reason.startswith("town has ")
    assert set(hour.figures().values()) == {None}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"standard_volume_m3": [1, NAN, 1], "missing_s": [0, 0, 5]}, "town has no record; plant has missing time"),
        ({"uncertain_s": [0, 60, 0], "counted_s": [NAN, 3540, NAN]}, "town has a counter that restarted"),
        ({"standard_volume_m3": [NAN] * 3}, "no run has a record"),
        ({ROW_START: [MONDAY, MONDAY + 60_000_000, MONDAY]}, "town has a record of only part of the hour"),
        ({"base_temperature_c": [20, 0, NAN]}, "different gases or base conditions"),
        ({"gases": ["natural-gas", "carbon-dioxide", "natural-gas"]}, "different gases or base conditions"),
        ({"line_pack": PACK, "end_conversion_factor": 40}, "inlet has no pressure and temperature at the hour's start"),
        ({"line_pack": PACK, "before": [40] * 3}, "inlet has no pressure and temperature at the hour's end"),
    ],
)
def test_it_says_why_an_hour_is_not_judged(changes, reason):
    assert reason in judged(**changes).reason


def test_a_day_sums_only_its_judged_hours():
    hours = [judged(), BalanceHour(0, HOUR, "town has no record"), judged()]
    day = summed(hours, Period("daily", 0, 24 * HOUR))
    assert (day.inflow, day.imbalance, day.limit) == (24_000, 200, pytest.approx(2 * np.hypot(120, 40)))
    assert summed(hours[1:2], Period("daily", 0, 24 * HOUR)).reason == "in 1 of 1 hours, town has no record"


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1e7), min_size=6, max_size=6))
def test_two_zones_that_share_a_run_add_up_to_the_whole(volumes):
    sides = {"up": ("inlet", "town"), "down": ("town", "plant"), "whole": ("inlet", "plant")}
    layout = Layout({name: Balance(into=[into], out_of=[out_of]) for name, (into, out_of) in sides.items()})
    [records] = made_up_hours(RUNS, standard_volume_m3=volumes[:3], reverse_standard_volume_m3=volumes[3:])
    hour = RunHour(layout, Period("hourly", records.start, records.end), RecordTable.of(records))
    up, down, whole = Balances(layout, hour, np.full(3, NAN)).imbalance
    assert up + down == pytest.approx(whole, abs=1e-6)
