"""The full temperature model through the flow computer. `tests/thermal_oracle` compares it with finite elements."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from gasline.calculation.computer import FlowComputer
from gasline.calculation.explanation import explain
from gasline.calculation.remedies import effects
from gasline.metrology.thermowell.balance import balance
from gasline.metrology.thermowell.estimate import full_error, span_with_wall_sensor
from gasline.metrology.thermowell.interval import combined
from gasline.quality import ON_FALLBACK, InputState, input_column
from tests.support.meter_runs import METERS, point_of, points_of, result_of, results_of, run_of, site_of

NIGHT = {"solar_elevation": -0.5}
NOON = {"solar_elevation": 1.1}
# 500 m³/h, with the air as warm as the reading.
MILD = {"differential_pressure": 2400.0, "temperature": 288.0, "ambient_temperature": 288.0, "wind_speed": 2.0}
WINTER = {"differential_pressure": 21_580.0, "temperature": 277.65, **NIGHT}
LAGGING = {"insulation": {"thickness": "20 mm"}}
LIGHT_HEAD = {"boss_diameter": "18 mm", "head_diameter": "18 mm"}
HEAVY_HEAD = {"boss_diameter": "50 mm", "boss_height": "50 mm", "neck_length": "30 mm", "head_diameter": "90 mm"}
INTERVAL = ("flow_error_low_pct", "flow_error_pct", "flow_error_high_pct")


def full(pipe=(), well=(), meter=(), **tables):
    return run_of(meter={"bore": "22.9 mm", **dict(meter)}, pipe=pipe, well=dict(well, model="full"), **tables)


def workings_of(run, **values):
    return FlowComputer(site_of(only=run), ["only"]).workings(points_of([point_of(**values)]))


def width(result):
    return result["flow_error_high_pct"] - result["flow_error_low_pct"]


@pytest.mark.parametrize(
    ("run", "values", "expected"),
    [
        (full({"location": "shade"}), WINTER, 0.53),
        (full({"location": "shade", **LAGGING}, LIGHT_HEAD), WINTER | {"temperature": 279.05}, 0.19),
        (full({"location": "shade", **LAGGING}, HEAVY_HEAD), WINTER | {"temperature": 278.3}, 0.43),
        (
            full(),
            {"differential_pressure": 395, "temperature": 285.8, "ambient_temperature": 281.15, "wind_speed": 1}
            | {"solar_irradiance": 900, **NOON},
            -0.62,
        ),
        (
            full(),
            {"differential_pressure": 395, "temperature": 282.0, "ambient_temperature": 281.15, "wind_speed": 1}
            | NIGHT,
            0.29,
        ),
    ],
    ids=["winter", "lagged, light head", "lagged, heavy head", "sun", "clear night"],
)
def test_the_interval_holds_the_figures_of_a_simpler_network(run, values, expected):
    result = result_of(run, **values)
    assert result["flow_error_low_pct"] < expected < result["flow_error_high_pct"]
    assert result["flow_error_pct"] * expected > 0


@pytest.mark.parametrize("values", [WINTER, MILD | NOON | {"solar_irradiance": 900, "wind_speed": 1}, MILD | NIGHT])
def test_a_large_run_with_a_long_stainless_well_stays_small(values):
    well = {"immersion": "100 mm", "conductivity": "16 W/(m*K)"}
    run = full({"outer_diameter": "219 mm"}, well, {"pipe_diameter": "203 mm", "bore": "100 mm"})
    result = result_of(run, **values | {"differential_pressure": 2000})
    assert max(abs(result[name]) for name in INTERVAL) < 0.07


def test_the_wall_round_the_boss_conducts_as_bessel_functions_say():
    for differential_pressure in (30, 400, 5000, 60_000):
        estimate = workings_of(full(), differential_pressure=differential_pressure).estimate
        wall = balance(estimate.installation, estimate.exposure).wall
        sheet, girth = 50 * 0.005, np.pi * 0.105
        m = np.sqrt(wall.exchange[0] / girth / sheet)
        x = m * 0.018
        exact = (
            2
            * np.pi
            * sheet
            / (special.k0(x) / (x * special.k1(x)) + 2 * special.k0(m * girth * np.arange(1, 99)).sum())
        )
        assert wall.to_root[0] == pytest.approx(exact, rel=0.035)


def test_shelter_and_lagging_each_take_a_part_of_the_error():
    runs = [
        full(),
        full({"location": "shade"}),
        full({"location": "shade", **LAGGING}),
        full({"location": "shade", **LAGGING}, {"head": "lagged"}),
    ]
    errors = [result_of(run, **WINTER)["flow_error_pct"] for run in runs]
    assert errors == sorted(errors, reverse=True)
    assert errors[2] > 2 * errors[3]


def test_the_sun_makes_the_reading_high_and_paint_or_shade_lessens_that():
    sunny = MILD | NOON | {"solar_irradiance": 900}
    pipes = ({}, {"absorptance": 0.25}, {"location": "shade"})
    dark, white, shaded = (result_of(full(pipe), **sunny)["well_error_k"] for pipe in pipes)
    assert dark > 2 * white > 0
    assert shaded == 0


def test_an_insert_helps_against_the_wall_and_not_against_the_head():
    def gain(stack):
        wells = (stack, stack | {"insert": {"thickness": "3 mm"}})
        without, with_insert = (result_of(full(well=well), **WINTER)["well_error_k"] for well in wells)
        return with_insert / without

    assert gain({"boss_height": "0 mm", "neck_length": "0 mm", "head_diameter": "1 mm"}) < 0.5
    assert gain({}) > 0.9


@pytest.mark.parametrize("location", ["indoors", "buried"])
def test_indoors_and_in_the_ground_neither_wind_nor_sun_is_needed(location):
    rows = [point_of(wind_speed=np.nan), point_of(wind_speed=20, solar_irradiance=900, **NOON)]
    without, stormy = results_of(full({"location": location}), rows)
    assert not without["flags"]
    assert [without[name] for name in INTERVAL] == [stormy[name] for name in INTERVAL]


def test_a_buried_pipe_loses_heat_as_a_cylinder_under_a_plane():
    error = workings_of(full({"location": "buried", "fittings_factor": 1}), **WINTER).estimate.error
    gas = WINTER["temperature"] - error.well[0]
    assert error.heat_flow[0] == pytest.approx(2 * np.pi * 1.5 / np.log(4 * 1.055 / 0.11) * (258.15 - gas), rel=0.06)


def test_what_is_stated_or_measured_narrows_the_interval():
    stack = {"boss_diameter": "36 mm", "boss_height": "30 mm", "neck_length": "80 mm", "head_diameter": "70 mm"}
    constant_wind = full(inputs={"wind_speed": {"value": "5 m/s"}})
    widths = [
        width(result_of(constant_wind, **WINTER | {"solar_elevation": np.nan})),
        width(result_of(constant_wind, **WINTER)),
        width(result_of(full(), **WINTER)),
        width(result_of(full(well=stack), **WINTER)),
        width(result_of(full(well=stack | {"conductivity": "50 W/(m*K)"}), **WINTER)),
    ]
    assert (np.diff(widths) < -0.02).all()


@pytest.mark.parametrize(("name", "value"), [("solar_irradiance", 500.0), ("wall_temperature", 288.7)])
@pytest.mark.parametrize("failure", ["absent", "held", "uncertain", "absurd"])
def test_a_sensor_that_fails_leaves_the_estimate_without_it_and_a_wider_interval(name, value, failure):
    failed = {"absent": np.nan, "absurd": 1e6}.get(failure, value)
    points = points_of([point_of(**MILD, **NOON, **{name: reading}) for reading in (value, failed, np.nan)])
    states = {"held": InputState.STALE + ON_FALLBACK, "uncertain": InputState.UNCERTAIN}
    points.inputs[1, input_column(name)] = states.get(failure, InputState.GOOD)
    outcome = FlowComputer(site_of(only=full()), ["only"]).compute(points)
    working, broken, without = ({key: outcome.field(key)[row] for key in INTERVAL} for row in range(3))
    assert broken == without
    assert width(broken) > 1.2 * width(working)
    assert not outcome.quality.any()


@pytest.mark.parametrize("wall", [258.15, 268.0, 285.0, 320.0], ids=["fallen off", "loose", "sunlit", "far off"])
def test_a_faulty_wall_sensor_is_set_aside_and_widens_the_interval(wall):
    without, faulty = results_of(full(), [point_of(**WINTER), point_of(**WINTER, wall_temperature=wall)])
    assert faulty["flow_error_pct"] == pytest.approx(without["flow_error_pct"], abs=0.02)
    assert faulty["flow_error_low_pct"] <= without["flow_error_low_pct"] + 0.005
    assert faulty["flow_error_high_pct"] >= without["flow_error_high_pct"] - 0.005
    assert width(faulty) > width(without)


def test_a_wall_sensor_is_not_compared_with_the_thermometers_fallback():
    points = points_of([point_of(**WINTER, wall_temperature=wall) for wall in (277.0, np.nan)])
    points.inputs[:, input_column("temperature")] = InputState.STALE + ON_FALLBACK
    outcome = FlowComputer(site_of(only=full()), ["only"]).compute(points)
    for name in INTERVAL:
        assert outcome.field(name)[0] == pytest.approx(outcome.field(name)[1], rel=1e-12)


@pytest.mark.parametrize("name", ["ambient_temperature", "wind_speed"])
def test_the_fallback_of_air_or_wind_gives_the_same_estimate_in_a_wider_interval(name):
    points = points_of([point_of(**WINTER)] * 2)
    points.inputs[1, input_column(name)] = InputState.STALE + ON_FALLBACK
    outcome = FlowComputer(site_of(only=full()), ["only"]).compute(points)
    low, estimate, high = (outcome.field(key) for key in INTERVAL)
    assert low[1] < low[0] < estimate[0] == estimate[1] < high[0] < high[1]


def test_the_sources_add_up_to_the_interval_and_a_wall_sensors_gain_is_foreseen():
    estimate = workings_of(full(), **MILD, **NOON).estimate
    built, at, error = estimate.installation, estimate.exposure, estimate.error
    assert error.total + combined(error.spans.values()).above == pytest.approx(error.high)
    assert max(error.spans, key=lambda name: error.spans[name].above[0]) == "sun"
    foreseen, sensed = (
        span_with_wall_sensor(built, at),
        full_error(built, replace(at, wall_reading=error.wall_temperature)),
    )
    assert sensed.total == pytest.approx(error.total)
    assert sensed.high - sensed.low == pytest.approx(foreseen.below + foreseen.above)


@pytest.mark.parametrize("kind", METERS)
def test_the_interval_ends_are_the_flows_at_the_ends_of_the_temperatures(kind):
    run = run_of(kind, well={"model": "full"})
    computer = FlowComputer(site_of(only=run), ["only"])
    workings = computer.workings(points_of([point_of(kind)]))
    error, reading = workings.estimate.error, point_of(kind)["temperature"]
    flows = computer.compute(
        points_of([point_of(kind, temperature=reading - end[0]) for end in (error.high, error.low)])
    )
    expected = 100 * (workings.outcome.field("standard_flow_m3_h") / flows.field("standard_flow_m3_h") - 1)
    assert [workings.outcome.field(name)[0] for name in INTERVAL[::2]] == pytest.approx(expected, rel=0.02, abs=2e-3)


def test_the_interval_is_smooth_where_the_error_passes_through_zero():
    run = full({"location": "shade"}, {"position": "upstream"})
    rows = [point_of(**MILD | {"ambient_temperature": 288 + step}) for step in (0, 1e-9, 1e-4, 1e-2)]
    widths = [width(result) for result in results_of(run, rows)]
    assert widths == pytest.approx([widths[-1]] * 4, rel=0.02)


@pytest.mark.parametrize(
    ("meter", "signal"),
    [
        ({"type": "mass", "pipe_diameter": "100 mm"}, {"mass_flow": 0.3}),
        ({"type": "volume", "pipe_diameter": "100 mm"}, {"actual_flow": 0.01, "line_density": 31.5}),
    ],
)
def test_a_flow_that_does_not_follow_the_thermometer_has_no_error(meter, signal):
    run = full() | {"meter": meter}
    workings = workings_of(run, **signal)
    assert workings.outcome.field("temperature_error_k")[0] < -1
    assert [workings.outcome.field(name)[0] for name in INTERVAL] == pytest.approx([0, 0, 0], abs=1e-9)
    assert effects(workings, [{"immersion": 0.07}]).flow_error_high_pct == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("model", ["published", "full"])
def test_in_reverse_flow_the_well_changes_sides(model):
    def errors(position, flow):
        run = run_of("volume", meter={"bidirectional": True}, well={"model": model, "position": position})
        result = result_of(run, actual_flow=flow)
        return [result[f"{part}_error_k"] for part in ("well", "pipe", "throttling")]

    assert errors("downstream", -0.01) == errors("upstream", 0.01) != errors("downstream", 0.01)
    assert errors("upstream", -0.01) == errors("downstream", 0.01)


def test_runs_of_both_models_computed_together_give_what_they_give_alone():
    runs = {"a": run_of(), "b": full(), "c": run_of(well=None), "d": full(LAGGING, {"head": "lagged"})}
    rows = [point_of(), point_of(wall_temperature=277.0), point_of(), point_of()]
    together = FlowComputer(site_of(**runs), list(runs)).compute(points_of(rows, run=[0, 1, 2, 3]))
    for row, run in enumerate(runs.values()):
        alone = results_of(run, [rows[row]])[0]
        for name in (*INTERVAL, "well_error_k"):
            assert together.field(name)[row] == pytest.approx(alone.get(name, np.nan), nan_ok=True)


@pytest.mark.parametrize("sensor", [{}, {"wall_temperature": 289.3}])
def test_a_remedy_leaves_what_the_changed_run_would_show(sensor):
    workings = workings_of(full(), **MILD, **NOON, **sensor)
    effect = effects(workings, [{}, {"open_sky": 0.0}])
    assert effect.flow_error_pct[0] == pytest.approx(workings.outcome.field("flow_error_pct"), abs=0.02)
    if not sensor:
        reading = MILD["temperature"] - workings.estimate.error.total[0] + effect.temperature_error[1, 0]
        shaded = result_of(full({"location": "shade"}), **MILD | NOON | {"temperature": reading})
        left = [effect.flow_error_low_pct[1, 0], effect.flow_error_pct[1, 0], effect.flow_error_high_pct[1, 0]]
        assert left == pytest.approx([shaded[name] for name in INTERVAL], abs=0.005)


def test_explain_follows_the_gas_from_the_meter_to_the_well_in_the_sun():
    explanation = explain(site_of(only=full()), "only", point_of(**MILD, **NOON, solar_irradiance=900))
    estimate = explanation.temperature_error
    at_well = MILD["temperature"] - 273.15 - estimate.parts_k["well"]
    assert estimate.profile[-1].gas_temperature_c == pytest.approx(at_well, abs=1e-6)
    assert estimate.remedies


def maybe(values):
    return values | st.just(np.nan)


_RUNS = [
    full(),
    full({"location": "buried"}, {"position": "upstream", "time_constant": "0 s"}),
    full({"location": "indoors", "emissivity": 0}, {"emissivity": 0, "insert": {"thickness": "3 mm"}}),
    full({"insulation": {"thickness": "200 mm"}, "absorptance": 0}, {"head": "lagged", "distance": "0 m"}),
    full({}, {"boss_diameter": "18 mm", "boss_height": "0 mm", "neck_length": "0 mm", "head_diameter": "1 mm"}),
    full({}, {"boss_diameter": "18 mm", "insert": {"thickness": "1 mm"}, "immersion": "3 m", "inner_diameter": "0 mm"}),
]
_COMPUTER = FlowComputer(
    site_of(**{str(index): run for index, run in enumerate(_RUNS)}), list(map(str, range(len(_RUNS))))
)


@given(
    st.fixed_dictionaries(
        {
            "differential_pressure": st.floats(-3, 5).map(lambda power: 10**power),
            "temperature": st.floats(265, 320),
            "ambient_temperature": st.floats(240, 320),
            "wind_speed": st.floats(0, 40),
            "solar_irradiance": maybe(st.floats(-50, 1400)),
            "solar_elevation": maybe(st.floats(-1.57, 1.57)),
            "wall_temperature": maybe(st.floats(240, 340)),
            "temperature_rate": maybe(st.floats(-0.05, 0.05)),
        }
    ),
    maybe(st.floats(-2, 2)),
)
def test_every_estimate_lies_in_an_interval_and_is_otherwise_a_trickle(values, rise):
    values |= {f"temperature_mean_{lag}s": values["temperature"] - rise for lag in (40, 120, 360)}
    workings = _COMPUTER.workings(points_of([point_of(**values)] * len(_RUNS), run=list(range(len(_RUNS)))))
    error = workings.estimate.error
    assert (error.trickle | ((error.low <= error.total) & (error.total <= error.high))).all()
    low, estimate, high = (workings.outcome.field(name) for name in INTERVAL)
    assert np.where(np.isnan(estimate), np.isnan(low) & np.isnan(high), (low <= estimate) & (estimate <= high)).all()
