"""The budget's sensitivities for taps, calibrations and further instruments, against derivatives of the whole flow."""

from dataclasses import replace

import numpy as np
import pytest

from gasline.calculation.computer import FlowComputer
from gasline.calculation.gases import Analysis
from tests.support.meter_runs import point_of, points_of, run_of, site_of

STEP = 1e-4
STEEP = [[1e5, 0.58], [1e8, 0.64]]
ERRORS = [["25 m3/h", "-3 %"], ["250 m3/h", "2 %"]]
DOWNSTREAM, TWO_WAY = {"pressure_tap": "downstream"}, {"bidirectional": True}
LOW = {"pressure": 4e5, "differential_pressure": 4e4}
WET = {"pressure": 2e5, "temperature": 320.0, "absolute_humidity": 0.05}
CASES = [
    ("orifice", DOWNSTREAM, LOW),
    ("venturi-tube", DOWNSTREAM, LOW),
    ("isa-nozzle", DOWNSTREAM, LOW),
    ("orifice", TWO_WAY, LOW | {"differential_pressure": -4e4}),
    ("orifice", TWO_WAY | DOWNSTREAM, LOW | {"differential_pressure": -4e4}),
    ("orifice", {"discharge_coefficient": 0.61}, LOW),
    ("orifice", {"discharge_coefficient": STEEP}, LOW),
    ("orifice", DOWNSTREAM | {"cell_switch": "50 kPa"}, LOW | {"low_differential_pressure": 4e4}),
    ("orifice", DOWNSTREAM, LOW | {"line_density": 2.9}),
    ("orifice", {"discharge_coefficient": 0.61}, LOW | {"line_density": 2.9}),
    ("pitot", {"discharge_coefficient": STEEP, "profile_factor": None}, {}),
    ("critical-nozzle", {"discharge_coefficient": STEEP}, {"pressure": 4e5, "differential_pressure": 3e5}),
    ("volume", {"error_curve": ERRORS}, {}),
    ("volume", TWO_WAY | {"error_curve": ERRORS}, {"actual_flow": -0.03}),
    ("volume", {}, {"line_density": 32.0}),
    ("volume", {}, WET | {"line_density": 1.3}),
    ("mass", {"error_curve": [["1 t/h", "-3 %"], ["9 t/h", "2 %"]]}, {}),
    ("mass", {}, WET),
]


def flow_and_budget(run, rows):
    workings = FlowComputer(site_of(only=run), ["only"]).workings(points_of(rows))
    return workings.flow.standard_flow, {line.name: line.sensitivity for line in workings.budgets.flow.ranked()}


def slope(above, below):
    return np.log(above / below) / np.log((1 + STEP) / (1 - STEP))


@pytest.fixture
def fixed_viscosity_and_exponent(monkeypatch):
    """A budget takes these two as given, and has their effect in the uncertainties of C and ε."""
    at = Analysis.at

    def held(analysis, pressure, temperature):
        each = np.ones(len(pressure))
        return replace(at(analysis, pressure, temperature), viscosity=1.1e-5 * each, isentropic_exponent=1.3 * each)

    monkeypatch.setattr(Analysis, "at", held)


@pytest.mark.parametrize(("kind", "meter", "values"), CASES)
def test_sensitivities_are_the_derivatives(kind, meter, values, fixed_viscosity_and_exponent):
    run, point = run_of(kind, meter, well=None), point_of(kind, **values)
    _, budget = flow_and_budget(run, [point])
    names = [name for name in point if name not in ("ambient_temperature", "wind_speed")]
    flows, _ = flow_and_budget(run, [point | {name: point[name] * (1 + s * STEP)} for name in names for s in (1, -1)])
    derivatives = dict(zip(names, slope(flows[::2], flows[1::2]), strict=True))
    for name in run["meter"].keys() & budget.keys() & {"bore", "pipe_diameter"}:
        size = float(run["meter"][name].removesuffix(" mm"))
        changed = [run_of(kind, meter | {name: f"{size * (1 + s * STEP)} mm"}, well=None) for s in (1, -1)]
        derivatives[name] = slope(*(flow_and_budget(each, [point])[0][0] for each in changed))
    for name, derivative in derivatives.items():
        # For wet gas the budget holds the vapour pressure fixed, which in fact follows the temperature.
        tolerance = 2e-3 if name == "temperature" and "absolute_humidity" in point else 1e-4
        if name in ("pressure", "temperature") and "line_density" in point and "pressure_tap" in meter:
            # It also holds the exponent by which a densitometer's reading is carried to the inlet.
            tolerance = 2e-3
        found = budget.get("humidity" if "humidity" in name else name, 0.0)
        print(f"{kind} {name}: {found:+.5f}, off by {found - derivative:+.1e}")
        assert found == pytest.approx(derivative, abs=tolerance), name


@pytest.mark.parametrize(
    ("kind", "values"), [("mass", {}), ("volume", {"line_density": 32.0}), ("orifice", {"line_density": 32.0})]
)
def test_a_flow_that_does_not_use_the_equation_follows_the_standard_density_alone(kind, values):
    gas = {"type": "natural-gas", "equation": "gerg-91", "composition": {"nitrogen": 1.0, "carbon_dioxide": 0.4}}
    site = site_of(only=run_of(kind, well=None))
    site = site.model_copy(update={"gases": {"pipeline": type(site.gases["pipeline"]).model_validate(gas)}})
    rows = [point_of(kind, standard_density=0.7 * (1 + s * STEP), **values) for s in (1, -1)]
    workings = FlowComputer(site, ["only"]).workings(points_of(rows))
    budget = {line.name: line.sensitivity for line in workings.budgets.flow.ranked()}
    assert budget["standard_density"] == pytest.approx(slope(*workings.flow.standard_flow), abs=1e-3)
    assert budget["compressibility"] == 0
