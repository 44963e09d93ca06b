"""`[sources.ID]`: the protocols that ingest speaks."""

from typing import Annotated

from pydantic import Field

from gasline.site.mqtt import MqttSource
from gasline.site.opcua import OpcUaSource

SourceTable = Annotated[OpcUaSource | MqttSource, Field(discriminator="type")]
