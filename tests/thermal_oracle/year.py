"""A weather year on the run of `examples/site.toml`, with what its site file does not state drawn anew for each hour.

docs/methods/temperature-check.md gives the grounds for the distributions. Never change them to suit a result.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pvlib

from tests.support.reference import reference_file
from tests.thermal_oracle import product
from tests.thermal_oracle.case import Flow, Installation, Weather
from tests.thermal_oracle.solution import solve
from tests.thermal_oracle.surroundings import sky_temperature

WEATHER_FILE = "data/weather_tmy3_greensboro.csv"
HOURS = 8760
PRESSURE, STANDARD_FLOW, LIMIT_PCT = 4e6, 500 / 3600, 0.3
# The model, and the optional inputs that the station has.
STATIONS = {
    "published": ("published", ()),
    "full, no sensor": ("full", ()),
    "full, irradiance": ("full", ("solar_irradiance",)),
    "full, wall sensor": ("full", ("wall_temperature",)),
    "full, both": ("full", ("solar_irradiance", "wall_temperature")),
}
_ALWAYS = ("pressure", "differential_pressure", "temperature", "ambient_temperature", "wind_speed", "solar_elevation")


@dataclass(frozen=True)
class Score:
    """Shares are of one. An hour without an estimate counts as uncorrected, not alarmed, and outside the interval."""

    declined: int
    error_left: float
    # Of the hours truly over the limit, and of those estimated to be over it.
    missed: float
    false: float
    # NaN for a model that has no interval.
    inside: float
    width_pct: float


def hours_with_truth(seed, count=HOURS):
    """Columns for `count` hours spread over the year: what the instruments show, and `flow_error_pct`, the truth."""
    weather = _weather_year()
    # One hour from each of `count` equal parts of the year.
    parts = np.linspace(0, HOURS, count + 1).astype(int)
    hours = np.random.default_rng(seed).integers(parts[:-1], parts[1:])
    rows = [_hour(np.random.default_rng([seed, row.Index]), row) for row in weather.iloc[hours].itertuples()]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def estimates(hours, station):
    model, sensors = STATIONS[station]
    return product.results([Installation()], model, {name: hours[name] for name in (*_ALWAYS, *sensors)}, stated=False)


def score(hours, station):
    outcome, truth = estimates(hours, station), hours["flow_error_pct"]
    declined = np.isnan(outcome.field("flow_error_pct"))
    estimate = np.nan_to_num(outcome.field("flow_error_pct"))
    low, high = outcome.field("flow_error_low_pct"), outcome.field("flow_error_high_pct")
    has_interval = not np.isnan(low).all()
    over, alarmed = np.abs(truth) > LIMIT_PCT, np.abs(estimate) > LIMIT_PCT
    return Score(
        declined=int(declined.sum()),
        error_left=np.linalg.norm(estimate - truth) / np.linalg.norm(truth),
        # An alarm with the wrong sign has not found the error.
        missed=1 - (over & alarmed & (estimate * truth > 0)).sum() / over.sum(),
        false=(alarmed & ~over).sum() / max(alarmed.sum(), 1),
        inside=np.mean((low <= truth) & (truth <= high)) if has_interval else np.nan,
        width_pct=np.nanmean(high - low) if has_interval else np.nan,
    )


def unstated(random):
    """The example's run as it may really be."""
    return replace(
        Installation(),
        boss_diameter=random.uniform(0.028, 0.050),
        boss_height=random.uniform(0.020, 0.050),
        neck_length=random.uniform(0.030, 0.150),
        head_diameter=random.uniform(0.050, 0.090),
        absorptance=random.uniform(0.3, 0.9),
        emissivity=random.uniform(0.7, 0.95),
        well_emissivity=random.uniform(0.6, 0.9),
        pipe_conductivity=random.uniform(44, 56),
        well_conductivity=random.uniform(44, 56),
        fittings_factor=random.uniform(1.0, 1.2),
        pipe_azimuth=random.uniform(0, 180),
        albedo=random.uniform(0.1, 0.35),
        ground_response=random.uniform(0.2, 0.7),
        wall_film_factor=random.lognormal(0, 0.1),
        well_film_factor=random.lognormal(0, 0.1),
        air_film_factor=random.lognormal(0, 0.1),
        wall_sensor_distance=random.uniform(0.10, 0.25),
        wall_sensor_angle=random.uniform(-30, 30),
    )


def _hour(random, row):
    installation = unstated(random)
    air = row.t_air_C + 273.15
    sky = sky_temperature(air, row.rh_pct / 100, _cloud(random, row)) + random.normal(0, 2)
    weather = Weather(air, row.wind_m_s, sky, row.ghi_W_m2, row.elevation, row.azimuth, row.day)
    # The gas comes out of the ground, and is as warm as the soil at a depth of a metre or two.
    gas = 273.15 + 14 - 6 * np.cos(2 * np.pi * (row.day - 45) / 365)
    solution = solve(installation, weather, Flow(gas, PRESSURE, STANDARD_FLOW))
    to_air = random.uniform(0, 0.03) * (air - solution.wall_temperature)
    return {
        "pressure": PRESSURE,
        "differential_pressure": solution.differential_pressure * (1 + random.normal(0, 0.0025)),
        "temperature": solution.reading + random.normal(0, 0.1),
        "ambient_temperature": air + random.normal(0, 0.25),
        "wind_speed": row.wind_m_s * random.lognormal(0, 0.05),
        "solar_irradiance": row.ghi_W_m2 * random.lognormal(0, 0.025),
        "wall_temperature": solution.wall_temperature + to_air + random.normal(0, 0.1),
        "solar_elevation": np.radians(row.elevation),
        "flow_error_pct": solution.flow_error_pct,
    }


def _cloud(random, row):
    """By day from the light that is missing (Kasten and Czeplak). At night the weather file does not tell."""
    unknown = random.uniform(0, 1)
    if row.elevation < 10:
        return unknown
    return np.clip((1 - row.ghi_W_m2 / row.clear_sky) / 0.75, 0, 1) ** (1 / 3.4)


def _weather_year():
    """A row is named by the end of its hour, in standard time. The sun is taken at the hour's middle."""
    weather = pd.read_csv(reference_file(WEATHER_FILE))
    days = pd.to_datetime(weather["date"], format="%m/%d/%Y")
    middle = pd.DatetimeIndex(days + pd.to_timedelta(weather["time_local_std"].str[:2].astype(int) - 0.5, unit="h"))
    sun = pvlib.solarposition.get_solarposition(middle.tz_localize("Etc/GMT+5"), product.LATITUDE, product.LONGITUDE)
    return weather.assign(
        day=middle.day_of_year,
        elevation=sun["elevation"].to_numpy(),
        azimuth=sun["azimuth"].to_numpy(),
        clear_sky=pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy(),
    )
