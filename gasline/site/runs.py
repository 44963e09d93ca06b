"""`[runs.ID]`: one meter run."""

from collections.abc import Collection, Iterator
from typing import Any, Literal, Self

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from gasline.site.hot_wire import HotWire
from gasline.site.inputs import NAME_KEY, Input
from gasline.site.limits import Limits
from gasline.site.meters import MeterTable
from gasline.site.table import Name, Table
from gasline.site.thermowell import Pipe, Thermowell
from gasline.site.uncertainty import StatedError, Uncertainty

WEATHER_INPUTS = ("ambient_temperature", "wind_speed")


class Run(Table):
    station: Name
    description: str | None = None
    gas: str
    # "dense" is carbon dioxide as a liquid, or above its critical pressure.
    phase: Literal["gas", "dense"] = "gas"
    meter: MeterTable
    pipe: Pipe | None = None
    thermowell: Thermowell | None = None
    hot_wire: HotWire | None = None
    # The calorific value on which the energy flow is reckoned.
    energy_basis: Literal["gross", "net"] = "gross"
    uncertainty: Uncertainty = Uncertainty()
    limits: Limits = Limits()
    inputs: dict[str, Input] = {}

    @field_validator("meter", "pipe", "thermowell", "hot_wire", "uncertainty", "limits", mode="wrap")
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
        if not isinstance(inputs, dict):
            return inputs
        return {name: {**table, NAME_KEY: name} if isinstance(table, dict) else table for name, table in inputs.items()}

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        bore = self.meter.pipe_diameter
        if self.thermowell and not self.pipe:
            raise ValueError('a `thermowell` needs the pipe that it sits in: pipe = { outer_diameter = "110 mm" }')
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

    def span(self, name: str) -> float | None:
        """The width of an instrument's range, from its stated error or else from its input."""
        stated: StatedError = getattr(self.uncertainty, name)
        ends = self.inputs[name].span if name in self.inputs else None
        return stated.span or (ends[1][0] - ends[0][0] if ends else None)

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why this run's flow cannot be computed from these inputs."""
        for name in ("pressure", "temperature"):
            if name not in inputs:
                yield f"`{name}` is missing"
        yield from self.meter.problems_with(inputs)
        if self.hot_wire:
            yield from self.hot_wire.problems_with(inputs)

    def assumed_errors(self, inputs: Collection[str]) -> list[str]:
        """The keys of `uncertainty` that count for this run with these inputs, and hold a typical value."""
        names = [*self.meter.own_errors, "pressure", "temperature"]
        if self.uncertainty.measuring_complex is not None:
            names = [name for name in names if name not in ("differential_pressure", "pressure", "temperature")]
        if self.meter.signal != "actual_flow":
            names.append("standard_density")
        names += [name for name in ("relative_humidity", "absolute_humidity") if name in inputs]
        return [name for name in names if name not in self.uncertainty.model_fields_set]

    def corrections_off(self, inputs: Collection[str] | None = None) -> Iterator[str]:
        """Each correction that is off for want of its parameters, with the keys that would turn it on.

        `inputs` stands in for the run's own, as when they are archived or typed.
        """
        inputs = self.inputs if inputs is None else inputs
        yield from self.meter.corrections_off()
        if self.thermowell is None:
            yield "temperature error (no `thermowell`)"
        elif inputs and (missing := [f"`{name}`" for name in WEATHER_INPUTS if name not in inputs]):
            yield f"temperature error (no input {' and no '.join(missing)}, live or constant)"
        if self.hot_wire:
            yield from self.hot_wire.corrections_off()
        if assumed := self.assumed_errors(inputs):
            keys = ", ".join(f"`{name}`" for name in assumed)
            yield f"the run's own uncertainty (typical errors are assumed; `uncertainty` has no {keys})"
