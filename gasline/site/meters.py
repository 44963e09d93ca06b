"""`meter`: the primary device of a run."""

from typing import ClassVar, Literal

from gasline.site.table import Length, Table


class Meter(Table):
    type: Literal["orifice"]
    pipe_diameter: Length
    bore: Length
    taps: Literal["corner", "flange", "d-d/2"]

    flow_inputs: ClassVar[tuple[str, ...]] = ("differential_pressure",)
