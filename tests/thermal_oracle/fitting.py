"""The well, its boss, neck and head, and the wall and lagging round them: a body of revolution about the well's axis.

The mesh's coordinates are the radius, and the height above the wall's outer surface. The wall is unrolled into a plate.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.constants import Stefan_Boltzmann
from skfem import MeshQuad

from tests.thermal_oracle.conduction import Body, Exchange, Surface

ALUMINIUM = 160.0
TIP_THICKNESS = 0.003
_GAS, _AIR, _BORE, _WALL, _BOSS, _WELL, _HEAD, _LAGGING = range(8)
# The cells at a corner are this large, and each further one is larger by this share of its distance from the corner.
_SMALLEST_CELL, _GROWTH = 0.0005, 0.7
# No cell in the gas is taller.
_WELL_CELL = 0.0015
# A disturbance of the wall dies away within this many of its decay lengths.
_DECAY_LENGTHS = 8


@dataclass(frozen=True)
class FittingState:
    reading: float
    # The steel's outer surface at each radius beyond the boss, less what it would be without a well.
    radii: np.ndarray
    disturbance: np.ndarray


class Fitting:
    def __init__(self, installation, outside, films, refinement=1):
        self._installation = installation
        self._outside = outside
        self._films = films
        mesh = _grid(installation, films, refinement)
        material = _material(installation, *mesh.p[:, mesh.t].mean(axis=1))
        solid = material >= _WALL
        self._mesh = mesh.restrict(np.flatnonzero(solid))
        self._material = material[solid]
        conductivity = np.zeros(_LAGGING + 1)
        conductivity[[_WALL, _BOSS]] = installation.pipe_conductivity
        conductivity[_WELL] = installation.well_conductivity
        conductivity[_HEAD] = ALUMINIUM
        conductivity[_LAGGING] = installation.lagging_conductivity
        self._body = Body(self._mesh, conductivity[self._material], self._circumference)
        self._find_surfaces()

    def solve(self, gas, undisturbed, wall_mean):
        """`undisturbed` is the steel's outer surface where the boss stands, as it would be without a well.

        What the pipe conducts round its circumference is an even source in the plate, as strong as it must be to keep
        the plate's far edge at `undisturbed`. The well and the plate radiate to a wall at `wall_mean`.
        """
        outside, emissivity = self._outside, self._installation.well_emissivity
        from_wall = emissivity * Stefan_Boltzmann * wall_mean**4
        inside = [
            Exchange(self._wetted_wall, self._wall_film(), gas, emissivity, from_wall),
            Exchange(self._wetted_well, self._films.well, gas, emissivity, from_wall),
        ]
        part_area = np.bincount(self._part, self._exposed.area)

        def exchanges(temperature):
            means = np.bincount(self._part, self._exposed.area * temperature[self._exposed.nodes]) / part_area
            film = outside.film(self._part_diameter, means)[self._part]
            return [*inside, Exchange(self._exposed, film, outside.air, outside.emissivity, self._absorbed)]

        radius, height = self._mesh.p
        on_plate = np.flatnonzero((np.abs(height) < 1e-9) & (radius > self._installation.boss_diameter / 2 - 1e-9))
        on_plate = on_plate[np.argsort(radius[on_plate])]
        temperature = self._body.solve(exchanges, undisturbed, (self._wall_volumes(), on_plate[-1], undisturbed))
        return FittingState(self._sensed(temperature), radius[on_plate], temperature[on_plate] - undisturbed)

    def _circumference(self, radius):
        """Of a circle about the well on the unrolled wall, which is only as wide as the pipe's girth."""
        half_girth = np.pi * self._installation.mean_radius
        return 4 * radius * np.arcsin(half_girth / np.maximum(radius, half_girth))

    def _wall_film(self):
        """The plate has the area of the wall's middle, which is larger than that of the bore."""
        return self._films.wall * self._installation.pipe_diameter / (2 * self._installation.mean_radius)

    def _find_surfaces(self):
        installation, mesh = self._installation, self._mesh
        facets = mesh.boundary_facets()
        cells, ends = mesh.f2t[0, facets], mesh.facets[:, facets]
        middle = mesh.p[:, ends].mean(axis=1)
        outward = middle - mesh.p[:, mesh.t[:, cells]].mean(axis=1)
        outward /= np.hypot(*outward)
        facing = _material(installation, *(middle + 1e-7 * outward))
        length = np.hypot(*(mesh.p[:, ends[0]] - mesh.p[:, ends[1]]))
        # The integral of each end's shape function over the facet's surface of revolution.
        areas = length * (self._circumference(mesh.p[0, ends]) + 2 * self._circumference(middle[0])) / 6

        def surface(chosen):
            return Surface(ends[:, chosen].ravel(), areas[:, chosen].ravel())

        real = (middle[0] > 1e-9) & (middle[0] < mesh.p[0].max() - 1e-9)
        self._wetted_wall = surface(real & (facing == _GAS) & (self._material[cells] == _WALL))
        self._wetted_well = surface(real & (facing == _GAS) & (self._material[cells] == _WELL))
        exposed = real & (facing == _AIR)
        self._exposed = surface(exposed)
        diameters = _film_diameter(installation, self._material[cells], middle[1], outward[1])
        self._part_diameter, self._part = np.unique(np.tile(diameters[exposed], 2), return_inverse=True)

        round_about = np.arange(7.5, 360, 15)
        tilts = np.concatenate([[0.0, 180.0], np.full(len(round_about), 90.0)])
        up, down, *sides = self._outside.absorbed(tilts, np.concatenate([[0.0, 0.0], round_about]))
        absorbed = np.select([outward[1] > 0.5, outward[1] < -0.5], [up, down], np.mean(sides))
        self._absorbed = np.tile(absorbed[exposed], 2)

    def _wall_volumes(self):
        corners = self._mesh.t[:, self._material == _WALL]
        radius, height = self._mesh.p[:, corners]
        circumference = self._circumference(radius) + 2 * self._circumference(radius.mean(axis=0))
        volumes = np.ptp(radius, axis=0) * np.ptp(height, axis=0) * circumference / 12
        return np.bincount(corners.ravel(), volumes.ravel(), self._body.size)

    def _sensed(self, temperature):
        """The mean of the bore's wall over the sensing length, which begins at the tip."""
        installation = self._installation
        radius, height = self._mesh.p
        line = np.flatnonzero(np.abs(radius - installation.well_bore / 2) < 1e-6)
        line = line[np.argsort(height[line])]
        sensed = height[line[0]] + installation.sensing_length * (np.arange(200) + 0.5) / 200
        return np.interp(sensed, height[line], temperature[line]).mean()


