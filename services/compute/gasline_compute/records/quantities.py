"""What one cycle adds to a record.

The cycle at time t stands for the time from t to the next cycle. Everything here is a plain sum, so a revised cycle is
taken out and put in again by subtraction. Times are summed in whole milliseconds (`_us`: microseconds), which
floats hold exactly.
"""

import numpy as np

from gasline.calculation.points import Outcome, Points
from gasline.metrology.arrays import Array, Mask
from gasline.quality import Quality
from gasline_compute.records.amounts import Amounts, amounts

Sums = dict[str, Array]
# The names of the sums of reverse flow begin with this.
REVERSE = "reverse_"


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def contributions(points: Points, outcome: Outcome, milliseconds: int) -> Sums:
    """By point. Sums that are zero for every point are left out."""
    sums = _forward(points, outcome, float(milliseconds))
    if "reverse_standard_flow_m3_h" in outcome.fields:
        sums |= _reverse(points, outcome, float(milliseconds))
    finite = {name: np.where(np.isfinite(column), column, 0.0) for name, column in sums.items() if column.any()}
    return {name: column for name, column in finite.items() if column.any()}


def _passed(found: Amounts, outcome: Outcome, covered: Mask, rate: Array, differential: Array, step: float) -> Sums:
    """The sums that each direction has, for a cycle of `step` milliseconds."""
    heat = outcome.energy_per_volume
    pressure, temperature = outcome.field("pressure_kpa"), outcome.field("temperature_c")
    flowing, has_heat = covered & (rate > 0), ~np.isnan(heat)
    flow_time = flowing * step
    return {
        "covered": covered * step,
        "flowing": flow_time,
        "by_counter": (covered & found.by_counter) * step,
        "counting": found.counting * step,
        "counting_mass": found.counting_mass * step,
        "counting_energy": (found.counting & (found.standard_volume != 0) & has_heat) * step,
        "with_energy": (covered & has_heat) * step,
        "without_energy": ~has_heat * flow_time,
        "with_differential": ~np.isnan(differential) * flow_time,
        # A mass meter flows on without these three.
        "without_pressure": np.isnan(pressure) * flow_time,
        "without_temperature": np.isnan(temperature) * flow_time,
        "without_actual_volume": (np.isnan(found.actual_volume) & (flowing | found.counting)) * step,
        "volume": found.standard_volume,
        "mass": found.mass,
        "energy": found.standard_volume * heat,
        "actual_volume": found.actual_volume,
        "unconverted_volume": found.unconverted_volume,
        "integral": np.sqrt(differential * pressure / (temperature + 273.15)) * flow_time,
        "differential": differential * flow_time,
        "pressure": pressure * flow_time,
        "temperature": temperature * flow_time,
    }


def _forward(points: Points, outcome: Outcome, step: float) -> Sums:
    """With the correction and the uncertainty, and the times that hold for both directions."""
    hours, field = step / 3_600_000, outcome.field
    covered, rate = outcome.quality != Quality.BAD, field("standard_flow_m3_h")
    by_rate, only_mass = np.where(covered, rate * hours, 0.0), outcome.unconverted_mass_flow * hours
    found = amounts(points, outcome, by_rate, only_mass, "counted_volume", "counted_mass")
    sums = _passed(found, outcome, covered, rate, field("differential_pressure_kpa"), step)
    volume, corrected = found.standard_volume, field("corrected_standard_flow_m3_h") * hours
    if found.by_counter.any():
        corrected = np.where(found.by_volume_counter, found.actual_volume * outcome.corrected_conversion, corrected)
        corrected = np.where(found.by_mass_counter & ~np.isnan(corrected), volume, corrected)
    excess, uncertainty = np.where(volume != 0, volume - corrected, 0.0), outcome.quantity_uncertainty_pct
    return sums | {
        "fallback": (covered & outcome.on_fallback) * step,
        "only_mass": ~np.isnan(only_mass) * step,
        "uncertain": (outcome.quality == Quality.UNCERTAIN) * step,
        "with_correction": ~np.isnan(corrected) * sums["flowing"],
        "with_uncertainty": ~np.isnan(uncertainty) * sums["flowing"],
        "excess_volume": excess,
        "excess_mass": excess * field("standard_density_kg_m3"),
        "excess_energy": excess * outcome.energy_per_volume,
        "uncertainty": uncertainty * volume,
        "rated_volume": np.where(np.isnan(uncertainty), 0.0, volume),
    }


def _reverse(points: Points, outcome: Outcome, step: float) -> Sums:
    """A run that is not bidirectional has no reverse rate, and so none of these sums."""
    hours, rate = step / 3_600_000, outcome.field("reverse_standard_flow_m3_h")
    covered = (outcome.quality != Quality.BAD) & ~np.isnan(rate)
    by_rate, only_mass = np.where(covered, rate * hours, 0.0), -outcome.unconverted_mass_flow * hours
    found = amounts(points, outcome, by_rate, only_mass, "counted_reverse_volume", "counted_reverse_mass")
    sums = _passed(found, outcome, covered, rate, np.abs(outcome.field("differential_pressure_kpa")), step)
    return {REVERSE + name: column for name, column in sums.items()}
