"""`[sources.ID]`: the protocols that ingest speaks."""

from typing import Annotated

from pydantic import Field

from gasline.site.mqtt import MqttSourceTable
from gasline.site.opcua import OpcUaSourceTable

SourceTable = Annotated[OpcUaSourceTable | MqttSourceTable, Field(discriminator="type")]
