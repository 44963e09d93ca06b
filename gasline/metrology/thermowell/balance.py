"""The full model with every parameter at one value: from the reading back to the gas at the meter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.thermowell import network
from gasline.metrology.thermowell.description import FullExposure, FullInstallation, wind_at_pipe
from gasline.metrology.thermowell.films import AirFilms, GasFilms, Surfaces, gas_films
from gasline.metrology.thermowell.inertia import Inertia, inertia
from gasline.metrology.thermowell.network import Response, Stack, StackShape, Wall, WallShape, Well
from gasline.metrology.thermowell.radiation import NO_RADIATION, Radiation, from_sky, per_sunlight


class Steady(NamedTuple):
    """In K: the errors of the well and of the pipe, and how far the outside of the wall is above the reading."""

    well: Array
    pipe: Array
    wall: Array

    @property
    def error(self) -> Array:
        return self.well + self.pipe

    def plus(self, other: "Steady") -> "Steady":
        return Steady(self.well + other.well, self.pipe + other.pipe, self.wall + other.wall)

    def minus(self, other: "Steady") -> "Steady":
        return Steady(self.well - other.well, self.pipe - other.pipe, self.wall - other.wall)

    def times(self, factor: float | Array) -> "Steady":
        return Steady(self.well * factor, self.pipe * factor, self.wall * factor)


@dataclass(frozen=True, slots=True)
class Balance:
    """The model at its likeliest parameters, with each step kept so that one of them can be varied alone."""

    built: FullInstallation
    at: FullExposure
    sky: Radiation
    per_sunlight: Radiation
    radiation: Radiation
    surfaces: Surfaces
    gas: GasFilms
    air: AirFilms
    well: Well
    wall_shape: WallShape
    wall: Wall
    stack_shape: StackShape
    stack: Stack
    response: Response
    inertia: Inertia

    def steady(self, well: Well | None = None, wall: Wall | None = None, stack: Stack | None = None) -> Steady:
        """With these parts in place of its own."""
        wall = wall or self.wall
        response = network.response(self.built, well or self.well, wall, stack or self.stack)
        return self.solved(response, wall, self.at.ambient_temperature - self.at.reading, self.radiation)

    def solved(self, response: Response, wall: Wall, air_excess: float | Array, radiation: Radiation) -> Steady:
        """For air that is `air_excess` above the reading. It is linear in that and in the radiation.

        Along the pipe the gas nears its surroundings as exp(−K L/(qm cp)) (Shukhov).
        """
        on_top = radiation.pipe + radiation.once / (1 + wall.evening_out) + radiation.twice / (1 + 4 * wall.evening_out)
        well = response.to_air * air_excess + response.to_top * on_top + response.to_stack * radiation.stack
        well /= 1 - response.to_air
        above_gas = air_excess + well
        exchange = network.exchange_rate(self.built, self.at, wall) * self.built.distance
        return Steady(
            well=well,
            pipe=(above_gas + radiation.pipe / wall.outer_film) * np.expm1(self.built.side * exchange),
            wall=wall.outside * (above_gas + on_top / wall.outer_film) - well,
        )

    def caused_by(self, air_excess: float | Array = 0.0, radiation: Radiation = NO_RADIATION) -> Steady:
        return self.solved(self.response, self.wall, air_excess, radiation)


def balance(built: FullInstallation, at: FullExposure) -> Balance:
    sky, sun = from_sky(built, at), per_sunlight(built, at)
    radiation = sky.plus(sun.times(built.open_sky * at.sunlight))
    gas = gas_films(built, at)
    surfaces = Surfaces(built, at, gas, radiation)
    air = surfaces.films(wind_at_pipe(built, at.wind_speed))
    well = network.immersed_well(built, gas)
    wall_shape, stack_shape = WallShape(built, at.pipe_diameter), StackShape(built)
    wall = wall_shape.between(gas.wall, air.pipe)
    stack = stack_shape.in_air(air)
    response = network.response(built, well, wall, stack)
    delays = inertia(built, at, gas, well, wall, stack, response)
    return Balance(
        built, at, sky, sun, radiation, surfaces, gas, air, well, wall_shape, wall, stack_shape, stack, response, delays
    )
