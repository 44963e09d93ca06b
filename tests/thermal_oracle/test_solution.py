"""The finite-element solution against closed forms, and against itself on finer meshes."""

from dataclasses import dataclass, replace

import CoolProp
import numpy as np
import pytest
from scipy.constants import Stefan_Boltzmann
from scipy.optimize import brentq
from scipy.special import k0, k1

from tests.thermal_oracle import installations
from tests.thermal_oracle.case import Flow, Installation, Weather
from tests.thermal_oracle.fitting import Fitting
from tests.thermal_oracle.gas import throttled
from tests.thermal_oracle.ring import Ring
from tests.thermal_oracle.solution import along_pipe, solve
from tests.thermal_oracle.surroundings import GasFilms, Outside

GAS, AIR = 280.0, 260.0
FILMS = GasFilms(wall=60.0, well=150.0)
NO_RADIATION = Installation(well_emissivity=0.0)


@dataclass(frozen=True)
class PlainOutside:
    """A constant film, and light that varies as the cosine of a surface's tilt."""

    coefficient: float = 25.0
    even_light: float = 0.0
    top_light: float = 0.0
    air: float = AIR
    emissivity: float = 0.0

    def film(self, diameter, surface):
        return np.full_like(surface, self.coefficient)

    def absorbed(self, tilt, azimuth):
        return self.even_light + self.top_light * np.cos(np.radians(tilt))


def resistance_per_metre(pipe, air_film):
    surface = pipe.outer_diameter + 2 * pipe.lagging
    wall = np.log(pipe.outer_diameter / pipe.pipe_diameter) / pipe.pipe_conductivity
    lagging = np.log(surface / pipe.outer_diameter) / pipe.lagging_conductivity
    return (1 / (FILMS.wall * pipe.pipe_diameter) + (wall + lagging) / 2 + 1 / (air_film * surface)) / np.pi


@pytest.mark.parametrize("lagging", [0.0, 0.04])
def test_a_ring_is_resistances_in_series(lagging):
    pipe = replace(NO_RADIATION, lagging=lagging)
    section = Ring(pipe, PlainOutside()).solve(GAS, FILMS.wall)
    assert section.heat_flow == pytest.approx((AIR - GAS) / resistance_per_metre(pipe, 25.0), rel=0.005)


@pytest.mark.parametrize("conductivity", [16.0, 50.0])
def test_light_from_above_warms_the_top_as_the_harmonic_solution_says(conductivity):
    """T = (a r + b/r) cos θ."""
    inner, outer = 0.05, 0.055
    at_inner = [conductivity - FILMS.wall * inner, -conductivity / inner**2 - FILMS.wall / inner]
    at_outer = [conductivity + 25 * outer, -conductivity / outer**2 + 25 / outer]
    a, b = np.linalg.solve([at_inner, at_outer], [0, 400])
    pipe = replace(NO_RADIATION, pipe_conductivity=conductivity)
    section = Ring(pipe, PlainOutside(top_light=400, air=GAS)).solve(GAS, FILMS.wall)
    assert section.steel - GAS == pytest.approx((a * outer + b / outer) * np.cos(section.angles), abs=0.01)


def test_a_radiating_wall_is_in_balance():
    outside = PlainOutside(even_light=700, emissivity=0.9)

    def surplus(wall):
        from_outside = 25 * (AIR - wall) + 700 - 0.9 * Stefan_Boltzmann * wall**4
        return 0.11 * from_outside - 0.1 * FILMS.wall * (wall - GAS)

    section = Ring(Installation(pipe_conductivity=1e5), outside).solve(GAS, FILMS.wall)
    assert section.steel == pytest.approx(brentq(surplus, 200, 400), abs=1e-3)


@pytest.mark.parametrize("transfer_units", [0.05, 0.8, -0.4])
def test_the_gas_approaches_the_air_exponentially(transfer_units):
    length_per_capacity = transfer_units * resistance_per_metre(NO_RADIATION, 25.0)
    gas, _ = along_pipe(Ring(NO_RADIATION, PlainOutside()), FILMS.wall, GAS, length_per_capacity)
    assert gas - GAS == pytest.approx((AIR - GAS) * -np.expm1(-transfer_units), rel=0.003)


def test_throttling_keeps_the_enthalpy():
    state = CoolProp.AbstractState("HEOS", "Methane&Ethane&Propane&Nitrogen&CarbonDioxide")
    state.set_mole_fractions([0.97, 0.012, 0.004, 0.01, 0.004])
    state.specify_phase(CoolProp.iphase_gas)
    state.update(CoolProp.PT_INPUTS, 4e6, GAS)
    before = state.hmass()
    state.update(CoolProp.PT_INPUTS, 3.8e6, throttled(4e6, GAS, 0.2e6))
    assert (state.hmass() - before) / state.cpmass() == pytest.approx(0, abs=1e-4)


def fin(well, film):
    """The inverse of the decay length, and the conductance of an endless fin."""
    section = np.pi / 4 * (well.well_diameter**2 - well.well_bore**2)
    decay = np.sqrt(film * np.pi * well.well_diameter / (well.well_conductivity * section))
    return decay, well.well_conductivity * section * decay


