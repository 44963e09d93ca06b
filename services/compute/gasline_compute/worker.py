"""One partition on the bus: readings in, results out, and the checkpoint that ties the two together.

Results are published before the checkpoint, because publishing them again does no harm. Records and events are
published after it, from an outbox inside it, because a revision number must never stand for two contents.
"""

import asyncio
import time
from dataclasses import replace

import msgspec

from gasline import clock
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.feed import Delivery, Feed
from gasline.bus.last_readings import LastReading, last_readings_topic
from gasline.bus.questions import answering
from gasline.bus.readings import STATE_BITS, Readings, channel_key
from gasline.bus.records import records_subject, totals_subject
from gasline.bus.results import Results
from gasline.bus.splitting import list_messages, record_messages
from gasline.bus.streams import EVENTS, partition_of, readings_subject, results_subject
from gasline.bus.unreadable import readable
from gasline.service import Service
from gasline.site import Site
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.cycles.engine import Engine, EngineState, new_state
from gasline_compute.cycles.site_versions import shares
from gasline_compute.horizon import Horizon
from gasline_compute.progress import Progress
from gasline_compute.reading_store import BusReadingStore

_CHECKPOINT_EVERY = 10.0
# Readings gather for this long between looks, so that many small messages cost one set of array operations.
_PACE = 0.04
_REVISE_EVERY = 0.5
# While a cycle waits, the runs that are ready go out this often. Each time costs about as much as a small cycle.
_EARLY_EVERY = 350_000
# With more late readings than this waiting, the rest stay in the stream.
_MOST_LATE = 250_000
_MOST_PERIODS = 8


class Saved(msgspec.Struct):
    position: int
    engine: EngineState
    outbox: list[tuple[str, bytes]]


def checkpoint_key(partition: int) -> str:
    return f"compute.{partition}"


