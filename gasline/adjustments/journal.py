"""The journal on the bus: reading its entries, and appending one, once or not at all.

Entries lie in the records stream, so that they have one order with the measured records. An entry's content is stored
first, in pieces that are named by their hash, and means nothing until the entry names them. The entry itself is one
message on a subject of its number, which the server gives to only one writer.
"""

import hashlib
import sys
from collections.abc import Collection
from contextlib import suppress
from copy import copy
from typing import Self

import msgspec

from gasline import clock
from gasline.adjustments.entries import Content, Draft, Entry, LoadedEntry
from gasline.bus.encoding import DamagedMessage, FormatError, decode, encode
from gasline.bus.feed import Delivery, stored_until
from gasline.bus.jetstream import Bus, Conflict
from gasline.bus.records import Records, journal_subject, periods_of, piece_subject, read_open_records, records_subject
from gasline.bus.stream_setup import refuse_older_versions
from gasline.bus.streams import ALL_RECORDS
from gasline.errors import InputError
from gasline.periods import Calendar

LONGEST_SPAN = 3660 * 24 * clock.HOUR
_KEPT_CONTENTS = 64


class DamagedEntry(FormatError):
    """Not a `DamagedMessage`, which readers leave out: that would show unadjusted figures as if they were right."""

    def __init__(self, number: int) -> None:
        super().__init__(
            f"entry {number} of the journal of adjustments cannot be read, so its records cannot be issued. Restore "
            f"the bus from a backup, or withdraw it with `gasline adjust SITE --withdraw {number}` and make it again"
        )


class Journal:
    """The entries up to a place in the records stream."""

    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self.entries: list[Entry] = []
        # Messages of the records stream after this sequence number do not count.
        self.until = 0
        self._withdrawals: dict[int, Entry] = {}
        self._drafted: dict[int, Content] = {}
        # By the names of their pieces, the least recently used first.
        self._contents: dict[tuple[str, ...], Content] = {}

    @classmethod
    async def read(cls, bus: Bus) -> Self:
        return await cls(bus).renewed()

    async def renewed(self) -> Self:
        """The journal as it is now. Only the entries that this one lacks are read."""
        bus, entries = self.bus, list(self.entries)
        until = await bus.last_sequence(ALL_RECORDS)
        if entries and not await bus.get(journal_subject(len(entries)), entries[-1].sequence):
            # The server has lost its store.
            entries = []
        async for found in stored_until(bus, journal_subject("*"), until, entries[-1].sequence if entries else 0):
            number = int(found.subject.rpartition(".")[2])
            entries += [Entry(lost, 0, "damaged", sequence=found.sequence) for lost in range(len(entries) + 1, number)]
            entries.append(_entry(number, found))
        return self._with(entries, until)

    def at(self, until: int) -> Self:
        """The journal as it stood at an earlier sequence number."""
        return self._with([entry for entry in self.entries if entry.sequence <= until], min(until, self.until))

    def withdrawal_of(self, number: int) -> Entry | None:
        return self._withdrawals.get(number)

    def standing(self, request: str) -> Entry | None:
        """The entry of that request, unless it is withdrawn."""
        alike = (entry for entry in self.entries if entry.request == request and not entry.withdraws)
        return next((entry for entry in alike if entry.number not in self._withdrawals), None)

    def check(self) -> None:
        """Raise `DamagedEntry` if one stands of which not even the runs and times are known."""
        for entry in self.entries:
            if entry.kind == "damaged" and entry.number not in self._withdrawals:
                raise DamagedEntry(entry.number)

    async def content(self, entry: Entry) -> Content:
        """Raises `DamagedEntry`."""
        key = tuple(entry.pieces)
        content = self._contents.pop(key, None) or await self._read_content(entry)
        self._contents[key] = content
        if len(self._contents) > _KEPT_CONTENTS:
            del self._contents[next(iter(self._contents))]
        return content

    async def load(self, start: int, end: int, runs: Collection[str] | None = None) -> list[LoadedEntry]:
        """The entries for that time and those runs, withdrawn or not. Raises `DamagedEntry` for one that stands."""
        self.check()
        loaded = []
        for entry in self.entries:
            withdrawal = self.withdrawal_of(entry.number)
            if entry.withdraws or not entry.overlaps(start, end):
                continue
            if runs is None or not set(runs).isdisjoint(entry.runs):
                try:
                    content = self._drafted.get(entry.number) or await self.content(entry)
                except DamagedEntry:
                    if not withdrawal:
                        raise
                else:
                    loaded.append(LoadedEntry(entry, content, withdrawal))
        return loaded

    async def with_draft(self, draft: Draft) -> tuple[Self, Entry]:
        """The journal as it would be after `append`, and the entry. Nothing is written."""
        content, pieces = _packed(draft, self.bus.max_message)
        entry = await self._entry_for(draft, pieces)
        if made := self._made_before(entry):
            return self, made
        entry = msgspec.structs.replace(entry, sequence=self.until + 1)
        journal = self._with([*self.entries, entry], self.until)
        journal._drafted = {**self._drafted, entry.number: content}
        return journal, entry

    async def append(self, draft: Draft, calendar: Calendar) -> tuple[Entry, bool]:
        """The entry, and whether it is new. It is not if that request stands, or that entry is withdrawn, already."""
        _, pieces = _packed(draft, self.bus.max_message)
        while True:
            journal = await self.renewed()
            entry = await journal._entry_for(draft, pieces)
            if made := journal._made_before(entry):
                return made, False
            # They would show the records without the journal.
            await refuse_older_versions(self.bus)
            for name, piece in pieces:
                found = await self.bus.last(piece_subject(name))
                if found is None or found.data != piece:
                    await self.bus.publish(piece_subject(name), piece)
            if draft.fillings:
                await _mark_days(self.bus, entry, calendar)
            with suppress(Conflict):
                sequence = await self.bus.publish(journal_subject(entry.number), encode(entry, compress=True), after=0)
                return msgspec.structs.replace(entry, sequence=sequence), True

    def _with(self, entries: list[Entry], until: int) -> Self:
        journal = copy(self)
        journal.entries, journal.until, journal._drafted = entries, until, {}
        journal._withdrawals = {entry.withdraws: entry for entry in entries if entry.withdraws}
        return journal

    def _made_before(self, entry: Entry) -> Entry | None:
        return self.withdrawal_of(entry.withdraws) if entry.withdraws else self.standing(entry.request)

    async def _entry_for(self, draft: Draft, pieces: list[tuple[str, bytes]]) -> Entry:
        runs, start, end = self._extent(draft)
        now = clock.now()
        if min(end, now) - start > LONGEST_SPAN:
            raise InputError(f"an entry from {clock.iso(start)} on covers more than ten years; check its times")
        filled = {filling.run for filling in draft.fillings}
        open_hours = await read_open_records(self.bus, "hourly") if filled else []
        return Entry(
            number=len(self.entries) + 1,
            time=now,
            kind=draft.kind,
            who=draft.who,
            reason=draft.reason,
            description=draft.description,
            request=draft.request or _hash(draft.kind.encode(), *(piece for _, piece in pieces)),
            runs=runs,
            start=start,
            end=end,
            withdraws=draft.withdraws,
            open_from={str(hour.run): hour.start for hour in reversed(open_hours) if hour.run in filled},
            pieces=[name for name, _ in pieces],
        )

    def _extent(self, draft: Draft) -> tuple[list[str], int, int]:
        """The runs, the start and the end."""
        if draft.kind == "withdrawal":
            if not 0 < draft.withdraws <= len(self.entries):
                raise InputError(f"the journal has no entry {draft.withdraws}; `gasline adjust SITE --list` shows them")
            entry = self.entries[draft.withdraws - 1]
            if entry.withdraws:
                raise InputError(f"entry {entry.number} is a withdrawal; make entry {entry.withdraws} again instead")
            return entry.runs, entry.start, entry.end
        if change := draft.recalculation:
            return list(change.runs), change.start, change.end
        if not draft.fillings:
            raise InputError("there is nothing to enter")
        start = min(int(filling.start[0]) for filling in draft.fillings)
        end = max(int(filling.end[-1]) for filling in draft.fillings)
        return sorted({filling.run for filling in draft.fillings}), start, end

    async def _read_content(self, entry: Entry) -> Content:
        pieces = []
        for name in entry.pieces:
            found = await self.bus.last(piece_subject(name))
            if found is None or _hash(found.data) != name:
                raise DamagedEntry(entry.number)
            pieces.append(found.data)
        try:
            return decode(b"".join(pieces), Content)
        except DamagedMessage:
            raise DamagedEntry(entry.number) from None


