"""`[gases.ID]`: what flows, and the equation that gives its properties."""

from collections.abc import Collection, Iterator
from typing import Literal

from gasline.site.table import Table


class Gas(Table):
    type: Literal["natural-gas", "carbon-dioxide"]
    equation: str | None = None
    composition: dict[str, float] | None = None

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why this gas cannot be computed for a run that has these inputs."""
        yield from ()
