"""What each cause would make of the logarithm of the device's volume over the run's, hour by hour."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasline.metrology.arrays import Array
from gasline.site.meters.meter import Meter
from gasline_alerts.second_opinions.device.history import Compared

# By how much two right flow computers differ, mainly through their equations for Z. A standard deviation.
METHOD_SPREAD = 0.0005
_ATMOSPHERE_KPA = 100.0
_SIXTY_F = 273.15 + 140 / 9
# Of a natural gas: how ln Z at base conditions rises with each K, and how at line conditions it follows ln T and the
# logarithm of the standard density, as multiples of ln Z itself.
_BASE_Z_PER_K, _Z_BY_TEMPERATURE, _Z_BY_DENSITY = 3e-5, -3.9, 2.0
# An orifice's expansibility falls by about this much of Δp/p.
_EXPANSION = 0.3


class UsualBase(NamedTuple):
    words: str
    temperature: float
    pressure_kpa: float
    weight: float


USUAL_BASES = (
    UsualBase("0 °C", 273.15, 101.325, 0.4),
    UsualBase("15 °C", 288.15, 101.325, 0.4),
    UsualBase("20 °C", 293.15, 101.325, 0.4),
    UsualBase("25 °C", 298.15, 101.325, 0.005),
    UsualBase("60 °F", _SIXTY_F, 101.325, 0.01),
    UsualBase("60 °F and 14.73 psi", _SIXTY_F, 101.56, 0.02),
)


class Sensitivity(NamedTuple):
    """The powers with which a meter's standard volume follows p, 1/T, 1/Z and 1/(standard density)."""

    pressure: float
    temperature: float
    z: float
    standard_density: float


def sensitivity(meter: Meter) -> Sensitivity:
    if meter.signal == "mass_flow":
        return Sensitivity(0.0, 0.0, 0.0, 1.0)
    if meter.signal == "actual_flow":
        return Sensitivity(1.0, 1.0, 1.0, 0.0)
    return Sensitivity(1.0 if meter.type == "critical-nozzle" else 0.5, 0.5, 0.5, 0.5)


@dataclass(frozen=True, slots=True)
class Shape:
    """The logarithm is `expected`, plus a constant, plus a multiple of `varying`. Arrays are by run and hour."""

    # None stands for all causes that have no name here.
    cause: str | None
    # How likely it is beforehand.
    weight: Array | float
    expected: Array | float = 0.0
    # The standard deviation of the constant. That of the multiple is 1.
    spread: Array | float = METHOD_SPREAD
    varying: Array | float = 0.0
    base: UsualBase | None = None


@np.errstate(invalid="ignore", divide="ignore")
def shapes(compared: Compared, powers: Array, base: Array) -> Iterator[Shape]:
    """By run, `powers` holds a `Sensitivity`, and `base` the K and kPa that the device should have."""
    by_pressure, by_temperature, by_z, by_density = powers.T[:, :, None]
    log_z = mean(compared.log_z)

    for weight, spread in ((0.35, 0.005), (0.35, 0.025), (0.3, 0.09), (0.1, 1.5)):
        yield Shape("constant_factor", weight, spread=spread)
    for usual in USUAL_BASES:
        warmer = usual.temperature - base[:, :1]
        ratio = np.log(usual.temperature / base[:, :1] * base[:, 1:] / usual.pressure_kpa) + _BASE_Z_PER_K * warmer
        yield Shape("base_conditions", np.where(np.abs(ratio) > 0.001, usual.weight, 0.0), ratio, base=usual)

    for cause, sign, weight in (("gauge_pressure", -1, 0.5), ("own_gauge_pressure", 1, 0.05)):
        share = np.maximum(sign * _ATMOSPHERE_KPA / compared.pressure, -0.99)
        expected = by_pressure * np.log1p(share) - by_z * compared.log_z * share
        expected += _EXPANSION * compared.pressure_drop * share / (1 + share)
        possible = (by_pressure > 0) & ~np.isnan(mean(expected))
        # The air's pressure depends on the station's height.
        yield Shape(cause, weight * possible, expected, varying=0.04 * expected)

    slope = by_temperature + by_z * _Z_BY_TEMPERATURE * log_z
    expected = slope * np.log(compared.temperature / 288.0)
    yield _following("fixed_temperature", 0.5 * (slope > 0), expected, 0.05 * slope, 0.15)

    slope, change = by_pressure - by_z * log_z, _centred(np.log(compared.pressure))
    expected = -slope * change
    yield _following("fixed_pressure", 0.5 * (slope > 0), expected, 0.15 * slope, 0.1)

    yield _following("fixed_compressibility", 0.005 * (by_z > 0), by_z * _centred(compared.log_z), 0.03 * by_z, 0.1)

    slope, change = by_density + by_z * _Z_BY_DENSITY * log_z, _centred(np.log(compared.standard_density))
    # Inert gases and heavier hydrocarbons both make a gas denser, but move Z in opposite ways.
    slope_spread = 0.03 + 1.5 * by_z * np.abs(log_z)
    # The device's gas is most likely one that the kept hours have seen, and else an older one.
    seen = np.nan_to_num(np.abs(change)).max(axis=1, keepdims=True)
    for weight, of_gas in ((0.2 * (seen > 0.001), seen), (0.003, 0.03)):
        spread = METHOD_SPREAD + of_gas * np.hypot(slope, slope_spread)
        yield Shape("stale_gas", weight * ~np.isnan(mean(change)), slope * change, spread, slope_spread * change)

    # A drift; an error that depends on the flow, as of a Δp cell's zero or a meter's curve; a transmitter's wrong span.
    age = np.where(compared.known, np.arange(compared.own.shape[1]) / 24, np.nan)
    load = compared.own / mean(compared.own)
    by_load = 0.01 * np.log(load), 0.01 * load**-2
    for varying in (0.01 * age, *by_load, np.log(compared.pressure), np.log(compared.temperature)):
        yield Shape(None, 0.003, spread=0.03, varying=_centred(varying))


def mean(by_hour: Array) -> Array:
    """Over the hours that have a value, as a column."""
    known = np.isfinite(by_hour)
    return np.asarray(np.where(known, by_hour, 0.0).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True))


def _centred(by_hour: Array) -> Array:
    return by_hour - mean(by_hour)


def _following(cause: str, weight: Array, expected: Array, spread: Array, slope_spread: float) -> Shape:
    possible = ~np.isnan(mean(expected))
    return Shape(cause, weight * possible, expected, spread + METHOD_SPREAD, slope_spread * _centred(expected))
