"""The steady temperatures of wall, root and well, as a network of conductances in W/K.

The root is where the well meets the wall. Heat reaches it along the wall and down the stack, and leaves it through the
immersed well. With the films given, every temperature is linear in the air's temperature and in the radiation.
"""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.meter import area
from gasline.metrology.temperature_error import shell_resistance
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.films import AirFilms, GasFilms

# Heat crowds from the wall into the well's foot. That resists like a further length of well: this many times its wall.
_CROWDING = 0.6
# The share of a bare wall's exchange that the head's lagging stops where it stands on it. Its rim lets some through.
_COVERING = 0.8


@dataclass(frozen=True, slots=True)
class Branch:
    """Heat flows into its foot at `conductance` (T_air − T_foot) + `area` q, for a net radiation q in W/m²."""

    conductance: Array
    area: Array

    def behind(self, resistance: Array) -> "Branch":
        return self.scaled(1 / (1 + self.conductance * resistance))

    def beside(self, other: "Branch") -> "Branch":
        return Branch(self.conductance + other.conductance, self.area + other.area)

    def scaled(self, factor: Array) -> "Branch":
        return Branch(self.conductance * factor, self.area * factor)


@dataclass(frozen=True, slots=True)
class Stack:
    """What stands in the air, as it bears on the wall, and as it bears on a well that an insert parts from the wall."""

    on_wall: Branch
    # None if no well has an insert.
    on_well: Branch | None

    def scaled(self, factor: Array) -> "Stack":
        return Stack(self.on_wall.scaled(factor), self.on_well and self.on_well.scaled(factor))

    @property
    def conductance_on_well(self) -> float | Array:
        return self.on_well.conductance if self.on_well else 0.0


@dataclass(frozen=True, slots=True)
class Well:
    """The immersed part: a fin in the gas."""

    conductance: Array
    # The share of the root's excess over the fin's surroundings that reaches the sensor.
    stem: Array
    # The share of the wall in those surroundings, by radiation.
    radiation: Array


@dataclass(frozen=True, slots=True)
class Wall:
    """The pipe, away from the well. Its surroundings are at T_e = T_air + q/`outer_film`."""

    outer_film: Array
    # W/(m·K) from the surroundings to the gas, without fittings.
    conductance: Array
    # The shares of T_e − T_gas by which the middle and the outside of the steel differ from the gas.
    middle: Array
    outside: Array
    # W/(m·K) from the middle of the steel to the gas and the surroundings together.
    exchange: Array
    # 1/(m R)² for the pipe's radius R. The steel damps a pattern cos nφ round the pipe by 1 + n² times this.
    evening_out: Array
    # The share of the wall's difference from the gas that is left at the boss, under the lagging of the head.
    uncovered: Array
    # W/K from the root to the wall around it, and to the gas under the boss.
    to_root: Array
    under_boss: Array


@dataclass(frozen=True, slots=True)
class Response:
    """T_reading − T_gas = `to_air` (T_air − T_gas) + `to_top` q_top + `to_stack` q_stack, for net radiations q."""

    to_air: Array
    to_top: Array
    to_stack: Array


def well_section(built: FullInstallation) -> Array:
    return area(built.well_outer_diameter) - area(built.well_inner_diameter)


def immersed_well(built: FullInstallation, gas: GasFilms) -> Well:
    """A fin with b = √(α π do/(λ S)). Its mean over the sensing length is sinh(b Ls)/(b Ls cosh(b Li)) of its root.

    The tip's face counts as a further do/4 of length. A third of the well's thickness adds to the film's resistance.
    """
    diameter, thickness = built.well_outer_diameter, (built.well_outer_diameter - built.well_inner_diameter) / 2
    film = 1 / (1 / (gas.well + gas.radiation) + thickness / (3 * built.well_conductivity))
    along = built.well_conductivity * well_section(built)
    b = np.sqrt(film * np.pi * diameter / along)
    tip = b * diameter / 4
    sensing, immersed = b * built.sensing_length, b * built.immersion
    # In this form a long well gives zero, where sinh and cosh would overflow.
    far = np.exp(-2 * (immersed + tip))
    stem = np.exp(sensing - immersed) * -np.expm1(-sensing) * (1 + np.exp(-sensing - 2 * tip)) / (sensing * (1 + far))
    per_length = b * (1 - far) / (1 + far)
    at_foot = 1 / (1 + per_length * _CROWDING * thickness)
    return Well(along * per_length * at_foot, stem * at_foot, gas.radiation / (gas.well + gas.radiation))


