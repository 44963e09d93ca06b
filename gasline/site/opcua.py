"""`[sources.ID]` with `type = "opcua"`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from gasline.site.inputs import Input
from gasline.site.table import Table, url_with


class OpcUaSource(Table):
    type: Literal["opcua"]
    url: Annotated[str, url_with("opc.tcp")]
    security: str

    def problems_with(self, wanted: Input) -> Iterator[str]:
        """Why this source cannot deliver that input."""
        if wanted.node is None:
            yield 'an OPC UA input needs a `node`, such as "nsu=urn:north:plc;s=Run1.P"'
