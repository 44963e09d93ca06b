import GTC
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from gasline.calculation.explanation import explain
from gasline.metrology.budget import Budget, Term, propagate, sensitivity
from gasline.metrology.flow_uncertainty import gas_sensitivities
from tests.support import gases
from tests.support.meter_runs import COMPOSITION, METERS, point_of, result_of, results_of, run_of, site_of

STATED = {
    "differential_pressure": {"of_span": "0.1 %", "span": "25 kPa"},
    "pressure": "0.2 %",
    "temperature": {"absolute": "0.15 K", "of_reading": "0.2 %"},
    "standard_density": "0.002 kg/m3",
    "bore": "0.02 mm",
    "pipe_diameter": "0.2 %",
}


def dry_flow(
    pressure, temperature, compressibility, standard_density, humidity, vapour_pressure, vapour_density, **how
):
    """Lesovoy's model. With `by_mass`, `humidity` is f and not φ."""
    share = humidity / vapour_density if how["by_mass"] else humidity
    dry = standard_density * (pressure - share * vapour_pressure) * 293.15 / (101325 * temperature * compressibility)
    wet = dry + share * vapour_density
    return wet ** how["exponent"] / standard_density * dry / wet


@given(st.floats(0.01, 1), st.floats(1e5, 5e6), st.sampled_from([0.5, 1.0]), st.booleans())
def test_gas_sensitivities_equal_numerical_derivatives(share, pressure, exponent, by_mass):
    values = {"pressure": pressure, "temperature": 333.15, "compressibility": 0.97, "standard_density": 0.7}
    values |= {"humidity": share * (0.13 if by_mass else 1), "vapour_pressure": 19946.0, "vapour_density": 0.13}
    dry = 0.7 * (pressure - share * 19946) * 293.15 / (101325 * 333.15 * 0.97)
    w, x = share * 0.13 / (dry + share * 0.13), share * 19946 / pressure
    ours = gas_sensitivities(exponent, np.array(w), np.array(x), np.array(by_mass))
    assert ours.keys() == values.keys()
    for name, value in ours.items():
        numerical = sensitivity(dry_flow, values | {"by_mass": by_mass, "exponent": exponent}, name, relative=True)
        assert value == pytest.approx(numerical, abs=1e-8), name
    if exponent == 0.5:
        assert ours["humidity"] == pytest.approx(-(w + x) / (2 * (1 - x)))
        assert ours["pressure"] == pytest.approx((1 + w) / (2 * (1 - x)))


@pytest.mark.parametrize("kind", METERS)
def test_a_budget_has_the_sensitivities_of_the_whole_calculation(kind):
    # At a low pressure, where K, C and ε, which have terms of their own, hardly follow the others.
    point = point_of(kind, pressure=2e5, temperature=320.0, absolute_humidity=0.04)
    if kind != "volume":
        point["differential_pressure"] = 1.2e5 if kind == "critical-nozzle" else 400.0
    run = run_of(kind, well=None)
    lines = {line.name: line.sensitivity for line in explain(site_of(run=run), "run", point).budget}
    flow = result_of(run, **point)["standard_flow_m3_h"]
    for name in ("pressure", "differential_pressure", "actual_flow", "absolute_humidity", "bore", "pipe_diameter"):
        if name in point:
            changed = result_of(run, **point | {name: point[name] * 1.0001})
        elif name in run["meter"]:
            size = f"{float(run['meter'][name].split()[0]) * 1.0001} mm"
            changed = result_of(run_of(kind, meter={name: size}, well=None), **point)
        else:
            continue
        numerical = (changed["standard_flow_m3_h"] / flow - 1) / 1e-4
        # The coefficients of nozzles fall with β⁴, which the standard's sensitivities leave out.
        tolerance = 0.1 if name in run["meter"] else 0.012
        assert lines.get(name.removeprefix("absolute_"), 0) == pytest.approx(numerical, abs=tolerance), name


