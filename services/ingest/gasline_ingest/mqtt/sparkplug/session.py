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
# We subscribe to all that we publish. What has not come back when the broker has caught up this far, it has dropped.
_ECHO_WITHIN = 3 * clock.SECOND


class HostSession:
    def __init__(
        self, assignment: Assignment[MqttSourceTable], sink: Sink, client_id: str, conflicts: IdConflicts
    ) -> None:
        self._table, self._sink, self._client_id, self._conflicts = assignment.table, sink, client_id, conflicts
        self._primary = not assignment.probe
        self._host = Host(assignment, sink)
        self._rate_limit = RateLimit(assignment.name, self._table.max_rate)
        self._announced = self._contradicted = False
        # When we first published to each topic from which nothing has come back since.
        self._unechoed: dict[str, int] = {}

    async def run(self) -> None:
        if self._primary:
            # The nodes hand over what they have stored as soon as we are online, and only once.
            await self._sink.confirmed()
        state = HostState(self._table.host_id, self._table.sparkplug_version, clock.now())
        identity = ClientSession(self._client_id, will=(state.topic, state.offline) if self._primary else None)
        self._announced = self._contradicted = False
        self._unechoed = {}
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
                    connection.publish(state.topic, state.farewell(clock.now()), qos=1, retain=True)

    async def _lead(self, connection: Connection, state: HostState) -> None:
        await subscribe(connection, list(self._host.filters), self._sink, self._host.filters.__getitem__)
        if self._primary:
            await connection.subscribe([state.topic])
            self._announce(connection, state)
            self._announced = True
        self._conflicts.connected()
        announced = clock.now()
        while True:
            # The first pause lets nodes that waited for us be born unasked.
            await asyncio.sleep(_ROUND)
            now = clock.now()
            # Repeated while it is dropped, so that mending the broker's rules needs no restart.
            if self._contradicted or (state.topic in self._unechoed and now - announced > _ECHO_WITHIN):
                self._contradicted, announced = False, now
                self._announce(connection, state)
            for topic in self._host.rebirths_due(now):
                connection.publish(topic, rebirth_request(now))
                self._unechoed.setdefault(topic, now)

    def _announce(self, connection: Connection, state: HostState) -> None:
        connection.publish(state.topic, state.online, qos=1, retain=True)
        self._unechoed.setdefault(state.topic, clock.now())

    def _denial(self, state: HostState, caught_up: int) -> str | None:
        """MQTT tells a publisher of a refusal only in version 5, and only above QoS 0."""
        if not self._unechoed:
            return None
        waiting = self._host.waiting_for_birth() | {state.topic}
        self._unechoed = {topic: sent for topic, sent in self._unechoed.items() if topic in waiting}
        for topic, sent in self._unechoed.items():
            if caught_up - sent > _ECHO_WITHIN:
                what = "that gasline is online" if topic == state.topic else "the request for a rebirth"
                return f"the broker does not pass on {what}; its access rules must let gasline write and read {topic}"
        return None

    async def _receive(self, connection: Connection, state: HostState) -> None:
        own_topic, proven = state.topic.encode(), 0
        while True:
            messages, arrival, _, caught_up = await connection.receive()
            for message in messages:
                if (
                    self._unechoed
                    and not message.retained
                    and (message.topic != own_topic or says_online(message.payload))
                ):
                    self._unechoed.pop(message.topic.decode(errors="replace"), None)
                if message.topic != own_topic:
                    self._host.read(message, arrival)
                elif self._announced:
                    self._contradicted = not says_online(message.payload)
                # A clean session has no second delivery to wait for.
                if message.id:
                    connection.acknowledge_oldest()
            if caught_up != proven:
                self._host.renew(proven := caught_up)
                self._conflicts.report(self._denial(state, caught_up))
            await self._rate_limit.after(len(messages))
            await self._sink.room()

    async def _watch_bus(self) -> None:
        while True:
            await asyncio.sleep(1.0)
            try:
                # `asyncio.wait_for` can swallow a cancellation, and the task group would then wait for ever.
                async with asyncio.timeout(_PATIENCE):
                    await self._sink.confirmed()
            except TimeoutError:
                raise SourceError("the bus takes no readings, so the edge nodes are told to keep theirs") from None
