"""`[runs.ID]`: one meter run."""

from collections.abc import Collection, Iterator
from typing import Any, Literal, Self

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from gasline.inputs import DEVICE_COUNTER, DEVICE_FLOW
from gasline.site.analysis import Analysis
from gasline.site.archive import Archive
from gasline.site.hot_wire import HotWire
from gasline.site.inputs import Input, told_names
from gasline.site.limits import Limits
from gasline.site.meters import MeterTable
from gasline.site.meters.meter import PressureMeter
from gasline.site.reference import Reference
from gasline.site.table import Name, Table
from gasline.site.thermowell import Pipe, Thermowell
from gasline.site.uncertainty import IN_A_COMPLEX, StatedError, Uncertainty

WEATHER_INPUTS = ("ambient_temperature", "wind_speed")
LOW_CELL = "low_differential_pressure"

_HUMIDITIES = ("relative_humidity", "absolute_humidity")
# The high cell takes over at this share of the low cell's range, and hands back at this share of that.
_SWITCH_UP, _SWITCH_DOWN = 0.9, 0.9
# Inputs that only one type of meter reads. On another they would be ignored, or counted as a second meter's.
_METER_OF_INPUT = {
    "mass_flow": "mass", "mass_counter": "mass", "reverse_mass_counter": "mass", "reverse_volume_counter": "volume",
}  # fmt: skip


