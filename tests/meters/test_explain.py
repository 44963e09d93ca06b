import copy
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from gasline.calculation.explanation import advise, explain
from gasline.calculation.weather_year import Weather
from gasline.errors import InputError
from gasline_cli.main import app
from tests.support.meter_runs import METERS, point_of, result_of, results_of, run_of, site_of
from tests.support.site_text import GAS, thermowell
from tests.support.weather import day_by_minutes, typical_year

EXAMPLE_RUN = run_of(meter={"bore": "22.9 mm", "taps": "corner"}, limits={"flow_error": "0.08 %"})
WINTER = point_of(differential_pressure=21580.0)


def rebuilt(run, keys):
    run = copy.deepcopy(run)
    for key, text in keys.items():
        *tables, last = key.split(".")
        table = run
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = text
    return run


def at_true_temperature(run, point, true_c):
    """The result of the flow computer for the reading that this run would show."""
    reading = true_c
    for _ in range(8):
        result = result_of(run, **point | {"temperature": 273.15 + reading})
        reading += 0.9 * (true_c - result["corrected_temperature_c"])
    return result


@pytest.mark.parametrize(
    ("run", "point"), [(EXAMPLE_RUN, WINTER), (run_of("volume"), point_of("volume", temperature_rate=0.01))]
)
def test_a_remedy_leaves_what_the_rebuilt_run_then_shows(run, point):
    explained = explain(site_of(run=run), "run", point)
    remedies = explained.temperature_error.remedies
    assert {"lagging", "insert", "deeper-well", "downstream", "upstream"} <= {remedy.name for remedy in remedies}
    for remedy in remedies:
        result = at_true_temperature(rebuilt(run, remedy.keys), point, explained.results["corrected_temperature_c"])
        assert remedy.temperature_error_k == pytest.approx(result["temperature_error_k"], abs=0.01), remedy.name
        assert remedy.flow_error_pct == pytest.approx(result["flow_error_pct"], abs=0.003), remedy.name


def test_the_least_lagging_just_meets_the_limit():
    explained = explain(site_of(run=EXAMPLE_RUN), "run", WINTER)
    least, true_c = explained.temperature_error.least_lagging_mm, explained.results["corrected_temperature_c"]
    thinner, enough = (
        at_true_temperature(rebuilt(EXAMPLE_RUN, {"pipe.insulation.thickness": f"{size} mm"}), WINTER, true_c)
        for size in (least - 1, least)
    )
    # A forecast keeps the gas's properties at the present reading, which costs a fraction of one millimetre's effect.
    step = thinner["flow_error_pct"] - enough["flow_error_pct"]
    assert enough["flow_error_pct"] - step / 4 <= 0.08 < thinner["flow_error_pct"] + step / 4
    assert explained.temperature_error.remedies[0].meets_limit


def test_the_limit_may_rest_on_the_uncertainty_or_be_a_default():
    site = site_of(tied=run_of(limits={"flow_error_of_uncertainty": "25 %"}), free=run_of())
    tied, free = (explain(site, name, point_of()) for name in site.runs)
    assert tied.temperature_error.limit_pct == pytest.approx(tied.results["flow_uncertainty_pct"] / 4)
    assert (free.temperature_error.limit_pct, free.temperature_error.limit_is_default) == (0.1, True)


@pytest.mark.parametrize("position", ["downstream", "upstream"])
def test_the_profile_joins_the_meter_and_the_well(position):
    explained = explain(site_of(run=run_of(well={"position": position})), "run", point_of())
    profile, results = explained.temperature_error.profile, explained.results
    places = {place.name: place.gas_temperature_c for place in profile}
    assert places["meter inlet"] == pytest.approx(results["corrected_temperature_c"])
    assert places["thermowell"] == pytest.approx(5 - results["well_error_k"])
    assert (np.diff([place.gas_temperature_c for place in profile]) < 0).all()
    assert (np.diff([place.distance_m for place in profile]) >= 0).all()


@pytest.mark.parametrize(
    ("run", "values", "cause", "remedy"),
    [
        (EXAMPLE_RUN, WINTER, "cold pipe wall", "Lag the pipe"),
        (EXAMPLE_RUN, WINTER | {"ambient_temperature": 310.0}, "warm pipe wall", "Lag the pipe"),
        (run_of(well={"distance": "20 m"}), point_of(), "air cools the gas", "Lag the pipe"),
        (run_of("critical-nozzle"), point_of("critical-nozzle"), "loses pressure", "upstream of the meter"),
        (run_of(), point_of(temperature_rate=-0.1), "lags behind a falling", "thinner thermowell"),
    ],
)
def test_advice_names_the_cause_and_a_remedy_for_it(run, values, cause, remedy):
    advice = advise(site_of(run=run), "run", values)
    assert cause in advice.cause and remedy in advice.remedy and "that leaves" in advice.remedy


def test_advice_for_a_lag_that_no_listed_change_removes():
    run = run_of(well={"time_constant": "60 s"})
    remedy = advise(site_of(run=run), "run", point_of(temperature_rate=0.2)).remedy
    assert "faster thermowell" in remedy and "modulate the heater" in remedy


@pytest.mark.parametrize("values", [{"differential_pressure": 0.0}, {"wind_speed": np.nan}, {"pressure": -1.0}])
def test_without_an_estimate_there_is_no_advice(values):
    site = site_of(run=run_of(), bare=run_of(well=None))
    assert advise(site, "run", point_of(**values)) is None and advise(site, "bare", point_of()) is None
    assert explain(site, "run", point_of(**values)).temperature_error is None


