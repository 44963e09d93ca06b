"""The heat transfer coefficients of the full model, in W/(m²·K)."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology import heat_transfer
from gasline.metrology.arrays import Array
from gasline.metrology.meter import pipe_reynolds
from gasline.metrology.temperature_error import shell_resistance
from gasline.metrology.thermowell.description import FullExposure, FullInstallation, wind_at_pipe
from gasline.metrology.thermowell.radiation import Radiation

# Moist soil, in W/(m·K), and the cover of a buried pipe, in m.
_SOIL_CONDUCTIVITY, _SOIL_COVER = 1.5, 1.0
# A first guess of an outer film, to find the temperature of a surface, on which the film depends only weakly.
_ROUGH_FILM = 12.0


@dataclass(frozen=True, slots=True)
class GasFilms:
    wall: Array
    well: Array
    # Radiation between the well and the wall around it.
    radiation: Array


@dataclass(frozen=True, slots=True)
class AirFilms:
    """Convection and radiation together, each on the outermost surface. In the ground, `pipe` stands for the soil."""

    pipe: Array
    boss: Array
    neck: Array
    head: Array

    def changed(self, factor: float | Array = 1.0, added: float | Array = 0.0) -> "AirFilms":
        return AirFilms(*(film * factor + added for film in (self.pipe, self.boss, self.neck, self.head)))


def gas_films(built: FullInstallation, at: FullExposure) -> GasFilms:
    bore, well = at.pipe_diameter, built.well_outer_diameter
    prandtl = at.viscosity * at.heat_capacity / at.conductivity
    reynolds = pipe_reynolds(at.mass_flow, bore, at.viscosity)
    return GasFilms(
        wall=heat_transfer.pipe_nusselt(reynolds, prandtl) * at.conductivity / bore,
        well=heat_transfer.well_nusselt(reynolds * well / bore, prandtl) * at.conductivity / well,
        radiation=heat_transfer.radiation_coefficient(built.well_emissivity, at.reading, at.reading),
    )


class _Cylinder:
    """A surface in the air, at about its real temperature."""

    def __init__(self, diameter: Array, emissivity: Array, air: Array, excess: Array) -> None:
        film_temperature = air + excess / 2
        conductivity, viscosity = heat_transfer.air_properties(film_temperature)
        rayleigh = heat_transfer.rayleigh_per_kelvin(diameter, film_temperature, viscosity) * np.abs(excess)
        self._calm_to_fourth = np.square(np.square(heat_transfer.calm_nusselt(rayleigh)))
        self._reynolds_per_speed = diameter / viscosity
        self._per_nusselt = conductivity / diameter
        self._radiation = heat_transfer.radiation_coefficient(emissivity, air + excess, air)

    def film(self, wind_speed: Array) -> Array:
        forced = heat_transfer.wind_nusselt(wind_speed * self._reynolds_per_speed)
        # `heat_transfer.blended`, with the still air's part kept from one wind to the next.
        nusselt = np.sqrt(np.sqrt(np.square(np.square(forced)) + self._calm_to_fourth))
        return np.asarray(nusselt * self._per_nusselt + self._radiation)


class Surfaces:
    """The outer surfaces of an installation, whose films can then be had for any wind."""

    def __init__(self, built: FullInstallation, at: FullExposure, gas: GasFilms, radiation: Radiation) -> None:
        air, wind = at.ambient_temperature, wind_at_pipe(built, at.wind_speed)
        excess = at.reading - air
        jacket = built.outer_diameter + 2 * built.insulation_thickness
        lagging = shell_resistance(built.outer_diameter, jacket, built.insulation_conductivity)
        to_gas = 1 / (jacket / (at.pipe_diameter * gas.wall) + np.pi * jacket * lagging)
        rough = _ROUGH_FILM + 3 * wind
        self._pipe = _Cylinder(
            jacket, built.surface_emissivity, air, (to_gas * excess + radiation.pipe) / (to_gas + rough)
        )

        def part(diameter: Array, share: float) -> _Cylinder:
            """`share` is how much of the root's distance from the surroundings is typically left there."""
            kept = np.where(built.head_lagging > 0, 0.1, share)
            surface = kept * excess + (1 - kept) * radiation.stack / rough
            return _Cylinder(diameter + 2 * built.head_lagging, built.well_emissivity, air, surface)

        self._stack = (
            part(built.boss_diameter, 0.95),
            part(built.well_outer_diameter, 0.7),
            part(built.head_diameter, 0.35),
        )
        self._buried = built.buried > 0
        # A cylinder under a plane at one temperature: 2π λ/arcosh(2 z/D) for each metre.
        self._soil = 2 * _SOIL_CONDUCTIVITY / (jacket * np.arccosh(1 + 2 * _SOIL_COVER / jacket))

    def films(self, wind_speed: Array) -> AirFilms:
        pipe = np.where(self._buried, self._soil, self._pipe.film(wind_speed))
        return AirFilms(pipe, *(part.film(wind_speed) for part in self._stack))
