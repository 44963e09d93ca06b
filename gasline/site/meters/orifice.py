"""`type = "orifice"`."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import model_validator

from gasline import units
from gasline.metrology.orifice import TAPS, Orifice, worn_radius
from gasline.site.meters.meter import ConstrictionTable, Parameters, or_nan
from gasline.site.table import Delay, quantity

_NEW_EDGE_RADIUS = 0.04e-3
_SmallLength = Annotated[float, quantity(units.LENGTH, non_negative=True)]


class OrificeTable(ConstrictionTable):
    type: Literal["orifice"]
    taps: Literal["corner", "flange", "d-d/2"]
    # As measured `time_in_service` ago. The wear is stated, not taken from the clock, so that a result never changes.
    edge_radius: _SmallLength | None = None
    time_in_service: Delay | None = None
    # The equivalent roughness, π Ra.
    roughness: _SmallLength | None = None

    device = Orifice
    is_symmetric = True

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if (self.edge_radius or 0) > self.bore / 20:
            raise ValueError('`edge_radius` is too large for this bore; a new plate has about "0.04 mm"')
        if (self.roughness or 0) > self.pipe_diameter / 20:
            raise ValueError('`roughness` is too large for this pipe; slightly rusty steel has about "0.15 mm"')
        if self.bidirectional and self.taps == "d-d/2":
            raise ValueError('"d-d/2" taps serve one direction only; `bidirectional` needs "flange" or "corner" taps')
        corrections = [key for key in ("edge_radius", "time_in_service", "roughness") if getattr(self, key) is not None]
        if self.discharge_coefficient and corrections:
            raise ValueError(
                f"a calibrated `discharge_coefficient` includes the edge and the roughness; remove `{corrections[0]}`"
            )
        return self

    def parameters(self) -> Parameters:
        radius = math.nan
        if self.edge_radius is not None or self.time_in_service is not None:
            initial = _NEW_EDGE_RADIUS if self.edge_radius is None else self.edge_radius
            radius = worn_radius(initial, self.time_in_service or 0.0)
        own = {"taps": TAPS.index(self.taps), "edge_radius": radius, "roughness": or_nan(self.roughness)}
        return {**super().parameters(), **own}

    def corrections_off(self) -> Iterator[str]:
        yield from super().corrections_off()
        if self.discharge_coefficient:
            return
        if self.edge_radius is None and self.time_in_service is None:
            yield "edge wear (no `meter.time_in_service` or `meter.edge_radius`)"
        if self.roughness is None:
            yield "pipe roughness (no `meter.roughness`)"