def share_sensed(well):
    """Of the root's excess temperature, by a fin whose end face is wetted too."""
    decay, conductance = fin(well, FILMS.well)
    end = FILMS.well * np.pi / 4 * well.well_diameter**2 / conductance
    sensed, immersed = decay * well.sensing_length, decay * well.immersion
    return (np.sinh(sensed) + end * (np.cosh(sensed) - 1)) / sensed / (np.cosh(immersed) + end * np.sinh(immersed))


# A fin's formula takes the temperature as even over the section, which a thin tube comes close to.
THIN_WELL = replace(NO_RADIATION, well_diameter=0.012, well_bore=0.010, well_conductivity=200.0, immersion=0.08)


def test_a_well_in_an_even_wall_is_a_fin():
    well = replace(THIN_WELL, pipe_conductivity=1e6)
    state = Fitting(well, PlainOutside(), FILMS).solve(GAS, undisturbed=GAS - 5, wall_mean=GAS)
    assert state.reading - GAS == pytest.approx(-5 * share_sensed(well), rel=0.02)


def test_a_neck_is_a_fin_whose_root_is_held_by_the_wall():
    """The wall, the well and a long neck meet at one root. The wall is wide, and its conductance is Bessel's."""
    well = replace(
        THIN_WELL, pipe_diameter=1.0, outer_diameter=1.002, boss_diameter=0.012, boss_height=0.0, neck_length=0.6
    )
    wall = (FILMS.wall * GAS + 25 * AIR) / (FILMS.wall + 25)
    spread = np.sqrt((FILMS.wall + 25) / (50 * 0.001)) * 0.006
    decay, to_gas = fin(well, FILMS.well)
    conductances = [2 * np.pi * 50 * 0.001 * spread * k1(spread) / k0(spread), to_gas * np.tanh(decay * 0.083)]
    root = np.average([wall, GAS, AIR], weights=[*conductances, fin(well, 25.0)[1]])

    state = Fitting(well, PlainOutside(), FILMS).solve(GAS, wall, wall_mean=GAS)
    assert state.reading - GAS == pytest.approx((root - GAS) * share_sensed(well), rel=0.02)


@pytest.mark.parametrize("diameter", [0.05, 0.1, 0.3])
def test_the_plate_spreads_heat_as_a_pipe_does(diameter):
    """A well draws heat from the wall. On a pipe the disturbance is K0's, with an image at each whole girth."""
    well = replace(THIN_WELL, pipe_diameter=diameter, outer_diameter=diameter + 0.008, boss_diameter=0.012)
    state = Fitting(well, PlainOutside(coefficient=0.0), FILMS).solve(GAS, GAS + 5, wall_mean=GAS)
    decay = np.sqrt(FILMS.wall * diameter / (diameter + 0.004) / (50 * 0.004))
    images = np.arange(-20, 21) * np.pi * (diameter + 0.004)
    exact = k0(decay * np.hypot(state.radii[:, None], images)).sum(axis=1)
    near = (state.radii > 0.01) & (state.radii < 0.3)
    # The fall from 10 mm outwards sets the strength, since the images add the same there.
    first, second = np.flatnonzero(near)[[0, 1]]
    strength = (state.disturbance[first] - state.disturbance[second]) / (exact[first] - exact[second])
    assert state.disturbance[near] == pytest.approx(strength * exact[near], abs=0.04 * abs(state.disturbance[0]))


def test_a_pipe_takes_up_the_beam_on_its_shadows_area():
    """With the sun across the pipe the beam's mean is 1/π of it; along the pipe it is less by the elevation's sine."""
    tilt = np.degrees(np.arccos(np.cos(np.radians(np.arange(0.5, 360)))))
    side = np.where(np.arange(360) < 180, 90, 270)
    weather = Weather(AIR, 1.0, AIR, irradiance=550, sun_elevation=30, sun_azimuth=180)
    outside = Outside(Installation(emissivity=0.0, absorptance=1.0, albedo=0.0), weather)
    across, along = (outside.absorbed(tilt, azimuth + side).mean() for azimuth in (90, 0))
    # For any beam B and even diffuse light D: 550 = B/2 + D, across = B/π + D/2, and along = B/(2π) + D/2.
    beam = 2 * np.pi * (across - along)
    assert across == pytest.approx(beam / np.pi + (550 - beam / 2) / 2, rel=1e-3)
    assert beam > 900


@pytest.mark.parametrize("jacket", [0.0, 0.03])
def test_without_a_difference_there_is_no_error(jacket):
    installation = Installation(distance=-1.0, lagging=jacket, jacket=jacket)
    solution = solve(installation, Weather(GAS, 3.0, sky=GAS), Flow(GAS, 4e6, 0.1))
    assert solution.temperature_error == pytest.approx(0, abs=1e-6)
    assert solution.wall_temperature == pytest.approx(GAS, abs=1e-6)
    assert solution.flow_error_pct == pytest.approx(0, abs=1e-5)


def test_a_mesh_twice_as_fine_changes_little():
    for case in installations.random_cases(seed=1, count=10):
        usual, fine = (solve(case.installation, case.weather, case.flow, refinement) for refinement in (1, 2))
        assert usual.temperature_error == pytest.approx(fine.temperature_error, rel=0.01, abs=0.007)
        assert usual.wall_temperature == pytest.approx(fine.wall_temperature, abs=0.03)
