"""`[stations.ID]`: what the runs of one station have in common, and its own signals."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gasline.site.inputs import told_names
from gasline.site.signals import Signal
from gasline.site.table import Name, Table, check_together


class Station(Table):
    # In degrees, north and east positive. They tell how high the sun stands.
    latitude: Annotated[float, Field(ge=-90, le=90, strict=True)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180, strict=True)] | None = None
    signals: dict[Name, Signal] = {}

    @field_validator("signals", mode="before")
    @classmethod
    def _tell_names(cls, signals: Any) -> Any:
        return told_names(signals)

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        check_together(self, "latitude", "longitude")
        return self
