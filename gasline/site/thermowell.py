"""`pipe` and `thermowell`: what the temperature error is estimated from."""

from typing import Literal

from gasline.site.table import Duration, Length, Table


class Pipe(Table):
    outer_diameter: Length


class Thermowell(Table):
    position: Literal["upstream", "downstream"]
    distance: Length
    outer_diameter: Length
    inner_diameter: Length
    immersion: Length
    sensing_length: Length
    # The time over which the slope of the reading is taken.
    lag_window: Duration = 30.0
