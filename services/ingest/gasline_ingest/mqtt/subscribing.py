"""Subscribing, and what to make of the broker's answer."""

import logging
from collections.abc import Callable, Iterable, Sequence

from gasline_ingest.mqtt.connection import Connection
from gasline_ingest.source import Channel, Sink, SourceError

log = logging.getLogger(__name__)

_REFUSED = 128


async def subscribe(
    connection: Connection,
    filters: Sequence[str],
    sink: Sink,
    channels_under: Callable[[str], Iterable[Channel]],
    prefix: str = "",
) -> None:
    """One refused topic costs only its own inputs."""
    granted = await connection.subscribe([prefix + topic for topic in filters])
    refused = [topic for topic, code in granted.items() if code >= _REFUSED]
    for topic in refused:
        reason = f"the broker refused the subscription to {topic}; check its access rules"
        sink.reject(topic, reason)
        for channel in channels_under(topic.removeprefix(prefix)):
            sink.absent(channel.index, reason)
    if len(refused) == len(filters):
        raise SourceError(f"the broker refused every subscription, such as {refused[0]}; check its access rules")
    if 0 in granted.values():
        log.warning("source %s: the broker grants only QoS 0, so it keeps nothing during an outage", sink.health.name)
