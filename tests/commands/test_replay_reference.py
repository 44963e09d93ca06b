"""`gasline replay` against a published worked example, a real archive and an independent calculation."""

import csv
import io
import math
from functools import cache

import numpy as np
import pyaga8
import pytest
from fluids.flow_meter import differential_pressure_meter_solver

from tests.support.commands import invoke
from tests.support.reference import reference_file
from tests.support.site_text import EXAMPLE_SITE


def replay(*arguments):
    done = invoke("replay", *arguments)
    assert done.status == 0, done.errors
    return list(csv.DictReader(io.StringIO(done.output))), done.errors


def site_with(tmp_path, composition, meter):
    shares = ", ".join(f"{name} = {share}" for name, share in composition.items())
    gas = 'type = "natural-gas"\n' + f"composition = {{ {shares} }}" * bool(shares)
    run = f'station = "s"\ngas = "g"\nmeter = {{ type = "orifice", taps = "flange", {meter} }}'
    (tmp_path / "site.toml").write_text(f"[gases.g]\n{gas}\n[runs.r]\n{run}\n")
    return tmp_path / "site.toml"


def equation_for(shares):
    composition, equation = pyaga8.Composition(), pyaga8.Detail()
    for name, share in shares.items():
        setattr(composition, name, share / sum(shares.values()))
    equation.set_composition(composition)
    return equation


def density_and_exponent(equation, kilopascals, kelvin):
    equation.pressure, equation.temperature = kilopascals, kelvin
    equation.calc_density()
    equation.calc_properties()
    return equation.d * equation.mm, equation.kappa


def mass_flow(equation, pipe, bore, kilopascals, differential, kelvin, viscosity):
    density, exponent = density_and_exponent(equation, kilopascals, kelvin)
    pressures = {"P1": kilopascals * 1e3, "P2": (kilopascals - differential) * 1e3}
    return differential_pressure_meter_solver(
        D=pipe,
        D2=bore,
        rho=density,
        mu=viscosity,
        k=exponent,
        meter_type="ISO 5167 orifice",
        taps="flange",
        **pressures,
    )


@pytest.mark.parametrize(
    ("bore", "row", "flow", "temperature_error", "flow_error"),
    [("22.9", "4,21.58,5,-15,5", 1500, -1.6541, 0.3979), ("21.65", "4,0.49,10,20,5", 200, 3.9539, -0.9302)],
    ids=["winter", "summer"],
)
def test_the_worked_example_of_the_temperature_error(tmp_path, bore, row, flow, temperature_error, flow_error):
    (tmp_path / "site.toml").write_text(EXAMPLE_SITE.read_text().replace("22.9", bore))
    header = "time,pressure [MPa],differential_pressure [kPa],temperature [degC],ambient_temperature [degC],wind [m/s]"
    (tmp_path / "point.csv").write_text(f"{header}\n2026-01-15T06:00:00Z,{row}\n")
    (found,), _ = replay(tmp_path / "site.toml", tmp_path / "point.csv", "--run", "city-gate")
    assert float(found["standard_flow_m3_h"]) == pytest.approx(flow, rel=0.01)
    assert float(found["temperature_error_k"]) == pytest.approx(temperature_error, rel=0.06)
    assert float(found["flow_error_pct"]) == pytest.approx(flow_error, rel=0.06)


COMPONENTS = {
    "fluid_methane": "methane", "fluid_ethane": "ethane", "fluid_propane": "propane", "fluid_n-butane": "n_butane",
    "fluid_i-butane": "isobutane", "fluid_n-heptane": "heptane", "fluid_i-pentane": "isopentane",
    "fluid_hexane": "hexane", "fluid_n2": "nitrogen", "fluid_co2": "carbon_dioxide",
}  # fmt: skip


def made_month(folder):
    """A compressor's suction as a historian exports it, with a stop and with empty cells."""
    random, start = np.random.default_rng(5), np.datetime64("2021-03-01T00:00:00")
    usual = np.array([80, 10, 5.5, 1, 0.5, 0.01, 0.2, 0.04, 0.75, 2])
    lines = [",".join(["time", "ps_bar", "Ts_C", "dp_mmH2O", "speed_rpm", *COMPONENTS])]
    for row in range(5780):
        shares = usual * random.uniform(0.95, 1.05, len(usual))
        state = [random.normal(16, 0.3), random.normal(15, 2), random.uniform(600, 1200) * (not 900 < row < 1100), 9000]
        cells = [f"{value:.4f}" for value in (*state, *(100 * shares / shares.sum()))]
        if row % 500 == 7:
            cells[row % 3] = ""
        lines.append(",".join([str(start + 450 * row).replace("T", " "), *cells]))
    (folder / "month.csv").write_text("\n".join(lines) + "\n")
    return folder / "month.csv"


