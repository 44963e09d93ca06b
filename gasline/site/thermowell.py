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

_FULL_PIPE_KEYS = ("location", "absorptance")
_FULL_WELL_KEYS = ("head", "boss_diameter", "boss_height", "neck_length", "head_diameter")
# A typical boss is this much wider than its well.
_BOSS_MARGIN = 0.018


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
    location: Literal["outdoors", "shade", "indoors", "buried"] = "outdoors"
    # The share of sunlight that the outermost surface takes up. White paint has about 0.25.
    absorptance: _Emissivity = 0.6


class Insert(Table):
    """A sleeve between the root of the well and the pipe's wall. The default is PTFE."""

    thickness: Length
    length: Length = 0.02
    conductivity: _Conductivity = 0.25

    def resistance(self, well_diameter: float) -> float:
        """In K/W."""
        return math.log1p(2 * self.thickness / well_diameter) / (2 * math.pi * self.conductivity * self.length)


class Thermowell(Table):
    model: Literal["published", "full"] = "published"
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
    # What stands out of the pipe. The boss is a steel ring welded on the wall. Above it the well goes on as a neck of
    # its own section, and carries an aluminium head about as tall as it is wide. "lagged" wraps all three.
    head: Literal["bare", "lagged"] = "bare"
    boss_diameter: Length | None = None
    boss_height: _Extent = 0.03
    neck_length: _Extent = 0.08
    head_diameter: Length = 0.07

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.inner_diameter >= self.outer_diameter:
            raise ValueError("`inner_diameter` must be smaller than `outer_diameter`")
        if self.sensing_length > self.immersion:
            raise ValueError("`sensing_length` must not be longer than `immersion`")
        if self.time_constant is not None and self.sensor_time_constant:
            raise ValueError("give `time_constant`, of well and sensor together, or `sensor_time_constant`, not both")
        if self.boss_diameter is not None and self.boss_diameter < self.outer_diameter:
            raise ValueError("`boss_diameter` must not be smaller than `outer_diameter`")
        self._refuse_unused([key for key in _FULL_WELL_KEYS if key in self.model_fields_set])
        return self

    @property
    def boss_width(self) -> float:
        """`boss_diameter`, or that of a typical boss for this well."""
        return self.boss_diameter or self.outer_diameter + _BOSS_MARGIN

    def check_pipe(self, pipe: Pipe) -> None:
        """Raises ValueError if the pipe has a key that this well's model would ignore."""
        self._refuse_unused([f"pipe.{key}" for key in _FULL_PIPE_KEYS if key in pipe.model_fields_set])

    def needed_inputs(self, pipe: Pipe) -> tuple[str, ...]:
        """The inputs without which there is no estimate. No wind reaches a pipe indoors or in the ground."""
        if pipe.location in ("indoors", "buried"):
            return ("ambient_temperature",)
        return ("ambient_temperature", "wind_speed")

    def _refuse_unused(self, keys: list[str]) -> None:
        if keys and self.model != "full":
            raise ValueError(f'only the full model uses `{keys[0]}`; add model = "full" to `thermowell`, or remove it')
