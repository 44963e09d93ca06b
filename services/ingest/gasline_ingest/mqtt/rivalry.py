"""Noticing another client with our id. The broker throws each out as the other connects, mostly without saying why."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from gasline_ingest.mqtt.connection import HungUp
from gasline_ingest.source import Sink, SourceError

# A take-over between our own processes costs a connection or two.
_SUSPICIOUS = 3
# Well over the longest pause after which another gasline connects again.
_CALM = 15.0


class Rivalry:
    """Each client gets only part of the messages, so the source stays down until a connection lasts."""

    def __init__(self, sink: Sink, client_id: str) -> None:
        self._sink, self._client_id = sink, client_id
        self._evictions = 0
        self._timer: asyncio.TimerHandle | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around the life of one connection."""
        evicted = False
        try:
            yield
        except* HungUp:
            evicted = True
            if self._evictions + 1 < _SUSPICIOUS:
                raise
            raise SourceError(
                f"the broker keeps closing the connection; another client probably uses the id {self._client_id} and "
                "takes part of the messages; give each site its own [site] name, or set `client_id`"
            ) from None
        finally:
            self._evictions = self._evictions + 1 if evicted else 0
            if self._timer:
                self._timer.cancel()

    def connected(self) -> None:
        """In place of `Sink.connected`."""
        self._timer = asyncio.get_running_loop().call_later(_CALM, self._lasted)
        if self._evictions < _SUSPICIOUS:
            self._sink.connected()

    def _lasted(self) -> None:
        self._evictions = 0
        self._sink.connected()
