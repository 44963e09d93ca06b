"""An MQTT source, in whichever format."""

from collections.abc import Awaitable, Callable

from gasline.site import mqtt
from gasline_ingest.mqtt.connecting import Rivalry, client_id, visitor
from gasline_ingest.mqtt.protocol import Identity
from gasline_ingest.mqtt.session import Session
from gasline_ingest.source import Assignment, Sink, Source


class MqttSource(Source[mqtt.MqttSource]):
    def __init__(self, assignment: Assignment[mqtt.MqttSource], sink: Sink) -> None:
        super().__init__(assignment, sink)
        table = assignment.table
        identity = Identity(table.client_id or client_id(assignment.settings.name, assignment.name), persistent=True)
        if assignment.probe:
            identity = visitor()
            for channel in assignment.channels:
                sink.absent(channel.index, f"no message has come on {channel.input.topic}")
        self._rivalry = Rivalry(sink, identity.client_id)
        self._run: Callable[[], Awaitable[None]]
        if table.format == "sparkplug":
            # protobuf is loaded only where it is used.
            from gasline_ingest.mqtt.sparkplug.session import HostSession

            self._run = HostSession(assignment, sink, identity.client_id, self._rivalry).run
        else:
            self._run = Session(assignment, sink, identity, self._rivalry).run

    async def run(self) -> None:
        with self._rivalry.watching():
            await self._run()
