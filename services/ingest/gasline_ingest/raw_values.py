"""The last value of each of a source's channels as the field sent it, for whoever asks."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from gasline import clock
from gasline.bus.last_readings import RawValue
from gasline.quality import InputState
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.source import ROW, Assignment, Channel, Sink, pack_row

# No reading is put further ahead than this, so one that is has seen the host's clock step back.
_FURTHEST_AHEAD = 120 * clock.SECOND
# Readings are sorted in once this many bytes have gathered, so that a source with few inputs costs next to nothing.
_GATHERED = 200 * ROW.itemsize


class RawValues:
    def __init__(self, assignment: Assignment[Any], sink: Sink, gates: Gates) -> None:
        self._assignment, self._sink, self._gates = assignment, sink, gates
        # A time of 0 means that nothing has come.
        self._time = np.zeros(len(assignment.channels), np.int64)
        self._value = np.full(len(assignment.channels), np.nan)
        # When the source last said that it has lost the channel.
        self._lost = np.zeros(len(assignment.channels), np.int64)
        self._gathered = bytearray()

    def note(self, packed: bytes | bytearray) -> None:
        """Take what `Sink.take` gave."""
        self._gathered += packed
        if len(self._gathered) >= _GATHERED:
            self._sort_in()

    def _sort_in(self) -> None:
        """A backlog does not replace a later value."""
        rows, self._gathered = np.frombuffer(self._gathered, ROW), bytearray()
        if (marks := rows["state"] == InputState.STALE).any():
            np.maximum.at(self._lost, rows["channel"][marks], rows["time"][marks])
            rows = rows[~marks]
        channel, time = rows["channel"].astype(np.intp), rows["time"].copy()
        self._time[channel[self._time[channel] > clock.now() + _FURTHEST_AHEAD]] = 0
        np.maximum.at(self._time, channel, time)
        newest = time == self._time[channel]
        self._value[channel[newest]] = rows["value"][newest]

    def inherit(self, earlier: "RawValues") -> None:
        """A changed site file builds a source anew, and some of its values come only once an hour."""
        if earlier._assignment.table != self._assignment.table:
            return
        earlier._catch_up(earlier._sink.last_diverted)
        before = {(one.owner, one.input.name): one for one in earlier._assignment.channels}
        for channel in self._assignment.channels:
            old = before.get((channel.owner, channel.input.name))
            if old and old.input == channel.input and not math.isnan(value := earlier._value[old.index]):
                self._time[channel.index], self._value[channel.index] = earlier._time[old.index], value

    def of_run(self, run: str) -> dict[str, RawValue]:
        """By input."""
        first = bisect_left(self._by_run, run, key=lambda channel: channel.run)
        following = (self._by_run[at] for at in range(first, len(self._by_run)))
        channels = list(takewhile(lambda channel: channel.run == run, following))
        self._catch_up([channel.index for channel in channels])
        return {channel.input.name: self._raw(channel) for channel in channels}

    @cached_property
    def _by_run(self) -> list[Channel]:
        inputs = (one for one in self._assignment.channels if not one.is_condition and not one.signal)
        return sorted(inputs, key=lambda channel: channel.run)

    def _catch_up(self, channels: Iterable[int]) -> None:
        """The values of an analysis go to its gate, so the publisher does not see them as they came."""
        last = self._sink.last_diverted
        self.note(b"".join(pack_row(channel, *last[channel]) for channel in channels if channel in last))
        self._sort_in()

    def _raw(self, channel: Channel) -> RawValue:
        sink, index = self._sink, channel.index
        time, number = int(self._time[index]), float(self._value[index])
        sent = number if math.isfinite(number) else sink.unusable.get(index) if time else None
        if not sink.health.connected:
            reason: str | None = f"the source is down: {sink.health.reason}"
        elif not math.isfinite(number) or self._lost[index] >= time:
            reason = sink.absences.get(index)
        else:
            reason = None
        if channel.analysis and not reason and (objection := self._gates.objection(channel.run)):
            reason = f"the analysis does not count: {objection}"
        return RawValue(sent, time or None, reason)
