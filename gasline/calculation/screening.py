"""The check of operating points before any method sees them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gasline.calculation.points import Points
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Mask
from gasline.metrology.flags import Flag, flag_where
from gasline.quality import InputState, InputStates, input_column
from gasline.site.runs import Run

# Inputs that the flow cannot do without, and that no gas can have at or below zero.
_POSITIVE = ("pressure", "temperature")
# Without these the flow still stands. Outside these bounds, which no weather on Earth leaves, they are not used.
_WEATHER = {"ambient_temperature": (150.0, 400.0), "wind_speed": (0.0, 150.0)}
_WIRE = ("wire_current", "wire_resistance")
_MADE_FROM = {"pressure": "barometric_pressure", "actual_flow": "volume_counter"}


class Needs:
    """The inputs that each run's flow and its configured corrections depend on."""

    def __init__(self, runs: Sequence[Run]) -> None:
        def where(condition: Callable[[Run], object]) -> Mask:
            return np.array([bool(condition(run)) for run in runs], dtype=bool)

        every, wire = where(lambda run: True), where(lambda run: run.hot_wire)
        weather = {name: np.array([name in run.weather_inputs for run in runs], dtype=bool) for name in _WEATHER}
        self._for_flow = {
            "pressure": every,
            "temperature": every,
            "differential_pressure": where(lambda run: "differential_pressure" in run.meter.flow_inputs),
            "actual_flow": where(lambda run: "actual_flow" in run.meter.flow_inputs),
        }
        self._needed = self._for_flow | weather | dict.fromkeys(_WIRE, wire)

    def missing(self, points: Points, inputs: InputStates) -> tuple[InputStates, Mask]:
        """`inputs` with a state for each one that is needed and absent, and where the flow itself lacks one."""
        lacking = np.zeros(len(points), dtype=bool)
        for name, needed in self._needed.items():
            absent = needed[points.run] & np.isnan(points.value(name))
            if not absent.any():
                continue
            if name in self._for_flow:
                lacking |= absent
            if name == "actual_flow":
                # A counter that was just reset, or has a gap, has a reading but no rate, and its own flag.
                absent &= points.flags & np.uint64(Flag.COUNTER_RESET | Flag.COUNTER_GAP) == 0
            inputs = _with_state(inputs, name, InputState.MISSING, absent)
        return inputs, lacking


def screened(points: Points) -> Points:
    """The points with NaN, and a reason, in place of each value that no instrument can have measured."""
    values, inputs = dict(points.values), points.inputs
    impossible = np.zeros(len(points), dtype=bool)
    for name, value in points.values.items():
        if name in _WEATHER:
            wrong = (value < _WEATHER[name][0]) | (value > _WEATHER[name][1])
        else:
            wrong = np.isinf(value) | (value <= 0) if name in _POSITIVE else np.isinf(value)
        if not wrong.any():
            continue
        values[name] = np.where(wrong, np.nan, value)
        if name in _WEATHER:
            inputs = _with_state(inputs, name, InputState.OUT_OF_RANGE, wrong)
        elif name in INPUT_KINDS and not INPUT_KINDS[name].advisory:
            impossible |= wrong
    return replace(
        points, values=values, inputs=inputs, flags=points.flags | flag_where(impossible, Flag.IMPOSSIBLE_INPUT)
    )


def _with_state(inputs: InputStates, name: str, state: InputState, where: Mask) -> InputStates:
    """`inputs` with a state for `name`, except where it, or the input that it is made from, has one already."""
    column, origin = input_column(name), input_column(_MADE_FROM.get(name, name))
    marked = inputs.copy(order="F")
    marked[where & (inputs[:, column] == 0) & (inputs[:, origin] == 0), column] = state
    return marked
