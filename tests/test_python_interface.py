import doctest
import importlib
import pkgutil

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids.flow_meter import differential_pressure_meter_solver

import gasline.metrology
from gasline.metrology import calorific_values, gas_properties, orifice_mass_flow


def test_gas_properties_keep_the_shape_and_agree_with_coolprop():
    found = gas_properties({"methane": 100}, [[1e6], [5e6]], [270.0, 300.0, 330.0])
    assert found.density.shape == (2, 3)
    assert found.density[1, 1] == pytest.approx(PropsSI("D", "P", 5e6, "T", 300, "Methane"), rel=2e-4)
    assert found.heat_capacity[1, 1] == pytest.approx(PropsSI("C", "P", 5e6, "T", 300, "Methane"), rel=2e-3)
    assert np.isnan(gas_properties({"methane": 100}, np.nan, 300).z)


def test_calorific_values_of_the_standards_example():
    gas = {"methane": 93.3212, "ethane": 2.5656, "propane": 1.5368, "nitrogen": 1.035, "carbon_dioxide": 1.5414}
    found = calorific_values(gas, combustion_temperature=288.15, metering_temperature=288.15)
    assert round(found.gross / 1e6, 6) == 38.410611


def test_orifice_flow_agrees_with_fluids():
    gas = {"pressure": 4e6, "density": 30, "viscosity": 1.1e-5, "isentropic_exponent": 1.3}
    found = orifice_mass_flow(pipe_diameter=0.1, bore=0.05, taps="flange", differential_pressure=[0, 2e4], **gas)
    expected = differential_pressure_meter_solver(
        D=0.1, D2=0.05, P1=4e6, P2=3.98e6, rho=30, mu=1.1e-5, k=1.3, meter_type="ISO 5167 orifice", taps="flange"
    )
    assert found == pytest.approx([0, expected], rel=1e-9)


@pytest.mark.parametrize(("gas", "reason"), [({"metane": 100}, "not a component"), ({"methane": 1.0}, "mol %")])
def test_a_wrong_composition_is_refused(gas, reason):
    with pytest.raises(ValueError, match=reason):
        calorific_values(gas)


def test_the_examples_in_the_metrology_docstrings():
    names = [module.name for module in pkgutil.iter_modules(gasline.metrology.__path__, "gasline.metrology.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(outcome.attempted for outcome in outcomes) > 10
    assert not any(outcome.failed for outcome in outcomes)
