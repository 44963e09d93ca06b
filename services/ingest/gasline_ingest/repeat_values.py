"""Repeating the values of a source that reports by exception, so that silence on the bus always means stale.

Repeats are stamped on a fixed grid of source time. Of two readings with one time compute takes the later, so a change
that turns out to predate some repeats cancels them by being put at their times too, and so does a history read, even
in another process.
"""

from collections.abc import Iterable, Sequence

from gasline.clock import HOUR, microseconds
from gasline.quality import InputState
from gasline_ingest.source import Channel, Put

_UNCERTAIN, _UNUSABLE = int(InputState.UNCERTAIN), int(InputState.MISSING)
# A change dated further back than this rewrites no more of the past: a wrong clock is likelier than such a delay.
_LONGEST_CORRECTION = HOUR


def repeat_period(lifetime: float, cycle: float) -> int:
    """A quarter of the lifetime, in whole cycles where it is that long. No two readings are over two periods apart."""
    quarter, step = max(1, microseconds(lifetime / 4)), microseconds(cycle)
    return quarter // step * step or quarter


def repeat_times(after: int, until: int, period: int) -> range:
    """The grid in (after, until]. It lies just past a cycle's time, which leaves a repeat longest to arrive."""
    return range((after - 1) // period * period + period + 1, until + 1, period)


class _Held:
    __slots__ = ("changed", "first_repeat", "heard", "last_repeat", "period", "state", "value")

    def __init__(self, period: int) -> None:
        self.period, self.value, self.state = period, 0.0, _UNUSABLE
        # The time of the last reported change, and how far the session was proven when it came.
        self.changed = self.heard = 0
        # The repeats that a late change may still have to cancel: the first, and the grid from there to the last.
        self.first_repeat = self.last_repeat = 0


class HeldValues:
    """The current values of channels that share one proof of health: a session, or a Sparkplug edge node.

    Live readings go to the sink through it. Historical ones go to the sink directly.
    """

    def __init__(self, channels: Sequence[Channel], cycle: float, put: Put) -> None:
        """`channels` are all of the assignment's; only those that are reported take memory."""
        self._channels, self._cycle, self._put = channels, cycle, put
        self._held: dict[int, _Held] = {}
        self._by_period: dict[int, dict[int, _Held]] = {}
        self._proven = 0

    def adopt(self, channel: int, now: int, value: float, state: int) -> None:
        """Put a value that is valid `now` however long ago it last changed: a subscription's first, or a birth's."""
        held = self._held.get(channel) or self._add(channel)
        self.report(channel, max(now, held.changed), value, state)
        held.first_repeat, held.last_repeat = held.first_repeat or now, max(held.last_repeat, now)
        held.changed, held.heard = 0, now

    def report(self, channel: int, time: int, value: float, state: int) -> None:
        """Put a change, which is the current value from now on, whatever its time. An unusable one ends the holding."""
        held = self._held.get(channel) or self._add(channel)
        if held.state >= _UNCERTAIN > state and value == held.value and time <= (held.changed or held.first_repeat):
            # Only the verdict is new. At the value's old time it would turn the whole doubtful spell good.
            time = max((held.changed or held.first_repeat) + 1, self._proven)
        self._put(channel, time, value, state)
        if time < held.changed:
            # The clock stepped back. The previous value must not outlast this one, nor a spell of bad quality vanish.
            time = max(held.changed + 1, self._proven if held.state >= _UNUSABLE else 0)
            state = max(state, InputState.TIME_REPLACED)
            self._put(channel, time, value, state)
        if time < held.last_repeat:
            after = max(time, held.first_repeat, held.last_repeat - _LONGEST_CORRECTION)
            stamps = {held.first_repeat, *repeat_times(after, held.last_repeat, held.period), held.last_repeat}
            for stamp in sorted(stamps):
                if stamp >= after and stamp > time:
                    self._put(channel, stamp, value, state)
        else:
            held.first_repeat = held.last_repeat = 0
        held.value, held.state, held.changed, held.heard = value, state, time, self._proven

    def renew(self, proven: int) -> None:
        """Repeat what is due. The source has shown that it is alive and has sent every change up to `proven`.

        Call it as often as there is proof: it costs nothing between the points of the grid.
        """
        before, self._proven = self._proven, proven
        for period, group in self._by_period.items():
            if not (passed := repeat_times(before, proven, period)):
                continue
            due = passed[-1]
            for channel, held in group.items():
                if held.state < _UNUSABLE and max(held.changed, held.heard) <= due - period:
                    after = max(held.changed, held.last_repeat, held.heard - 4 * period, due - _LONGEST_CORRECTION)
                    for stamp in repeat_times(after, due, period):
                        self._put(channel, stamp, held.value, held.state)
                        held.first_repeat, held.last_repeat = held.first_repeat or stamp, stamp

    def release(self, channels: Iterable[int] | None = None) -> None:
        """Stop repeating these channels, or all: the session is lost, or the device has died."""
        for channel in self._held if channels is None else channels:
            if held := self._held.get(channel):
                held.state = _UNUSABLE

    def _add(self, channel: int) -> _Held:
        held = self._held[channel] = _Held(repeat_period(self._channels[channel].lifetime, self._cycle))
        self._by_period.setdefault(held.period, {})[channel] = held
        return held
