"""What goes into the flow calculation and what comes out: one array element for each operating point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gasline.metrology.arrays import Array, Bits, Integers
from gasline.quality import InputStates, all_good


@dataclass(frozen=True, slots=True)
class Points:
    """Operating points of one or many runs.

    `run` indexes the runs that the `FlowComputer` was built for. `values` is keyed by input name, in SI units, with
    absolute pressure and with components as fractions of one. NaN or an absent key means that there is no value;
    `inputs` says why (see `gasline.quality`).

    Two more keys come from the history of an input: `temperature_rate` (K/s), and `counted_volume`, the m³ at line
    conditions that a counter advanced in this cycle. A counter's rate is given as `actual_flow`.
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


@dataclass(frozen=True, slots=True)
class Outcome:
    """The results at some `Points`.

    `fields` holds names of `gasline.fields.NUMERIC_FIELDS`, in the units of those names. NaN or an absent key means
    "does not apply or cannot be computed"; no value is ever infinite.
    """

    fields: dict[str, Array]
    cv_source: NDArray[np.uint8]
    quality: NDArray[np.uint8]
    flags: Bits
    inputs: InputStates
    # The part of `flow_uncertainty_pct` for a quantity over time: with the timer's, the sampling and the chart terms.
    quantity_uncertainty_pct: Array
    # Standard m³ of dry gas in each m³ at line conditions, also when nothing flows: it converts a counter's advance.
    conversion: Array
    corrected_conversion: Array
    # MJ in each standard m³ on the run's `energy_basis`, also when nothing flows: for a counter's advance.
    energy_per_volume: Array

    def field(self, name: str) -> Array:
        return self.fields[name] if name in self.fields else np.full(len(self.quality), np.nan)
