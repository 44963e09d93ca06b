"""From one channel's history to the readings that fill an outage. No I/O."""

from gasline.clock import microseconds
from gasline_ingest.holding import Put, repeat_period, repeat_times
from gasline_ingest.opcua.values import MISSING, UNCERTAIN
from gasline_ingest.source import Channel


class Bridge:
    """A history holds only changes, so each is repeated up to the next, on the grid of the live repeats.

    Unlike a live session, a history does not prove that nothing happened in between: it may log once a minute. So a
    repeat past the input's lifetime is uncertain, unless the node has that value still.
    """

    def __init__(self, channel: Channel, cycle: float, start: int, server_started: int | None, put: Put) -> None:
        self._channel, self._start, self._server_started, self._put = channel.index, start, server_started, put
        self._lifetime, self._period = microseconds(channel.lifetime), repeat_period(channel.lifetime, cycle)
        self._last: tuple[int, float, int] | None = None

    def add(self, time: int, value: float, state: int) -> None:
        """The next entry, in order of time. One from before the outage says only what the value was then."""
        if time > self._start:
            self._repeat(time - 1, steady=False)
            self._put(self._channel, time, value, state)
        self._last = time, value, state

    def finish(self, end: int, current: float) -> None:
        self._repeat(end - 1, steady=self._last is not None and self._last[1] == current)

    def _repeat(self, until: int, steady: bool) -> None:
        if self._last is None or self._last[2] >= MISSING:
            return
        time, value, state = self._last
        # A server that has restarted since then was not watching.
        if self._server_started is None or max(time, self._start) < self._server_started:
            return
        # The outage's first moments are covered by live readings, which know better than an entry from before them.
        for stamp in repeat_times(time if time > self._start else self._start + self._period, until, self._period):
            known = steady or stamp - time < self._lifetime
            self._put(self._channel, stamp, value, state if known else UNCERTAIN)
