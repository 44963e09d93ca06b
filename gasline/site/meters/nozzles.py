"""`type = "isa-nozzle"` and `type = "long-radius-nozzle"`."""

from typing import Literal

from gasline.metrology.nozzles import IsaNozzle, LongRadiusNozzle
from gasline.site.meters.meter import ConstrictionTable


class IsaNozzleTable(ConstrictionTable):
    type: Literal["isa-nozzle"]

    device = IsaNozzle


class LongRadiusNozzleTable(ConstrictionTable):
    type: Literal["long-radius-nozzle"]

    device = LongRadiusNozzle
