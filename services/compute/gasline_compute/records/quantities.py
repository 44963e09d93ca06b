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


def _passed(found: Amounts, covered: Mask, flowing: Mask, heat: Array, milliseconds: float) -> Sums:
    """The sums that each direction has."""
    has_heat = ~np.isnan(heat)
    return {
        "flowing": flowing * milliseconds,
        "by_counter": (covered & found.by_counter) * milliseconds,
        "counting": found.counting * milliseconds,
        "counting_mass": (found.counting & found.by_mass_counter) * milliseconds,
        "counting_energy": (found.counting & (found.standard_volume != 0) & has_heat) * milliseconds,
        "with_energy": (covered & has_heat) * milliseconds,
        "without_energy": (flowing & ~has_heat) * milliseconds,
        "covered": covered * milliseconds,
        "volume": found.standard_volume,
        "mass": found.mass,
        "energy": found.standard_volume * heat,
    }


def _forward(points: Points, outcome: Outcome, milliseconds: float) -> Sums:
    """With the times and the averages, which know nothing of reverse flow."""
    hours, field = milliseconds / 3_600_000, outcome.field
    covered, rate = outcome.quality != Quality.BAD, field("standard_flow_m3_h")
    flowing, heat = covered & (rate > 0), outcome.energy_per_volume
    found = amounts(points, outcome, np.where(covered, rate * hours, 0.0), "counted_volume", "counted_mass")
    volume, corrected = found.standard_volume, field("corrected_standard_flow_m3_h") * hours
    if found.by_counter.any():
        corrected = np.where(found.by_volume_counter, found.actual_volume * outcome.corrected_conversion, corrected)
        corrected = np.where(found.by_mass_counter & ~np.isnan(corrected), volume, corrected)
    excess = np.where(volume != 0, volume - corrected, 0.0)
    pressure, differential = field("pressure_kpa"), field("differential_pressure_kpa")
    temperature, uncertainty = field("temperature_c"), outcome.quantity_uncertainty_pct
    flow_time = flowing * milliseconds
    return _passed(found, covered, flowing, heat, milliseconds) | {
        "fallback": (covered & outcome.on_fallback) * milliseconds,
        "uncertain": (outcome.quality == Quality.UNCERTAIN) * milliseconds,
        "with_correction": ~np.isnan(corrected) * flow_time,
        "with_differential": ~np.isnan(differential) * flow_time,
        "with_uncertainty": ~np.isnan(uncertainty) * flow_time,
        # A mass meter flows on without these three.
        "without_pressure": np.isnan(pressure) * flow_time,
        "without_temperature": np.isnan(temperature) * flow_time,
        "without_actual_volume": (np.isnan(found.actual_volume) & (flowing | found.counting)) * milliseconds,
        "excess_volume": excess,
        "excess_mass": excess * field("standard_density_kg_m3"),
        "excess_energy": excess * heat,
        "actual_volume": found.actual_volume,
        "unconverted_volume": found.unconverted_volume,
        "integral": np.sqrt(differential * pressure / (temperature + 273.15)) * flow_time,
        "differential": differential * flow_time,
        "pressure": pressure * flow_time,
        "temperature": temperature * flow_time,
        "uncertainty": uncertainty * volume,
        "rated_volume": np.where(np.isnan(uncertainty), 0.0, volume),
    }


def _reverse(points: Points, outcome: Outcome, milliseconds: float) -> Sums:
    """A run that is not bidirectional has no reverse rate, and so none of these sums."""
    rate = outcome.field("reverse_standard_flow_m3_h")
    covered = (outcome.quality != Quality.BAD) & ~np.isnan(rate)
    by_rate = np.where(covered, rate * (milliseconds / 3_600_000), 0.0)
    found = amounts(points, outcome, by_rate, "counted_reverse_volume", "counted_reverse_mass")
    sums = _passed(found, covered, covered & (rate > 0), outcome.energy_per_volume, milliseconds)
    return {REVERSE + name: column for name, column in sums.items()}
