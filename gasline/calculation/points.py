"""What goes into the flow calculation and what comes out: one array element for each operating point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.quality import InputStates, all_good


def reading_key(name: str) -> str:
    return f"{name}_reading"


@dataclass(frozen=True, slots=True)
class Points:
    """Operating points of one or many runs.

    `run` indexes the runs that the `FlowComputer` was built for. `values` is keyed by input name, in SI units, with
    absolute pressure and with components as fractions of one. NaN or an absent key means that there is no value;
    `inputs` says why (see `gasline.quality`).

    More keys come from the history of an input, and all are optional:

    - `temperature_rate`, in K/s.
    - `temperature_mean_40s`, `_120s` and `_360s`: the reading through first-order lags, for the full temperature model.
    - `solar_elevation`, in radians, from the time and the station's position.
    - `counted_volume`, `counted_reverse_volume` (m³ at line conditions), `counted_mass` and `counted_reverse_mass`
      (kg): what a counter advanced in this cycle, as indicated. Its rate is given as `actual_flow` or `mass_flow`,
      also as indicated, and is negative while the reverse counter runs.
    - `on_low_cell`: 1 or 0, where the readings of stacked cells have passed `Run.cell_switch_points`. It decides only
      between those two points. The calculation itself passes over a cell that has failed.
    - `reading_key(name)`, of an input with limits: what its instrument reads, also outside the plausible range. It is
      never a fallback, and a gauge pressure stays one. Only the alarms use it.
    """

    run: Integers
    values: Mapping[str, Array]
    inputs: InputStates
    flags: Bits

    @staticmethod
    def of_one_run(values: Mapping[str, Array], length: int) -> "Points":
        """Points of the computer's first run, with nothing wrong with any input."""
        return Points(np.zeros(length, np.int64), values, all_good(length), np.zeros(length, np.uint64))

    def __len__(self) -> int:
        return len(self.run)

    def value(self, name: str) -> Array:
        return self.values[name] if name in self.values else np.full(len(self), np.nan)

    def is_wet(self) -> Mask:
        return ~(np.isnan(self.value("relative_humidity")) & np.isnan(self.value("absolute_humidity")))


@dataclass(frozen=True, slots=True)
class Outcome:
    """The results at some `Points`.

    `fields` holds names of `gasline.fields.NUMERIC_FIELDS`, in the units of those names. NaN or an absent key means
    "does not apply or cannot be computed"; no value is ever infinite.

    The factors that convert a counter's advance, in either direction, are known also when nothing flows:

        true line volume, or true mass    = advance · meter_factor
        standard volume, volume counter   = advance · meter_factor · conversion
        standard volume, mass counter     = advance · meter_factor · mass_conversion

    The flows in `fields` have the `meter_factor` in them already. In reverse flow the forward flows are zero and
    `reverse_standard_flow_m3_h` is positive; the uncertainties and `flow_error_pct` are then those of the reverse flow.
    """

    fields: dict[str, Array]
    cv_source: NDArray[np.uint8]
    quality: NDArray[np.uint8]
    flags: Bits
    inputs: InputStates
    # The part of `flow_uncertainty_pct` for a quantity over time: with the timer's, the sampling and the chart terms.
    quantity_uncertainty_pct: Array
    # Standard m³ of dry gas in each true m³ at line conditions. A mass meter without pressure or temperature has NaN.
    conversion: Array
    corrected_conversion: Array
    # MJ in each standard m³ on the run's `energy_basis`, also when nothing flows: for a counter's advance.
    energy_per_volume: Array
    # True over indicated, at the point's rate. It is never NaN, and is 1 for a meter without a calibration.
    meter_factor: Array
    # Standard m³ of dry gas in each true kg through a mass meter; NaN for other meters. No temperature error alters it.
    mass_conversion: Array
    # In kg/h, negative in reverse: a mass meter's true flow where the gas is unknown, so that the result is bad.
    unconverted_mass_flow: Array
    # Where a fallback stands in for an input that this flow uses, unlike a mass meter's pressure or an idle Δp cell.
    on_fallback: Mask

    @staticmethod
    def empty(points: Points) -> "Outcome":
        """For no points at all."""
        numbers, codes = np.empty(0), np.empty(0, dtype=np.uint8)
        factors = (numbers,) * 7
        return Outcome({}, codes, codes, points.flags, points.inputs, *factors, np.empty(0, dtype=bool))

    def field(self, name: str) -> Array:
        return self.fields[name] if name in self.fields else np.full(len(self.quality), np.nan)
