"""A section through the pipe and its lagging, far from the well. Angles are from the top."""

from dataclasses import dataclass

import numpy as np
from scipy.constants import Stefan_Boltzmann
from skfem import MeshQuad

from tests.thermal_oracle.conduction import Body, Exchange, Surface


@dataclass(frozen=True)
class RingState:
    nodes: np.ndarray
    # W/m, into the gas.
    heat_flow: float
    inner_mean: float
    # The steel's outer surface at each of `angles`, in radians.
    angles: np.ndarray
    steel: np.ndarray

    def steel_at(self, angle):
        return np.interp(angle, self.angles, self.steel, period=2 * np.pi)


class Ring:
    def __init__(self, installation, outside, refinement=1):
        self._outside = outside
        self._inner_emissivity = installation.well_emissivity
        count, steel_layers = 36 * refinement, refinement
        steel_radius = installation.outer_diameter / 2
        radii = np.linspace(installation.pipe_diameter / 2, steel_radius, steel_layers + 1)
        if installation.lagging:
            in_lagging = np.geomspace(steel_radius, steel_radius + installation.lagging, 4 * refinement + 1)
            radii = np.append(radii, in_lagging[1:])
        self._diameter = 2 * radii[-1]
        self._angles = np.arange(count) * 2 * np.pi / count

        nodes = np.arange(len(radii) * count).reshape(len(radii), count)
        beside = np.roll(nodes, -1, axis=1)
        cells = np.array([nodes[:-1], beside[:-1], beside[1:], nodes[1:]]).reshape(4, -1)
        places = np.array([np.outer(radii, np.sin(self._angles)), np.outer(radii, np.cos(self._angles))])
        is_steel = np.arange(cells.shape[1]) < steel_layers * count
        conductivity = np.where(is_steel, installation.pipe_conductivity, installation.lagging_conductivity)
        self._body = Body(MeshQuad(places.reshape(2, -1), cells), conductivity, np.ones_like)
        self._inner = Surface(nodes[0], np.full(count, 2 * np.pi * radii[0] / count))
        self._outer = Surface(nodes[-1], np.full(count, 2 * np.pi * radii[-1] / count))
        self._steel = nodes[steel_layers]

        tilt = np.degrees(np.arccos(np.cos(self._angles)))
        azimuth = installation.pipe_azimuth + np.where(self._angles < np.pi, 90, 270)
        self._absorbed = outside.absorbed(tilt, azimuth)

    def solve(self, gas, film, earlier=None):
        """With gas at the temperature `gas`. An `earlier` state saves iterations."""
        outside = self._outside

        def exchanges(temperature):
            # Each part of the bore sees the mean of the whole.
            from_wall = self._inner_emissivity * Stefan_Boltzmann * self._inner.mean(temperature**4)
            air_film = outside.film(self._diameter, self._outer.mean(temperature))
            return [
                Exchange(self._inner, film, gas, self._inner_emissivity, from_wall),
                Exchange(self._outer, air_film, outside.air, outside.emissivity, self._absorbed),
            ]

        nodes = self._body.solve(exchanges, earlier.nodes if earlier else gas)
        inner_mean = self._inner.mean(nodes)
        heat_flow = film * self._inner.area.sum() * (inner_mean - gas)
        return RingState(nodes, heat_flow, inner_mean, self._angles, nodes[self._steel])
