"""Stacked Δp cells: which of the two serves at each point, and whether they agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.calculation.points import Points
from gasline.metrology.arrays import Mask
from gasline.metrology.flags import Flag, flag_where
from gasline.quality import ON_FALLBACK, InputState, input_column
from gasline.site.runs import LOW_CELL, Run

_HIGH_CELL = "differential_pressure"
# A cell that is driven past its range reads the top of it, so a reading so near the top may be anything higher.
_SATURATED = 0.98
# The cells may differ by this share of the switch point, besides their stated errors.
_AGREEMENT = 0.02
# How a transmitter or its source reports a reading past the range.
_OVER_RANGE = (InputState.OUT_OF_RANGE, InputState.BAD, InputState.UNCERTAIN)


@dataclass(frozen=True, slots=True)
class CellChoice:
    """In `points`, `differential_pressure` is that of the cell in use, and `on_low_cell` says which that is."""

    points: Points
    # By input: where it is the cell that is not in use.
    idle: dict[str, Mask]


class StackedCells:
    def __init__(self, runs: Sequence[Run]) -> None:
        self._settings = np.array([_settings(run) for run in runs]).reshape(-1, 4).T

    def choose(self, points: Points) -> CellChoice:
        if LOW_CELL not in points.values:
            return CellChoice(points, {})
        down, up, usable_to, tolerance = self._settings[:, points.run]
        low, high = points.value(LOW_CELL), points.value(_HIGH_CELL)
        low_size, high_size = np.abs(low), np.abs(high)
        low_works, high_works = _works(points, LOW_CELL), _works(points, _HIGH_CELL)

        by_value = (low_size <= down) | ((low_size <= up) & (points.value("on_low_cell") != 0))
        # A low cell that is valved off, or stuck, must not hide a flow that only the high cell can read.
        beyond_low_cell = high_works & (high_size > up + tolerance)
        on_low = by_value & ~beyond_low_cell & (low_works | ~high_works)
        on_low |= low_works & ~high_works & (low_size <= usable_to)
        on_low |= np.isnan(high) & (low_size <= usable_to)

        in_overlap = low_works & high_works & (np.minimum(low_size, high_size) <= up)
        mismatch = in_overlap & (np.abs(low - high) > tolerance)

        # Past its range the low cell is doing as it should, so that gets neither a flag nor an alarm.
        inputs, column = points.inputs.copy(order="F"), input_column(LOW_CELL)
        over_range = np.isin(inputs[:, column] & ~np.uint8(ON_FALLBACK), _OVER_RANGE)
        inputs[over_range & ~on_low & high_works & (high_size > down), column] = InputState.GOOD

        in_use = {_HIGH_CELL: np.where(on_low, low, high), "on_low_cell": on_low.astype(np.float64)}
        flags = points.flags | flag_where(mismatch, Flag.CELL_MISMATCH)
        chosen = replace(points, values={**points.values, **in_use}, inputs=inputs, flags=flags)
        return CellChoice(chosen, {_HIGH_CELL: on_low, LOW_CELL: ~on_low})


def _works(points: Points, name: str) -> Mask:
    """Whether a cell has a reading of its own, and no fallback."""
    return np.asarray(np.isfinite(points.value(name)) & (points.inputs[:, input_column(name)] < InputState.MISSING))


def _settings(run: Run) -> tuple[float, ...]:
    """The two switch points, the highest Δp that the low cell can give, and how far the cells may differ."""
    if not (switch_points := run.cell_switch_points):
        return (np.nan,) * 4
    down, up = switch_points
    tolerance = _AGREEMENT * up
    for name in (LOW_CELL, _HIGH_CELL):
        error = getattr(run.uncertainty, name)
        tolerance += error.of_reading * up + error.of_span * (run.span(name) or 0.0) + error.absolute
    return down, up, max(up, _SATURATED * (run.range_top(LOW_CELL) or 0.0)), tolerance