class Run(Table):
    station: Name
    description: str | None = None
    gas: str
    # "dense" is carbon dioxide as a liquid, or above its critical pressure.
    phase: Literal["gas", "dense"] = "gas"
    meter: MeterTable
    pipe: Pipe | None = None
    thermowell: Thermowell | None = None
    reference: Reference | None = None
    hot_wire: HotWire | None = None
    analysis: Analysis | None = None
    archive: Archive | None = None
    # The calorific value on which the energy flow is reckoned.
    energy_basis: Literal["gross", "net"] = "gross"
    uncertainty: Uncertainty = Uncertainty()
    limits: Limits = Limits()
    inputs: dict[str, Input] = {}

    @field_validator("meter", "pipe", "thermowell", "hot_wire", "analysis", "uncertainty", "limits", mode="wrap")
    @classmethod
    def _once(cls, table: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """Runs from one template have equal tables. Each is checked once and shared, which saves time and memory."""
        known, key = info.context.setdefault("tables", {}) if info.context else {}, (info.field_name, repr(table))
        if key not in known:
            known[key] = validate(table)
        return known[key]

    @field_validator("inputs", mode="before")
    @classmethod
    def _tell_names(cls, inputs: Any) -> Any:
        return told_names(inputs)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        bore = self.meter.pipe_diameter
        if self.thermowell and not self.pipe:
            raise ValueError('a `thermowell` needs the pipe that it sits in: pipe = { outer_diameter = "110 mm" }')
        if self.thermowell and self.pipe:
            self.thermowell.check_pipe(self.pipe)
        if (self.thermowell or self.hot_wire) and not bore:
            raise ValueError(f"a `{'thermowell' if self.thermowell else 'hot_wire'}` needs `meter.pipe_diameter`")
        if self.pipe and bore and self.pipe.outer_diameter <= bore:
            raise ValueError("`pipe.outer_diameter` must be larger than `meter.pipe_diameter`")
        if self.phase == "dense" and self.meter.type == "critical-nozzle":
            raise ValueError('a critical nozzle meters only gas; remove `phase = "dense"`, or choose another meter')
        for name in self.uncertainty.model_fields_set:
            stated = getattr(self.uncertainty, name)
            if isinstance(stated, StatedError) and stated.of_span and self.span(name) is None:
                raise ValueError(f"`uncertainty.{name}` has `of_span`, but neither it nor the input has a `span`")
        return self

    @model_validator(mode="after")
    def _meter_fits(self) -> Self:
        meter = self.meter
        for name in self.inputs:
            if _METER_OF_INPUT.get(name, meter.type) != meter.type:
                raise ValueError(f'`inputs.{name}` belongs to a meter of type = "{_METER_OF_INPUT[name]}"')
            if meter.type == "mass" and name in ("actual_flow", "volume_counter"):
                raise ValueError(f"a mass meter reads `mass_flow` or `mass_counter`; remove `inputs.{name}`")
        if LOW_CELL in self.inputs and not isinstance(meter, PressureMeter):
            raise ValueError(f"a {meter.type} meter has no differential pressure; remove `inputs.{LOW_CELL}`")
        if self.hot_wire and (meter.bidirectional or meter.type == "mass"):
            raise ValueError("a `hot_wire` works neither with a mass meter nor with a `bidirectional` one; remove it")
        low_top, high_top = self.range_top(LOW_CELL), self.range_top("differential_pressure")
        if low_top and high_top and low_top >= high_top:
            raise ValueError(f"the `span` of `{LOW_CELL}` must be smaller than that of `differential_pressure`")
        if low_top and self.cell_switch_points and self.cell_switch_points[1] >= low_top:
            raise ValueError(f"`meter.cell_switch` must be below the top of the `span` of `{LOW_CELL}`")
        return self

    @property
    def device_input(self) -> Input | None:
        """What the station's own flow computer says. Its counter comes before its rate."""
        return self.inputs.get(DEVICE_COUNTER) or self.inputs.get(DEVICE_FLOW)

    @property
    def weather_inputs(self) -> tuple[str, ...]:
        """The inputs without which this run has no estimate of its temperature error."""
        return self.thermowell.needed_inputs(self.pipe) if self.thermowell and self.pipe else ()

    @property
    def cell_switch_points(self) -> tuple[float, float] | None:
        """In Pa, for the size of the low cell's reading: it serves at or below the first, and not above the second.

        Between the two, the cell in use stays in use. None if the run says nothing of a low cell's range.
        """
        if not isinstance(self.meter, PressureMeter):
            return None
        up = self.meter.cell_switch or _SWITCH_UP * (self.range_top(LOW_CELL) or 0.0)
        return (_SWITCH_DOWN * up, up) if up > 0 else None

    def range_top(self, name: str) -> float | None:
        """The highest reading in an instrument's range, which for one that reads both ways is not its `span`."""
        ends = self.inputs[name].span if name in self.inputs else None
        return ends[1][0] if ends else self.span(name)

    def span(self, name: str) -> float | None:
        """The width of an instrument's range, from its stated error or else from its input."""
        stated: StatedError = getattr(self.uncertainty, name)
        ends = self.inputs[name].span if name in self.inputs else None
        return stated.span or (ends[1][0] - ends[0][0] if ends else None)

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why this run's flow cannot be computed from these inputs."""
        for name in self._state_inputs(inputs):
            if name not in inputs:
                yield f"`{name}` is missing"
        if LOW_CELL in inputs and isinstance(self.meter, PressureMeter) and not self.cell_switch_points:
            yield f'`{LOW_CELL}` needs a `span`, or the Δp at which its use ends: meter.cell_switch = "5 kPa"'
        yield from self.meter.problems_with(inputs)
        if self.hot_wire:
            yield from self.hot_wire.problems_with(inputs)

    def _state_inputs(self, inputs: Collection[str]) -> tuple[str, ...]:
        """A mass meter needs the state of its gas only to take out the water of a wet one."""
        needed = self.meter.type != "mass" or any(name in inputs for name in _HUMIDITIES)
        return ("pressure", "temperature") if needed else ()

    def assumed_errors(self, inputs: Collection[str]) -> list[str]:
        """The keys of `uncertainty` that count for this run with these inputs, and hold a typical value."""
        names = [*self.meter.own_errors, *self._state_inputs(inputs)]
        if self.meter.calibrated_as_built:
            names.append("discharge_coefficient")
        if self.meter.signal != "actual_flow" or "line_density" in inputs:
            names.append("standard_density")
        if self.meter.type != "mass" and "line_density" in inputs:
            names.append("line_density")
        names += [name for name in (*_HUMIDITIES, LOW_CELL, "gross_cv") if name in inputs]
        if self.uncertainty.measuring_complex is not None:
            names = [name for name in names if name not in IN_A_COMPLEX]
        return [name for name in dict.fromkeys(names) if name not in self.uncertainty.model_fields_set]

    def corrections_off(self, inputs: Collection[str] | None = None) -> Iterator[str]:
        """Each correction that is off for want of its parameters, with the keys that would turn it on.

        `inputs` stands in for the run's own, as when they are archived or typed.
        """
        inputs = self.inputs if inputs is None else inputs
        yield from self.meter.corrections_off()
        if self.thermowell is None:
            if self.meter.type != "mass":
                yield "temperature error (no `thermowell`)"
        elif inputs and (missing := [f"`{name}`" for name in self.weather_inputs if name not in inputs]):
            yield f"temperature error (no input {' and no '.join(missing)}, live or constant)"
        if self.hot_wire:
            yield from self.hot_wire.corrections_off()
        if assumed := self.assumed_errors(inputs):
            keys = ", ".join(f"`{name}`" for name in assumed)
            yield f"the run's own uncertainty (typical errors are assumed; `uncertainty` has no {keys})"
