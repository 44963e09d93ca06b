"""The sun's elevation and its light on a pipe, against pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.metrology.sun import clear_sky_irradiance, solar_elevation, sunlight_on_pipe


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(36.1, -79.95), (50.45, 30.5), (-33.9, 151.2), (0, 180), (71, -156.8), (-90, 0)]
)
def test_the_elevation_is_that_of_the_nrel_algorithm(latitude, longitude):
    seconds = np.random.default_rng(1).uniform(0, 80 * 365.25 * 86400, 2000).round()
    times = pd.to_datetime(seconds, unit="s", utc=True)
    expected = pvlib.solarposition.get_solarposition(times, latitude, longitude)["elevation"].to_numpy()
    miss = np.abs(np.degrees(solar_elevation(seconds, latitude, longitude)) - expected).max()
    print(f"{miss:.4f}°")
    assert miss < 0.02


def test_a_clear_sky_is_that_of_haurwitz():
    elevation = np.arange(-20.0, 90, 5)
    expected = pvlib.clearsky.haurwitz(pd.Series(90 - elevation))["ghi"].to_numpy()
    assert clear_sky_irradiance(np.sin(np.radians(elevation))) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("elevation", [15, 30, 50, 75])
@pytest.mark.parametrize("clearness", [0.3, 0.7, 1.0])
def test_the_light_on_a_pipe_is_the_mean_over_its_facets(elevation, clearness):
    irradiance = clearness * clear_sky_irradiance(np.sin(np.radians([elevation])))
    split = pvlib.irradiance.erbs(irradiance[0], 90 - elevation, 80)
    tilt, facing = np.meshgrid(np.arange(2.5, 180, 5), np.arange(5, 360, 10))
    facets = pvlib.irradiance.get_total_irradiance(
        tilt,
        facing,
        90 - elevation,
        180,
        split["dni"],
        irradiance[0],
        split["dhi"],
        1367,
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    # A pipe has the facets that face one way and those that face the other.
    by_direction = facets.reshape(2, 18, -1).mean(axis=(0, 2))
    light = sunlight_on_pipe(irradiance, np.radians([elevation]))
    assert light.likely[0] == pytest.approx(by_direction.mean(), rel=0.12)
    assert light.least[0] < by_direction.mean() < light.most[0]


@given(st.floats(-50, 1800) | st.just(np.nan), st.floats(-1.57, 1.57) | st.just(np.nan))
def test_the_likely_light_lies_within_its_bounds(irradiance, elevation):
    light = sunlight_on_pipe(np.array([irradiance]), np.array([elevation]))
    assert 0 <= light.least[0] <= light.likely[0] <= light.most[0] < 1500
    assert np.isfinite(light.on_top + light.upright).all()


def test_without_a_place_the_bounds_are_none_and_the_strongest_sun():
    unknown, elevation = np.array([np.nan]), np.radians(np.arange(-10.0, 91))
    light = sunlight_on_pipe(unknown, unknown)
    assert light.least == light.likely == 0
    assert light.most[0] == pytest.approx(sunlight_on_pipe(elevation * np.nan, elevation).most.max(), rel=0.05)
