"""Telling live messages from a backlog, which MQTT does not mark.

A broker answers a ping after everything that it has already sent, and holds messages back only while its window of
unacknowledged ones is full. So an answer with room in the window proves that all that was published before the ping
has arrived, and whatever comes next is younger than that ping.
"""

from collections import deque

from gasline.clock import SECOND

# A message that may have waited longer than this is not taken as measured when it arrived.
PROMPT = 5 * SECOND


class Backlog:
    def __init__(self) -> None:
        # Everything published before this time has arrived.
        self.caught_up = 0
        self.received = self.acknowledged = 0
        # The most that the broker has had in flight: its window is at least this.
        self._widest = 1
        self._pings: deque[tuple[int, int]] = deque()

    @property
    def asking(self) -> bool:
        return bool(self._pings)

    def ping(self, now: int) -> None:
        self._pings.append((now, self.acknowledged))

    def pong(self) -> None:
        if self._pings:
            sent, acknowledged = self._pings.popleft()
            in_flight = self.received - acknowledged
            if in_flight < self._widest:
                self.caught_up = sent
            self._widest = max(self._widest, in_flight)

    def acknowledge(self, count: int) -> None:
        self._widest = max(self._widest, self.received - self.acknowledged)
        self.acknowledged += count

    def is_prompt(self, arrival: int) -> bool:
        return arrival - self.caught_up <= PROMPT