class WallShape:
    """The pipe's steel and lagging. What depends on their sizes alone is worked out once."""

    def __init__(self, built: FullInstallation, bore: Array) -> None:
        outer, jacket = built.outer_diameter, built.outer_diameter + 2 * built.insulation_thickness
        self._built = built
        self._inner_surface, self._outer_surface = np.pi * bore, np.pi * jacket
        self._half_steel = shell_resistance(bore, outer, built.wall_conductivity) / 2
        self._to_surface = self._half_steel + shell_resistance(outer, jacket, built.insulation_conductivity)
        self._girth = np.pi * (outer + bore) / 2
        # λ t, in W/K.
        self._sheet = built.wall_conductivity * (outer - bore) / 2
        self._under_boss = (area(built.boss_diameter) - area(built.well_outer_diameter)) / self._girth

    def between(self, gas_film: Array, outer_film: Array) -> Wall:
        """Round the boss, of radius r, the wall is a circular fin of conductance 2π r λ t m K1(m r)/K0(m r).

        That is 2π λ t/ln(1 + 1/(m r)) within 3 %, with m = √((α_in + α_out)/(λ t)). A narrow pipe closes on itself
        within the fin's reach 1/m, which adds 2 Σ K0(n m π D) to the logarithm.
        """
        inwards = 1 / (self._inner_surface * gas_film) + self._half_steel
        outwards = 1 / (self._outer_surface * outer_film) + self._to_surface
        conductance, exchange = 1 / (inwards + outwards), 1 / inwards + 1 / outwards
        reach = np.sqrt(self._sheet * self._girth / exchange)
        reaches_round = self._girth / reach
        closed = np.sqrt(2 * np.pi / (reaches_round + 0.5)) / np.expm1(np.minimum(reaches_round, 50))
        return Wall(
            outer_film=outer_film,
            conductance=conductance,
            middle=conductance * inwards,
            outside=conductance * (inwards + self._half_steel),
            exchange=exchange,
            evening_out=np.square(2 * np.pi / reaches_round),
            uncovered=_uncovered(self._built, reach),
            to_root=2 * np.pi * self._sheet / (np.log1p(2 * reach / self._built.boss_diameter) + closed),
            under_boss=self._under_boss / inwards,
        )


def _uncovered(built: FullInstallation, reach: Array) -> Array:
    """The head's lagging stands on a bare pipe out to a radius R. That leaves R K1(m R)/(r K1(m r)) at the boss.

    `reach` is 1/m, and x K1(x) is exp(−x) √(1 + π x/2) within 3 %.
    """
    covers = (built.head_lagging > 0) & (built.insulation_thickness == 0)
    if not covers.any():
        return np.ones_like(reach)
    boss = built.boss_diameter / 2 / reach
    cover = np.maximum(boss, (built.head_diameter / 2 + built.head_lagging) / reach)
    left = np.exp(boss - cover) * np.sqrt((2 + np.pi * cover) / (2 + np.pi * boss))
    return np.asarray(1 - _COVERING * (1 - left) * covers)


class _Part:
    """Boss, neck or head: a cylinder that may be wrapped in the head's lagging."""

    def __init__(self, built: FullInstallation, diameter: Array) -> None:
        jacket = diameter + 2 * built.head_lagging
        self._surface = np.pi * jacket
        self._lagging = shell_resistance(diameter, jacket, built.insulation_conductivity)
        self._is_lagged = self._lagging.any()

    def side(self, film: Array) -> Branch:
        """Of one metre."""
        bare = Branch(film * self._surface, self._surface)
        return bare.behind(self._lagging) if self._is_lagged else bare


class _Rod(_Part):
    """Boss or neck. It is a fin, except for the length that the pipe's lagging covers. `along` is λ S."""

    def __init__(self, built: FullInstallation, diameter: Array, along: Array, length: Array, covered: Array) -> None:
        super().__init__(built, diameter)
        self._along, self._free_length, self._covered_resistance = along, length - covered, covered / along
        self._is_covered = covered.any()
        # The covered length reaches the lagging's surface as through a shell half as thick as it is long.
        shell = np.log1p(np.maximum(covered, 1e-9) / diameter)
        self._through_lagging = np.pi * built.insulation_conductivity * covered / shell * (built.head_lagging == 0)

    def carrying(self, load: Branch, side: Branch, pipe_film: Array) -> Branch:
        free = _fin(side, self._along, self._free_length, load)
        if not self._is_covered:
            return free
        covered = Branch(self._through_lagging, self._through_lagging / pipe_film)
        return free.beside(covered).behind(self._covered_resistance)


