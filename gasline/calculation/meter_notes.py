"""How the readings of one operating point were taken, in sentences for `gasline explain`."""

from collections.abc import Iterator

import numpy as np

from gasline.calculation.computer import Workings
from gasline.site.runs import LOW_CELL, Run


def meter_notes(run: Run, workings: Workings) -> Iterator[str]:
    """For the first point, which has a flow. A run with none of these features has no notes."""
    points, state, meter = workings.points, workings.state, run.meter
    if workings.flow.reverse[0]:
        yield "The gas flows in reverse. The factors, the uncertainty and any flow error are those of the reverse flow."
    if run.cell_switch_points and LOW_CELL in points.values:
        cell = "low" if points.value("on_low_cell")[0] else "high"
        down, up = (point / 1e3 for point in run.cell_switch_points)
        yield f"The {cell} cell is in use. They switch at {up:.4g} kPa going up and {down:.4g} kPa going down."
    if state.pressure[0] > points.value("tap_pressure")[0]:
        yield "The pressure is read behind the meter, so the inlet's is that plus the differential pressure."
    if meter.calibrated_as_built:
        yield "The discharge coefficient is the calibrated one."
    if (factor := workings.outcome.meter_factor[0]) != 1:
        yield f"By its calibration the meter reads {100 * (1 / factor - 1):+.3f} % at this flow, which is taken out."
    if state.equation_density is not None and np.isfinite(state.equation_density[0]):
        difference = 100 * (state.density[0] / state.equation_density[0] - 1)
        yield f"The density is the densitometer's, {difference:+.2f} % from that of the gas's equation."
    if meter.type == "mass" and not points.is_wet()[0]:
        yield "The mass and the standard volume depend on neither pressure nor temperature."
    if np.isfinite(workings.outcome.field("measured_temperature_error_k")[0]):
        by = "reference thermometer" if np.isfinite(points.value("reference_temperature")[0]) else "speed of sound"
        yield f"The measured temperature error is the reading less the gas at the meter, as the {by} gives it."
