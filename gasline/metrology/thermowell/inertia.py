"""What a changing gas temperature adds: the well, the root and the wall each follow the gas late."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.meter import area
from gasline.metrology.thermowell.description import STEEL_HEAT_CAPACITY, FullExposure, FullInstallation
from gasline.metrology.thermowell.films import GasFilms
from gasline.metrology.thermowell.network import Response, Stack, Wall, Well, well_section

_SHORT, _MIDDLE, _LONG = 40.0, 120.0, 360.0
# In s. Carrying a slope on for longer than this would magnify its noise too much.
_OLDEST_SLOPE = 15.0


@dataclass(frozen=True, slots=True)
class Inertia:
    """In K, and zero where nothing is `known` of the reading's past."""

    known: Mask
    # What the reading would still rise by, if the gas at the well stayed as it is.
    unsettled: Array
    # What the wall would still rise by.
    wall_behind: Array
    # What the wall's storing of heat adds to the error, between the meter and the well.
    along_pipe: Array
    # The size of these effects. Unlike them, it does not pass through zero as a cycling temperature turns.
    size: Array
    # In s, of the well and its sensor.
    time_constant: Array


def present_rate(built: FullInstallation, at: FullExposure) -> Array:
    """In K/s. The slope is that of half a window ago, and the shortest rise gives that of 40 s ago: carry them on."""
    older = at.rise_40s / _SHORT
    # A slope of zero only says that none stood out of the noise.
    age = np.minimum(built.lag_window / 2, _OLDEST_SLOPE) * (at.temperature_rate != 0)
    carried_on = at.temperature_rate + (at.temperature_rate - older) * age / (_SHORT - age)
    return np.where(np.isnan(carried_on), np.fmax(at.temperature_rate, older), carried_on)


def smoothed_rate(at: FullExposure, rate: Array, time_constant: Array) -> Array:
    """The reading's rate in K/s through a first-order lag, from its rises over three fixed lags.

    Their weights are exact for a steady ramp, and in the two leading terms for fast changes. Below the shortest lag it
    goes over to `rate`. Past the longest, that one's rise stands in, which is right for fast changes only.
    """
    tau = np.clip(time_constant, _SHORT, _LONG)
    rise = (
        at.rise_40s * (tau - _MIDDLE) * (tau - _LONG) * (_SHORT / ((_SHORT - _MIDDLE) * (_SHORT - _LONG)))
        + at.rise_120s * (tau - _SHORT) * (tau - _LONG) * (_MIDDLE / ((_MIDDLE - _SHORT) * (_MIDDLE - _LONG)))
        + at.rise_360s * (tau - _SHORT) * (tau - _MIDDLE) * (_LONG / ((_LONG - _SHORT) * (_LONG - _MIDDLE)))
    ) / tau
    smoothed = rise / np.maximum(time_constant, _SHORT)
    return np.asarray(rate + (smoothed - rate) * np.minimum(time_constant / _SHORT, 1))


def inertia(
    built: FullInstallation, at: FullExposure, gas: GasFilms, well: Well, wall: Wall, stack: Stack, steady: Response
) -> Inertia:
    """The reading R follows the gas G on two paths: (1 + τ s) R = (c + c' /(1 + τ_root s)) G, in Laplace's s.

    c is the share that comes through the well's own film, and c' that through the root. Solved for G, this needs the
    reading's rate, and that rate through a lag of τ_root c/(c + c'). The wall follows with ρ c t/(α_in + α_out).
    """
    bore, outer = at.pipe_diameter, built.outer_diameter
    wall_time = STEEL_HEAT_CAPACITY * (area(outer) - area(bore)) / wall.exchange
    well_time = built.well_heat_capacity * well_section(built) / (np.pi * built.well_outer_diameter * gas.well)
    # The root holds the well's foot, so a short well settles sooner than a free one.
    estimated = well_time * (1 - well.stem) + built.sensor_time_constant
    tau = np.where(np.isnan(built.time_constant), estimated, built.time_constant)

    at_boss = wall.to_root + wall.under_boss + stack.on_wall.conductance
    passed = 1 / (1 + at_boss * built.insert_resistance)
    by_wall = wall.to_root * (1 - wall.middle) * passed
    from_gas = by_wall + wall.under_boss * passed + well.conductance
    height = built.boss_height + (outer - bore) / 2
    block = passed * area(built.boss_diameter) + (1 - passed) * well_section(built)
    at_root = at_boss * passed + stack.conductance_on_well + well.conductance
    root_time = (by_wall * wall_time + well.conductance * well_time * (1 - well.stem)) / from_gas
    root_time += STEEL_HEAT_CAPACITY * block * height / at_root

    direct = (1 - well.stem) * (1 - well.radiation)
    ratio = np.maximum((1 - steady.to_air) / direct - 1, 0)
    pole = root_time / (1 + ratio)
    rate = present_rate(built, at)
    known = ~np.isnan(rate)
    rate = np.where(known, rate, 0.0)
    smoothed = smoothed_rate(at, rate, pole)
    # With only its slope to go by, the reading is taken to be on a steady ramp.
    smoothed = np.where(np.isnan(smoothed), rate, smoothed)

    quickening = tau * (rate - smoothed)
    of_root = ratio * (pole * smoothed + quickening)
    wall_behind = wall_time * (smoothed + quickening / pole) * (1 - wall.middle) / (1 - steady.to_air)
    transfer_units = np.minimum(np.pi * bore * gas.wall * built.distance / (at.mass_flow * at.heat_capacity), 1)
    unsettled, along_pipe = tau * rate + of_root, -built.side * transfer_units * wall_behind
    size = np.sqrt(unsettled**2 + along_pipe**2 + (2 * (1 + ratio) * quickening) ** 2 + (ratio * pole * smoothed) ** 2)
    return Inertia(known, unsettled, wall_behind, along_pipe, size, tau)