class StackShape:
    """The head, at one temperature, on neck and boss. What depends on their sizes alone is worked out once."""

    def __init__(self, built: FullInstallation) -> None:
        boss, neck, head = built.boss_diameter, built.well_outer_diameter, built.head_diameter
        self._parted = np.where(built.insert_resistance > 0, 1.0, 0.0)
        self._joined, self._has_inserts = 1 - self._parted, self._parted.any()
        along_neck = built.well_conductivity * well_section(built)
        # A boss no wider than its well has no section of its own.
        along_boss = np.maximum(built.wall_conductivity * (area(boss) - area(neck)) + along_neck * self._joined, 1e-9)
        covered_boss = np.minimum(built.insulation_thickness, built.boss_height)
        covered_neck = np.minimum(built.insulation_thickness - covered_boss, built.neck_length)
        self._boss = _Rod(built, boss, along_boss, built.boss_height, covered_boss)
        self._neck = _Rod(built, neck, along_neck, built.neck_length, covered_neck)
        self._head = _Part(built, head)
        # Flat faces count as the length of side that has their area.
        self._head_length = np.maximum(1.5 * head - neck * neck / (4 * head), 0)
        self._shoulder_length = (boss - neck * neck / boss) / 4 * (built.insulation_thickness <= built.boss_height)
        self._through_insert = built.boss_height / along_neck

    def in_air(self, air: AirFilms) -> Stack:
        head = self._head.side(air.head).scaled(self._head_length)
        neck = self._neck.carrying(head, self._neck.side(air.neck), air.pipe)
        side = self._boss.side(air.boss)
        on_well = None
        if self._has_inserts:
            on_well, neck = neck.behind(self._through_insert).scaled(self._parted), neck.scaled(self._joined)
        return Stack(self._boss.carrying(side.scaled(self._shoulder_length).beside(neck), side, air.pipe), on_well)


def _fin(side: Branch, along: Array, length: Array, load: Branch) -> Branch:
    """A pin fin with `load` at its end: Y = G (Y_load + G tanh nl)/(G + Y_load tanh nl), where G = λ S n.

    `along` is λ S, and n² = `side.conductance`/(λ S).
    """
    endless = np.sqrt(side.conductance * along)
    tanh = np.tanh(endless * length / along)
    through = endless / (endless + load.conductance * tanh)
    conductance = through * (load.conductance + endless * tanh)
    area_per_conductance = side.area / side.conductance
    beyond = (load.area - load.conductance * area_per_conductance) * through * np.sqrt(1 - tanh * tanh)
    return Branch(conductance, conductance * area_per_conductance + beyond)


def response(built: FullInstallation, well: Well, wall: Wall, stack: Stack) -> Response:
    """The root's temperature is the mean of those of wall, stack and well, weighted by their conductances."""
    from_wall, from_stack = wall.to_root * wall.uncovered, stack.on_wall
    at_root = wall.to_root + wall.under_boss + from_stack.conductance
    if stack.on_well:
        passed = 1 / (1 + at_root * built.insert_resistance)
        at_root = at_root * passed + stack.on_well.conductance
        from_wall, from_stack = from_wall * passed, from_stack.scaled(passed).beside(stack.on_well)
    share = well.stem / (at_root + well.conductance)
    by_wall = wall.middle * (share * (from_wall + well.conductance * well.radiation) + (1 - well.stem) * well.radiation)
    return Response(
        to_air=by_wall + share * from_stack.conductance,
        to_top=by_wall / wall.outer_film,
        to_stack=share * from_stack.area,
    )


def exchange_rate(built: FullInstallation, at: FullExposure, wall: Wall) -> Array:
    """K/(qm cp) in 1/m. Flanges and supports add to what the gas gains, but not to the wall's temperature."""
    return built.fittings_factor * wall.conductance / (at.mass_flow * at.heat_capacity)
