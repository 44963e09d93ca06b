"""`[sources.ID]` with `type = "mqtt"`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from gasline.site.inputs import Input
from gasline.site.table import Table, url_with


class MqttSource(Table):
    type: Literal["mqtt"]
    url: Annotated[str, url_with("mqtt", "mqtts")]
    format: str = "json"
    time_path: str | None = None

    def problems_with(self, wanted: Input) -> Iterator[str]:
        """Why this source cannot deliver that input."""
        if wanted.topic is None:
            yield "an MQTT input needs a `topic`"
