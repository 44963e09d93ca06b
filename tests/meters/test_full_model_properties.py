"""The full temperature model on seeded wild installations and inputs, and against closed forms."""

import numpy as np
import pytest

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.quality import all_good
from tests.meters.test_full_model import INTERVAL, WINTER, full, workings_of
from tests.support.meter_runs import point_of, site_of

RUNS, SIZE = 40, 6000


def wild_run(random):
    def millimetres(least, most):
        return f"{np.exp(random.uniform(np.log(least), np.log(most)))} mm"

    pipe = {
        "location": str(random.choice(["outdoors", "shade", "indoors", "buried"])),
        "outer_diameter": millimetres(101, 160),
        "conductivity": f"{random.uniform(10, 200)} W/(m*K)",
        "absorptance": random.uniform(0, 1),
        "emissivity": random.uniform(0, 1),
        "insulation": {"thickness": millimetres(1, 300)},
    }
    well = {
        "position": str(random.choice(["upstream", "downstream"])),
        "distance": millimetres(10, 20_000),
        "immersion": millimetres(50, 100),
        "conductivity": f"{random.uniform(10, 200)} W/(m*K)",
        "head": str(random.choice(["bare", "lagged"])),
        "boss_diameter": millimetres(18, 90),
        "boss_height": millimetres(1, 150),
        "neck_length": millimetres(1, 500),
        "head_diameter": millimetres(10, 200),
        "insert": {"thickness": millimetres(0.5, 5)},
    }
    return full(*({key: value for key, value in table.items() if random.random() < 0.6} for table in (pipe, well)))


@pytest.fixture(scope="module")
def computer():
    runs = {f"run-{seed}": wild_run(np.random.default_rng(seed)) for seed in range(RUNS)}
    return FlowComputer(site_of(**runs), list(runs))


def points_with(**columns):
    values = {name: np.full(SIZE, value, dtype=float) for name, value in (point_of() | columns).items()}
    return Points(np.arange(SIZE) % RUNS, values, all_good(SIZE), np.zeros(SIZE, np.uint64))


def weather(random):
    return {
        "differential_pressure": 10 ** random.uniform(-2, 5, SIZE),
        "temperature": random.uniform(255, 350, SIZE),
        "ambient_temperature": random.uniform(215, 335, SIZE),
        "wind_speed": random.choice([0, 1, 60], SIZE) * random.random(SIZE),
        "solar_irradiance": random.uniform(-50, 1800, SIZE),
        "solar_elevation": random.uniform(-1.57, 1.57, SIZE),
    }


@pytest.mark.parametrize("seed", range(3))
def test_whatever_comes_in_an_estimate_is_finite_and_inside_its_interval_or_absent(computer, seed):
    random = np.random.default_rng(seed)
    values = weather(random)
    values["pressure"] = 10 ** random.uniform(5, 7.2, SIZE)
    values["temperature_rate"] = random.normal(0, 10 ** random.uniform(-4, 0, SIZE))
    for name in ("wall_temperature", *(f"temperature_mean_{lag}s" for lag in (40, 120, 360))):
        values[name] = random.normal(values["temperature"], 10 ** random.uniform(-2, 1.7, SIZE))
    for column in values.values():
        spoilt = random.random(SIZE) < 0.04
        column[spoilt] = random.choice([np.nan, np.inf, -np.inf, 0, -1, 1e-300, 1e30], spoilt.sum())
    outcome = computer.compute(points_with(**values))

    assert not any(np.isinf(column).any() for column in outcome.fields.values())
    low, estimate, high = map(outcome.field, INTERVAL)
    given = ~np.isnan(estimate)
    assert given.mean() > 0.3
    assert (low[given] <= estimate[given]).all()
    assert (estimate[given] <= high[given]).all()
    assert np.isnan([low[~given], high[~given]]).all()


@pytest.mark.parametrize(("name", "more"), [("ambient_temperature", 5), ("solar_irradiance", 100)])
def test_warmer_air_or_more_sun_never_lowers_the_wells_error(computer, name, more):
    values = weather(np.random.default_rng(1)) | {"solar_elevation": 1.0, "solar_irradiance": 300.0}
    before, after = (computer.compute(points_with(**one)) for one in (values, values | {name: values[name] + more}))
    change = after.field("well_error_k") - before.field("well_error_k")
    assert np.nanmin(change) >= 0
    assert np.nanmax(change) > 0.1


def test_in_the_dark_the_reading_leans_to_the_air_and_an_orifices_flow_the_other_way(computer):
    values = weather(np.random.default_rng(2)) | {"solar_elevation": -0.5, "solar_irradiance": 0.0}
    outcome, air_excess = computer.compute(points_with(**values)), values["ambient_temperature"] - values["temperature"]
    # The sky is colder than the air, and decides the sign where air and gas are close.
    clear = ~np.isnan(outcome.field("well_error_k")) & (np.abs(air_excess) > 12)
    assert clear.sum() > 1000
    assert (outcome.field("well_error_k") * air_excess)[clear].min() >= 0
    assert np.nanmax(outcome.field("temperature_error_k") * outcome.field("flow_error_pct")) <= 0


@pytest.mark.parametrize("lagging", [0.0, 0.03])
@pytest.mark.parametrize("location", ["indoors", "buried"])
def test_a_sheltered_pipe_warms_its_gas_as_resistances_in_series_say(location, lagging):
    pipe = {"location": location, "fittings_factor": 1, "insulation": {"thickness": f"{lagging} m"}}
    air, jacket = 298.15, 0.11 + 2 * lagging
    estimate = workings_of(full(pipe), **WINTER, ambient_temperature=air).estimate
    error, at = estimate.error, estimate.exposure
    gas = WINTER["temperature"] - error.well[0]
    inside = 1 / (np.pi * 0.1 * error.gas_to_wall[0]) + np.log(1.1) / (2 * np.pi * 50)
    inside += np.log(jacket / 0.11) / (2 * np.pi * 0.04)

    # A cylinder under a plane, or McAdams's 1.32 (ΔT/D)^¼ for still air with the radiation of a grey surface.
    outside = np.arccosh(1 + 2 / jacket) / (2 * np.pi * 1.5)
    for _ in range(30 if location == "indoors" else 0):
        surface = air + (gas - air) * outside / (inside + outside)
        radiation = 0.8 * 5.67e-8 * (air**4 - surface**4) / (air - surface)
        outside = 1 / (np.pi * jacket * (1.32 * ((air - surface) / jacket) ** 0.25 + radiation))
    units = 1.45 / ((inside + outside) * at.mass_flow[0] * at.heat_capacity[0])
    assert error.pipe[0] == pytest.approx((air - gas) * np.expm1(units), rel=0.08 if location == "indoors" else 1e-3)
