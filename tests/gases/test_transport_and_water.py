"""Viscosity, conductivity and water vapour against CoolProp, and dilute mixtures against Cantera."""

import cantera
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from gasline.metrology.flags import Flag
from gasline.metrology.water import saturated_vapour
from tests.support.gases import PIPELINE, natural_gas, site_of, solve

NAMES = {"carbon_dioxide": "CO2", "n_butane": "n-Butane"}
GASES = {
    "lean": PIPELINE,
    "rich": {"methane": 85.9, "ethane": 8.5, "propane": 2.3, "n_butane": 0.8, "nitrogen": 1.0, "carbon_dioxide": 1.5},
    "nitrogen": {"methane": 82.0, "ethane": 3.5, "nitrogen": 13.5, "carbon_dioxide": 1.0},
    "carbon dioxide": {"methane": 72.0, "ethane": 4.0, "carbon_dioxide": 24.0},
    "hydrogen": {"methane": 87.0, "ethane": 3.0, "hydrogen": 10.0},
}


PRESSURE, TEMPERATURE = (grid.ravel() for grid in np.meshgrid([0.1e6, 2e6, 5e6, 8e6, 12e6], [270, 300, 340]))


def coolprop_name(component):
    return NAMES.get(component, component.title())


@pytest.mark.parametrize("component", ["methane", "nitrogen", "hydrogen"])
def test_pure_gases(component):
    _, state, _ = solve(site_of(natural_gas({component: 100}, "gerg-2008")), PRESSURE, TEMPERATURE)
    viscosity, conductivity = (PropsSI(of, "P", PRESSURE, "T", TEMPERATURE, coolprop_name(component)) for of in "VL")
    assert state.viscosity == pytest.approx(viscosity, rel=0.03)
    assert state.conductivity == pytest.approx(conductivity, rel=0.05)


def missed(*case):
    reason = "CoolProp averages the pure fluids, which kinetic theory does not do for unlike molecules"
    return pytest.param(*case, marks=pytest.mark.xfail(reason=reason, strict=True))


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        *((name, quantity) for name in ("lean", "rich", "nitrogen") for quantity in "VL"),
        ("hydrogen", "V"),
        ("carbon dioxide", "L"),
        missed("carbon dioxide", "V"),
        missed("hydrogen", "L"),
    ],
)
def test_mixtures(name, quantity):
    analysis, state, _ = solve(site_of(natural_gas(GASES[name], "gerg-2008")), PRESSURE, TEMPERATURE)
    mixture = "&".join(f"{coolprop_name(key)}[{share / 100}]" for key, share in GASES[name].items())
    expected = PropsSI(quantity, "Dmolar|gas", state.density / analysis.molar_mass, "T", TEMPERATURE, mixture)
    # CoolProp takes each pure fluid at the mixture's state, and so inherits the critical peaks of ethane and CO2.
    fair = (quantity == "V") | (TEMPERATURE > 320) | (PRESSURE < 3e6)
    found, bound = (state.viscosity, 0.03) if quantity == "V" else (state.conductivity, 0.05)
    assert found[fair] == pytest.approx(expected[fair], rel=bound)


@pytest.mark.parametrize("name", ["carbon dioxide", "hydrogen"])
def test_dilute_mixtures_follow_the_mixing_rules(name):
    shares = np.array([*GASES[name].values()]) / 100
    mass, viscosity, conductivity = (
        np.array([PropsSI(of, "P", 1e3, "T", 285, coolprop_name(key)) for key in GASES[name]]) for of in "MVL"
    )

    def mixed(pure, power):
        return sum(
            share
            * own
            / np.sum(shares * (1 + (own / pure) ** 0.5 * (m / mass) ** power) ** 2 / (8 * (1 + m / mass)) ** 0.5)
            for share, own, m in zip(shares, pure, mass, strict=True)
        )

    _, state, _ = solve(site_of(natural_gas(GASES[name])), 1e3, 285)
    assert state.viscosity[0] == pytest.approx(mixed(viscosity, -0.25), rel=0.002)
    assert state.conductivity[0] == pytest.approx(mixed(conductivity, 0.25), rel=0.005)


@pytest.mark.parametrize("name", ["nitrogen", "carbon dioxide", "hydrogen"])
@pytest.mark.parametrize("temperature", [270, 300, 340])
def test_dilute_mixtures_follow_kinetic_theory(name, temperature):
    formulas = {"methane": "CH4", "ethane": "C2H6", "nitrogen": "N2", "carbon_dioxide": "CO2", "hydrogen": "H2"}
    oracle = cantera.Solution("gri30.yaml", transport_model="multicomponent")
    oracle.TPX = temperature, 1e5, {formulas[key]: share for key, share in GASES[name].items()}
    _, state, _ = solve(site_of(natural_gas(GASES[name])), 1e5, temperature)
    assert state.viscosity[0] == pytest.approx(oracle.viscosity, rel=0.03)
    assert state.conductivity[0] == pytest.approx(oracle.thermal_conductivity, rel=0.05)


def test_saturated_and_superheated_vapour():
    temperature = np.linspace(273.16, 450, 40)
    vapour = saturated_vapour(np.full(40, 5e6), temperature)
    assert vapour.pressure == pytest.approx(PropsSI("P", "T", temperature, "Q", 1, "Water"), rel=1e-4)
    assert vapour.density == pytest.approx(PropsSI("D", "T", temperature, "Q", 1, "Water"), rel=1e-3)
    steam = saturated_vapour(np.array([0.15e6]), np.array([420.0]))
    assert steam.pressure[0] == 0.15e6
    assert steam.density[0] == pytest.approx(PropsSI("D", "T", 420, "P", 0.15e6, "Water"), rel=2e-3)


@pytest.mark.parametrize("kind", ["relative_humidity", "absolute_humidity"])
def test_no_humidity_is_dry_gas(kind):
    _, state, flags = solve(site_of(natural_gas()), **{kind: [0, np.nan]})
    assert state.density.tolist() == state.dry_density.tolist() == [solve(site_of(natural_gas()))[1].density[0]] * 2
    assert not state.water_mass_fraction.any() and not state.water_pressure_fraction.any() and not flags.any()


@pytest.mark.parametrize("equation", ["aga8-detail", "gerg-91"])
def test_wet_gas_is_dry_gas_at_its_partial_pressure_plus_vapour(equation):
    site = site_of(natural_gas(PIPELINE, equation))
    partial, water = (0.8 * PropsSI(of, "T", 313.15, "Q", 1, "Water") for of in "PD")
    dry = solve(site, 0.3e6 - partial, 313.15)[1].density[0]
    _, state, _ = solve(site, 0.3e6, 313.15, relative_humidity=[0.8, np.nan], absolute_humidity=[np.nan, water])
    assert state.dry_density == pytest.approx(dry, rel=1e-5)
    assert state.density == pytest.approx(dry + water, rel=1e-5)
    assert state.water_mass_fraction == pytest.approx(water / (dry + water), rel=5e-4)
    assert state.water_pressure_fraction == pytest.approx(partial / 0.3e6, rel=5e-4)


def test_water_beyond_saturation_is_flagged():
    _, state, flags = solve(site_of(natural_gas()), relative_humidity=[1, 1.04, -0.1])
    assert flags.tolist() == [0, Flag.HUMIDITY_RANGE, Flag.IMPOSSIBLE_INPUT]
    assert state.density[1] == state.density[0]
