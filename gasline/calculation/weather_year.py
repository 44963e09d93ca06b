"""The volume that the temperature error mis-meters in a year of weather, as the run is and after each remedy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from gasline.calculation.computer import FlowComputer
from gasline.calculation.modifications import Modification
from gasline.calculation.points import Points
from gasline.calculation.remedies import effects
from gasline.metrology.arrays import Array
from gasline.metrology.flags import Flag
from gasline.site.runs import LOW_CELL

HOURS_A_YEAR = 8760.0
_ROWS_AT_ONCE = 2000
# The beginnings of the names of values that hold for one moment, and must not stand for a year.
_MOMENTARY = ("temperature_rate", "temperature_mean_", "wall_temperature", "solar_")


@dataclass(frozen=True, slots=True)
class Weather:
    """`values` replace those of the operating point, row by row. `hours` is the time that each row stands for."""

    values: Mapping[str, Array]
    hours: Array


class YearlyError(msgspec.Struct, frozen=True, omit_defaults=True):
    """In standard m³ a year, measured minus true. Over- and under-metering cancel in `net_m3`, not in `absolute_m3`."""

    remedy: str | None
    net_m3: float
    absolute_m3: float
    hours_over_limit: float
    worst_flow_error_pct: float
    # With every hour at the same end of its interval: what is assumed of an installation is wrong all year alike.
    net_low_m3: float | None = None
    net_high_m3: float | None = None
    hours_possibly_over_limit: float | None = None


class Year(msgspec.Struct, frozen=True, omit_defaults=True):
    """The rows that give a result cover `hours`; all yearly figures are scaled from them to 8,760 hours."""

    rows: int
    unusable_rows: int
    hours: float
    volume_m3: float
    before: YearlyError
    after: list[YearlyError]
    # Of `hours`, those with an irradiance and those with the sun's position. Only with the full model.
    hours_with_irradiance: float | None = None
    hours_with_sun_position: float | None = None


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
    usable = ~np.isnan(flow + errors[0, 0])
    hours = float(weather.hours[usable].sum())
    if not hours or not flow[usable].any():
        return None
    weights = weather.hours[usable] * (HOURS_A_YEAR / hours)
    true_volume, errors = flow[usable] * weights, errors[..., usable]
    has_interval = not np.isnan(errors[0, 1:, true_volume > 0]).any()

    def summed(remedy: str | None, left: Array) -> YearlyError:
        # Where a remedy has no estimate of its own, it is not credited with any gain.
        error_pct, low, high = np.where(np.isnan(left), errors[0], left)
        volume = true_volume * error_pct / 100
        over = float(weights[np.abs(error_pct) > limit_pct].sum())
        worst = float(error_pct[np.abs(error_pct).argmax()])
        yearly = YearlyError(remedy, float(volume.sum()), float(np.abs(volume).sum()), over, worst)
        if not has_interval:
            return yearly
        return msgspec.structs.replace(
            yearly,
            net_low_m3=float(true_volume @ low / 100),
            net_high_m3=float(true_volume @ high / 100),
            hours_possibly_over_limit=float(weights[np.maximum(-low, high) > limit_pct].sum()),
        )

    def hours_with(name: str) -> float | None:
        known = usable & ~np.isnan(weather.values.get(name, np.nan))
        return float(weather.hours[known].sum()) if has_interval else None

    after = [summed(change.name, left) for change, left in zip(changes, errors[1:], strict=True)]
    return Year(
        rows=len(usable),
        unusable_rows=int((~usable).sum()),
        hours=hours,
        volume_m3=float(true_volume.sum()),
        before=summed(None, errors[0]),
        after=after,
        hours_with_irradiance=hours_with("solar_irradiance"),
        hours_with_sun_position=hours_with("solar_elevation"),
    )


def _errors(
    computer: FlowComputer, values: Mapping[str, float], rows: Mapping[str, Array], changes: Sequence[Modification]
) -> tuple[Array, Array]:
    """The true flow in m³/h, and before and after each change the flow error in % and its interval's two ends."""
    size = len(next(iter(rows.values())))
    steady = {name: np.full(size, value) for name, value in values.items() if not name.startswith(_MOMENTARY)}
    if "differential_pressure" in rows:
        steady.pop(LOW_CELL, None)
    workings = computer.workings(Points.of_one_run({**steady, **rows}, size))
    outcome = workings.outcome
    errors = np.full((1 + len(changes), 3, size), np.nan)
    errors[0] = [outcome.field(name) for name in ("flow_error_pct", "flow_error_low_pct", "flow_error_high_pct")]
    if workings.estimate and changes:
        effect = effects(workings, [change.values for change in changes])
        left = (effect.flow_error_pct, effect.flow_error_low_pct, effect.flow_error_high_pct)
        errors[1:, :, workings.estimate.rows] = np.stack(left, axis=1)
    standing = (outcome.flags & np.uint64(Flag.NO_FLOW) != 0) & (outcome.field("standard_flow_m3_h") == 0)
    in_reverse = outcome.field("reverse_standard_flow_m3_h") / (1 + errors[0, 0] / 100)
    true_flow = np.where(workings.flow.reverse, in_reverse, outcome.field("corrected_standard_flow_m3_h"))
    return np.where(standing, 0.0, true_flow), np.where(standing, 0.0, errors)