def exponents_at(results, water_pressure=0.0):
    """∂ln ρ/∂ln p and −∂ln ρ/∂ln T of the dry pipeline gas. The tests below check them on their own."""
    pressure, temperature = 1e3 * results["pressure_kpa"] * (1 - water_pressure), results["temperature_c"] + 273.15
    state = gases.solve(gases.site_of(gases.natural_gas()), pressure, temperature)[1]
    return float(state.pressure_exponent[0]), float(state.temperature_exponent[0])


def budget_of(run, **point):
    return {
        line.name: line for line in explain(site_of(run=run), "run", point_of(run["meter"]["type"], **point)).budget
    }


FLUIDS = {"co2": "CO2", "methane": "Methane"}
FLUIDS["pipeline"] = "&".join(f"{name.title().replace('_', '')}[{share / 100}]" for name, share in COMPOSITION.items())


@pytest.mark.parametrize(
    ("gas", "bar", "celsius", "tolerance"),
    [
        ("pipeline", 70, 5, 0.002),
        ("pipeline", 1.1, 20, 0.002),
        ("methane", 200, -20, 0.002),
        ("co2", 30, 0, 0.005),
        ("co2", 150, 25, 0.02),
        # GERG-2008 has a shorter equation for carbon dioxide than CoolProp has, which shows near the critical point.
        ("co2", 90, 40, 0.05),
    ],
)
@pytest.mark.parametrize(("kind", "power"), [("volume", 1), ("orifice", 0.5)])
def test_sensitivities_are_those_of_the_real_gas(kind, power, gas, bar, celsius, tolerance):
    pressure, temperature = bar * 1e5, celsius + 273.15
    lines = budget_of(run_of(kind, gas=gas, well=None), pressure=pressure, temperature=temperature)
    state = ("P|gas" if gas == "pipeline" else "P", pressure, "T", temperature, FLUIDS[gas])
    to_pressure = pressure * PropsSI("isothermal_compressibility", *state)
    to_temperature = -temperature * PropsSI("isobaric_expansion_coefficient", *state)
    assert lines["pressure"].sensitivity == pytest.approx(power * to_pressure, rel=tolerance)
    assert lines["temperature"].sensitivity == pytest.approx(power * to_temperature, rel=tolerance)


def test_near_its_critical_point_carbon_dioxide_is_far_less_certain_than_its_meter():
    run = run_of("volume", gas="co2", well=None, uncertainty={"actual_flow": "0.3 %"})
    assert result_of(run, pressure=9e6, temperature=313.15)["flow_uncertainty_pct"] == pytest.approx(3.2, rel=0.05)
    lines = budget_of(run | {"gas": "pipeline"}, pressure=7e6, temperature=278.15)
    assert lines["temperature"].contribution_pct == pytest.approx(0.188, abs=0.002)


@pytest.mark.parametrize("equation", ["aga8-detail", "gerg-2008", "sgerg-88", "gerg-91"])
@pytest.mark.parametrize("live", [{}, {"ethane": 0.02}], ids=["fixed", "live"])
def test_each_equations_exponents_equal_its_numerical_derivatives(equation, live):
    random, site = np.random.default_rng(5), gases.site_of(gases.natural_gas(equation=equation))
    pressure, temperature = random.uniform(1e5, 12e6, 50), random.uniform(255, 335, 50)

    def density(pressure, temperature):
        return gases.solve(site, pressure, temperature, **live)[1].density

    state, step = gases.solve(site, pressure, temperature, **live)[1], 1.0005
    by_pressure = np.log(density(pressure * step, temperature) / density(pressure / step, temperature))
    by_temperature = np.log(density(pressure, temperature / step) / density(pressure, temperature * step))
    assert state.pressure_exponent == pytest.approx(by_pressure / (2 * np.log(step)), rel=1e-4)
    assert state.temperature_exponent == pytest.approx(by_temperature / (2 * np.log(step)), rel=1e-4)


def test_a_wet_real_gas_has_the_sensitivities_of_the_whole_calculation():
    run, point = run_of("volume", well=None), {"pressure": 7e6, "temperature": 330.0, "relative_humidity": 0.9}
    lines = budget_of(run, **point)
    for name, line in (("pressure", "pressure"), ("relative_humidity", "humidity")):
        above, below = (result_of(run, **point | {name: point[name] * factor}) for factor in (1.001, 1 / 1.001))
        numerical = np.log(above["standard_flow_m3_h"] / below["standard_flow_m3_h"]) / (2 * np.log(1.001))
        assert lines[line].sensitivity == pytest.approx(numerical, rel=1e-3)


