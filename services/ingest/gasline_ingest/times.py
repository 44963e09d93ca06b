"""Which time a reading gets when its own cannot be believed."""

from gasline.clock import HOUR, SECOND

# Older than any backlog that compute accepts. A clock that was never set says 1601, 1970, 2000 or the like.
_OLDEST = 400 * 24 * HOUR
_FURTHEST_AHEAD = 60 * SECOND
# A clock that counts whole seconds gives several values one time, and is not frozen for that.
_COARSEST_TICK = 2 * SECOND


def believable(time: int | None, arrival: int) -> bool:
    return time is not None and arrival - _OLDEST < time <= arrival + _FURTHEST_AHEAD


class TimeRule:
    """One for each source. It remembers each channel's last time, to notice one that stands while the value moves."""

    def __init__(self, channels: int) -> None:
        self._time = [0] * channels
        self._first_arrival = [0] * channels
        # The value that came with that time; None once the time is known to be frozen.
        self._value: list[float | None] = [None] * channels

    def choose(
        self, channel: int, value: float, source: int | None, arrival: int, server: int | None = None
    ) -> tuple[int, bool]:
        """The source's time, else the server's, else that of arrival; and whether the source's was replaced.

        A replaced time makes a good reading `InputState.TIME_REPLACED`: `state = max(state, replaced)`.
        """
        if source is not None and arrival - _OLDEST < source <= arrival + _FURTHEST_AHEAD:
            if source != self._time[channel]:
                self._time[channel], self._first_arrival[channel], self._value[channel] = source, arrival, value
                return source, False
            if not self._frozen(channel, value, arrival):
                return source, False
        if server is not None and server != source and believable(server, arrival):
            return server, True
        return arrival, True

    def recall(self, channel: int, value: float, source: int) -> None:
        """Note a value that has stood since its time, so that the very next change with that time counts as frozen."""
        if source != self._time[channel]:
            self._time[channel], self._first_arrival[channel], self._value[channel] = source, source, value

    def _frozen(self, channel: int, value: float, arrival: int) -> bool:
        known = self._value[channel]
        if known is None:
            return True
        repeated = value == known or (value != value and known != known)
        frozen = not repeated and arrival - self._first_arrival[channel] > _COARSEST_TICK
        self._value[channel] = None if frozen else value
        return frozen
