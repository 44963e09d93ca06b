"""The host's connection: a clean session with a will, STATE, and rebirth requests."""

import asyncio

from gasline import clock
from gasline.site.mqtt import MqttSourceTable
from gasline_ingest.mqtt.connecting import IdConflicts, RateLimit, connect, subscribe
from gasline_ingest.mqtt.connection import Connection
from gasline_ingest.mqtt.protocol import ClientSession
from gasline_ingest.mqtt.sparkplug.host import Host
from gasline_ingest.mqtt.sparkplug.payload import rebirth_request
from gasline_ingest.mqtt.sparkplug.state import HostState, says_online
from gasline_ingest.source import Assignment, Sink, SourceError

_ROUND = 0.5
# How long the bus may take nothing before the edge nodes are told to keep their data.
_PATIENCE = 5.0


class HostSession:
    def __init__(
        self, assignment: Assignment[MqttSourceTable], sink: Sink, client_id: str, conflicts: IdConflicts
    ) -> None:
        self._table, self._sink, self._client_id, self._conflicts = assignment.table, sink, client_id, conflicts
        self._primary = not assignment.probe
        self._host = Host(assignment, sink)
        self._rate_limit = RateLimit(assignment.name, self._table.max_rate)
        self._announced = self._contradicted = False

    async def run(self) -> None:
        if self._primary:
            # The nodes hand over what they have stored as soon as we are online, and only once.
            await self._sink.confirmed()
        state = HostState(self._table.host_id, self._table.sparkplug_version, clock.now())
        identity = ClientSession(self._client_id, will=(state.topic, state.offline) if self._primary else None)
        self._announced = self._contradicted = False
        async with connect(self._table, identity) as connection:
            try:
                async with asyncio.TaskGroup() as group:
                    group.create_task(self._lead(connection, state))
                    if self._primary:
                        group.create_task(self._watch_bus())
                    await self._receive(connection, state)
            finally:
                self._host.disconnected()
                # A broker discards the will of a client that says goodbye.
                if self._primary:
                    connection.publish(state.topic, state.offline, qos=1, retain=True)

    async def _lead(self, connection: Connection, state: HostState) -> None:
        await subscribe(connection, list(self._host.filters), self._sink, self._host.filters.__getitem__)
        if self._primary:
            await connection.subscribe([state.topic])
            connection.publish(state.topic, state.online, qos=1, retain=True)
            self._announced = True
        self._conflicts.connected()
        while True:
            # The first pause lets nodes that waited for us be born unasked.
            await asyncio.sleep(_ROUND)
            if self._contradicted:
                self._contradicted = False
                connection.publish(state.topic, state.online, qos=1, retain=True)
            now = clock.now()
            for topic in self._host.rebirths_due(now):
                connection.publish(topic, rebirth_request(now))

    async def _receive(self, connection: Connection, state: HostState) -> None:
        own_topic, proven = state.topic.encode(), 0
        while True:
            messages, arrival, _, caught_up = await connection.receive()
            for message in messages:
                if message.topic != own_topic:
                    self._host.read(message, arrival)
                elif self._announced:
                    self._contradicted = not says_online(message.payload)
                # A clean session has no second delivery to wait for.
                if message.id:
                    connection.acknowledge_oldest()
            if caught_up != proven:
                self._host.renew(proven := caught_up)
            await self._rate_limit.after(len(messages))
            await self._sink.room()

    async def _watch_bus(self) -> None:
        while True:
            await asyncio.sleep(1.0)
            try:
                await asyncio.wait_for(self._sink.confirmed(), _PATIENCE)
            except TimeoutError:
                raise SourceError("the bus takes no readings, so the edge nodes are told to keep theirs") from None
