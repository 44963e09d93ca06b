"""The readings of each run that the detectors watch."""

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.quality import InputState
from gasline.site.runs import LOW_CELL
from gasline_alerts.fleet import Fleet, ResultRows

# The third is the meter's own signal: its differential pressure, or the rate of a volume or a mass meter.
_OF_EVERY_RUN = ("pressure", "temperature", "flow_signal")
TEMPERATURE = _OF_EVERY_RUN.index("temperature")
_COUNTER_OF_RATE = {"actual_flow": "volume_counter", "mass_flow": "mass_counter"}


class Signals:
    """`watched` has the runs of each signal, in the order of the rows of `values`."""

    def __init__(self, fleet: Fleet) -> None:
        self.watched: dict[str, Mask] = {name: np.ones(len(fleet), bool) for name in _OF_EVERY_RUN}
        if (stacked := np.array([LOW_CELL in run.inputs for run in fleet.runs], bool)).any():
            self.watched[LOW_CELL] = stacked
        self._reads_rate = np.array([run.meter.signal in run.inputs for run in fleet.runs], bool)

    def values(self, rows: ResultRows) -> Array:
        """NaN where an instrument has no reading of its own. Flow signals are without their sign."""
        flow = _reading(rows, "differential_pressure")
        for name, counter in _COUNTER_OF_RATE.items():
            if name in rows.results.values:
                # A rate that is worked out from a counter's pulses is not an instrument's signal.
                is_read = self._reads_rate[rows.run] | np.isnan(rows.value(counter))
                flow = np.where(np.isnan(flow) & is_read, _reading(rows, name), flow)
        flows = [flow]
        if LOW_CELL in self.watched:
            # The cell that is not in use rests at an end of its range, which is no fault.
            low = np.where(rows.value("on_low_cell") == 1, _reading(rows, LOW_CELL), np.nan)
            flows = [np.where(np.isnan(low), flow, np.nan), low]
        return np.stack([_reading(rows, "pressure"), _reading(rows, "temperature"), *map(np.abs, flows)])


def _reading(rows: ResultRows, name: str) -> Array:
    return np.where(rows.state(name) < InputState.MISSING, rows.value(name), np.nan)
