"""`gasline calibrate thermowell` on logs whose truth is the finite-element solution.

The example log is of a stainless well (16 W/(m·K)) on a dark pipe (0.85), with a reference that reads 0.12 K high.
"""

import io
import re
import shutil
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tests.field_check.logs import ANALYSIS, calibrate, pasted, write_log
from tests.support.commands import invoke
from tests.support.site_text import EXAMPLE_SITE
from tests.thermal_oracle.case import Flow, Installation, Weather
from tests.thermal_oracle.field_log import field_log
from tests.thermal_oracle.product import site_text
from tests.thermal_oracle.solution import solve

EXAMPLE_LOG = EXAMPLE_SITE.with_name("thermowell-log.csv")
READING, REFERENCE, AIR = (f"{name}temperature [degC]" for name in ("", "reference_", "ambient_"))
DP, WIND = "differential_pressure [kPa]", "wind_speed [m/s]"
ROWS = pd.read_csv(EXAMPLE_LOG)
HELD_OUT = np.arange(len(ROWS)) // 24 % 3 == 2


@pytest.fixture
def site(tmp_path):
    """The example site, on the published model."""
    text = re.sub(r'^model = "full".*\n', "", EXAMPLE_SITE.read_text(), flags=re.M)
    (tmp_path / "site.toml").write_text(text)
    return tmp_path / "site.toml"


def fit_of(site, rows, *options):
    rows.to_csv(site.with_name("log.csv"), index=False)
    return calibrate(site, site.with_name("log.csv"), "city-gate", *options)


def tables_of(done):
    assert done.status == 0, done.errors
    [tables] = tomllib.loads(done.output)["runs"].values()
    return tables


def number(text):
    return float(text.split()[0])


def held_out_error(done, row):
    return float(re.search(rf"^# {row}.* K +([\d.]+) K", done.output, re.M)[1])


def replayed(site, log, run):
    done = invoke("replay", site, log, "--run", run)
    assert done.status == 0, done.errors
    return pd.read_csv(io.StringIO(done.output))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_reproduced(site, done):
    results = replayed(pasted(site, done.output), site.with_name("log.csv"), "city-gate")
    misses = results["measured_temperature_error_k"] - results["temperature_error_k"]
    assert rms(misses[HELD_OUT]) == pytest.approx(held_out_error(done, "after"), abs=0.0006)


def test_the_example_finds_its_well_and_the_lines_reproduce_the_figures(site, tmp_path):
    done = fit_of(site, ROWS, "--svg", tmp_path / "fit.svg")
    tables = tables_of(done)
    assert tables["thermowell"]["model"] == "full"
    assert number(tables["thermowell"]["conductivity"]) == pytest.approx(16, abs=6)
    assert tables["pipe"]["absorptance"] == pytest.approx(0.85, abs=0.15)
    assert number(tables["reference"]["temperature_offset"]) == pytest.approx(0.12, abs=0.1)
    assert held_out_error(done, "after") < 0.3 * held_out_error(done, "before")
    assert "The log has `wind_speed` and `solar_irradiance`, which the run does not read live" in done.output
    assert "The run is on the published model" in done.output
    assert_reproduced(site, done)
    assert len(ElementTree.parse(tmp_path / "fit.svg").findall("{*}circle")) == HELD_OUT.sum()

    again = calibrate(tmp_path / "fitted.toml", tmp_path / "log.csv", "city-gate")
    assert (again.status, again.output) == (2, "")
    assert "no better on the held-out days" in again.errors


def test_sound_and_its_offset_against_the_true_temperature(tmp_path):
    installation = Installation(absorptance=0.3, immersion=0.06, sensing_length=0.03, boss_height=0.05)
    log = field_log(installation, days=6, seed=77)
    kept = {
        name: values for name, values in log.inputs.items() if name not in ("reference_temperature", "wall_temperature")
    }
    kept["speed_of_sound"] = kept["speed_of_sound"] * 1.0015
    archive = write_log(tmp_path / "log.csv", replace(log, inputs=kept), ANALYSIS)
    site = tmp_path / "site.toml"
    # The site file has a reference thermometer, which this log lacks.
    site.write_text(site_text([installation], "full", [*kept, "reference_temperature"], stated=False))
    done = calibrate(site, archive, "run-0")
    assert number(tables_of(done)["reference"]["speed_of_sound_offset"]) == pytest.approx(0.15, abs=0.04)

    site.write_text(site_text([installation], "full", kept, stated=False))
    true = log.inputs["temperature"] - log.true_temperature
    before, after = (replayed(one, archive, "run-0") for one in (site, pasted(site, done.output)))
    assert rms(after["measured_temperature_error_k"] - true) < 0.1
    misses = [rms((one["temperature_error_k"] - true)[HELD_OUT[: len(true)]]) for one in (before, after)]
    assert misses[1] < 0.6 * misses[0]


def test_the_held_out_days_have_no_part_in_the_fit(site):
    shifted = ROWS.assign(**{REFERENCE: ROWS[REFERENCE] + 0.05 * HELD_OUT})
    assert tables_of(fit_of(site, shifted)) == tables_of(fit_of(site, ROWS))


