"""The flow at the estimated true temperature. It stands beside the flow as measured and never replaces it."""

from dataclasses import dataclass

import numpy as np

from gasline.calculation.columns import spread
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.meters import Flow, Meters
from gasline.calculation.points import Points
from gasline.calculation.thermowells import Estimate
from gasline.metrology.arrays import Array, Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, Flag, flag_where


@dataclass(frozen=True, slots=True)
class Correction:
    """The result `fields` mean something only where the correction `holds`."""

    holds: Mask
    fields: dict[str, Array]
    conversion: Array
    flags: Bits
    # Those of the `flags` that speak against the flow as measured too: at the true temperature it changes phase.
    doubts: Bits


def correct(
    meters: Meters, points: Points, analysis: Analysis, state: GasState, flow: Flow, estimate: Estimate | None
) -> Correction:
    size = len(points)
    tried, trickle = np.zeros((2, size), dtype=bool)
    if estimate is None:
        none = np.zeros(size, dtype=np.uint64)
        return Correction(tried, {}, np.full(size, np.nan), none, none)
    error, rows = estimate.error, estimate.rows
    tried[rows], trickle[rows] = True, error.trickle
    total = spread(np.where(error.trickle, np.nan, error.total), rows, size)
    true_state = analysis.near(state, state.temperature - total)
    true_flow = meters.flow(points, analysis, true_state).standard_flow

    # Only a gas has a margin above saturation to lose.
    condenses = (state.condensation_margin > 0) & (total >= state.condensation_margin)
    holds = (true_state.flags & np.uint64(BAD_FLAGS) == 0) & (true_flow > 0) & np.isfinite(true_flow) & ~condenses
    beyond_equation = np.where(holds, true_state.flags & np.uint64(Flag.EQUATION_RANGE) != 0, ~trickle & ~condenses)
    flags = (
        flag_where(trickle, Flag.TRICKLE_FLOW)
        | flag_where(condenses, Flag.NEAR_CONDENSATION)
        | flag_where(tried & beyond_equation, Flag.EQUATION_RANGE)
    )
    fields = {
        "temperature_error_k": total,
        "well_error_k": spread(error.well, rows, size),
        "pipe_error_k": spread(error.pipe, rows, size),
        "throttling_error_k": spread(error.throttling, rows, size),
        "lag_error_k": spread(error.lag, rows, size),
        "corrected_temperature_c": true_state.temperature - 273.15,
        "corrected_standard_flow_m3_h": true_flow * 3600,
        "flow_error_pct": 100 * (flow.standard_flow / true_flow - 1),
    }
    conversion = np.where(holds, true_state.dry_density / analysis.standard_density, np.nan)
    changes_phase = condenses | (true_state.flags & np.uint64(Flag.NOT_GAS_PHASE) != 0)
    return Correction(holds, fields, conversion, flags, flags * changes_phase)
