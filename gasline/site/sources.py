"""`[sources.ID]`: the protocols that ingest speaks. The site file, ingest, `browse` and the console go by this list."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Protocol

from pydantic import Field

from gasline.site.inputs import Input
from gasline.site.modbus import ModbusSourceTable
from gasline.site.mqtt import MqttSourceTable
from gasline.site.opcua import OpcUaSourceTable
from gasline.site.table import Table


@dataclass(frozen=True, slots=True)
class SourceKind:
    """One protocol. Its code is the package `gasline_ingest.TYPE`, which is imported only when it is used."""

    title: str
    table: type[Table]
    # The name of the `Source` in that package.
    source_class: str
    # The first scheme and the port make the example in messages.
    schemes: tuple[str, ...]
    usual_port: int


# By the `type` that a source's table states.
SOURCE_KINDS = {
    "opcua": SourceKind("OPC UA", OpcUaSourceTable, "OpcUaSource", ("opc.tcp",), 4840),
    "mqtt": SourceKind("MQTT", MqttSourceTable, "MqttSource", ("mqtt", "mqtts"), 1883),
    "modbus": SourceKind("Modbus", ModbusSourceTable, "ModbusSource", ("tcp", "rtu+tcp", "serial"), 502),
}

if TYPE_CHECKING:

    class SourceTable(Protocol):
        """What every protocol's table has. Code that needs more narrows it with `isinstance`."""

        @property
        def type(self) -> str: ...

        @property
        def url(self) -> str: ...

        def problems_with(self, wanted: Input) -> Iterator[str]: ...

else:
    _TABLES = reduce(operator.or_, (kind.table for kind in SOURCE_KINDS.values()))
    SourceTable = Annotated[_TABLES, Field(discriminator="type")]


def address_problems(source: SourceTable, wanted: Input) -> Iterator[str]:
    """Why a source of any protocol cannot deliver a value."""
    if not isinstance(source, ModbusSourceTable) and (keys := wanted.modbus_keys):
        title = SOURCE_KINDS[source.type].title
        yield f"`{keys[0]}` is for Modbus, and this source is {title}; remove it, or name a Modbus source"
    else:
        yield from source.problems_with(wanted)
