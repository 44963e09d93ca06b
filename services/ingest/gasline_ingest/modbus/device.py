"""One device's poll, and what is tried again between polls: a silent device, a refused register, a divided request."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from time import monotonic

from gasline import clock
from gasline.site.modbus import ModbusSourceTable
from gasline_ingest.modbus.blocks import halves, neighbours, request_for
from gasline_ingest.modbus.line import Line
from gasline_ingest.modbus.requests import NoAnswer, ReadFailed, Refused, Request
from gasline_ingest.modbus.values import Value, number_at

# The longest pauses, in seconds, between calls to a silent device and between tries of a refused request.
_CALL_PAUSE, _RETRY_PAUSE = 10.0, 30.0


@dataclass(slots=True)
class _Retry:
    """When to try again: at once, and then after pauses that double."""

    due: float = field(default_factory=monotonic)
    pause: float = 0.0

    def postpone(self, shortest: float, longest: float) -> None:
        self.pause = min(max(2 * self.pause, shortest), longest)
        self.due = monotonic() + self.pause


class _Block:
    """The values of one request. While it has a `failure` it is left out of the poll, and its `parts` are read."""

    def __init__(self, values: Sequence[Value], silences: int = 0) -> None:
        self.values, self.request = values, request_for(values)
        # How often in a row it went unanswered.
        self.silences = silences
        self.failure: ReadFailed | None = None
        self.parts: list[_Block] = []
        self.retry = _Retry()

    def set_aside(self, failure: ReadFailed) -> None:
        self.failure, self.retry = failure, _Retry()
        self.parts = [_Block(half, min(self.silences, 1)) for half in halves(self.values)]

    def restore(self) -> None:
        self.failure, self.parts, self.silences = None, [], 0

    def undivided(self) -> list["_Block"]:
        return [block for part in self.parts for block in part.undivided()] or [self]


@dataclass(slots=True)
class Poll:
    """Every value of a device, each either read or failed. `time` is when the last of them came."""

    time: int
    numbers: list[tuple[Value, float]] = field(default_factory=list)
    failures: list[tuple[Value, ReadFailed]] = field(default_factory=list)


class Device:
    def __init__(self, number: int, values: Iterable[Value], table: ModbusSourceTable, line: Line) -> None:
        self.number, self._table, self._line = number, table, line
        self._blocks = [_Block(group) for group in neighbours(values, table)]
        # Why it is left out of the polls, while it is.
        self.silence: NoAnswer | None = None
        self._call = _Retry()
        # In turn, because some devices ignore a read of a register that they do not have.
        self._calls = cycle([request_for([value]) for block in self._blocks for value in block.values])
        self._has_answered = False
        # On the monotonic clock: when it last refused a request, or was found to have replied.
        self._heard = -math.inf
        self._unanswered: Request | None = None

    async def poll(self) -> Poll:
        self._listen()
        poll = Poll(time=0)
        for block in self._blocks:
            await self._read(block, poll)
        poll.time = poll.time or clock.now()
        return poll

    async def _read(self, block: _Block, poll: Poll) -> None:
        failure = self.silence or block.failure or await self._ask(block, poll)
        if failure and not block.parts:
            poll.failures += [(value, failure) for value in block.values]
        for part in block.parts:
            await self._read(part, poll)

    async def _ask(self, block: _Block, poll: Poll) -> ReadFailed | None:
        try:
            data = await self._line.read(block.request)
        except NoAnswer as failure:
            self._fall_silent(block, failure)
            block.silences += 1
            # In between the device has answered a call, so it is this request that it ignores.
            if block.silences > 1:
                block.set_aside(Refused("the device answers other requests, but not this one"))
            return failure
        except Refused as failure:
            self._heard = monotonic()
            block.silences = 0
            block.set_aside(failure)
            return failure
        except ReadFailed as failure:
            return failure
        self._has_answered = True
        block.silences = 0
        poll.time = clock.now()
        poll.numbers += [(value, number_at(value.location, data, block.request.start)) for value in block.values]
        return None

    def _fall_silent(self, block: _Block, failure: NoAnswer) -> None:
        self.silence = failure
        self._call = _Retry()
        self._unanswered = block.request if self._has_answered else None

    def _listen(self) -> None:
        """A silent device is polled again once it has answered in time."""
        if self.silence and (delay := self._line.delay(self.number)) is not None:
            late = NoAnswer(f"it answers only after more than {self._table.timeout:g} s; raise `timeout`")
            self.silence = None if delay <= self._table.timeout else late

    @property
    def retry_due(self) -> float:
        """When, on the monotonic clock, `retry` has something to do."""
        if self.silence:
            return self._call.due
        return min((block.retry.due for block in self._set_aside()), default=math.inf)

    async def retry(self, wait: float) -> None:
        """Try one thing again. No value is taken from it, and an answer that is not to be expected gets `wait` s."""
        if self.silence:
            self._listen()
        if self.silence:
            await self._line.call(self._unanswered or next(self._calls), wait)
            self._call.postpone(self._table.poll, _CALL_PAUSE)
            self._listen()
        elif block := min(self._set_aside(), key=lambda block: block.retry.due, default=None):
            await self._retry_block(block, wait)

    async def _retry_block(self, block: _Block, wait: float) -> None:
        delay = self._line.delay(self.number)
        usual = 2 * (delay or 0.0)
        if delay is not None:
            self._heard = monotonic()
        try:
            await self._line.read(block.request, min(max(wait, usual), self._table.timeout))
        except ReadFailed as failure:
            block.retry.postpone(self._table.poll, _RETRY_PAUSE)
            # With nothing left to poll, only a retry can show that the device has died.
            # It waits only briefly, so that takes a whole timeout without any reply.
            if not isinstance(failure, NoAnswer):
                self._heard = monotonic()
            elif monotonic() - self._heard >= self._table.timeout and self._has_nothing_to_poll():
                self._fall_silent(block, failure)
        else:
            block.restore()

    def _has_nothing_to_poll(self) -> bool:
        return all(block.failure for whole in self._blocks for block in whole.undivided())

    def _set_aside(self) -> list[_Block]:
        """The requests that are worth a retry. A divided one is, once none of its parts fails."""
        found = []
        for whole in self._blocks:
            if whole.failure:
                found += [block for block in whole.undivided() if block.failure] or [whole]
        return found