def _entry(number: int, found: Delivery) -> Entry:
    try:
        entry = decode(found.data, Entry)
    except DamagedMessage:
        entry = Entry(number, found.stored_at, "damaged")
    # Years of entries for all runs would otherwise hold each name thousands of times.
    runs = list(map(sys.intern, entry.runs))
    return msgspec.structs.replace(entry, number=number, runs=runs, sequence=found.sequence)


def _packed(draft: Draft, size: int) -> tuple[Content, list[tuple[str, bytes]]]:
    """The content as every reader will decode it, and its pieces with their names."""
    if draft.kind == "withdrawal":
        return Content(), []
    for filling in draft.fillings:
        filling.check()
    whole = encode(Content(draft.recalculation, list(draft.fillings)), compress=True)
    pieces = [whole[at : at + size] for at in range(0, len(whole), size)]
    return decode(whole, Content), [(_hash(piece), piece) for piece in pieces]


def _hash(*parts: bytes) -> str:
    return hashlib.blake2b(b"".join(parts), digest_size=16).hexdigest()


async def _mark_days(bus: Bus, entry: Entry, calendar: Calendar) -> None:
    """Give each gas day without records an empty batch, so that it keeps its bounds when the calendar changes."""
    closed = min(map(entry.closed_until, entry.runs))
    for date in calendar.dates(entry.start, min(entry.end, closed)):
        _, days = await periods_of(bus, calendar, date)
        subject = records_subject("daily", days[0].start)
        if days == [calendar.gas_day(date)] and days[0].end <= closed and not await bus.last(subject):
            await bus.publish(
                subject, encode(Records("daily", days[0].start, days[0].end, entry.time, [], [], [], [], {}))
            )
