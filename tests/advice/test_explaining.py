"""`explain` with the full model and with a heated wire."""

import json

import msgspec
import numpy as np
import pandas as pd
import pvlib
import pytest
from typer.testing import CliRunner

from gasline.calculation.explanation import explain
from gasline.quality import ON_FALLBACK, InputState, all_good, input_column
from gasline_cli.commands.check.warnings import site_warnings
from gasline_cli.main import app
from tests.thermal_oracle import product
from tests.thermal_oracle.case import Installation

POINT = {"pressure": 4e6, "differential_pressure": 2449.0, "temperature": 283.15}
NOON = POINT | {"ambient_temperature": 275.0, "wind_speed": 2.0, "solar_elevation": 0.9}
SETTINGS = ["--set=pressure=4 MPa", "--set=differential_pressure=2.45 kPa", "--set=temperature=10 degC"]


def text_of(model="full", stated=False, extra=()):
    return product.site_text(
        [Installation()], model, [*POINT, "ambient_temperature", "wind_speed", *extra], stated=stated
    )


def width(explained):
    return explained.results["flow_error_high_pct"] - explained.results["flow_error_low_pct"]


@pytest.fixture
def command(tmp_path):
    def run(*options, text=None):
        (tmp_path / "site.toml").write_text(text or text_of())
        return CliRunner().invoke(app, ["explain", str(tmp_path / "site.toml"), "--run=run-0", *SETTINGS, *options])

    return run


def test_the_narrowing_is_what_the_sensor_then_gives(site_from):
    site = site_from(text_of())
    before = explain(site, "run-0", NOON)
    ranked = {item.name: item for item in before.temperature_error.narrowing}
    assert "position" not in ranked and "wind" not in ranked
    wall = before.temperature_error.factors["wall_temperature_c"] + 273.15
    for name, reading in ("irradiance", {"solar_irradiance": 530.0}), ("wall-sensor", {"wall_temperature": wall}):
        after = explain(site, "run-0", NOON | reading)
        assert width(after) == pytest.approx(ranked[name].width_pct, rel=0.15)
        assert name not in [item.name for item in after.temperature_error.narrowing]
    night = explain(site, "run-0", NOON | {"solar_elevation": -0.5}).temperature_error
    assert "irradiance" not in [item.name for item in night.narrowing]


def test_a_fallback_is_no_measurement(site_from):
    site, states = site_from(text_of()), all_good(1)[0]
    states[input_column("solar_irradiance")] = InputState.STALE | ON_FALLBACK
    explained = explain(site, "run-0", NOON | {"solar_irradiance": 0.0}, states=states)
    assert width(explained) == width(explain(site, "run-0", NOON))


def test_behind_a_heater_the_wall_is_blamed_and_metering_before_it_helps(site_from):
    rising = {"temperature_rate": 0.02} | {f"temperature_mean_{lag}s": 283.15 - 0.02 * lag for lag in (40, 120, 360)}
    mild = NOON | {"ambient_temperature": 284.0, "solar_elevation": -0.5}
    estimate = explain(site_from(text_of()), "run-0", mild | rising).temperature_error
    assert {cause.name for cause in estimate.causes[:2]} == {"lag", "wall-inertia"}
    [remedy] = [item for item in estimate.remedies if item.name == "before-heater"]
    gas = POINT["temperature"] - sum(estimate.parts_k.values())
    steady = mild | {"temperature": gas + remedy.temperature_error_k, "temperature_rate": 0.0}
    left = explain(site_from(text_of()), "run-0", steady).results["temperature_error_k"]
    assert remedy.temperature_error_k == pytest.approx(left, abs=0.02)


def test_the_published_method_says_that_it_leaves_out_the_head(site_from):
    explained = explain(site_from(text_of("published")), "run-0", NOON)
    assert "leaves out the well's head" in explained.temperature_error.advice.remedy
    written = msgspec.json.encode(explained).decode()
    assert not any(key in written for key in ("_low_pct", "narrowing", "causes", "heated_wire"))


def test_the_time_gives_the_sun(command):
    air = ["--set=ambient_temperature=9 degC", "--set=wind_speed=1 m/s"]
    assert "The sun, which nothing measures here" in command(*air, "--time=2026-06-21 12:00-05:00").stdout
    assert "night sky" in command(*air, "--time=2026-06-21 06:00").stdout
    assert "not a date and time" in str(command(*air, "--time=noon").exception)