class Worker:
    def __init__(self, service: Service, partition: int, progress: Progress) -> None:
        self._service, self._bus, self._partition, self._progress = service, service.bus, partition, progress
        self._checkpoint = Checkpoint(self._bus, checkpoint_key(partition))
        self._saved_at = self._revised_at = 0.0
        self._early_at = self._totals_pieces = 0

    async def run(self) -> None:
        """Raises `Conflict` as soon as another worker has taken the partition over."""
        position = await self._take_over()
        began = clock.now()
        async with (
            answering(self._bus, last_readings_topic(self._partition), str, self._last_readings),
            Feed(self._bus, readings_subject(self._partition), position) as feed,
        ):
            while True:
                if self._adopted is not self._service.site:
                    await self._adopt(feed.position)
                await self._step(feed)
                engine = self._engine
                if engine.in_doubt and feed.complete_until > began and not engine.late_count:
                    engine.in_doubt = False
                overdue = time.monotonic() - self._saved_at > _CHECKPOINT_EVERY
                if overdue or len(engine.ledger.at_hand) > _MOST_PERIODS:
                    await self._save(feed.position)

    def _last_readings(self, run: str) -> dict[str, LastReading]:
        table = self._service.site.runs.get(run)
        names = {channel_key(run, name): name for name in (table.inputs if table else ())}
        last = self._engine.last_readings(list(names))
        rows = zip(last.key.tolist(), last.time.tolist(), (last.status & STATE_BITS).tolist(), strict=True)
        return {names[key]: LastReading(moment, state) for key, moment, state in rows}

    async def _take_over(self) -> int:
        # Read before the claim and fenced after it, so that a worker that slept in between cannot publish.
        last = await self._bus.last(results_subject(self._partition))
        stored = await self._checkpoint.claim()
        site = self._adopted = self._service.site
        calculator = self._calculator(site)
        definition = self._share(site)
        saved = decode(stored, Saved) if stored else Saved(0, new_state(definition, calculator, clock.now()), [])
        store, late_window = BusReadingStore(self._bus, self._partition), clock.microseconds(site.bus.late_window)
        self._engine = Engine(saved.engine, store, late_window, site_wide=self._partition == 0)
        self._engine.adopt(definition, calculator, clock.now())
        self._horizon = Horizon(self._engine.closed)
        self._progress.published = last.sequence if last else 0
        if last:
            self._engine.in_doubt = True
            delivery = Delivery(results_subject(self._partition), last.sequence, 0, last.data)
            for results in readable(self._bus, [delivery], Results.decode):
                self._engine.published_before = results.closed
        await self._publish(Results.none(self._engine.published_until))
        await self._send(saved.outbox)
        await self._save(saved.position)
        return saved.position

    def _share(self, site: Site) -> bytes:
        return shares(site.definition, self._bus.partitions)[self._partition]

    def _calculator(self, site: Site) -> Calculator:
        own = (run for run in site.runs if partition_of(run, self._bus.partitions) == self._partition)
        return Calculator(site, sorted(own))

    async def _adopt(self, position: int) -> None:
        site = self._adopted = self._service.site
        self._engine.adopt(self._share(site), self._calculator(site), self._service.site_since)
        # Saved before its first cycle, or a restart would compute that cycle again with the old file.
        await self._save(position)

    async def _step(self, feed: Feed) -> None:
        engine, progress = self._engine, self._progress
        busy = await self._advance(feed)
        if engine.late_count and (busy or time.monotonic() - self._revised_at > _REVISE_EVERY):
            async for results in engine.revise():
                await self._publish(results)
                progress.revised += len(results)
            self._revised_at = 0.0 if engine.late_count else time.monotonic()
        progress.late, progress.due = engine.late_count, engine.next_cycle + engine.calculator.max_wait
        progress.closed = engine.closed
        if busy or progress.late > _MOST_LATE:
            await asyncio.sleep(0)
            return
        wait = 0.0 if progress.late and not self._revised_at else _until(progress.due)
        if not feed.pending:
            await asyncio.sleep(_PACE if self._horizon.in_doubt else min(wait, _PACE))
        wait = min(wait, _until(progress.due))
        taken = await feed.take(wait)
        if feed.pending:
            taken += await feed.take(0)
        readings = Readings.joined(list(readable(self._bus, taken, Readings.decode)))
        self._horizon.note(readings, clock.now())
        engine.accept(readings)

    async def _advance(self, feed: Feed) -> bool:
        """The stream's own clock closes cycles, so that a backlog is computed as it would have been live."""
        engine, now = self._engine, clock.now()
        horizon = self._horizon.limit(now)
        limit = min(max(min(feed.complete_until, horizon) - engine.calculator.max_wait, engine.passed()), horizon)
        results = await engine.advance(limit, now)
        busy = results is not None and engine.next_cycle <= limit
        if results is None and feed.pending == 0 and now > max(engine.next_cycle, self._early_at) + _EARLY_EVERY:
            results, self._early_at = engine.early(now), now
        if results:
            await self._publish(results)
            self._progress.computed += len(results)
        return busy

    async def _publish(self, results: Results) -> None:
        subject, progress = results_subject(self._partition), self._progress
        for message in replace(results, closed=self._engine.published_until).messages(self._bus.max_message):
            progress.published = await self._bus.publish(subject, message, after=progress.published)

    async def _save(self, position: int) -> None:
        now = clock.now()
        state, records, events = await self._engine.settle(now)
        largest = self._bus.max_message
        outbox = [
            (records_subject(batch.kind, batch.start), message)
            for batch in records
            for message in record_messages(batch, largest)
        ]
        outbox += [(EVENTS, message) for message in list_messages(events, largest)]
        await self._checkpoint.save(encode(Saved(position, state, outbox)))
        self._saved_at, self._progress.consumed = time.monotonic(), position
        await self._send(outbox)
        await self._publish_totals(now)
        self._progress.too_late = self._engine.too_late

    async def _send(self, outbox: list[tuple[str, bytes]]) -> None:
        for subject, message in outbox:
            await self._bus.publish(subject, message)

    async def _publish_totals(self, now: int) -> None:
        until, sequences = self._engine.next_cycle, []
        for period in self._engine.ledger.current:
            batches = period.so_far(until, now)
            messages = (message for batch in batches for message in record_messages(batch, self._bus.max_message))
            for piece, message in enumerate(messages):
                subject = totals_subject(period.kind, self._partition, piece)
                sequences.append(await self._bus.publish(subject, message))
        if sequences and len(sequences) != self._totals_pieces:
            await self._bus.trim(totals_subject("*", self._partition), before=sequences[0])
        self._totals_pieces = len(sequences)


def _until(moment: int) -> float:
    return min(max((moment - clock.now()) / clock.SECOND, 0.0), 0.25)
