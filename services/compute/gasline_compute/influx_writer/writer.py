"""One attempt at a change: what each of the server's answers means for the lines.

InfluxDB 1 and 2 set up a shard's cache at its first write. Another write that comes at that moment is confirmed, and
its points are lost. Partitions all write at the same moment, so a write into a new or idle shard is sent twice.
"""

import asyncio
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from gasline import clock
from gasline.influx.answers import Answer, InfluxError
from gasline.influx.client import Client
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.lines import line

_MOST_LINES = 5000
_DELETE_ATTEMPTS = 3
# No answer, or one that says "not now".
_PASSING = (None, 408, 429, 502, 503, 504)
# A shard counts as idle after ten minutes without a write.
_TRUSTED_FOR = 120.0


@dataclass(frozen=True, slots=True)
class RefusedLines:
    reason: str
    lines: Sequence[bytes]


@dataclass(slots=True)
class WriteOutcome:
    refusals: list[RefusedLines] = field(default_factory=list)
    # Why old points could not be deleted, if so.
    undeleted: str = ""

    @property
    def refused(self) -> int:
        return sum(len(refusal.lines) for refusal in self.refusals)


class Writer:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._idle = IdleShards()
        self._batch = _MOST_LINES

    async def apply(self, change: WriteBatch) -> WriteOutcome:
        """Store every line that the server will ever take. After an `InfluxError`, apply the whole change again."""
        outcome = WriteOutcome()
        try:
            for statement in (statement for deletion in change.deletions for statement in deletion.statements()):
                if reason := await self._delete(statement):
                    outcome.undeleted = reason
                    break
            start = 0
            while lines := change.lines[start : start + self._batch]:
                await self._send(lines, outcome, lines_at_fault=False)
                start += len(lines)
        except InfluxError:
            # It may come back as another version, and with every shard idle.
            self._client.api, self._idle = None, IdleShards()
            raise
        return outcome

    async def _delete(self, statement: str) -> str:
        """Returns why the server will not delete, if so: the new values matter more than the old fields."""
        for attempt in range(_DELETE_ATTEMPTS):
            await asyncio.sleep(0.05 * attempt)
            try:
                await self._client.query(statement)
                return ""
            except InfluxError as error:
                if error.status in _PASSING:
                    raise
                if "database not found" in (reason := str(error)):
                    return ""
                # Only these two may be a passing failure inside the server as well as a refusal.
                if error.status not in (200, 500):
                    break
        return reason

    async def _send(self, lines: Sequence[bytes], outcome: WriteOutcome, *, lines_at_fault: bool) -> None:
        try:
            answer = await self._client.write(body := b"".join(lines))
            has_shards = self._client.version.startswith(("1.", "2."))
            if answer.ok and has_shards and self._idle.woken_by(lines, time.monotonic()):
                answer = await self._client.write(body)
        except InfluxError:
            # A server may hang up on a body that is too large before we can read its 413.
            self._batch = max(self._batch // 2, min(self._batch, 100))
            raise
        if answer.status == 204 or (answer.ok and not answer.body.strip()):
            self._batch = min(self._batch + self._batch // 50 + 1, _MOST_LINES)
            return
        if answer.status == 413:
            self._batch = max(1, min(self._batch, len(lines) // 2))
        elif answer.status not in (400, 422):
            raise self._client.failure(answer)
        # Versions differ in whether the good lines were stored. Writing them again is harmless, so we never ask.
        if len(lines) == 1 or (dropped := _dropped(answer)) == len(lines):
            await self._blame_lines(answer, lines_at_fault)
            outcome.refusals.append(RefusedLines(f"{answer.status}: {self._client.shown(answer.text)}", lines))
            return
        if answer.status != 413 and not dropped:
            await self._blame_lines(answer, lines_at_fault)
        for part in _parts(lines, answer):
            await self._send(part, outcome, lines_at_fault=lines_at_fault or answer.status != 413)

    async def _blame_lines(self, answer: Answer, known: bool) -> None:
        """Raise unless the lines are at fault. A 400 may also be about the request, and then no line must be lost."""
        if not known and not _dropped(answer):
            check = await self._client.write(line("write_check", {}, {"ok": 1}, clock.now()))
            if not check.ok:
                raise self._client.failure(check)


def _parts(lines: Sequence[bytes], answer: Answer) -> tuple[Sequence[bytes], Sequence[bytes]]:
    """Halves, or the lines with and without a field in conflict: bisecting for thousands takes as many requests."""
    if found := re.search(r'field type conflict: input field "(\w+)"', answer.text):
        has_field = re.compile(rb"[ ,]%b=" % found[1].encode()).search
        suspects = [line for line in lines if has_field(line)]
        if 0 < len(suspects) < len(lines):
            return suspects, [line for line in lines if not has_field(line)]
    return lines[: len(lines) // 2], lines[len(lines) // 2 :]


def _dropped(answer: Answer) -> int:
    """How many lines the server says that it left out, if it does."""
    found = re.search(r"partial write.* dropped=(\d+)$", answer.text)
    return int(found[1]) if found else 0


class IdleShards:
    def __init__(self) -> None:
        self._written: dict[int, float] = {}

    def woken_by(self, lines: Sequence[bytes], now: float) -> bool:
        """Take note of a write, and tell whether it went into an hour that we have not written to lately."""
        # A shard holds whole hours. These digits of a line's time count hundreds of seconds.
        hundreds = {line[-20:-12].rpartition(b" ")[2] for line in lines}
        hours = {int(digits) // 36 if digits.isdigit() else -1 for digits in hundreds}
        lately = {hour: moment for hour, moment in self._written.items() if now - moment < _TRUSTED_FOR}
        self._written = lately | dict.fromkeys(hours, now)
        return not hours <= lately.keys()