@pytest.mark.parametrize("published", [False, True], ids=["made", "published"])
def test_a_month_from_a_historian_with_live_composition(tmp_path, published):
    path = reference_file("data/petrobras_ccp_orifice_7min30s.csv") if published else made_month(tmp_path)
    site = site_with(tmp_path, {}, 'pipe_diameter = "590.55 mm", bore = "366.13 mm"')
    columns = {"ps_bar": "pressure [bar]", "Ts_C": "temperature [degC]", "dp_mmH2O": "differential_pressure [mmH2O]"}
    columns |= COMPONENTS
    results, errors = replay(site, path, "--run", "r", *(f"--column={old}={new}" for old, new in columns.items()))
    rows = list(csv.DictReader(io.StringIO(path.read_text())))
    assert len(results) == len(rows) == 5780
    assert '"speed_rpm"' in errors

    empty = compared = 0
    for index, (row, result) in enumerate(zip(rows, results, strict=True)):
        assert result["time"] == row["time"].replace(" ", "T") + "Z"
        if not all(row[name] for name in columns):
            empty += 1
            assert (result["quality"], result["mass_flow_kg_h"]) == ("bad", "")
            assert "_missing" in result["flags"]
        elif index % 40 == 0 and float(row["dp_mmH2O"]) > 50 and result["quality"] != "bad":
            compared += 1
            equation = equation_for({name: float(row[header]) for header, name in COMPONENTS.items()})
            state = float(row["ps_bar"]) * 100, float(row["dp_mmH2O"]) * 9.80665e-3, float(row["Ts_C"]) + 273.15
            # The viscosity is a round figure here, which costs up to 1e-4.
            wanted = 3600 * mass_flow(equation, 0.59055, 0.36613, *state, viscosity=10e-6)
            assert float(result["mass_flow_kg_h"]) == pytest.approx(wanted, rel=2e-4)
            assert result["cv_source"] == "live-composition"
    assert empty > 0
    assert compared > 80


SECONDS = np.arange(86400)


def random_states():
    """A new state every second, out of few enough for the scalar reference."""
    random = np.random.default_rng(21)
    states = random.uniform([3000, 1, 0], [5000, 60, 30], (1500, 3)).round(4)
    return states[random.integers(len(states), size=len(SECONDS))].T


# Pressure and differential pressure in kPa, and temperature in °C.
SIGNALS = {
    "fixed": lambda: (4000.0, 25.0, 10.0),
    "square": lambda: [np.where(SECONDS % 60 < 30, *pair) for pair in ((4200.0, 3800.0), (45.0, 5.0), (8.0, 12.0))],
    "sawtooth": lambda: (4000.0 - SECONDS % 600 / 4, np.maximum(SECONDS % 600 - 59, 0) / 10, 10.0),
    "random": random_states,
}


@pytest.mark.parametrize("signal", SIGNALS)
def test_a_day_of_records_is_within_50_ppm_of_an_independent_calculation(tmp_path, signal):
    shares = {"methane": 97.0, "ethane": 1.2, "propane": 0.4, "nitrogen": 1.0, "carbon_dioxide": 0.4}
    site = site_with(tmp_path, shares, 'pipe_diameter = "300 mm", bore = "150 mm"')
    pressure, differential, celsius, _ = np.broadcast_arrays(*SIGNALS[signal](), SECONDS)
    states = list(zip(pressure.tolist(), differential.tolist(), celsius.tolist(), strict=True))
    rows = "".join(f"{1768435200 + second},{p},{dp},{t}\n" for second, (p, dp, t) in enumerate(states))
    (tmp_path / "day.csv").write_text(f"time,pressure [kPa],differential_pressure [kPa],temperature [degC]\n{rows}")

    equation = equation_for(shares)
    base_density, _ = density_and_exponent(equation, 101.325, 293.15)

    @cache
    def reference(p, dp, t):
        # The viscosity of lean gas after GOST 30319.
        kelvin, nitrogen, dioxide = t + 273.15, 0.01, 0.004
        reduced_p = p / 1e3 / (2.9585 * (1.608 - 0.05994 * base_density + dioxide - 0.392 * nitrogen))
        reduced_t = kelvin / (88.25 * (0.9915 + 1.759 * base_density - dioxide - 1.681 * nitrogen))
        dilute = 3.24 * (math.sqrt(kelvin) + 1.37 - 9.09 * base_density**0.125)
        dilute /= math.sqrt(base_density) + 2.08 - 1.5 * (nitrogen + dioxide)
        viscosity = 1e-6 * dilute * (1 + reduced_p**2 / (30 * (reduced_t - 1)))
        return mass_flow(equation, 0.3, 0.15, p, dp, kelvin, viscosity) if dp else 0.0

    def by_hour(values):
        return np.where(differential > 0, values, 0).reshape(24, 3600).sum(axis=1)

    mass, flow_time = by_hour([reference(*state) for state in states]), by_hour(1)
    wanted = {
        "mass_kg": mass,
        "standard_volume_m3": mass / base_density,
        "flow_time_s": flow_time,
        "missing_s": np.zeros(24),
        "flow_integral": by_hour(np.sqrt(differential * pressure / (celsius + 273.15))),
        "average_pressure_kpa": by_hour(pressure) / flow_time,
        "average_differential_pressure_kpa": by_hour(differential) / flow_time,
        "average_temperature_c": by_hour(celsius) / flow_time,
    }
    records, _ = replay(site, tmp_path / "day.csv", "--run", "r", "--records")
    for name, hours in wanted.items():
        assert [float(record[name]) for record in records] == pytest.approx(hours, rel=50e-6), name
    assert flow_time[0] == (3240 if signal == "sawtooth" else 3600)
