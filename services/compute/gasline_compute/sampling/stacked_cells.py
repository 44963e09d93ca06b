"""Which cell of a stacked pair is in use. The low cell's own readings decide, so no state is kept.

A reading at or below the lower switch point chooses the low cell. One above the upper point, or one without a
value, chooses the high cell. Any other leaves the choice as it was. The sign of a reading does not matter.
"""

import numpy as np

from gasline.metrology.arrays import Array, Integers
from gasline_compute.sampling.input_settings import InputColumns
from gasline_compute.sampling.series import Series


class CellChoices:
    """The deciding readings of the low cells in a series."""

    def __init__(self, series: Series, cells: InputColumns) -> None:
        self._series, self._cells = series, cells
        self._channel = channel = cells.channels(series)
        lower, upper = np.full((2, len(series.keys) + 1), np.nan)
        lower[channel], upper[channel] = cells.switch_down, cells.switch_up
        rows = series.rows_of(~np.isnan(lower[:-1]))
        own, size = series.channel_of(rows), np.abs(series.readings.value[rows])
        usable = series.has_value[rows]
        chooses_low = usable & (size <= lower[own])
        decides = chooses_low | ~usable | (size > upper[own])
        # The first entry stands for "none yet".
        self._rows, self._chooses_low = np.append(-1, rows[decides]), np.append(False, chooses_low[decides])

    def on_low_cell(self, run: Integers, time: Integers) -> Array:
        """1 or 0, and NaN for a run without a low cell. The high cell holds until a reading decides."""
        chosen = self._chooses_low[self._deciding(self._channel[run], time)]
        return np.where(np.isnan(self._cells.switch_down[run]), np.nan, chosen)

    def in_force(self, time: int) -> Integers:
        """The rows of the readings whose choice holds at a time."""
        channel = self._channel[self._channel >= 0]
        entries = self._deciding(channel, np.full(len(channel), time))
        return self._rows[entries[entries > 0]]

    def _deciding(self, channel: Integers, time: Integers) -> Integers:
        latest, entry = self._series.latest(channel, time), np.zeros(len(time), np.int64)
        heard = np.flatnonzero(latest >= 0)
        found = np.searchsorted(self._rows, latest[heard], side="right") - 1
        entry[heard] = np.where(self._rows[found] >= self._series.starts[channel[heard]], found, 0)
        return entry