def test_a_year_takes_the_sun_from_a_file_in_another_zone(command, tmp_path):
    ends = pd.date_range("1988-06-01 01:00", periods=96, freq="h", tz="Etc/GMT+5")
    place = pvlib.location.Location(product.LATITUDE, product.LONGITUDE)
    light = place.get_clearsky(ends - pd.Timedelta("30min"), model="haurwitz")["ghi"]
    starts = ends - pd.Timedelta("1h")
    rows = [f"{start:%Y-%m-%d},{start.hour + 1:02}:00,10,2,{ghi:.0f}" for start, ghi in zip(starts, light, strict=True)]
    path, header = tmp_path / "year.csv", "date,time_local_std,t_air_C,wind_m_s,"
    path.write_text("\n".join([f"{header}ghi_W_m2", *rows]))
    answer = command(f"--weather={path}", "--json")
    year = json.loads(answer.stdout)["year"]
    assert "+4.5 h" in answer.stderr and year["hours_with_irradiance"] == year["hours_with_sun_position"] == 96
    assert year["before"]["net_low_m3"] < year["before"]["net_m3"] < year["before"]["net_high_m3"] < 0
    assert (
        np.abs(next(item for item in year["after"] if item["remedy"] == "sunshade")["net_m3"])
        < -0.2 * year["before"]["net_m3"]
    )
    path.write_text("\n".join([f"{header}other", *rows]))
    assert "The file has no irradiance" in command(f"--weather={path}").stdout


def test_the_wires_raw_coefficient_and_its_budget(site_from):
    wire = '[runs.run-0.hot_wire]\ndiameter = "30 um"\nlength = "10 mm"\nuncertainty = { current = "0.33 mA" }\n'
    site, values = site_from(text_of() + wire), NOON | {"temperature": 303.15, "wire_current": 0.2}
    found = explain(site, "run-0", values | {"wire_resistance": 2.0}).heated_wire
    assert found.heat_transfer_w_m2k == pytest.approx(1344.6, abs=0.05)
    assert found.standard_uncertainty_w_m2k == pytest.approx(23.4, abs=0.05)
    assert [line.name for line in found.budget if not line.assumed] == ["current"]
    assert explain(site, "run-0", values | {"wire_resistance": 1.0}).heated_wire is msgspec.UNSET


def test_the_text_says_that_the_published_method_has_no_interval(command):
    air = ["--set=ambient_temperature=0 degC", "--set=wind_speed=1 m/s"]
    assert "This estimate has no interval" in command(*air, text=text_of("published")).stdout
    assert "no interval" not in command(*air).stdout


@pytest.mark.parametrize(("reference", "verdict"), [(11.5, "-1.500 K: inside"), (5, "+5.000 K: outside")])
def test_the_measured_error_stands_beside_the_estimate(command, reference, verdict):
    air = ["--set=ambient_temperature=0 degC", "--set=wind_speed=1 m/s", "--set=solar_irradiance=0 W/m2"]
    assert verdict in command(*air, f"--set=reference_temperature={reference} degC").stdout


def test_daylight_at_night_is_pointed_out(command):
    sun = ["--set=ambient_temperature=9 degC", "--set=wind_speed=1 m/s", "--set=solar_irradiance=800 W/m2"]
    assert "below the horizon" in command(*sun, "--time=2026-06-21 06:00").stderr
    assert not command(*sun, "--time=2026-06-21 12:00-05:00").stderr


def test_a_wall_sensor_that_is_far_off_is_blamed_for_the_interval(site_from):
    site, night = site_from(text_of()), NOON | {"solar_elevation": -0.5}
    wall = explain(site, "run-0", night).temperature_error.factors["wall_temperature_c"] + 273.15
    sound, faulty = (explain(site, "run-0", night | {"wall_temperature": wall + off}) for off in (0, 10))
    assert "wall sensor" not in sound.temperature_error.advice.cause
    advice, [only] = faulty.temperature_error.advice, faulty.temperature_error.narrowing
    assert "wall sensor disagrees" in advice.cause and advice.narrowing.startswith("Checking the wall sensor")
    assert only.width_pct == pytest.approx(width(sound), rel=0.1)


def test_thin_lagging_with_the_head_is_advised_before_thick_lagging_without(site_from):
    site = site_from(text_of() + '[runs.run-0.limits]\nflow_error = "0.3 %"\n')
    sunny = NOON | {"ambient_temperature": 285.0, "solar_irradiance": 900.0}
    estimate = explain(site, "run-0", sunny).temperature_error
    assert next(item.name for item in estimate.remedies if item.meets_limit) == "lagging"
    assert estimate.advice.remedy.startswith("Lag the pipe and the well's head")


def test_check_warns_of_what_only_the_full_model_uses(site_from):
    def warned(model):
        limits = '[runs.run-0.limits]\nflow_error = "0.3 %"\nwarn_on_interval = true\n'
        site = site_from(text_of(model, extra=["solar_irradiance"]) + limits)
        return [line.split(":")[0] for line in site_warnings(site) if "no effect" in line]

    assert warned("published") == ["runs.run-0.inputs.solar_irradiance", "runs.run-0.limits.warn_on_interval"]
    assert warned("full") == []
