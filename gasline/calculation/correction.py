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
from gasline.metrology.thermowell.estimate import FullError

# In K. The interval needs to know how the flow follows the temperature, which a smaller error would not show. The flow
# is then corrected by this much, which moves it by less than one part in a million.
_LEAST_ERROR = 5e-5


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
    if estimate is None:
        none = np.zeros(size, dtype=np.uint64)
        return Correction(np.zeros(size, dtype=bool), {}, np.full(size, np.nan), none, none)
    at_trickle = estimate.column("trickle", size)
    tried, trickle = ~np.isnan(at_trickle), at_trickle == 1
    total = np.where(trickle, np.nan, estimate.column("total", size))
    too_small = np.zeros(size, dtype=bool)
    if isinstance(estimate.error, FullError):
        # An interval without ends, or one that reaches to absolute zero, leaves no estimate.
        bounded = np.maximum(-estimate.error.low, estimate.error.high) < estimate.exposure.reading
        total[estimate.rows] = np.where(bounded, total[estimate.rows], np.nan)
        too_small[estimate.rows] = np.abs(total[estimate.rows]) < _LEAST_ERROR
    tried_error = np.where(too_small, _LEAST_ERROR, total)
    true_state = analysis.near(state, state.temperature - tried_error)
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
        **{f"{part}_error_k": estimate.column(part, size) for part in ("well", "pipe", "throttling", "lag")},
        "corrected_temperature_c": true_state.temperature - 273.15,
        "corrected_standard_flow_m3_h": true_flow * 3600,
        "flow_error_pct": 100 * (flow.standard_flow / true_flow - 1),
    }
    if isinstance(estimate.error, FullError):
        power = flow_exponent(fields["flow_error_pct"], tried_error, state.temperature)
        percent = flow_error_pct(power, state.temperature, total)
        fields["flow_error_pct"] = np.where(too_small, percent, fields["flow_error_pct"])
        ends = (spread(end, estimate.rows, size) for end in (estimate.error.low, estimate.error.high))
        fields["flow_error_low_pct"], fields["flow_error_high_pct"] = flow_interval(power, state.temperature, *ends)
    conversion = np.where(holds, true_state.dry_density / analysis.standard_density, np.nan)
    changes_phase = condenses | (true_state.flags & np.uint64(Flag.NOT_GAS_PHASE) != 0)
    return Correction(holds, fields, conversion, flags, flags * changes_phase)


def flow_exponent(percent: Array, error: float | Array, reading: Array) -> Array:
    """Over a few kelvin the flow is a power of the temperature. One flow error, with its error in K, gives that power.

    It is zero where the flow does not depend on the thermometer, as with a mass meter or a densitometer.
    """
    return np.asarray(np.log1p(percent / 100) / -np.log1p(-error / reading))


def flow_error_pct(power: Array, reading: Array, error: Array) -> Array:
    """The flow error for a temperature error in K, by the power of `flow_exponent`."""
    return np.asarray(100 * np.expm1(-power * np.log1p(-error / reading)) + 0.0)


def flow_interval(power: Array, reading: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The ends of the flow error's interval in %, from those of the temperature error in K."""
    one, other = flow_error_pct(power, reading, low), flow_error_pct(power, reading, high)
    return np.minimum(one, other), np.maximum(one, other)
