"""An MQTT source, in whichever format."""

from collections.abc import Awaitable, Callable

from gasline.site import mqtt
from gasline_ingest.mqtt.connecting import IdConflicts, client_id, visitor
from gasline_ingest.mqtt.protocol import ClientSession
from gasline_ingest.mqtt.session import PersistentSession
from gasline_ingest.source import Assignment, Sink, Source


class MqttSource(Source[mqtt.MqttSourceTable]):
    def __init__(self, assignment: Assignment[mqtt.MqttSourceTable], sink: Sink) -> None:
        super().__init__(assignment, sink)
        table = assignment.table
        identity = ClientSession(
            table.client_id or client_id(assignment.settings.name, assignment.name), persistent=True
        )
        if assignment.probe:
            identity = visitor()
            for channel in assignment.channels:
                sink.absent(channel.index, f"no message has come on {channel.input.topic}")
        self._conflicts = IdConflicts(sink, identity.client_id)
        self._run: Callable[[], Awaitable[None]]
        if table.format == "sparkplug":
            # protobuf is loaded only where it is used.
            from gasline_ingest.mqtt.sparkplug.session import HostSession

            self._run = HostSession(assignment, sink, identity.client_id, self._conflicts).run
        else:
            self._run = PersistentSession(assignment, sink, identity, self._conflicts).run

    async def run(self) -> None:
        with self._conflicts.watching():
            await self._run()