def orifice_by_gtc(factors, results, replaced=(), extra=(), humidity=0.0):
    """The expanded uncertainty in %, with the equation differentiated by GTC."""
    errors = {
        "dp": 25 / 5000,
        "p": 0.002,
        "t": (0.15 + 0.002 * results["temperature_c"]) / (273.15 + results["temperature_c"]),
    }
    dp, p, t = (GTC.ureal(1, 0 if name in replaced else error) for name, error in errors.items())
    d, pipe = GTC.ureal(55, 0.02), GTC.ureal(100, 0.2)
    standard = GTC.ureal(1, 0.002 / results["standard_density_kg_m3"])
    w, x = factors.get("water_mass_fraction", 0), factors.get("water_pressure_fraction", 0)
    share = GTC.ureal(1, 0.03 / humidity if humidity else 0)
    dry_pressure = (p - x * share * GTC.ureal(1, 0.001)) / (1 - x)
    to_pressure, to_temperature = exponents_at(results, x)
    dry = (1 - w) * standard * dry_pressure**to_pressure / (t**to_temperature * GTC.ureal(1, 0.001))
    wet = dry + w * share * GTC.ureal(1, 0.001)
    expansibility = GTC.ureal(1, 0.035 * 5 / (factors["isentropic_exponent"] * results["pressure_kpa"]))
    flow = (
        GTC.ureal(1, 0.005) * expansibility * d**2 * GTC.sqrt(dp * wet / (1 - (d / pipe) ** 4)) * dry / wet / standard
    )
    for error, power in extra:
        flow *= GTC.ureal(1, error) ** {"p": to_pressure / 2, "t": -to_temperature / 2}.get(power, power)
    return 100 * flow.u / flow.x


OF_METER = {name: STATED[name] for name in ("standard_density", "bore", "pipe_diameter")}


@pytest.mark.parametrize("values", [{}, {"pressure": 1.5e5, "temperature": 323.15, "relative_humidity": 0.8}])
@pytest.mark.parametrize(
    ("table", "replaced", "extra"),
    [
        (STATED, (), ()),
        (STATED | {"flow_computer": "0.15 %"}, (), [(0.0015, 1)]),
        (OF_METER | {"measuring_complex": "0.4 %"}, ("dp", "p", "t"), [(0.004, 1)]),
    ],
    ids=["separate instruments", "flow computer", "measuring complex"],
)
def test_the_flows_budget_equals_gtc(table, replaced, extra, values):
    explained = explain(site_of(run=run_of(uncertainty=table)), "run", point_of(**values))
    expected = orifice_by_gtc(explained.factors, explained.results, replaced, extra, values.get("relative_humidity"))
    assert explained.results["flow_uncertainty_pct"] == pytest.approx(expected, rel=1e-9)
    assert explained.quantity_uncertainty_pct == pytest.approx(expected, rel=1e-9)
    contributions = [line.contribution_pct for line in explained.budget]
    assert contributions == sorted(contributions, reverse=True)
    assert sum(line.share_pct for line in explained.budget) == pytest.approx(100)


@pytest.mark.parametrize(
    ("table", "extra"),
    [
        (
            {"timer": "0.05 %", "sampling": {"differential_pressure": "0.4 %", "temperature": "0.1 %"}},
            [(0.0005, 1), (0.004, 0.5), (0.001, "t")],
        ),
        (
            {"chart": {"averaging": {"pressure": "0.3 %"}, "drive": "0.2 %", "planimeter": "0.5 %"}},
            [(0.003, "p"), *[(error, power) for error in (0.002, 0.005) for power in (0.5, "p", "t")]],
        ),
    ],
)
def test_a_quantity_over_time_equals_gtc(table, extra):
    explained = explain(site_of(run=run_of(uncertainty=STATED | table)), "run", point_of())
    factors, results = explained.factors, explained.results
    assert results["flow_uncertainty_pct"] == pytest.approx(orifice_by_gtc(factors, results), rel=1e-9)
    assert explained.quantity_uncertainty_pct == pytest.approx(orifice_by_gtc(factors, results, (), extra), rel=1e-9)
    assert len(explained.quantity_budget) == len(explained.budget) + len(extra)


