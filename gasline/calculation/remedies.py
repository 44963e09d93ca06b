"""What the temperature error would be after a change to the pipe or the thermowell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.calculation import modifications
from gasline.calculation.columns import chosen
from gasline.calculation.computer import Workings
from gasline.calculation.correction import flow_error_pct, flow_exponent, flow_interval
from gasline.calculation.modifications import Modification
from gasline.calculation.thermowells import error_of
from gasline.metrology.arrays import Array
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.estimate import FullError, without_wall_sensor
from gasline.site.runs import Run

# Lagging is tried in whole millimetres, up to this much more than the pipe has, and is sold in steps from a least size.
_MOST_LAGGING_MM = 150
_USUAL_LAGGING_MM, _THINNEST_LAGGING_MM, _LAGGING_STEP_MM = 50, 20, 10
# A lag error is a sign of a heater from this many K, and this share of the whole error. The weather causes less.
_HEATER_LAG, _HEATER_SHARE = 0.1, 0.25


@dataclass(frozen=True, slots=True)
class Effect:
    """What is left: a row for each change, a column for each point with an estimate. NaN at a trickle."""

    temperature_error: Array
    flow_error_pct: Array
    # The 95 % interval of that flow error; NaN under the published method.
    flow_error_low_pct: Array
    flow_error_high_pct: Array


@dataclass(frozen=True, slots=True)
class Left:
    """What one change leaves at one point. See `Effect`."""

    temperature_error: float
    flow_error_pct: float
    low_pct: float
    high_pct: float

    @property
    def reach_pct(self) -> float:
        """The size of the flow error at the far end of its interval, or of the estimate where there is none."""
        return abs(self.flow_error_pct) if math.isnan(self.low_pct) else max(abs(self.low_pct), abs(self.high_pct))


@dataclass(frozen=True, slots=True)
class Remedies:
    """The changes that can be made, least work first."""

    changes: list[tuple[Modification, Left]]
    # The thinnest lagging that meets the limit; None if none does, or if the limit is met already.
    least_lagging_mm: int | None


@np.errstate(all="ignore")
def effects(workings: Workings, changes: Sequence[dict[str, float]]) -> Effect:
    """For points of one model. The gas at the meter stays as it is estimated to be, and the reading moves."""
    estimate = workings.estimate
    assert estimate is not None
    exposure, size = estimate.exposure, len(estimate.exposure.reading)
    if isinstance(estimate.installation, FullInstallation) and isinstance(exposure, FullExposure):
        exposure = without_wall_sensor(estimate.installation, exposure)
    each = np.tile(np.arange(size), len(changes))
    built, exposure = chosen(estimate.installation, each), chosen(exposure, each)
    for row, change in enumerate(changes):
        for name, value in change.items():
            getattr(built if hasattr(built, name) else exposure, name)[row * size : (row + 1) * size] = value

    # The error is all but linear in the reading, so one secant step finds the reading that leads back to the truth.
    true = exposure.reading - estimate.error.total[each]
    at_truth = error_of(built, replace(exposure, reading=true))
    slope = error_of(built, replace(exposure, reading=true + 1)).total - at_truth.total
    left = np.where(at_truth.trickle, np.nan, at_truth.total / (1 - slope))

    power, reading = flow_power(workings)[each], true + left
    low = high = np.full_like(left, np.nan)
    if isinstance(at_truth, FullError):
        # The films of the full model depend on how far the reading is from the air, so the step is taken once more.
        settled = error_of(built, replace(exposure, reading=reading))
        assert isinstance(settled, FullError)
        left += (settled.total - left) / (1 - slope)
        low, high = flow_interval(
            power, reading, settled.low - settled.total + left, settled.high - settled.total + left
        )
    columns = (left, flow_error_pct(power, reading, left), low, high)
    return Effect(*(column.reshape(-1, size) for column in columns))


@np.errstate(all="ignore")
def flow_power(workings: Workings) -> Array:
    """The power of the temperature that the flow follows, at each point with an estimate. See `flow_error_pct`."""
    estimate = workings.estimate
    assert estimate is not None
    reading, error, rows = estimate.exposure.reading, estimate.error, estimate.rows
    if isinstance(error, FullError):
        # The interval's far end is never near zero, as the error itself may be.
        ends = workings.outcome.field("flow_error_low_pct")[rows], workings.outcome.field("flow_error_high_pct")[rows]
        percent = np.where(np.abs(ends[0]) > np.abs(ends[1]), *ends)
        return flow_exponent(percent, np.where(-error.low > error.high, error.low, error.high), reading)
    tangent = -workings.flow.metering.sensitivities["density"] * workings.state.temperature_exponent
    if (beside_densitometer := workings.state.equation_density) is not None:
        tangent = np.where(np.isnan(beside_densitometer), tangent, 0.0)
    found = flow_exponent(workings.outcome.field("flow_error_pct")[rows], error.total, reading)
    return np.where(np.abs(error.total) < 1e-4, tangent[rows], found)


def remedies_for(run: Run, workings: Workings, limit_pct: float) -> Remedies:
    """At one operating point that has an estimate."""
    assert run.pipe and run.thermowell and workings.estimate
    pipe, well = run.pipe, run.thermowell
    present_mm = round(1e3 * pipe.insulation.thickness)
    thicknesses = range(present_mm + 1, present_mm + _MOST_LAGGING_MM + 1)
    bare_head = well.model == "full" and well.head == "bare"

    first = modifications.against_weather(pipe, well)
    to_the_well = modifications.to_the_well(run)
    last = [*to_the_well, *modifications.moves(run)]
    error = workings.estimate.error
    if well.model == "full" and abs(error.lag[0]) > max(_HEATER_LAG, _HEATER_SHARE * abs(error.total[0])):
        last.append(modifications.BEFORE_HEATER)
    # With the head in the model, an insert may well make things worse.
    if joined := [change for change in to_the_well if well.model != "full" or change.name != "insert"]:
        usual = modifications.lagging(well, present_mm + _USUAL_LAGGING_MM, with_head=bare_head)
        last.append(modifications.together([usual, *joined]))
    series = [
        [modifications.lagging(well, thickness, with_head=with_head) for thickness in thicknesses]
        for with_head in ([False, True] if bare_head else [False])
    ]

    tried = [*first, *last, *(change for changes in series for change in changes)]
    effect = effects(workings, [change.values for change in tried])
    columns = (effect.temperature_error, effect.flow_error_pct, effect.flow_error_low_pct, effect.flow_error_high_pct)
    found = [(change, Left(*row)) for change, row in zip(tried, np.hstack(columns).tolist(), strict=True)]
    fields = ("temperature_error_k", "flow_error_pct", "flow_error_low_pct", "flow_error_high_pct")
    needed = Left(*(float(workings.outcome.field(name)[0]) for name in fields)).reach_pct > limit_pct

    fixed, laggings, least = len(first) + len(last), [], []
    for start in range(fixed, len(found), len(thicknesses)):
        by_size = dict(zip(thicknesses, found[start:], strict=False))
        enough = [size for size, (_, left) in by_size.items() if needed and left.reach_pct <= limit_pct]
        on_sale = (size for size in enough if size >= _THINNEST_LAGGING_MM and size % _LAGGING_STEP_MM == 0)
        laggings.append(by_size[next(on_sale, enough[0] if enough else present_mm + _USUAL_LAGGING_MM)])
        least.append(enough[0] if enough else None)
    offered = [*found[: len(first)], *laggings, *found[len(first) : fixed]]
    return Remedies([(change, left) for change, left in offered if math.isfinite(left.flow_error_pct)], least[0])
