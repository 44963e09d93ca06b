"""The gas that passes a meter in one cycle, in one direction: from the rate, or from a counter's advance."""

from dataclasses import dataclass

import numpy as np

from gasline.calculation.points import Outcome, Points
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.flags import BAD_FLAGS


@dataclass(slots=True)
class Amounts:
    """By point, in m³ and kg. NaN stands for what is not known."""

    standard_volume: Array
    mass: Array
    actual_volume: Array
    # At line conditions: what a volume counter counted while it could not be converted.
    unconverted_volume: Array
    # Whether the run has a counter of that kind for this direction.
    by_volume_counter: Mask
    by_mass_counter: Mask
    # Whether gas passed that is counted whatever the cycle's quality, and whether a mass meter counted it.
    counting: Mask
    counting_mass: Mask

    @property
    def by_counter(self) -> Mask:
        return self.by_volume_counter | self.by_mass_counter


def _converts_volume(outcome: Outcome) -> Mask:
    return np.asarray((outcome.conversion > 0) & (outcome.flags & np.uint64(BAD_FLAGS) == 0))


def unconvertible(points: Points, outcome: Outcome, direction: str) -> Mask:
    """Where a counter's advance gives no standard volume. `direction` is "" or "reverse_"."""
    found = np.zeros(len(points), bool)
    if (key := f"counted_{direction}volume") in points.values:
        found |= ~np.isnan(points.values[key]) & ~_converts_volume(outcome)
    if (key := f"counted_{direction}mass") in points.values:
        found |= ~np.isnan(points.values[key]) & np.isnan(outcome.mass_conversion)
    return found


def amounts(
    points: Points, outcome: Outcome, by_rate: Array, only_mass: Array, volume_key: str, mass_key: str
) -> Amounts:
    """`by_rate` is the standard volume that the rate gives, and `only_mass` is positive where it gives a mass alone.

    Where a counter has an advance, that counts instead.
    """
    density = outcome.field("standard_density_kg_m3")
    conversion = np.where(outcome.conversion > 0, outcome.conversion, np.nan)
    volume, actual, unconverted = by_rate, by_rate / conversion, np.zeros(len(points))
    by_volume, by_mass, counting = np.zeros((3, len(points)), bool)
    if volume_key in points.values:
        advance = points.values[volume_key] * outcome.meter_factor
        by_volume, counting = ~np.isnan(advance), np.abs(advance) > 0
        convertible = _converts_volume(outcome)
        volume = np.where(by_volume, np.where(convertible, advance * conversion, 0.0), volume)
        actual, unconverted = np.where(by_volume, advance, actual), np.where(counting & ~convertible, advance, 0.0)
    counting_mass = only_mass > 0
    mass = np.where(counting_mass, only_mass, volume * density)
    if mass_key in points.values:
        advance = points.values[mass_key] * outcome.meter_factor
        by_mass = ~np.isnan(advance)
        counting_mass = np.where(by_mass, np.abs(advance) > 0, counting_mass)
        converted = advance * outcome.mass_conversion
        volume = np.where(by_mass, np.nan_to_num(converted), volume)
        actual = np.where(by_mass, converted / conversion, actual)
        # Exactly 1 for a dry gas, and where the gas is not known: the meter's mass needs no property of it.
        dry_share = np.nan_to_num((outcome.mass_conversion * density).round(12), nan=1.0)
        mass = np.where(by_mass, advance * dry_share, mass)
    return Amounts(volume, mass, actual, unconverted, by_volume, by_mass, counting | counting_mass, counting_mass)
