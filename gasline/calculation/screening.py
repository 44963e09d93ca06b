"""The check of operating points before any method sees them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gasline.calculation.points import Points
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Mask
from gasline.metrology.flags import Flag, flag_where
from gasline.quality import InputState, InputStates, input_column
from gasline.site.runs import LOW_CELL, Run

# Inputs that the flow cannot do without, and that no gas can have at or below zero.
_POSITIVE = ("pressure", "temperature")
# Without these the flow still stands. Outside these bounds, which no weather on Earth leaves, they are not used.
_WEATHER = {"ambient_temperature": (150.0, 400.0), "wind_speed": (0.0, 150.0)}
_WIRE = ("wire_current", "wire_resistance")
# The flow has another way without these, so a value outside the bounds is only not used.
_BOUNDS = _WEATHER | {"line_density": (1e-3, 3e3), "gross_cv": (1e5, 1e9), LOW_CELL: (-1e9, 1e9)}
_RATES = ("actual_flow", "mass_flow")
_MADE_FROM = {
    "pressure": ("barometric_pressure",),
    "actual_flow": ("volume_counter", "reverse_volume_counter"),
    "mass_flow": ("mass_counter", "reverse_mass_counter"),
}


class Needs:
    """The inputs that each run's flow and its configured corrections depend on."""

    def __init__(self, runs: Sequence[Run]) -> None:
        def where(condition: Callable[[Run], object]) -> Mask:
            return np.array([bool(condition(run)) for run in runs], dtype=bool)

        every, wire = where(lambda run: True), where(lambda run: run.hot_wire)
        weather = {name: np.array([name in run.weather_inputs for run in runs], dtype=bool) for name in _WEATHER}
        signals = {
            name: np.array([name in run.meter.flow_inputs for run in runs], dtype=bool)
            for name in dict.fromkeys(run.meter.signal for run in runs)
        }
        self._for_flow = dict.fromkeys(_POSITIVE, every) | signals
        self._needed = self._for_flow | weather | dict.fromkeys(_WIRE, wire)

    def missing(self, points: Points, inputs: InputStates, needs_no_state: Mask) -> tuple[InputStates, Mask]:
        """`inputs` with a state for each one that is needed and absent, and where the flow itself lacks one."""
        lacking = np.zeros(len(points), dtype=bool)
        for name, needed in self._needed.items():
            absent = needed[points.run] & np.isnan(points.value(name))
            if name in _POSITIVE:
                absent &= ~needs_no_state
            if not absent.any():
                continue
            if name in self._for_flow:
                lacking |= absent
            if name in _RATES:
                # A counter that was just reset, or has a gap, has a reading but no rate, and its own flag.
                absent &= points.flags & np.uint64(Flag.COUNTER_RESET | Flag.COUNTER_GAP) == 0
            inputs = _with_state(inputs, name, InputState.MISSING, absent)
        return inputs, lacking


def screened(points: Points, needs_no_state: Mask) -> Points:
    """The points with NaN, and a reason, in place of each value that no instrument can have measured."""
    values, inputs = dict(points.values), points.inputs
    impossible = np.zeros(len(points), dtype=bool)
    for name, value in points.values.items():
        if name in _BOUNDS:
            wrong = (value < _BOUNDS[name][0]) | (value > _BOUNDS[name][1])
        else:
            wrong = np.isinf(value) | (value <= 0) if name in _POSITIVE else np.isinf(value)
        if not wrong.any():
            continue
        values[name] = np.where(wrong, np.nan, value)
        if name in _BOUNDS:
            inputs = _with_state(inputs, name, InputState.OUT_OF_RANGE, wrong)
        elif name in _POSITIVE:
            inputs = _with_state(inputs, name, InputState.OUT_OF_RANGE, wrong & needs_no_state)
            impossible |= wrong & ~needs_no_state
        elif name in INPUT_KINDS and not INPUT_KINDS[name].advisory:
            impossible |= wrong
    return replace(
        points, values=values, inputs=inputs, flags=points.flags | flag_where(impossible, Flag.IMPOSSIBLE_INPUT)
    )


def _with_state(inputs: InputStates, name: str, state: InputState, where: Mask) -> InputStates:
    """`inputs` with a state for `name`, except where it, or an input that it is made from, has one already."""
    columns = [input_column(each) for each in (name, *_MADE_FROM.get(name, ()))]
    marked = inputs.copy(order="F")
    marked[where & ~inputs[:, columns].any(axis=1), columns[0]] = state
    return marked
