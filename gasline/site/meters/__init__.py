"""`meter`: the primary device of a run. A new type is a subclass of `Meter` in a file of its own, named below."""

from typing import Annotated

from pydantic import Field

from gasline.site.meters import critical_nozzle, linear, nozzles, orifice, pitot, venturi

MeterTable = Annotated[
    orifice.OrificeTable
    | nozzles.IsaNozzleTable
    | nozzles.LongRadiusNozzleTable
    | venturi.VenturiTubeTable
    | venturi.VenturiNozzleTable
    | critical_nozzle.CriticalNozzleTable
    | pitot.PitotTable
    | linear.VolumeTable
    | linear.MassTable,
    Field(discriminator="type"),
]
