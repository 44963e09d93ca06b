"""Telling live messages from a backlog, which MQTT does not mark.

A broker answers a ping after everything that it has already sent, and holds messages back only while its window of
unacknowledged ones is full. So an answer with room in the window proves that all that was published before the ping
has arrived, and whatever comes next is younger than that ping.

Some brokers, such as AWS IoT, hand out a session's queue at a slow and steady pace, and answer pings in between. So
after a session is resumed, answers prove nothing until the messages have stopped coming at such a pace.
"""

from collections import deque

from gasline.clock import HOUR, SECOND

# A message that may have waited longer than this is not taken as measured when it arrived.
PROMPT = 5 * SECOND
# Messages a second that may be a queue which is being handed out. AWS IoT sends ten.
_SLOWEST_PACE, _FASTEST_PACE = 4, 25
_PACE_WINDOW = 2 * SECOND
# A broker that sends this many before its first answer does not pace its queue.
_AT_ONCE = 15
# A steady flow that lasts this many times the absence, or else this long, is live.
_LONGEST_DRAIN_FACTOR, _LONGEST_DRAIN = 10, HOUR


class Backlog:
    def __init__(self) -> None:
        # Everything published before this time has arrived.
        self.caught_up = 0
        self.received = self.acknowledged = 0
        # The most that the broker has had in flight: its window is at least this.
        self._widest = 1
        self._pings: deque[tuple[int, int]] = deque()
        # While a queue may be coming at a pace: when that began, when it must be over, and the latest arrivals.
        self._resumed = self._drained_by = 0
        self._recent: deque[tuple[int, int]] = deque()
        self._answered = False

    def resume(self, caught_up: int, now: int) -> None:
        """The broker has kept our session. `caught_up` is that of our last connection, or zero."""
        self.caught_up, self._resumed = caught_up, now
        self._drained_by = now + min(_LONGEST_DRAIN_FACTOR * (now - caught_up), _LONGEST_DRAIN)

    def receive(self, count: int, arrival: int) -> None:
        """Messages above QoS 0, the only ones that a broker must queue."""
        self.received += count
        if self._resumed:
            self._recent.append((arrival, count))

    @property
    def asking(self) -> bool:
        return bool(self._pings)

    def ping(self, now: int) -> None:
        self._pings.append((now, self.acknowledged))

    def pong(self, now: int) -> None:
        if self._pings:
            sent, acknowledged = self._pings.popleft()
            in_flight = self.received - acknowledged
            if not self._is_paced(now) and in_flight < self._widest:
                self.caught_up = sent
            self._widest = max(self._widest, in_flight)

    def _is_paced(self, now: int) -> bool:
        if not self._resumed:
            return False
        while self._recent and self._recent[0][0] <= now - _PACE_WINDOW:
            self._recent.popleft()
        count, seconds = sum(count for _, count in self._recent), _PACE_WINDOW / SECOND
        at_once, self._answered = not self._answered and self.received >= _AT_ONCE, True
        slow = count < _SLOWEST_PACE * seconds and now - self._resumed >= _PACE_WINDOW
        if at_once or slow or count > _FASTEST_PACE * seconds or not self._resumed <= now <= self._drained_by:
            self._resumed = 0
            self._recent.clear()
        return bool(self._resumed)

    def acknowledge(self, count: int) -> None:
        self._widest = max(self._widest, self.received - self.acknowledged)
        self.acknowledged += count

    def is_prompt(self, arrival: int) -> bool:
        return arrival - self.caught_up <= PROMPT
