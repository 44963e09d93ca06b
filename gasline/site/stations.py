"""`[stations.ID]`: what the runs of one station have in common."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gasline.site.table import Table, check_together


class Station(Table):
    # In degrees, north and east positive. They tell how high the sun stands.
    latitude: Annotated[float, Field(ge=-90, le=90, strict=True)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180, strict=True)] | None = None

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        check_together(self, "latitude", "longitude")
        return self