@pytest.mark.parametrize("kind", METERS)
def test_an_explanation_has_the_results_of_the_flow_computer(kind):
    explained = explain(site_of(run=run_of(kind)), "run", point_of(kind))
    assert explained.results.items() <= result_of(run_of(kind)).items()
    combined = np.linalg.norm([line.contribution_pct for line in explained.budget])
    assert combined == pytest.approx(explained.results["flow_uncertainty_pct"])


def test_a_year_is_the_sum_of_its_hours():
    air, drop = np.array([258.15, 303.15, 280.0, np.nan]), np.array([21580.0, 5e3, 0.0, 5e3])
    weather = Weather({"ambient_temperature": air, "differential_pressure": drop}, np.array([1000.0, 2000, 1380, 9]))
    year = explain(site_of(run=EXAMPLE_RUN), "run", WINTER, weather).year
    rows = results_of(EXAMPLE_RUN, [WINTER, WINTER | {"ambient_temperature": 303.15, "differential_pressure": 5e3}])
    cold, warm = (row["standard_flow_m3_h"] - row["corrected_standard_flow_m3_h"] for row in rows)
    assert (year.rows, year.unusable_rows, year.hours) == (4, 1, 4380)
    assert year.before.net_m3 == pytest.approx(2000 * cold + 4000 * warm)
    assert year.before.absolute_m3 == pytest.approx(2000 * cold - 4000 * warm)
    assert year.before.hours_over_limit == pytest.approx(6000)
    assert year.after[0].remedy == "lagging" and year.after[0].absolute_m3 < year.before.absolute_m3 / 3


SITE = """
[runs."[b]Північ :x:"]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }
inputs = { wind_speed = { value = "5 m/s" } }
uncertainty = { timer = "0.01 %" }
"""
SITE += GAS + thermowell('runs."[b]Північ :x:"')
SETTINGS = ["pressure=4 MPa", "temperature=5 degC", "differential_pressure=21.58 kPa", "ambient_temperature=-15 degC"]


@pytest.fixture
def command(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")

    def invoke(settings, *options):
        sets = [word for setting in settings for word in ("--set", setting)]
        words = ["explain", str(tmp_path / "site.toml"), "--run", "[b]Північ :x:", *sets, *map(str, options)]
        return CliRunner().invoke(app, words, catch_exceptions=False)

    return invoke


def test_the_command_prints_every_section_and_keeps_a_name_as_text(command):
    text = command(SETTINGS).stdout
    assert text.startswith("[b]Північ :x:: orifice, quality good")
    for words in ("discharge coefficient", "quantity over time", "an estimate: -1.6", "along the pipe", "Remedies"):
        assert words in text


def test_json_takes_gauge_pressure_a_slope_and_the_runs_constants(command):
    settings = [*SETTINGS[1:], "pressure = 39 barg", "barometric_pressure=1 bar", "temperature_rate=0.6 degC/min"]
    results = json.loads(command(settings, "--json").stdout)["results"]
    expected = result_of(EXAMPLE_RUN, **WINTER, temperature_rate=0.01)
    assert results == pytest.approx({name: expected[name] for name in results}, rel=1e-9)
    assert results["lag_error_k"] < 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (SETTINGS[1:], '`pressure` is missing; add for example --set "pressure=4 MPa"'),
        ([*SETTINGS, "presure=1 bar"], 'the nearest is "pressure"'),
        ([*SETTINGS, "pressure=5 MPa"], "`pressure` is set twice"),
        ([*SETTINGS, "wind_speed"], "write an input and its value"),
        ([*SETTINGS, "wind_speed=5"], "has no unit"),
        ([*SETTINGS[1:], "pressure=4 Pa"], "not a plausible pressure"),
        ([*SETTINGS[1:], "pressure=39 barg"], "needs `barometric_pressure`"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(command, settings, message):
    with pytest.raises(InputError) as error:
        command(settings)
    assert message in str(error.value)


@pytest.mark.parametrize(("made", "rows", "hours"), [(typical_year, 8760, 8760), (day_by_minutes, 1440, 24)])
def test_a_weather_file(command, tmp_path, made, rows, hours):
    columns = ["--column", "t_air_C=ambient_temperature [degC]", "--column", "wind_m_s=wind_speed [m/s]"]
    result = command(SETTINGS[:3], "--weather", made(tmp_path), *columns, "--json")
    year = json.loads(result.stdout)["year"]
    assert (year["rows"], year["unusable_rows"]) == (rows, 0) and year["hours"] == pytest.approx(hours, rel=1e-3)
    assert year["volume_m3"] == pytest.approx(1500 * 8760, rel=0.01)
    assert year["after"][0]["absolute_m3"] < year["before"]["absolute_m3"] / 3
    assert "takes `ambient_temperature` from the row" in result.stderr


def test_a_weather_files_own_pressure_and_temperature_are_not_the_gass(command, tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("t_air [degC],temperature [degC],pressure [hPa]\n-15,-15,1000\n-9999,0,1000\n")
    result = command(SETTINGS, "--weather", path, "--json")
    explained = json.loads(result.stdout)
    assert explained["year"]["before"]["worst_flow_error_pct"] == pytest.approx(explained["results"]["flow_error_pct"])
    assert explained["year"]["unusable_rows"] == 1
    assert "line 3: `ambient_temperature` is not plausible" in result.stderr and "5 m/s is used" in result.stderr
    assert "less than a year" in command(SETTINGS, "--weather", path).stdout