def test_a_constant_wind_is_warned_of(site):
    done = fit_of(site, ROWS.drop(columns=WIND))
    assert "`wind_speed` IS A CONSTANT HERE" in done.output
    assert_reproduced(site, done)


def test_spikes_and_a_large_offset_are_reported(site):
    spikes = np.isin(np.arange(len(ROWS)), [5, 60, 130]) * 40
    done = fit_of(site, ROWS.assign(**{REFERENCE: ROWS[REFERENCE] + 0.8 + spikes}))
    assert number(tables_of(done)["reference"]["temperature_offset"]) == pytest.approx(0.92, abs=0.1)
    assert "Left out: 3 spikes" in " ".join(done.output.replace("#", "").split())
    assert "THE OFFSET IS LARGE" in done.output


def test_a_dense_log_is_computed_once_a_minute(site):
    hourly = ROWS.set_index(pd.to_datetime(ROWS["time"])).drop(columns="time")
    dense = hourly.resample("20s").interpolate().round(4).iloc[: 6 * 4320]
    done = fit_of(site, dense.reset_index())
    assert "of 8,641 points. Of these, 4,000 were drawn" in " ".join(done.output.replace("#", "").split())
    assert held_out_error(done, "after") < 0.4 * held_out_error(done, "before")


NOISE = np.random.default_rng(2).normal(size=len(ROWS))


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (ROWS[:96], "cover only 4 of the 6 days"),
        (ROWS[::12], "log a row at least every hour"),
        (ROWS.drop(columns=REFERENCE), "no column measures the error"),
        (ROWS.drop(columns=REFERENCE).assign(**{"speed_of_sound [m/s]": 410 + NOISE}), "it needs a live analysis"),
        (ROWS.assign(**{REFERENCE: np.nan}), "the error is measured at only 0 of 216 points"),
        (ROWS.assign(**{DP: 0}), "there is a flow at only 0 of 216 points"),
        (ROWS.assign(**{AIR: np.nan}), "log `ambient_temperature`"),
        (ROWS.assign(**{AIR: ROWS[READING] - 5}), "the air less the gas stays between -5.0 and -5.0 K"),
        (ROWS.assign(**{REFERENCE: 10}), "never changes"),
        (ROWS.assign(**{REFERENCE: ROWS[READING] + 0.1}), "only copies the reading"),
        (ROWS.assign(**{REFERENCE: ROWS[READING] + 0.05 * NOISE}), "hardly follows the weather"),
        (ROWS.assign(**{REFERENCE: 10 + 2 * NOISE}), "hardly follows the weather"),
        (ROWS.assign(**{REFERENCE: ROWS[REFERENCE] + 8}), "no instrument's offset"),
        (ROWS.assign(**{REFERENCE: ROWS[REFERENCE].mask(HELD_OUT, ROWS[READING])}), "no better on the held-out days"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_data_that_cannot_decide_is_refused(site, rows, reason):
    done = fit_of(site, rows)
    assert (done.status, done.output) == (2, "")
    assert reason in done.errors.splitlines()[-1]


def steady_rows(installation, airs, scatter):
    """At one flow, in still nights whose air swings between two temperatures. The reference reads 0.2 K high."""
    ends = [solve(installation, Weather(air, 3.0, air - 10), Flow(283.15, 4e6, 0.14)) for air in airs]
    air = np.mean(airs) + np.ptp(airs) / 2 * np.sin(np.arange(len(ROWS)) / 24 * 2 * np.pi)
    columns = {
        "pressure [MPa]": 4,
        DP: ends[0].differential_pressure / 1e3,
        READING: np.interp(air, airs, [end.reading for end in ends]) - 273.15,
        AIR: air - 273.15,
        WIND: 3,
        "solar_irradiance [W/m2]": 0,
        REFERENCE: 10.2 + scatter * NOISE,
    }
    return ROWS[["time"]].assign(**columns)


def test_an_offset_that_cannot_be_told_from_the_error_is_refused(site):
    done = fit_of(site, steady_rows(Installation(), [248.0, 253.0], scatter=0.1))
    assert "cannot separate the reference's offset" in done.errors


def test_an_error_too_small_to_see_still_gives_the_offset(site):
    lagged = 'outer_diameter = "110 mm", insulation.thickness = "50 mm"'
    text = site.read_text().replace('outer_diameter = "110 mm"', lagged)
    site.write_text(text.replace('position = "downstream"', 'position = "downstream"\nmodel = "full"\nhead = "lagged"'))
    done = fit_of(site, steady_rows(Installation(lagging=0.05, jacket=0.05), [280.0, 286.0], scatter=0.05))
    assert number(tables_of(done)["reference"]["temperature_offset"]) == pytest.approx(0.2, abs=0.03)
    assert "No key of the pipe or the well improves" in done.output


def test_a_run_without_a_thermowell_is_refused(site):
    assert "has no `thermowell`" in calibrate(site, EXAMPLE_LOG, "co2-feed").errors


def test_the_drawing_never_overwrites_an_input(site, tmp_path):
    log = shutil.copy(EXAMPLE_LOG, tmp_path)
    assert "this file is an input" in calibrate(site, log, "city-gate", "--svg", log).errors
