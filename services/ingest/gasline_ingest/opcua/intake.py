"""From live data values to readings: their time, their state, and how long they hold. No I/O."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gasline.clock import SECOND, from_datetime
from gasline.quality import InputState
from gasline_ingest.opcua.gaps import Gap, Gaps, Mark
from gasline_ingest.opcua.items import Item, Sample, items_of
from gasline_ingest.opcua.session import CLOCK_TOLERANCE
from gasline_ingest.opcua.values import BAD, CODE_BITS, MISSING, UNCERTAIN, interpret, sent_value
from gasline_ingest.repeat_values import HeldValues
from gasline_ingest.source import Assignment, Sink
from gasline_ingest.times import TimeRule, believable

_TIME_REPLACED = int(InputState.TIME_REPLACED)
# The server has lost the device, and says so: the value is from then, and must go stale.
_NO_LONGER_UPDATED = (StatusCodes.UncertainLastUsableValue, StatusCodes.UncertainNoCommunicationLastUsableValue)


@dataclass(frozen=True, slots=True)
class Arrival:
    """When a message came: by our clock, and by the server's, which is ours again where that is wrong."""

    arrival: int
    sent: int
    clock_is_right: bool = True

    @staticmethod
    def at(arrival: int, sent: int | None, clock_is_right: bool) -> "Arrival":
        usable = sent is not None and clock_is_right and believable(sent, arrival)
        return Arrival(arrival, sent if sent is not None and usable else arrival, clock_is_right)


