"""Whether a gas mixture forms a second phase: Michelsen's stability test with the Peng-Robinson equation."""

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.components import AGA8_COMPONENTS, COLUMN
from gasline.metrology.critical import (
    ACENTRIC_FACTORS,
    CRITICAL_PRESSURES,
    CRITICAL_TEMPERATURES,
    one_root_temperature,
    wilson_pressure,
)

_ROOT_2 = 2**0.5
_ALPHA_SLOPE = 0.37464 + 1.54226 * ACENTRIC_FACTORS - 0.26992 * ACENTRIC_FACTORS**2
_NOT_WATER = np.array([name != "water" for name in AGA8_COMPONENTS])


def _attraction_weights() -> Array:
    """1 − kij, with round values of the interaction parameters that are usual for natural gas."""
    kij = np.zeros((len(AGA8_COMPONENTS),) * 2)
    heavier = slice(COLUMN["ethane"], COLUMN["decane"] + 1)
    for name, with_methane, with_heavier in (
        ("nitrogen", 0.03, 0.08),
        ("carbon_dioxide", 0.10, 0.12),
        ("hydrogen_sulfide", 0.08, 0.07),
    ):
        kij[COLUMN[name], COLUMN["methane"]], kij[COLUMN[name], heavier] = with_methane, with_heavier
    kij[COLUMN["methane"], heavier] = np.linspace(0.005, 0.04, heavier.stop - heavier.start)
    kij[COLUMN["carbon_dioxide"], COLUMN["hydrogen_sulfide"]] = 0.10
    # These set the bubble pressure of impure liquid CO2, and were chosen to match CoolProp's.
    for name, value in (("hydrogen", 0.17), ("argon", 0.13), ("oxygen", 0.11), ("carbon_monoxide", -0.05)):
        kij[COLUMN["carbon_dioxide"], COLUMN[name]] = value
    return 1 - kij - kij.T


_ATTRACTION_WEIGHTS = _attraction_weights()


def dry_temperature(fractions: Array) -> Array:
    """A temperature in K above which nothing but water condenses at any pressure, so that no test is needed.

    It is the dew point of the ideal solution at 5 MPa, which lies above the real gas's cricondentherm.
    """
    inverse = np.full((len(fractions), 1), 1 / 250)
    for _ in range(6):
        boiling = wilson_pressure(1 / inverse, CRITICAL_TEMPERATURES, CRITICAL_PRESSURES, ACENTRIC_FACTORS)
        liquid = fractions * _NOT_WATER * 5e6 / boiling
        total = liquid.sum(axis=1)
        inverse[:, 0] -= np.log(total) * total / (liquid @ (5.373 * (1 + ACENTRIC_FACTORS) * CRITICAL_TEMPERATURES))
    return np.asarray(np.maximum(1 / inverse[:, 0], one_root_temperature(fractions)))


def condenses(fractions: Array, pressure: Array, temperature: Array) -> Mask:
    """True where some liquid has a lower Gibbs energy than the gas. Water is left out.

    Rows of `fractions` follow `AGA8_COMPONENTS`. The dew point that this implies is good to a few kelvin.
    """
    return _unstable(fractions, pressure, temperature, is_gas=True, to_liquid=True)


def splits(fractions: Array, pressure: Array, temperature: Array) -> Mask:
    """True where the mixture, be it a gas or a liquid, has a lower Gibbs energy as two phases. Water is left out."""
    boils, drops = (_unstable(fractions, pressure, temperature, is_gas=False, to_liquid=way) for way in (False, True))
    return boils | drops


def _unstable(fractions: Array, pressure: Array, temperature: Array, *, is_gas: bool, to_liquid: bool) -> Mask:
    """Whether a trial liquid, or else a vapour, forms. Unless the feed `is_gas`, it takes its more stable root."""
    feed = fractions * _NOT_WATER
    feed /= feed.sum(axis=1, keepdims=True)
    reduced_pressure, reduced = pressure[:, None] / CRITICAL_PRESSURES, temperature[:, None] / CRITICAL_TEMPERATURES
    attraction = np.sqrt(0.45724 * reduced_pressure) / reduced * np.abs(1 + _ALPHA_SLOPE * (1 - np.sqrt(reduced)))
    volume = 0.07780 * reduced_pressure / reduced
    of_feed = _log_fugacity_coefficients(feed, attraction, volume, liquid=False)
    if not is_gas:
        as_liquid = _log_fugacity_coefficients(feed, attraction, volume, liquid=True)
        of_feed = np.where((feed * (as_liquid - of_feed)).sum(axis=1, keepdims=True) < 0, as_liquid, of_feed)
    boiling = wilson_pressure(temperature[:, None], CRITICAL_TEMPERATURES, CRITICAL_PRESSURES, ACENTRIC_FACTORS)
    # The trial phase holds feed·exp(enrichment) of each component.
    enrichment = np.log(pressure[:, None] / boiling) * (1 if to_liquid else -1)
    unstable, undecided = np.zeros(len(feed), dtype=bool), np.arange(len(feed))
    for _ in range(40):
        trial = feed * np.exp(enrichment)
        shares = trial / trial.sum(axis=1, keepdims=True)
        improved = of_feed - _log_fugacity_coefficients(shares, attraction, volume, liquid=to_liquid)
        change = improved - enrichment
        below_tangent = 1 - (trial * (change + 1)).sum(axis=1) < -1e-7
        unstable[undecided[below_tangent]] = True
        going = ~below_tangent & ((shares * change**2).sum(axis=1) > 1e-6)
        if not going.any():
            break
        undecided, enrichment = undecided[going], improved[going]
        feed, attraction, volume, of_feed = feed[going], attraction[going], volume[going], of_feed[going]
    return unstable


def _log_fugacity_coefficients(fractions: Array, attraction: Array, volume: Array, *, liquid: bool) -> Array:
    pull = attraction * ((fractions * attraction) @ _ATTRACTION_WEIGHTS)
    a, b = ((fractions * part).sum(axis=1, keepdims=True) for part in (pull, volume))
    z = _compressibility(a, b, liquid)
    spread = np.log((z + (1 + _ROOT_2) * b) / (z + (1 - _ROOT_2) * b)) / (2 * _ROOT_2 * b)
    return np.asarray(volume * ((z - 1 + a * spread) / b) - np.log(z - b) - 2 * spread * pull)


def _compressibility(a: Array, b: Array, liquid: bool) -> Array:
    """The smallest or the largest root of the Peng-Robinson cubic."""
    shift, linear, constant = (1 - b) / 3, a - b * (3 * b + 2), b * (b * (b + 1) - a)
    p, q = linear / 3 - shift**2, (constant + shift * linear) / 2 - shift**3
    discriminant = q**2 + p**3
    gap, radius = np.sqrt(np.abs(discriminant)), np.sqrt(np.abs(p))
    angle = np.arctan2(gap, -q) / 3
    largest = shift + np.where(discriminant > 0, np.cbrt(gap - q) - np.cbrt(gap + q), 2 * radius * np.cos(angle))
    if not liquid:
        return largest
    smallest = shift + 2 * radius * np.cos(angle + 2 * np.pi / 3)
    return np.where((discriminant <= 0) & (smallest > b), smallest, largest)
