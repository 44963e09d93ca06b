"""A persistent session: the broker keeps each message until JetStream has its readings."""

import asyncio
from contextlib import suppress

from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import check_filter
from gasline_ingest.mqtt.connecting import IdConflicts, RateLimit, connect, subscribe
from gasline_ingest.mqtt.connection import Connection
from gasline_ingest.mqtt.protocol import ClientSession
from gasline_ingest.mqtt.reader import Reader
from gasline_ingest.source import Assignment, Sink

_DRAIN = 1.5
_MOST_LEFTOVERS = 20_000


class PersistentSession:
    def __init__(
        self, assignment: Assignment[MqttSourceTable], sink: Sink, identity: ClientSession, conflicts: IdConflicts
    ) -> None:
        self._table, self._sink, self._identity, self._conflicts = assignment.table, sink, identity, conflicts
        self._reader = Reader(assignment, sink)
        self._rate_limit = RateLimit(assignment.name, self._table.max_rate)
        # A member of the group takes messages from the others, so a probe stays outside it.
        group = None if assignment.probe else self._table.share_group
        self._prefix = f"$share/{group}/" if group else ""
        self._dropped: set[bytes] = set()
        sink.proven = lambda _: self._identity.caught_up

    async def run(self) -> None:
        self._dropped.clear()
        async with connect(self._table, self._identity) as connection:
            for channel in () if connection.resumed else self._sink.diverted:
                self._sink.missed(channel, None)
            try:
                # A backlog may come before the answer to the subscription.
                async with asyncio.TaskGroup() as group:
                    group.create_task(self._subscribe(connection))
                    await self._receive(connection)
            except asyncio.CancelledError:
                if self._identity.persistent:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._sink.confirmed(), _DRAIN)
                raise

    async def _subscribe(self, connection: Connection) -> None:
        """Every time: the broker may have lost the session, or the site file may have changed."""
        router = self._reader.router
        await subscribe(connection, router.filters, self._sink, router.channels_under, self._prefix)
        self._conflicts.connected()

    async def _receive(self, connection: Connection) -> None:
        sink, read, acknowledge = self._sink, self._reader.read, connection.acknowledge_oldest
        when_safe = sink.when_confirmed if self._identity.persistent else lambda callback: callback()
        while True:
            messages, arrival, prompt, caught_up = await connection.receive()
            for message in messages:
                try:
                    if not read(message, arrival, prompt):
                        self._drop_leftover(connection, message.topic)
                except Exception as error:
                    # Left unacknowledged, the message would come first on every new connection, for ever.
                    reason = f"gasline failed to read it: {type(error).__name__}: {error}"
                    sink.reject(message.topic.decode(errors="replace"), reason, message.payload or b"")
                if message.id:
                    when_safe(acknowledge)
            if caught_up > self._identity.caught_up:
                self._identity = self._identity._replace(caught_up=caught_up)
            await self._rate_limit.after(len(messages))
            await sink.room()

    def _drop_leftover(self, connection: Connection, topic: bytes) -> None:
        """A session outlives the site file, and an old subscription shows only by its messages."""
        if self._table.subscribe or topic in self._dropped or len(self._dropped) > _MOST_LEFTOVERS or len(topic) > 1000:
            return
        self._dropped.add(topic)
        with suppress(ValueError):
            connection.unsubscribe(self._prefix + check_filter(topic.decode()))
