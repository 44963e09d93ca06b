"""Causes, remedies and the demo's sunny station against the finite-element solution."""

from dataclasses import replace

import numpy as np
import pytest

from gasline.calculation.explanation import explain
from gasline_simulator import sunshine
from tests.thermal_oracle import product
from tests.thermal_oracle.case import Flow, Installation, Weather
from tests.thermal_oracle.solution import solve

SLOW, FAST = Flow(283.15, 4e6, 500 / 3600), Flow(279.8, 4e6, 1500 / 3600)
CASES = {
    "sun": (Installation(), Weather(281.15, 1.0, 268.0, 850.0, 55.0, 135.0, 150), SLOW),
    "sky": (Installation(), Weather(283.0, 0.5, 265.0), SLOW),
    "wall": (Installation(), Weather(258.15, 5.0, 245.0), FAST),
    "head": (Installation(lagging=0.05), Weather(258.15, 5.0, 245.0), FAST),
}
FIELDS = {
    "pipe.insulation.thickness": "lagging",
    "thermowell.immersion": "immersion",
    "thermowell.outer_diameter": "well_diameter",
}


@pytest.fixture
def explained(site_from):
    def explain_truth(built, weather, flow):
        truth = solve(built, weather, flow)
        values = {"pressure": flow.pressure, "differential_pressure": truth.differential_pressure}
        values |= {"temperature": truth.reading, "ambient_temperature": weather.air, "wind_speed": weather.wind}
        values["solar_irradiance"] = weather.irradiance
        site = site_from(product.site_text([built], "full", values, stated=False))
        values["solar_elevation"] = np.radians(weather.sun_elevation)
        return truth, explain(site, "run-0", values).temperature_error

    return explain_truth


def rebuilt(built, keys):
    built = replace(built, **{FIELDS[key]: float(keys[key].split()[0]) / 1e3 for key in FIELDS.keys() & keys.keys()})
    built = replace(built, boss_diameter=built.well_diameter + 0.018)
    if "thermowell.head" in keys:
        built = replace(built, jacket=max(built.lagging, 0.025))
    if "thermowell.position" in keys:
        side = 1 if keys["thermowell.position"] == "downstream" else -1
        built = replace(built, distance=side * float(keys["thermowell.distance"].split()[0]))
    return replace(built, location=keys.get("pipe.location", "outdoors"), absorptance=keys.get("pipe.absorptance", 0.6))


@pytest.mark.parametrize("case", CASES)
def test_each_remedy_leaves_an_error_inside_its_interval(explained, case):
    built, weather, flow = CASES[case]
    # The finite elements have no insert.
    remedies = [item for item in explained(*CASES[case])[1].remedies if "thermowell.insert.thickness" not in item.keys]
    assert len(remedies) >= 8
    left = {item.name: solve(rebuilt(built, item.keys), weather, flow).flow_error_pct for item in remedies}
    outside = [
        (item, left[item.name])
        for item in remedies
        if not item.flow_error_low_pct <= left[item.name] <= item.flow_error_high_pct
    ]
    assert not outside
    assert all(abs(left[item.name]) <= 0.1 for item in remedies if item.meets_limit)


@pytest.mark.parametrize("case", CASES)
def test_the_named_cause_is_the_real_one(explained, case):
    built, weather, flow = CASES[case]
    truth, estimate = explained(built, weather, flow)
    dark = replace(weather, irradiance=0.0)
    covered = replace(built, location="shade")
    errors = [
        truth.temperature_error,
        solve(built, dark, flow).temperature_error,
        solve(covered, dark, flow).temperature_error,
        solve(
            replace(covered, boss_height=0.002, neck_length=0.002, head_diameter=0.019), dark, flow
        ).temperature_error,
        0.0,
    ]
    real = dict(zip(("sun", "sky", "head", "wall"), -np.diff(errors) * np.sign(errors[0]), strict=True))
    assert estimate.causes[0].name == max(real, key=real.get) == case
    assert sum(cause.temperature_error_k for cause in estimate.causes) == pytest.approx(
        sum(estimate.parts_k.values()), abs=0.02
    )
    assert estimate.low_k < truth.temperature_error < estimate.high_k


def test_the_demos_sunny_station_reads_what_the_finite_elements_give():
    for irradiance, reading in zip(sunshine.IRRADIANCES, sunshine.READINGS, strict=True):
        truth = solve(Installation(), Weather(285.15, 1.0, 270.0, irradiance, 50.0, 135.0, 120), SLOW)
        assert reading == pytest.approx(truth.reading, abs=0.005)
