"""Which time a reading gets when its own cannot be believed."""

from collections.abc import Iterator
from itertools import islice
from time import monotonic
from typing import Any

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.clock import HOUR, SECOND, span_in_words
from gasline.quality import InputState
from gasline_ingest.gateway_clock import AHEAD, GatewayClock, Withheld
from gasline_ingest.source import Assignment, Sink, printable

# Older than any backlog that compute accepts. A clock that was never set says 1601, 1970, 2000 or the like.
_OLDEST = 400 * 24 * HOUR
_FURTHEST_AHEAD = 60 * SECOND
# A clock that counts whole seconds gives several values one time, and is not frozen for that.
_COARSEST_TICK = 2 * SECOND
_TIME_REPLACED = int(InputState.TIME_REPLACED)
# Seconds for which a clock is reported after it was last seen to be off, unless its readings last longer.
_SHORTEST_REPORT = 60.0
_MOST_NAMED = 3


def believable(time: int | None, arrival: int) -> bool:
    return time is not None and arrival - _OLDEST < time <= arrival + _FURTHEST_AHEAD


class TimeRule:
    """One for each source. It judges each channel by itself, since one source may carry many gateways."""

    def __init__(self, channels: int, sink: Sink | None = None) -> None:
        """`sink` is told of clocks that are off, and takes what `place` puts."""
        self._sink = sink or Sink(SourceHealth("", "", ""))
        self._sink.release_withheld, self._sink.withheld = self._release_overdue, self._withheld
        self._clocks = [GatewayClock() for _ in range(channels)]
        self._withholding: set[int] = set()
        # Each channel's last time, to notice one that stands while the value moves.
        self._time = [0] * channels
        self._first_arrival = [0] * channels
        # The value that came with that time; None once the time is known to be frozen.
        self._value: list[float | None] = [None] * channels

    def choose(
        self, channel: int, value: float, source: int | None, arrival: int, server: int | None = None
    ) -> tuple[int, bool]:
        """The source's time, else the server's, else that of arrival; and whether the source's was replaced.

        It is for live values that come in order, and never withholds one.
        A replaced time makes a good reading `InputState.TIME_REPLACED`: `state = max(state, replaced)`.
        """
        if source is not None and self._on_time(channel, value, source, arrival):
            return source, False
        if source is not None and self._usable(channel, value, source, arrival):
            self._clocks[channel].judge_at_once(source, arrival)
            return self._corrected(channel, source, arrival)
        if server is not None and server != source and believable(server, arrival):
            return server, True
        return arrival, True

    def place(self, channel: int, value: float, state: int, source: int | None, arrival: int) -> None:
        """Put a reading of a protocol that marks neither backlogs nor redeliveries.

        One whose time goes back is withheld until the next ones show whether it is late or the clock has stepped.
        """
        if source is not None and self._on_time(channel, value, source, arrival):
            self._sink.put(channel, source, value, state)
            return
        if source is None or not self._usable(channel, value, source, arrival):
            self._sink.put(channel, arrival, value, state or _TIME_REPLACED)
            return
        gateway = self._clocks[channel]
        if gateway.withheld or gateway.goes_back(source) or gateway.falls_short(source, arrival):
            self._decide(channel, Withheld(source, arrival, value, state))
        else:
            time, replaced = self._corrected(channel, source, arrival)
            self._sink.put(channel, time, value, state or replaced)

    def _decide(self, channel: int, reading: Withheld) -> None:
        gateway = self._clocks[channel]
        if gateway.withheld and gateway.keeps_pace(reading):
            gateway.step(min(each.lag for each in (*gateway.withheld, reading)))
        elif gateway.withheld and gateway.was_brief_step(reading):
            gateway.step(min(each.lag for each in gateway.withheld))
        elif not (
            (gateway.withheld and reading.source + gateway.shift >= gateway.newest) or gateway.is_backlog(reading)
        ):
            gateway.withhold(reading)
            self._withholding.add(channel)
            return
        gateway.withheld.append(reading)
        self._release(channel)

    def _release(self, channel: int) -> None:
        gateway = self._clocks[channel]
        readings, gateway.withheld = gateway.withheld, []
        self._withholding.discard(channel)
        for source, arrival, value, state in readings:
            time, replaced = self._corrected(channel, source, arrival)
            self._sink.put(channel, time, value, state or replaced)

    def _withheld(self) -> Iterator[tuple[int, int, float, int]]:
        for channel in sorted(self._withholding):
            gateway = self._clocks[channel]
            for source, _, value, state in gateway.withheld:
                yield channel, source + gateway.shift, value, state or (_TIME_REPLACED if gateway.shift else 0)

    def _release_overdue(self, now: int | None) -> None:
        for channel in [each for each in self._withholding if now is None or self._clocks[each].overdue(now)]:
            self._release(channel)

    def _on_time(self, channel: int, value: float, source: int, arrival: int) -> bool:
        """Take the usual reading, which is fresh and from a clock that has been right, in few steps."""
        if clock.host.in_doubt or not self._clocks[channel].take_on_time(source, arrival):
            return False
        self._time[channel], self._first_arrival[channel], self._value[channel] = source, arrival, value
        return True

    def _usable(self, channel: int, value: float, source: int, arrival: int) -> bool:
        if clock.host.in_doubt:
            clock.host.compare(source)
        if source > arrival + AHEAD:
            self._sink.clock_is_off(channel, f"is {span_in_words(source - arrival)} ahead")
        if not arrival - _OLDEST < source <= arrival + _FURTHEST_AHEAD:
            if source < arrival:
                self._sink.clock_is_off(channel, "is not set")
            return False
        if source != self._time[channel]:
            self._time[channel], self._first_arrival[channel], self._value[channel] = source, arrival, value
            self._clocks[channel].hear(source, arrival)
            return True
        if not self._frozen(channel, value, arrival):
            return True
        # A step of just one interval repeats a time too.
        (gateway := self._clocks[channel]).hear(source, arrival)
        if gateway.falls_short(source, arrival):
            gateway.step(arrival - source)
        return False

    def _corrected(self, channel: int, source: int, arrival: int) -> tuple[int, bool]:
        gateway = self._clocks[channel]
        placed = gateway.place(source, arrival)
        if gateway.shift:
            self._sink.clock_is_off(channel, f"has stepped back, and is {span_in_words(gateway.shift)} slow")
        elif gateway.slow_by:
            self._sink.clock_is_off(channel, f"is {span_in_words(gateway.slow_by)} slow")
        return placed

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


def clock_problem(assignment: Assignment[Any], sink: Sink) -> str | None:
    """The message of a source's `clock` alarm, if the clock behind any of its channels has lately been off."""
    now, channels = monotonic(), assignment.channels
    sink.clock_faults = {
        index: fault
        for index, fault in sink.clock_faults.items()
        if now - fault[0] < max(channels[index].lifetime, _SHORTEST_REPORT)
    }
    by_origin: dict[str, str] = {}
    for index, (_, how) in sink.clock_faults.items():
        wanted, owner = channels[index].input, channels[index].owner
        origin = printable(wanted.topic or wanted.node or wanted.name)
        by_origin.setdefault(origin, f'the clock behind "{origin}" ({owner}) {how}')
    if not by_origin:
        return None
    named = "; ".join(islice(by_origin.values(), _MOST_NAMED))
    more = f"; and {len(by_origin) - _MOST_NAMED} more" if len(by_origin) > _MOST_NAMED else ""
    return f'source "{assignment.name}": {named}{more}. Check the time service and the time zone of the gateway'
