"""`reference`: the offsets of the instruments that measure a run's temperature error."""

from typing import Annotated

from pydantic import field_validator

from gasline import units
from gasline.site.table import Table, quantity

# In K, and as a share. An instrument that is further off than this is no reference.
LARGEST_TEMPERATURE_OFFSET, LARGEST_SOUND_OFFSET = 3.0, 0.01


class Reference(Table):
    """Each is by how much the instrument reads too high."""

    temperature_offset: Annotated[float, quantity(units.TEMPERATURE_DIFFERENCE)] = 0.0
    speed_of_sound_offset: Annotated[float, quantity(units.SHARE)] = 0.0

    @field_validator("temperature_offset")
    @classmethod
    def _of_a_thermometer(cls, offset: float) -> float:
        if abs(offset) > LARGEST_TEMPERATURE_OFFSET:
            raise ValueError(
                f"it must be within ±{LARGEST_TEMPERATURE_OFFSET:g} K; calibrate a thermometer that is further off"
            )
        return offset

    @field_validator("speed_of_sound_offset")
    @classmethod
    def _of_a_meter(cls, offset: float) -> float:
        if abs(offset) > LARGEST_SOUND_OFFSET:
            raise ValueError(
                f"it must be within ±{100 * LARGEST_SOUND_OFFSET:g} %; service a meter that is further off"
            )
        return offset