def test_a_volume_meters_budget():
    table = {"actual_flow": "0.8 %", "pressure": "8 kPa", "temperature": "0.5 K", "barometric_pressure": "2 kPa"}
    result = result_of(run_of("volume", uncertainty=table))
    to_pressure, to_temperature = exponents_at(result)
    expected = np.linalg.norm([0.8, 0.2 * to_pressure, 50 / 278.15 * to_temperature, 0.1, 0.05 * to_pressure])
    assert result["flow_uncertainty_pct"] == pytest.approx(expected)


def test_an_error_of_span_grows_as_the_reading_falls():
    transmitter = {"source": "plc", "signal": "4-20 mA", "span": ["0 kPa", "25 kPa"]}
    table = {"differential_pressure": {"of_span": "0.1 %"}}
    run = run_of(uncertainty=table, inputs={"differential_pressure": transmitter})
    full, low, over = results_of(run, [point_of(differential_pressure=drop) for drop in (25e3, 250, 25.5e3)])
    assert low["flow_uncertainty_pct"] ** 2 - full["flow_uncertainty_pct"] ** 2 == pytest.approx(25, rel=1e-3)
    assert (full["flags"], over["flags"]) == (set(), {"over_span"})


@pytest.mark.parametrize(
    ("diameter", "bore", "drop", "expected"),
    [
        (200, 30, 5e3, 0.55),
        (100, 50, 5e3, 0.5),
        (100, 70, 5e3, 1.667 * 0.7 - 0.5),
        (50.8, 25.4, 5e3, 0.5 + 0.9 * 0.25 * 0.8),
        (100, 55, 0.4, 1.0),
    ],
)
def test_the_uncertainty_of_an_orifices_coefficient(diameter, bore, drop, expected):
    run = run_of(meter={"pipe_diameter": f"{diameter} mm", "bore": f"{bore} mm"}, well=None)
    budget = explain(site_of(run=run), "run", point_of(differential_pressure=drop)).budget
    assert {line.name: line.uncertainty_pct for line in budget}["discharge_coefficient"] == pytest.approx(expected)


def test_assumed_errors_are_named_and_stated_ones_are_not():
    table = {"pressure": "0.1 %", "discharge_coefficient": "0.2 %"}
    explained = explain(site_of(run=run_of(uncertainty=table)), "run", point_of(relative_humidity=0.5))
    lines = {line.name: line for line in explained.budget}
    assumed = {name for name, line in lines.items() if line.assumed}
    assert assumed == {"differential_pressure", "temperature", "standard_density", "humidity"}
    assert lines["discharge_coefficient"].uncertainty_pct == pytest.approx(0.2)
    assert "assumed" in explained.corrections_off[-1] and "`pressure`" not in explained.corrections_off[-1]


@given(st.lists(st.floats(0.5, 50), min_size=3, max_size=3), st.booleans())
def test_a_numerical_budget_equals_gtc(numbers, relative):
    def model(a, b, c):
        return a**2 * b / (a + c) ** 0.5

    values, errors = dict(zip("abc", numbers, strict=True)), {"a": 0.01, "b": 0.3, "c": 0.05}
    expected = model(*(GTC.ureal(values[name], errors[name]) for name in "abc"))
    ours = propagate(model, values, errors, relative=relative).combined
    assert ours == pytest.approx(expected.u / (expected.x if relative else 1), rel=1e-7)


def test_a_budget_is_ranked_at_each_point():
    budget = Budget((Term("fixed", -2.0, 2.0), Term("growing", 1.0, np.array([3.0, 7.5]))))
    assert budget.combined == pytest.approx([5, 8.5])
    assert [(line.name, line.share) for line in budget.ranked(0)] == [("fixed", 0.64), ("growing", 0.36)]
    assert budget.ranked(1)[0].name == "growing"
