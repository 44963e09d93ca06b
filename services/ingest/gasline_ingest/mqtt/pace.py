"""The rate limit. It delays and never drops: what waits stays with the broker."""

import asyncio
import logging
import time

log = logging.getLogger(__name__)

_WARNING_INTERVAL = 60.0


class Pace:
    def __init__(self, source: str, rate: int) -> None:
        self._source, self._rate = source, rate
        # When the messages so far would have been through at the limit. It may lag by a second, to allow a burst.
        self._due = self._warned = -float("inf")

    def delay(self, messages: int, now: float) -> float:
        self._due = max(self._due, now - 1.0) + messages / self._rate
        return max(0.0, self._due - now)

    async def after(self, messages: int) -> None:
        now = time.monotonic()
        if delay := self.delay(messages, now):
            if now - self._warned > _WARNING_INTERVAL:
                self._warned = now
                log.warning("source %s: over `max_rate`, %d messages a second; the rest wait", self._source, self._rate)
            await asyncio.sleep(delay)
