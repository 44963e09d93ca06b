"""`[runs.ID]`: one meter run."""

from collections.abc import Collection, Iterator
from typing import Any

from pydantic import field_validator

from gasline.site.inputs import NAME_KEY, Input
from gasline.site.limits import Limits
from gasline.site.meters import Meter
from gasline.site.table import Name, Table
from gasline.site.thermowell import Pipe, Thermowell


class Run(Table):
    station: Name
    gas: str
    meter: Meter
    pipe: Pipe | None = None
    thermowell: Thermowell | None = None
    limits: Limits = Limits()
    inputs: dict[str, Input] = {}

    @field_validator("inputs", mode="before")
    @classmethod
    def _tell_names(cls, inputs: Any) -> Any:
        if not isinstance(inputs, dict):
            return inputs
        return {name: {**table, NAME_KEY: name} if isinstance(table, dict) else table for name, table in inputs.items()}

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why this run's flow cannot be computed from these inputs."""
        for name in ("pressure", "temperature", *self.meter.flow_inputs):
            if name not in inputs:
                yield f"`{name}` is missing"

    def corrections_off(self) -> Iterator[str]:
        """Each correction that is off for want of its parameters, with the keys that would turn it on."""
        if self.thermowell is None:
            yield "temperature error (no `thermowell`)"