class Intake:
    """It outlives sessions, so that a change which comes after a reconnection still cancels earlier repeats."""

    def __init__(self, assignment: Assignment[Any], sink: Sink) -> None:
        self.items = items_of(assignment.channels)
        self._sink, self._channels = sink, assignment.channels
        self._times = TimeRule(len(assignment.channels), sink)
        self._held = HeldValues(assignment.channels, assignment.settings.cycle, self._put)
        # Each channel's live reading with the latest time.
        self._newest: list[tuple[int, float, int]] = [(0, math.nan, MISSING)] * len(assignment.channels)
        for channel, reading in sink.recalled.items():
            self._newest[channel] = reading
        self._proofs: dict[str, int] = {}
        # Up to when every change has been put, in this session.
        self.proven: int | None = None
        sink.proven = lambda _: self.proven or 0
        self.gaps = Gaps()
        self._plain: Callable[[Any], Any] = lambda content: content

    def begin(self, bookmark: int | None, plain: Callable[[Any], Any]) -> None:
        """A session starts. Nothing is held until the server has said it again. `plain` decodes its structures."""
        self._plain = plain
        self._held.release()
        self._proofs, self.proven = {}, None
        for item in self.items:
            if bookmark and item not in self.gaps.open:
                self.gaps.open[item] = Gap(item, bookmark, self._mark(item, math.inf))
            gap = self.gaps.open.get(item)
            item.adopted, item.latest, item.silent_since = None, None, gap.start if gap else None

    def lose_sight(self, items: Iterable[Item]) -> None:
        """From the last proof on, their values are uncertain, until the node or its history says what they were."""
        for item in items:
            if item not in self.gaps.open and (start := self.proven or item.adopted):
                self.gaps.open[item] = Gap(item, start, self._mark(item, math.inf), item.latest)
                item.adopted, item.latest, item.silent_since = None, None, start
            self._held.release(channel for channel, _, _ in item.targets)

    def stop_waiting(self, now: int) -> None:
        """End the gaps of nodes that have sent nothing in this session, so that their history is read all the same."""
        for gap in list(self.gaps.open.values()):
            self.gaps.close(gap, now, None)

    def expect_proof(self, feed: str) -> None:
        """From now on nothing is repeated past what this feed, the subscription or the polling, has proven."""
        self._proofs.setdefault(feed, 0)

    def drop_proof(self, feed: str) -> None:
        """The feed holds no value any more, so the others need not wait for it."""
        self._proofs.pop(feed, None)

    def prove(self, feed: str, time: int) -> None:
        self._proofs[feed] = time
        if proven := min(self._proofs.values()):
            self.proven = proven
            self._held.renew(proven)

    def refuse(self, item: Item, reason: str, now: int) -> None:
        """The server does not have the node, or will not give it."""
        if reason != item.refusal or item.latest:
            self._sink.reject(str(item.address), reason)
            for channel, _, _ in item.targets:
                self._sink.absent(channel, reason)
                self._held.report(channel, now, math.nan, MISSING)
        item.refusal, item.adopted, item.latest, item.silent_since = reason, None, None, now
        if gap := self.gaps.open.get(item):
            self.gaps.close(gap, now, None)

    def take_after_gap(self, item: Item, data: ua.DataValue, delivery: Arrival, start: int) -> None:
        """Take a value before which, since `start`, there may have been changes that were not delivered."""
        if item.latest and (sample := self.sample(data)) != item.latest:
            source = sample[2]
            dated = delivery.clock_is_right and source != item.latest[2] and believable(source, delivery.arrival)
            end = source if source and dated else delivery.sent
            self.gaps.close(Gap(item, start, self._mark(item, end), item.latest), end, sample)
        self.take(item, data, delivery)

    def sample(self, data: ua.DataValue) -> Sample:
        content = self._plain(data.Value.Value) if data.Value is not None else None
        status = data.StatusCode.value if data.StatusCode is not None else 0
        return content, status, from_datetime(data.SourceTimestamp) if data.SourceTimestamp else None

    def take(self, item: Item, data: ua.DataValue, delivery: Arrival) -> None:
        content, status, source = latest = self.sample(data)
        if latest == item.latest:
            return
        if item.adopted is None and (gap := self.gaps.open.get(item)):
            self._end_outage(gap, latest, delivery.sent)
        server = from_datetime(data.ServerTimestamp) if data.ServerTimestamp else None
        arrival = delivery.arrival
        if not delivery.clock_is_right:
            for channel, _, _ in item.targets:
                self._sink.clock_is_off(channel, "is not in step with this host's")
            # Only a device with a clock of its own, and a right one, is still believed.
            source, server = source if source and abs(source - arrival) < CLOCK_TOLERANCE else None, None
        unusable_since = None
        for channel, element, path in item.targets:
            value, state, reason = interpret(
                content, status, element, path, condition=self._channels[channel].takes_words
            )
            if reason:
                self._sink.absent(channel, reason, sent_value(content, element, path))
                unusable_since = self._take_unusable(item, channel, state, source, server, delivery)
                if state == BAD and not status >> 31:
                    self._sink.reject(str(item.address), reason, str(content)[:200])
            elif item.adopted is None or item.silent_since is not None:
                self._take_first(item, channel, value, state, source, delivery)
            else:
                time, replaced = self._times.choose(channel, value, source, arrival, server)
                self._held.report(channel, time, value, state or (_TIME_REPLACED if replaced else 0))
        if status and status & CODE_BITS in _NO_LONGER_UPDATED:
            self._held.release(channel for channel, _, _ in item.targets)
        item.latest, item.refusal = latest, ""
        item.adopted = item.adopted or delivery.sent
        # One element that is missing from an array is no silence of the others.
        item.silent_since = unusable_since if content is None or status >> 31 or len(item.targets) == 1 else None

    def _put(self, channel: int, time: int, value: float, state: int) -> None:
        if time >= self._newest[channel][0]:
            self._newest[channel] = time, value, state
        self._sink.put(channel, time, value, state)

    def _mark(self, item: Item, before: float) -> tuple[Mark, ...]:
        """Compute holds a reading until it is stale, so a good one has to be ended where the observation ends."""
        marks = []
        for channel, _, _ in item.targets:
            newest, value, state = self._newest[channel]
            time = max(newest, self.proven or 0) + 1
            if state < UNCERTAIN and time < before:
                self._put(channel, time, value, UNCERTAIN)
                marks.append(Mark(channel, time, value, state))
        return tuple(marks)

    def _end_outage(self, gap: Gap, sample: Sample, now: int) -> None:
        if sample == gap.before and sample[2] is not None:
            # With the same source time, the server vouches that the node has not changed meanwhile.
            for mark in gap.marks:
                self._put(*mark)
        self.gaps.close(gap, now, sample)

    def _take_first(
        self, item: Item, channel: int, value: float, state: int, source: int | None, delivery: Arrival
    ) -> None:
        """A session's first value, or the first after a bad one. It is valid now, however old its time."""
        if source is not None:
            self._times.recall(channel, value, source)
        time, replaced = self._times.choose(channel, value, source, delivery.arrival)
        if not replaced and item.silent_since is not None and time > item.silent_since:
            self._held.report(channel, time, value, state)
            if time > delivery.sent - SECOND:
                return
        self._held.adopt(channel, delivery.sent, value, state or (_TIME_REPLACED if replaced else 0))

    def _take_unusable(
        self, item: Item, channel: int, state: int, source: int | None, server: int | None, at: Arrival
    ) -> int:
        """Returns the time given to it. Servers often leave a bad value the source time of the last good one."""
        if item.latest is None:
            self._held.adopt(channel, at.sent, math.nan, state)
            return at.sent
        before = item.latest[2] or 0
        moved = (time for time in (source, server) if time and time > before and believable(time, at.arrival))
        time = next(moved, at.sent)
        self._held.report(channel, time, math.nan, state)
        return time
