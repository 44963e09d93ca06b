"""The gas from CoolProp and the orifice from fluids."""

import math
from dataclasses import dataclass

import CoolProp
import fluids

from tests.support.site_text import PIPELINE

_MIXTURE = CoolProp.AbstractState("HEOS", "Methane&Ethane&Propane&Nitrogen&CarbonDioxide")
_MIXTURE.set_mole_fractions([share / 100 for share in PIPELINE.values()])
_MIXTURE.specify_phase(CoolProp.iphase_gas)
# CoolProp's transport properties of a mixture are rough. This gas is 97 % methane.
_METHANE = CoolProp.AbstractState("HEOS", "Methane")


@dataclass(frozen=True)
class Gas:
    density: float
    heat_capacity: float
    viscosity: float
    conductivity: float
    isentropic_exponent: float
    joule_thomson: float

    @property
    def prandtl(self):
        return self.heat_capacity * self.viscosity / self.conductivity


def gas_at(pressure, temperature):
    _MIXTURE.update(CoolProp.PT_INPUTS, pressure, temperature)
    _METHANE.update(CoolProp.PT_INPUTS, pressure, temperature)
    return Gas(
        density=_MIXTURE.rhomass(),
        heat_capacity=_MIXTURE.cpmass(),
        viscosity=_METHANE.viscosity(),
        conductivity=_METHANE.conductivity(),
        isentropic_exponent=_MIXTURE.speed_sound() ** 2 * _MIXTURE.rhomass() / pressure,
        joule_thomson=_MIXTURE.first_partial_deriv(CoolProp.iT, CoolProp.iP, CoolProp.iHmass),
    )


STANDARD_DENSITY = gas_at(101_325, 293.15).density


def orifice_mass_flow(installation, gas, pressure, differential_pressure):
    outlet = pressure - differential_pressure
    return fluids.differential_pressure_meter_solver(P2=outlet, **_orifice(installation, gas, pressure))


def orifice_pressures(installation, gas, pressure, mass_flow):
    """The differential pressure, and the part of it that is lost for good."""
    outlet = fluids.differential_pressure_meter_solver(m=mass_flow, **_orifice(installation, gas, pressure))
    sizes = (installation.pipe_diameter, installation.bore)
    coefficient = fluids.C_Reader_Harris_Gallagher(*sizes, gas.density, gas.viscosity, mass_flow, taps="corner")
    return pressure - outlet, fluids.dP_orifice(*sizes, pressure, outlet, coefficient)


def throttled(pressure, temperature, loss):
    """The temperature after a loss of pressure at constant enthalpy, by the midpoint rule."""
    halfway = temperature - gas_at(pressure, temperature).joule_thomson * loss / 2
    return temperature - gas_at(pressure - loss / 2, halfway).joule_thomson * loss


def flow_area(diameter):
    return math.pi * diameter**2 / 4


def _orifice(installation, gas, pressure):
    return {
        "D": installation.pipe_diameter,
        "D2": installation.bore,
        "P1": pressure,
        "rho": gas.density,
        "mu": gas.viscosity,
        "k": gas.isentropic_exponent,
        "meter_type": "ISO 5167 orifice",
        "taps": "corner",
    }
