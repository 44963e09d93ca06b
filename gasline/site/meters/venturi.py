"""`type = "venturi-tube"` and `type = "venturi-nozzle"`."""

from typing import Literal

from gasline.metrology.venturi import CONVERGENTS, VenturiNozzle, VenturiTube
from gasline.site.meters.meter import ConstrictionTable, Parameters, Part


class _VenturiTable(ConstrictionTable):
    # Of the differential pressure. Venturis lose 5 to 20 %.
    pressure_loss: Part = 0.1

    def parameters(self) -> Parameters:
        return super().parameters() | {"pressure_loss": self.pressure_loss}


class VenturiTubeTable(_VenturiTable):
    type: Literal["venturi-tube"]
    # It has no default, because it moves the flow by 1 %.
    convergent: Literal["as-cast", "machined", "rough-welded"]

    device = VenturiTube
    upstream_clearance = 4.0

    def parameters(self) -> Parameters:
        return super().parameters() | {"convergent": CONVERGENTS.index(self.convergent)}


class VenturiNozzleTable(_VenturiTable):
    type: Literal["venturi-nozzle"]

    device = VenturiNozzle
