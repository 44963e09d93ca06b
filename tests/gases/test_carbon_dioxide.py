"""Carbon dioxide against Span and Wagner's equation in CoolProp."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from gasline.metrology.carbon_dioxide import saturation_temperature, vapour_pressure
from gasline.metrology.flags import Flag
from tests.support.gases import CARBON_DIOXIDE, site_of, solve

GERG, TEKON = site_of(CARBON_DIOXIDE), site_of(CARBON_DIOXIDE | {"equation": "tekon-17"})


def reference(quantity, pressure, temperature):
    return PropsSI(quantity, "P", pressure, "T", temperature, "CO2")


def gas_states(pressures):
    pressure, temperature = (grid.ravel() for grid in np.meshgrid(pressures, np.linspace(270.15, 343.15, 30)))
    gas = temperature > PropsSI("T", "P", np.maximum(pressure, 6e5), "Q", 1, "CO2") + 0.1
    return pressure[gas], temperature[gas]


def test_saturation_line():
    temperature = np.linspace(217, 304, 60)
    pressure = PropsSI("P", "T", temperature, "Q", 1, "CO2")
    assert vapour_pressure(temperature) == pytest.approx(pressure, rel=1e-4)
    assert saturation_temperature(pressure) == pytest.approx(temperature, abs=0.005)


def test_tekon_on_its_isobars():
    states = gas_states(1e6 * np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.3, 1.6, 2, 2.5, 3, 3.5, 4, 4.5, 5]))
    analysis, state, flags = solve(TEKON, *states)
    assert state.density == pytest.approx(reference("D", *states), rel=0.0022)
    assert analysis.standard_density == pytest.approx(1.8393, rel=1e-12)
    assert set(flags.tolist()) == {0, Flag.NEAR_CONDENSATION}
    assert np.isnan(analysis.gross_cv).all() and not analysis.cv_source.any()


def test_tekon_between_its_isobars():
    states = gas_states(np.linspace(0.1e6, 5e6, 73))
    _, state, _ = solve(TEKON, *states)
    miss = np.abs(state.density / reference("D", *states) - 1)
    assert np.median(miss) < 0.00085
    assert np.percentile(miss, 95) < 0.00245
    assert miss.max() < 0.00665
    # Both formulas are the instrument's, and are at their worst in the last kelvins before saturation.
    for found, quantity, usual, worst in (
        (state.viscosity, "V", 0.008, 0.0105),
        (state.isentropic_exponent, "isentropic_expansion_coefficient", 0.04, 0.046),
    ):
        miss = np.abs(found / reference(quantity, *states) - 1)
        assert np.percentile(miss, 95) < usual and miss.max() < worst


def test_tekon_is_flagged_outside_its_range():
    _, _, flags = solve(TEKON, [5.3e6, 1e6, 1e6, 0.09e6], [320, 265, 350, 290])
    assert flags.tolist() == [Flag.EQUATION_RANGE] * 4


def test_gerg_in_the_gas():
    states = gas_states(np.linspace(0.1e6, 6e6, 25))
    _, state, flags = solve(GERG, *states)
    good = flags == 0
    assert state.density[good] == pytest.approx(reference("D", *states)[good], rel=0.002)
    assert state.viscosity[good] == pytest.approx(reference("V", *states)[good], rel=0.03)
    assert state.conductivity[good] == pytest.approx(reference("L", *states)[good], rel=0.05)


@pytest.mark.parametrize(
    "site", [GERG, TEKON, site_of(CARBON_DIOXIDE | {"composition": {"carbon_dioxide": 99.9, "nitrogen": 0.1}})]
)
def test_liquid_is_never_good(site):
    temperature, factor = (grid.ravel() for grid in np.meshgrid(np.linspace(220, 304, 10), [1.0001, 1.01, 1.3, 3]))
    pressure = factor * PropsSI("P", "T", temperature, "Q", 0, "CO2")
    _, _, flags = solve(site, pressure, temperature)
    assert flags.all()
    assert (flags[(pressure < 7.3e6) & (factor > 1.001)] & np.uint64(Flag.NOT_GAS_PHASE)).all()


def test_the_liquid_root_is_found_where_the_library_misses_it():
    _, state, flags = solve(GERG, 4.5e6, 278.15)
    assert state.density[0] == pytest.approx(reference("D", 4.5e6, 278.15), rel=1e-3)
    assert flags[0] == Flag.NOT_GAS_PHASE


def test_dense_carbon_dioxide_is_computed_and_marked():
    states = np.array([10e6, 15e6, 15e6, 20e6]), np.array([283.15, 298.15, 318.15, 333.15])
    _, state, flags = solve(GERG, *states)
    assert state.density == pytest.approx(reference("D", *states), rel=0.002)
    assert state.viscosity == pytest.approx(reference("V", *states), rel=0.03)
    assert flags.tolist() == [Flag.DENSE_PHASE] * 4


def test_margin_to_condensation():
    saturation = PropsSI("T", "P", 4e6, "Q", 1, "CO2")
    analysis, state, flags = solve(GERG, 4e6, saturation + np.array([5, 1, -1]))
    assert state.condensation_margin == pytest.approx([5, 1, -1], abs=0.005)
    assert flags.tolist() == [0, Flag.NEAR_CONDENSATION, Flag.NOT_GAS_PHASE]
    colder = analysis.near(state, state.temperature - 3)
    assert colder.density[0] > 0 and np.isnan(colder.density[1]) and colder.flags[1] == Flag.NOT_GAS_PHASE


def test_impure_carbon_dioxide():
    mixture = "CO2[0.95]&Nitrogen[0.05]"
    dew = PropsSI("T", "P", 4e6, "Q", 1, mixture)
    _, state, flags = solve(GERG, 4e6, [300, dew - 0.5], nitrogen=0.05)
    assert state.density[0] == pytest.approx(PropsSI("D", "P|gas", 4e6, "T", 300, mixture), rel=0.002)
    assert flags.tolist() == [0, Flag.NOT_GAS_PHASE]
