"""What one cycle adds to a record, and a record's fields from the sums.

The cycle at time t stands for the time from t to the next cycle. Everything here is a plain sum, so a revised cycle is
taken out and put in again by subtraction. Times are summed in whole milliseconds (`_us`: microseconds), which
floats hold exactly.
"""

from collections.abc import Mapping

import numpy as np

from gasline.calculation.points import Outcome, Points
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.flags import BAD_FLAGS
from gasline.quality import Quality, flow_on_fallback

Sums = dict[str, Array]

# In milliseconds. A counter that is read every second or two is always this far behind, and catches up at once.
_LEAST_UNCOUNTED = 2000.0


def contributions(points: Points, outcome: Outcome, milliseconds: int) -> Sums:
    """By point. Sums that are zero for every point are left out."""
    hours, field = milliseconds / 3_600_000, outcome.field
    covered = outcome.quality != Quality.BAD
    rate = field("standard_flow_m3_h")
    volume, corrected = np.where(covered, rate * hours, 0.0), field("corrected_standard_flow_m3_h") * hours
    actual = volume / np.where(outcome.conversion > 0, outcome.conversion, np.nan)
    unconverted = np.zeros(len(points))
    by_counter, counting = np.zeros((2, len(points)), bool)
    if "counted_volume" in points.values:
        # A counter's own advance is the quantity, whatever the rate says.
        advance = points.values["counted_volume"]
        by_counter, counting = ~np.isnan(advance), np.abs(advance) > 0
        convertible = (outcome.conversion > 0) & (outcome.flags & np.uint64(BAD_FLAGS) == 0)
        volume = np.where(by_counter, np.where(convertible, advance * outcome.conversion, 0.0), volume)
        corrected = np.where(by_counter, advance * outcome.corrected_conversion, corrected)
        actual, unconverted = np.where(by_counter, advance, actual), np.where(counting & ~convertible, advance, 0.0)

    flowing = covered & (rate > 0)
    density, excess = field("standard_density_kg_m3"), np.where(volume != 0, volume - corrected, 0.0)
    heat = outcome.energy_per_volume
    pressure, differential = field("pressure_kpa"), field("differential_pressure_kpa")
    temperature, uncertainty = field("temperature_c"), outcome.quantity_uncertainty_pct
    flow_time = flowing * float(milliseconds)

    def time_of(condition: Mask) -> Array:
        return np.where(condition, float(milliseconds), 0.0)

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        sums = {
            "covered": time_of(covered),
            "flowing": flow_time,
            "by_counter": time_of(covered & by_counter),
            "counting": time_of(counting),
            "counting_energy": time_of(counting & (volume != 0) & ~np.isnan(heat)),
            "fallback": time_of(covered & flow_on_fallback(outcome.inputs)),
            "uncertain": time_of(outcome.quality == Quality.UNCERTAIN),
            "with_correction": time_of(flowing & ~np.isnan(corrected)),
            "with_energy": time_of(covered & ~np.isnan(heat)),
            "without_energy": time_of(flowing & np.isnan(heat)),
            "with_differential": time_of(flowing & ~np.isnan(differential)),
            "with_uncertainty": time_of(flowing & ~np.isnan(uncertainty)),
            "volume": volume,
            "mass": volume * density,
            "energy": volume * heat,
            "excess_volume": excess,
            "excess_mass": excess * density,
            "excess_energy": excess * heat,
            "actual_volume": actual,
            "unconverted_volume": unconverted,
            "integral": np.sqrt(differential * pressure / (temperature + 273.15)) * flow_time,
            "differential": differential * flow_time,
            "pressure": pressure * flow_time,
            "temperature": temperature * flow_time,
            "uncertainty": uncertainty * volume,
            "rated_volume": np.where(np.isnan(uncertainty), 0.0, volume),
        }
    finite = {name: np.where(np.isfinite(column), column, 0.0) for name, column in sums.items()}
    return {name: column for name, column in finite.items() if column.any()}


def record_fields(
    sums: Mapping[str, Array], runs: int, milliseconds: float | Array, *, closed: bool
) -> dict[str, Array]:
    """The fields of `gasline.bus.records.RECORD_FIELDS`, for a period of that length. NaN is "does not apply"."""

    def total(name: str) -> Array:
        return sums.get(name, np.zeros(runs))

    moved = (total("flowing") > 0) | (total("counting") > 0)
    known = (total("covered") > 0) | (moved & (total("volume").round(9) > 0))

    def quantity(name: str, applies: Mask) -> Array:
        # Exactly zero without flow, whatever rounding a revision has left behind.
        return np.where(applies, np.where(moved, total(name), 0.0), np.nan)

    def mean(name: str, weight: str, present: str) -> Array:
        applies = (total(present) > 0) & (total(weight) > 0)
        return total(name) / np.where(applies, total(weight), np.nan)

    with_energy, corrected = total("with_energy") + total("counting_energy") > 0, total("with_correction") > 0
    volume, mass, energy = quantity("volume", known), quantity("mass", known), quantity("energy", with_energy)
    excess = quantity("excess_volume", corrected)
    # Until a counter's next reading has come, a closed period lacks what flowed since the last one.
    uncounted = total("by_counter") - total("counted_us") / 1000
    uncounted = np.where(closed & (uncounted > _LEAST_UNCOUNTED), uncounted, 0.0)
    doubts = (total("uncertain"), total("doubted_us") / 1000, total("spread_us") / 1000, uncounted)
    return {
        "standard_volume_m3": volume,
        "mass_kg": mass,
        "energy_mj": energy,
        "corrected_standard_volume_m3": volume - excess,
        "corrected_mass_kg": mass - quantity("excess_mass", corrected),
        "corrected_energy_mj": energy - quantity("excess_energy", corrected),
        "mismetered_volume_m3": excess,
        "actual_volume_m3": quantity("actual_volume", known | moved),
        "unconverted_volume_m3": np.where(total("counting") > 0, total("unconverted_volume").round(9), np.nan),
        "flow_time_s": total("flowing") / 1000,
        "missing_s": np.maximum(milliseconds - total("covered"), 0) / 1000,
        "fallback_s": total("fallback") / 1000,
        "uncertain_s": np.minimum(np.maximum.reduce(doubts), milliseconds) / 1000,
        "uncorrected_s": np.where(corrected, (total("flowing") - total("with_correction")) / 1000, np.nan),
        "no_energy_s": np.where(with_energy, total("without_energy") / 1000, np.nan),
        "flow_integral": quantity("integral", total("with_differential") > 0) / 1000,
        "average_differential_pressure_kpa": mean("differential", "with_differential", "with_differential"),
        "average_pressure_kpa": mean("pressure", "flowing", "flowing"),
        "average_temperature_c": mean("temperature", "flowing", "flowing"),
        "uncertainty_pct": mean("uncertainty", "rated_volume", "with_uncertainty"),
        "spread_s": np.where(total("spread_us") > 0, total("spread_us") / 1e6, np.nan),
    }
