"""The Modbus source: every device of one line is polled in turn, and the time between polls serves for retries."""

import asyncio
import math
from collections import defaultdict
from time import monotonic

from gasline import clock
from gasline.inputs import INPUT_KINDS
from gasline.quality import InputState
from gasline.site.archive import Archive
from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import locate
from gasline_ingest.modbus.blocks import request_for
from gasline_ingest.modbus.device import Device, Poll
from gasline_ingest.modbus.line import Line
from gasline_ingest.modbus.requests import DeviceAway, NoAnswer, ReadFailed, Refused, Request
from gasline_ingest.modbus.values import Value
from gasline_ingest.source import Assignment, Channel, Sink, Source, SourceError

# A line on which nothing answers is opened anew this often, in seconds: a broken TCP connection gives no other sign.
_REOPEN = 10.0
# The share of a poll that a retry may take even on a line without spare time.
_LEAST_WAIT = 0.1
# This many polls in a row must overrun before the line is called too slow.
_OVERRUNS = 10
# The seconds before a poll in which no other read begins.
_MARGIN = 0.005


class ModbusSource(Source[ModbusSourceTable]):
    def __init__(self, assignment: Assignment[ModbusSourceTable], sink: Sink) -> None:
        super().__init__(assignment, sink)
        sink.polled = True
        sink.read_archive = self._read_archive
        table = self._table = assignment.table
        self._line = Line(table)
        self._line_in_use = asyncio.Lock()
        by_device: dict[int, list[Value]] = defaultdict(list)
        for channel in assignment.channels:
            location = locate(channel.input, table.dialect)
            by_device[location.device].append(Value(channel.index, location, _is_counter(channel)))
        self._devices = [Device(number, values, table, self._line) for number, values in sorted(by_device.items())]
        # By device: the places and causes of its last poll's faults, so that each is reported once.
        self._faults: dict[int, set[tuple[str, str]]] = {}
        self._overruns = 0
        # On the monotonic clock. The event is set, and replaced, when a poll or `run` ends.
        self._next_poll, self._polled = 0.0, asyncio.Event()
        # The seconds that the slowest recent read of an archive's record took, once one is known.
        self._extra_read: float | None = None

    async def run(self) -> None:
        try:
            await self._keep_polling()
        except Exception:
            if not self.assignment.probe:
                self._put_nothing()
            raise
        finally:
            self._line.close()
            self._next_poll = 0.0
            self._tell_polled()

    async def read_between_polls(self, request: Request) -> bytes:
        """For another task: send any read if it fits before the next poll, else just after one. See `Line.read`."""
        if self._extra_read is None or self._next_poll - monotonic() < 2 * self._extra_read + _MARGIN:
            await self._polled.wait()
        async with self._line_in_use:
            if not self._next_poll or any(one.silence for one in self._devices if one.number == request.device):
                raise DeviceAway("the device does not answer its polls")
            began = monotonic()
            try:
                return await self._line.read(request)
            finally:
                if request.width is None:
                    self._extra_read = max(monotonic() - began, 0.9 * (self._extra_read or 0.0))

    async def _read_archive(self, archive: Archive, index: int | None) -> bytes:
        if index is None:
            request = request_for([Value(0, archive.index_location)])
        else:
            request = Request(archive.device, "holding", archive.table, index, width=None)
        try:
            return await self.read_between_polls(request)
        except OSError as error:
            raise DeviceAway("the line is lost") from error

    def _tell_polled(self) -> None:
        self._polled.set()
        self._polled = asyncio.Event()

    async def _keep_polling(self) -> None:
        reopen_at = monotonic() + _REOPEN
        while True:
            await self.sink.room()
            async with self._line_in_use:
                next_poll = monotonic() + self._until_next_poll()
                if self._any_answers():
                    reopen_at = monotonic() + _REOPEN
                elif monotonic() >= reopen_at:
                    self._line.close()
                    reopen_at = monotonic() + _REOPEN
                await self._poll_all()
                await self._retry(until=next_poll)
            self._next_poll = next_poll
            self._tell_polled()
            await asyncio.sleep(next_poll - monotonic())

    def _until_next_poll(self) -> float:
        """Polls start just after whole multiples of `poll`, so that a cycle need not wait for its readings."""
        poll = clock.microseconds(self._table.poll)
        return (poll - clock.now() % poll) / clock.SECOND + 0.001

    def _any_answers(self) -> bool:
        return any(device.silence is None for device in self._devices)

    async def _poll_all(self) -> None:
        began = monotonic()
        for device in self._devices:
            await self._poll(device)
        self._watch_pace(monotonic() - began)
        if not self._any_answers():
            first, others = self._devices[0], len(self._devices) - 1
            reason = f"device {first.number}: {first.silence}{'; no other device answers either' * bool(others)}"
            if self.assignment.probe:
                raise SourceError(reason)
            self.sink.down(reason)

    async def _poll(self, device: Device) -> None:
        poll = await device.poll()
        if device.silence is None:
            self.sink.connected()
        self._put(device, poll)

    async def _retry(self, until: float) -> None:
        """Use the time before the next poll. The longest overdue retry is made even if there is none."""
        timeout = self._table.timeout
        least = min(timeout, _LEAST_WAIT * self._table.poll) if self._any_answers() else timeout
        is_first = True
        while (device := min(self._devices, key=lambda one: one.retry_due)).retry_due <= monotonic():
            spare = until - monotonic()
            if spare < least and not is_first:
                return
            was_silent = device.silence is not None
            await device.retry(wait=min(max(spare, least), timeout))
            # With a long `poll`, one lost frame must not cost all of it.
            if was_silent and device.silence is None and until - monotonic() > 2 * timeout:
                await self._poll(device)
            is_first = False

    def _watch_pace(self, seconds: float) -> None:
        self._overruns = self._overruns + 1 if seconds > self._table.poll else 0
        if self._overruns == _OVERRUNS:
            self.sink.reject("the line", f"a poll of all its devices takes {seconds:.2g} s; raise `poll`, or divide it")

    def _put(self, device: Device, poll: Poll) -> None:
        """All of a poll goes in at once and with one time, so that no cycle sees a part of it."""
        sink, faults = self.sink, set()

        def put_fault(value: Value, number: float, state: InputState, reason: str, origin: str = "") -> None:
            sink.put(value.channel, poll.time, number, state)
            sink.absent(value.channel, f"{origin or value.location}: {reason}")
            faults.add((origin or str(value.location), reason))

        for value, number in poll.numbers:
            if not math.isfinite(number):
                reason = f"it is {number}; the device has no value, or the `order` is wrong"
                put_fault(value, math.nan, InputState.BAD, reason)
            elif step := value.coarse_step(number):
                reason = f"this float32 counter has grown so large that it moves in steps of {step}; read an integer"
                put_fault(value, number, InputState.UNCERTAIN, reason)
            else:
                sink.put(value.channel, poll.time, number)
                sink.absences.pop(value.channel, None)
        for value, failure in poll.failures:
            if isinstance(failure, NoAnswer):
                put_fault(value, math.nan, InputState.STALE, str(failure), f"device {device.number}")
            else:
                put_fault(value, math.nan, InputState.BAD, f"{failure}{self._hint(value, failure)}")
        for origin, reason in sorted(faults - self._faults.get(device.number, set())):
            sink.reject(origin, reason)
        self._faults[device.number] = faults

    def _hint(self, value: Value, failure: ReadFailed) -> str:
        start = value.location.start
        if type(failure) is Refused and self._table.dialect == "standard" and 30001 <= start <= 49999:
            return f"; if {start} is the manual's number, write reference = {start}"
        return ""

    def _put_nothing(self) -> None:
        """The line is gone, and no earlier value may stand for the present."""
        now = clock.now()
        for channel in self.assignment.channels:
            self.sink.put(channel.index, now, math.nan, InputState.STALE)


def _is_counter(channel: Channel) -> bool:
    kind = INPUT_KINDS.get(channel.input.name)
    return kind is not None and kind.is_counter
