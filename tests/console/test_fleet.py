import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import HOUR, SECOND
from gasline.metrology.flags import Flag
from gasline.site import load_site
from gasline_console.fleet import FleetStatus
from gasline_console.recent import Recent
from tests.support.console import alarm, batch, site_text

NOW = 1_768_456_800 * SECOND
NAMES = list("abcdefg")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "site.toml"
    tight = "description = 'Boiler feed'\nlimits = { flow_error_of_uncertainty = '20 %' }"
    path.write_text(f"{site_text(runs=dict.fromkeys(NAMES, 'north') | {'g': 'South'})}\n{tight}")
    return load_site(path)


def listed(fleet, sort="worst", descending=False, search="", now=NOW):
    survey = fleet.survey(now)
    places = fleet.ordered(survey, fleet.find(survey, search, None, ()), sort, descending)
    return {row["run"]: row for row in (fleet.describe(survey, place) for place in places)}


def test_the_worst_comes_first(site):
    fleet = FleetStatus(site)
    fleet.take(batch(list("abcdeg"), NOW, error=[0.1, 0.1, 0.4, -0.6, 0.9, 0.1], quality=[0, 1, 0, 0, 2, 0]), NOW)
    fleet.take_alarms([alarm(run="g"), alarm(run="a", state="cleared"), alarm(run="b", shelved_until=1)])
    assert [(run, row["condition"]) for run, row in listed(fleet).items()] == [
        ("e", "bad"), ("f", "stale"), ("d", "over_limit"), ("c", "over_limit"), ("g", "alarm"), ("b", "uncertain"),
        ("a", "good"),
    ]  # fmt: skip


def test_a_limit_against_the_uncertainty_holds_where_it_is_tighter(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a", "g"], NOW, error=0.2, flow_uncertainty_pct=0.7), NOW)
    rows = listed(fleet)
    assert (rows["g"]["condition"], rows["a"]["condition"]) == ("over_limit", "good")
    assert rows["g"]["flow_error_limit_pct"] == site.runs["g"].limits.flow_error_limit(0.7)


def test_errors_sort_by_size_and_runs_without_a_current_value_come_last(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a"], NOW - HOUR, error=9), NOW)
    fleet.take(batch(list("bcd"), NOW, error=[0.2, -0.5, 0.1]), NOW)
    assert "".join(listed(fleet, "flow_error_pct", True)) == "cbdaefg"
    assert "".join(listed(fleet, "flow_error_m3_h")) == "dbcaefg"


def test_every_word_is_sought_in_name_station_and_description(site):
    assert list(listed(FleetStatus(site), search="BOILER south")) == ["g"]
    assert not listed(FleetStatus(site), search="boiler north")


def test_a_result_turns_stale_with_nothing_but_time(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a"], NOW, flags=Flag.NO_FLOW), NOW)
    assert listed(fleet, now=NOW + 181 * SECOND)["a"]["quality"] == "good"
    row = listed(fleet, now=NOW + 182 * SECOND)["a"]
    assert (row["quality"], row["flags"]) == ("bad", "result_stale,no_flow")


def test_a_result_from_the_future_is_not_good_and_does_not_block_the_present(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a"], NOW + HOUR), NOW)
    assert listed(fleet)["a"]["stale"]
    fleet.take(batch(["a"], NOW), NOW)
    assert listed(fleet)["a"]["condition"] == "good"


def test_a_field_that_the_new_result_lacks_is_gone(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a"], NOW - SECOND, z=0.9), NOW)
    fleet.take(batch(["a"], NOW), NOW)
    assert "z" not in listed(fleet)["a"]


ROWS = st.lists(st.tuples(st.integers(0, 5), st.sampled_from(["a", "b", "unknown"])), min_size=1, max_size=6)


@given(st.lists(st.tuples(ROWS, st.booleans()), max_size=8))
def test_each_run_shows_the_last_word_on_its_newest_cycle(site, batches):
    fleet, expected, serial = FleetStatus(site), {}, 0
    for rows, revised in batches:
        times, runs = zip(*sorted(rows), strict=True)
        flows = range(serial, serial := serial + len(rows))
        fleet.take(batch(runs, NOW + SECOND * np.array(times), flow=flows, revised=revised), NOW)
        for run, (time, flow) in dict(zip(runs, zip(times, flows, strict=True), strict=True)).items():
            held = expected.get(run, (-1,))[0]
            if run != "unknown" and (time == held if revised else time >= held):
                expected[run] = time, flow
    shown = {run: row["standard_flow_m3_h"] for run, row in listed(fleet).items() if "time" in row}
    assert shown == {run: flow for run, (_, flow) in expected.items()}


def test_the_short_trend_has_gaps_for_bad_missing_and_overwritten_results():
    recent = Recent(2, 60.0)

    def take(minute, **row):
        recent.take(batch(["b"], NOW + minute * 60 * SECOND, **row), np.array([1]), NOW + minute * 60 * SECOND)

    take(2 - 900, flow=7)
    take(0, flow=1)
    take(1, flow=2, quality=2)
    take(3, flow=4)
    times, values = recent.trend(1, NOW, NOW + 180 * SECOND)
    assert (times - NOW).tolist() == [0, 60 * SECOND, 120 * SECOND, 180 * SECOND]
    np.testing.assert_array_equal(values["standard_flow_m3_h"], [1, np.nan, np.nan, 4])


def test_an_optional_field_joins_the_short_trend_when_it_first_comes():
    recent, later = Recent(1, 60.0), NOW + 60 * SECOND
    recent.take(batch(["a"], NOW, flow=1), np.array([0]), NOW)
    recent.take(batch(["a"], later, flow=2, flow_error_high_pct=0.5), np.array([0]), later)
    values = recent.trend(0, NOW, later)[1]
    np.testing.assert_array_equal(values["standard_flow_m3_h"], [1, 2])
    np.testing.assert_array_equal(values["flow_error_high_pct"], [np.nan, 0.5])
    assert np.isnan(values["reverse_standard_flow_m3_h"]).all()


def test_ten_thousand_runs_get_a_coarser_trend_in_the_same_memory():
    recent = Recent(10_000, 1.0)
    assert recent.step == 18 * SECOND
    assert recent._values.nbytes <= 16e6


def test_advice_follows_the_operating_point(site):
    fleet = FleetStatus(site)
    fleet.take(batch(["a"], NOW, error=0.4), NOW)
    assert "cold pipe wall" in fleet.adviser.advice([0], NOW)[0].cause
    summer = batch(["a"], NOW, error=-0.4)
    summer.values["ambient_temperature"][:] = 300
    fleet.take(summer, NOW)
    assert "warm pipe wall" in fleet.adviser.advice([0], NOW)[0].cause


@pytest.mark.parametrize(("model", "counts"), [("published", [7, 7, 7]), ("full", [3, 6, 7])])
def test_a_request_works_out_less_advice_by_the_slower_model(site_from, model, counts):
    text = site_text(runs=NAMES).replace(".thermowell]\n", f'.thermowell]\nmodel = "{model}"\n')
    fleet = FleetStatus(site_from(text))
    fleet.take(batch(NAMES, NOW, error=0.4), NOW)
    assert [len(fleet.adviser.advice(range(len(NAMES)), NOW)) for _ in counts] == counts