def _material(installation, radius, height):
    """The first shape that holds a point gives its material."""
    neck_top, head_top = _neck_top(installation), _head_top(installation)
    tip = -installation.wall_thickness - installation.immersion
    in_jacket = (radius < _jacket_radius(installation)) & (height < head_top + installation.jacket)
    shapes = {
        _BORE: (radius < installation.well_bore / 2) & (height > tip + TIP_THICKNESS) & (height < neck_top),
        _WELL: (radius < installation.well_diameter / 2) & (height > tip) & (height < neck_top),
        _GAS: height < -installation.wall_thickness,
        _WALL: height < 0,
        _BOSS: (radius < installation.boss_diameter / 2) & (height < installation.boss_height),
        _HEAD: (radius < installation.head_diameter / 2) & (height > neck_top) & (height < head_top),
        _LAGGING: (height < installation.lagging) | (in_jacket & (installation.jacket > 0)),
    }
    return np.select(list(shapes.values()), list(shapes), _AIR)


def _film_diameter(installation, material, height, upward):
    """Each exposed facet takes the film of the cylinder to which it belongs."""
    of_pipe = (upward > 0.5) & (np.abs(height - installation.lagging) < 1e-6) & np.isin(material, (_WALL, _LAGGING))
    diameters = [
        (of_pipe, installation.outer_diameter + 2 * installation.lagging),
        (material == _LAGGING, 2 * _jacket_radius(installation)),
        (material == _BOSS, installation.boss_diameter),
        (material == _HEAD, installation.head_diameter),
    ]
    return np.select(*zip(*diameters, strict=True), installation.well_diameter)


def _grid(installation, films, refinement):
    widths = (0.0, installation.well_bore, installation.well_diameter, installation.boss_diameter)
    radii = [width / 2 for width in (*widths, installation.head_diameter)]
    tip = -installation.wall_thickness - installation.immersion
    heights = [tip, tip + TIP_THICKNESS, -installation.wall_thickness, 0.0, installation.lagging]
    heights += [installation.boss_height, _neck_top(installation), _head_top(installation)]
    if installation.jacket:
        radii.append(_jacket_radius(installation))
        heights.append(_head_top(installation) + installation.jacket)
    decay_length = np.sqrt(installation.pipe_conductivity * installation.wall_thickness / films.wall)
    far = np.geomspace(max(radii), max(radii) + _DECAY_LENGTHS * decay_length, 12 * refinement + 1)
    levels = _graded(heights, refinement)
    # The reading is what is left after the well's decay, so an error in that decay counts many times over.
    wetted = levels[levels < -installation.wall_thickness + 1e-6]
    parts = np.ceil(np.diff(wetted) / (_WELL_CELL / refinement)).astype(int)
    split = [np.linspace(*ends, count, endpoint=False) for ends, count in zip(pairwise(wetted), parts, strict=True)]
    levels = np.concatenate([*split, levels[len(wetted) - 1 :]])
    return MeshQuad.init_tensor(np.append(_graded(radii, refinement), far[1:]), levels)


def _graded(corners, refinement):
    """Grid lines through all corners, closest together beside each."""
    corners = np.unique(np.round(corners, 7))
    lines = [corners]
    for start, end in pairwise(corners):
        stretch = np.log1p(_GROWTH * (end - start) / 2 / _SMALLEST_CELL)
        count = refinement * max(round(2 * stretch / _GROWTH), 1)
        share = np.arange(1, count) / count
        offset = _SMALLEST_CELL * np.expm1(2 * stretch * np.minimum(share, 1 - share)) / _GROWTH
        lines.append(np.where(share < 0.5, start + offset, end - offset))
    return np.sort(np.concatenate(lines))


def _neck_top(installation):
    return installation.boss_height + installation.neck_length


def _head_top(installation):
    return _neck_top(installation) + installation.head_diameter


def _jacket_radius(installation):
    return max(installation.boss_diameter, installation.head_diameter) / 2 + installation.jacket
