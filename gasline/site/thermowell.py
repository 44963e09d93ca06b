"""`pipe` and `thermowell`: what the temperature error is estimated from."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasline import units
from gasline.site.table import Delay, Duration, Length, Table, quantity

_CONDUCTIVITY = units.Dimension("a thermal conductivity", "W/(m*K)", "W/(m*K)")
_HEAT_CAPACITY = units.Dimension("a heat capacity", "J/(kg*K)", "J/(kg*K)")

_Conductivity = Annotated[float, quantity(_CONDUCTIVITY, positive=True)]
_Extent = Annotated[float, quantity(units.LENGTH, non_negative=True)]
_Emissivity = Annotated[float, Field(ge=0, le=1)]


class Insulation(Table):
    """Lagging from the meter to beyond the thermowell. The default is mineral wool."""

    thickness: _Extent
    conductivity: _Conductivity = 0.04


class Pipe(Table):
    outer_diameter: Length
    conductivity: _Conductivity = 50.0
    emissivity: _Emissivity = 0.8
    # By which flanges and fittings raise the heat flow.
    fittings_factor: float = Field(default=1.05, ge=1, le=2)
    insulation: Insulation = Insulation.model_construct(thickness=0.0)


class Insert(Table):
    """A sleeve between the root of the well and the pipe's wall. The default is PTFE."""

    thickness: Length
    length: Length = 0.02
    conductivity: _Conductivity = 0.25

    def resistance(self, well_diameter: float) -> float:
        """In K/W."""
        return math.log1p(2 * self.thickness / well_diameter) / (2 * math.pi * self.conductivity * self.length)


class Thermowell(Table):
    position: Literal["upstream", "downstream"]
    distance: _Extent
    outer_diameter: Length
    inner_diameter: _Extent
    immersion: Length
    sensing_length: Length
    conductivity: _Conductivity = 50.0
    emissivity: _Emissivity = 0.8
    density: Annotated[float, quantity(units.DENSITY, positive=True)] = 7850.0
    heat_capacity: Annotated[float, quantity(_HEAT_CAPACITY, positive=True)] = 470.0
    insert: Insert | None = None
    # Of the sensor inside the well, which is added to the well's; or of both together, which replaces the estimate.
    sensor_time_constant: Delay = 0.0
    time_constant: Delay | None = None
    # The time over which the slope of the reading is taken.
    lag_window: Duration = 30.0

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.inner_diameter >= self.outer_diameter:
            raise ValueError("`inner_diameter` must be smaller than `outer_diameter`")
        if self.sensing_length > self.immersion:
            raise ValueError("`sensing_length` must not be longer than `immersion`")
        if self.time_constant is not None and self.sensor_time_constant:
            raise ValueError("give `time_constant`, of well and sensor together, or `sensor_time_constant`, not both")
        return self
