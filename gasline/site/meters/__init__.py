"""`meter`: the primary device of a run. A new type is a subclass of `Meter` in a file of its own, named below."""

from typing import Annotated

from pydantic import Field

from gasline.site.meters import critical_nozzle, nozzles, orifice, pitot, venturi, volume

MeterTable = Annotated[
    orifice.OrificeTable
    | nozzles.IsaNozzleTable
    | nozzles.LongRadiusNozzleTable
    | venturi.VenturiTubeTable
    | venturi.VenturiNozzleTable
    | critical_nozzle.CriticalNozzleTable
    | pitot.PitotTable
    | volume.VolumeTable,
    Field(discriminator="type"),
]
