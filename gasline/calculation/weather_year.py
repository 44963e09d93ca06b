"""The volume that the temperature error mis-meters in a year of weather, as the run is and after each remedy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.calculation.remedies import Modification, effects
from gasline.metrology.arrays import Array
from gasline.metrology.flags import Flag
from gasline.site.runs import LOW_CELL

HOURS_A_YEAR = 8760.0
_ROWS_AT_ONCE = 5000
# The beginnings of the names of values that hold for one moment, and must not stand for a year.
_MOMENTARY = ("temperature_rate", "temperature_mean_", "wall_temperature", "solar_")


@dataclass(frozen=True, slots=True)
class Weather:
    """`values` replace those of the operating point, row by row. `hours` is the time that each row stands for."""

    values: Mapping[str, Array]
    hours: Array


class YearlyError(msgspec.Struct, frozen=True):
    """In standard m³ a year, measured minus true. Over- and under-metering cancel in `net_m3`, not in `absolute_m3`."""

    remedy: str | None
    net_m3: float
    absolute_m3: float
    hours_over_limit: float
    worst_flow_error_pct: float


class Year(msgspec.Struct, frozen=True):
    """The rows that give a result cover `hours`; all yearly figures are scaled from them to 8,760 hours."""

    rows: int
    unusable_rows: int
    hours: float
    volume_m3: float
    before: YearlyError
    after: list[YearlyError]


def year_of(
    computer: FlowComputer,
    values: Mapping[str, float],
    weather: Weather,
    changes: Sequence[Modification],
    limit_pct: float,
) -> Year | None:
    """None if no row has a temperature error."""
    blocks = []
    for start in range(0, len(weather.hours), _ROWS_AT_ONCE):
        rows = {name: column[start : start + _ROWS_AT_ONCE] for name, column in weather.values.items()}
        blocks.append(_errors(computer, values, rows, changes))
    flow, errors = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    usable = ~np.isnan(flow + errors[0])
    hours = float(weather.hours[usable].sum())
    if not hours or not flow[usable].any():
        return None
    weights = weather.hours[usable] * (HOURS_A_YEAR / hours)
    true_volume, errors = flow[usable] * weights, errors[:, usable]

    def summed(remedy: str | None, error_pct: Array) -> YearlyError:
        # Where a remedy has no estimate of its own, it is not credited with any gain.
        error_pct = np.where(np.isnan(error_pct), errors[0], error_pct)
        volume = true_volume * error_pct / 100
        over = float(weights[np.abs(error_pct) > limit_pct].sum())
        worst = float(error_pct[np.abs(error_pct).argmax()])
        return YearlyError(remedy, float(volume.sum()), float(np.abs(volume).sum()), over, worst)

    after = [summed(change.name, left) for change, left in zip(changes, errors[1:], strict=True)]
    return Year(len(usable), int((~usable).sum()), hours, float(true_volume.sum()), summed(None, errors[0]), after)


def _errors(
    computer: FlowComputer, values: Mapping[str, float], rows: Mapping[str, Array], changes: Sequence[Modification]
) -> tuple[Array, Array]:
    """The true flow in m³/h, and the flow error in % before and after each change."""
    size = len(next(iter(rows.values())))
    steady = {name: np.full(size, value) for name, value in values.items() if not name.startswith(_MOMENTARY)}
    if "differential_pressure" in rows:
        steady.pop(LOW_CELL, None)
    workings = computer.workings(Points.of_one_run({**steady, **rows}, size))
    outcome = workings.outcome
    errors = np.full((1 + len(changes), size), np.nan)
    errors[0] = outcome.field("flow_error_pct")
    if workings.estimate and changes:
        errors[1:, workings.estimate.rows] = effects(workings, [change.values for change in changes]).flow_error_pct
    standing = (outcome.flags & np.uint64(Flag.NO_FLOW) != 0) & (outcome.field("standard_flow_m3_h") == 0)
    in_reverse = outcome.field("reverse_standard_flow_m3_h") / (1 + errors[0] / 100)
    true_flow = np.where(workings.flow.reverse, in_reverse, outcome.field("corrected_standard_flow_m3_h"))
    return np.where(standing, 0.0, true_flow), np.where(standing, 0.0, errors)
