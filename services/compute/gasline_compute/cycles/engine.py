"""The cycle engine of one partition: readings and times in, results and records out.

Source time is cut into blocks of a minute, and at each change of the site file. A block holds its own readings and the
few earlier ones that its cycles depend on, so it can be computed again alone. One rule holds between any two calls:
the sums of the ledger are those of the cycles computed from each block's readings as they stand. A late reading waits
in `late` until it is taken into its block together with the difference that it makes.

A cycle closes for the whole partition at once. The results of runs that need not wait can go out before that; they
enter the sums only when it closes.
"""

from collections import defaultdict
from collections.abc import AsyncIterator
from dataclasses import replace

import msgspec
import numpy as np

from gasline import __version__, clock
from gasline.bus.events import Event
from gasline.bus.readings import NO_READINGS, Readings
from gasline.bus.records import Records
from gasline.bus.results import Results
from gasline.metrology.arrays import Integers
from gasline_compute.cycles.arrivals import Arrivals
from gasline_compute.cycles.calculator import BATCH, Calculator, grid
from gasline_compute.cycles.late_readings import LateReadings
from gasline_compute.cycles.revision import Revision, may_lack_fields
from gasline_compute.cycles.site_changes import changes
from gasline_compute.cycles.site_versions import BLOCK, SiteVersion, SiteVersions
from gasline_compute.cycles.too_late import Spell, note_too_late, spell_events
from gasline_compute.reading_store import Expired, Page, ReadingStore
from gasline_compute.records.ledger import Ledger, LedgerState, new_ledger
from gasline_compute.records.period_sums import PeriodSums
from gasline_compute.records.quantities import Sums
from gasline_compute.sampling.series import Series, merged

# Further behind than this, runs without any reading are passed over: days of empty cycles would tell nobody anything.
_LONG_AGO = 5 * BLOCK


class EngineState(msgspec.Struct):
    # The last cycle that is computed, and the start of the block that the next one lies in.
    closed: int
    block: int
    versions: list[SiteVersion] = msgspec.field(name="editions")
    ledger: LedgerState
    recent: bytes
    late: dict[int, bytes] = {}
    software: str = ""
    too_late: dict[str, Spell] = {}


def new_state(definition: bytes, calculator: Calculator, now: int) -> EngineState:
    origin = calculator.next_cycle(now)
    ledger = new_ledger(calculator.calendar, origin)
    versions = [SiteVersion(0, -calculator.step, definition)]
    return EngineState(origin - calculator.step, origin // BLOCK * BLOCK, versions, ledger, NO_READINGS.encode())


class Engine:
    def __init__(self, state: EngineState, store: ReadingStore, late_window: int, site_wide: bool) -> None:
        self._state, self._store, self._late_window, self._site_wide = state, store, late_window, site_wide
        self.ledger = Ledger(state.ledger, store)
        self.events: list[Event] = []
        # Cycles up to this one, and all revisions while `in_doubt`, may have been published before a crash.
        self.published_before, self.in_doubt = 0, False
        self._versions = SiteVersions(state.versions, store)
        # What the next cycles need, what has come since, and what the block has that is not yet in the history.
        self._recent = Readings.decode(state.recent)
        self._arrived: list[Readings] = []
        self._unstored: list[Readings] = []
        self._late = LateReadings(state.late)
        self._pages: dict[int, Readings] = {}
        self._last_stored: tuple[bytes, Page] = b"", []
        self._known_arrivals: Arrivals | None = None
        self._early_until = self._now = 0

    @property
    def closed(self) -> int:
        return self._state.closed

    @property
    def calculator(self) -> Calculator:
        """For the next cycle."""
        return self._versions.calculator(self._versions.at(self._state.block).definition)

    @property
    def next_cycle(self) -> int:
        return self.calculator.next_cycle(max(self.closed + 1, self._state.block))

    @property
    def late_count(self) -> int:
        return len(self._late)

    @property
    def too_late(self) -> str | None:
        """In words: a run whose readings have lately come too late to count."""
        return next((f"run {run}: {spell.text}" for run, spell in self._state.too_late.items()), None)

    @property
    def published_until(self) -> int:
        """No later cycle has been published, by this engine or by one before it."""
        return max(self.closed, self._early_until, self.published_before)

    @property
    def _arrivals(self) -> Arrivals:
        if self._known_arrivals is None or self._known_arrivals.calculator is not self.calculator:
            self._known_arrivals = Arrivals(self.calculator)
            self._known_arrivals.note(Readings.joined([self._recent, *self._arrived]))
        return self._known_arrivals

    def last_readings(self, keys: list[int]) -> Readings:
        """The latest reading of each of these channels that has any, however old."""
        own = merged(*(part[np.isin(part.key, keys)] for part in (self._recent, *self._arrived)))
        return own[np.diff(own.key, append=-1) != 0]

    def adopt(self, definition: bytes, calculator: Calculator, now: int) -> None:
        """Use this site file from now on, but not for the backlog."""
        state, last = self._state, self._versions.newest
        if not state.software:
            self.events += changes(b"", definition, now, site_wide=self._site_wide)
        if state.software != __version__ and self._site_wide:
            self.events.append(Event(now, "software", "gasline", state.software or None, __version__, __version__))
        if self._versions.add(definition, calculator, after=max(now, self.published_until, state.block)):
            self.events += changes(last.definition, definition, self._versions.newest.start, site_wide=self._site_wide)
        state.software = __version__
        for period in self.ledger.current:
            period.rows_of(self.calculator.labels, self.next_cycle)

    def accept(self, readings: Readings) -> None:
        late = readings.time <= self.closed
        if late.any():
            self._defer(readings[late])
            readings = readings[~late]
        self._take_in(readings)

    def _take_in(self, readings: Readings) -> None:
        self._arrivals.note(readings)
        self._arrived.append(readings)
        self._unstored.append(readings)

    def passed(self) -> int:
        """The time that every live input has reached. An input that is stale is not waited for."""
        return self._arrivals.passed(self.next_cycle)

    def early(self, now: int) -> Results | None:
        """The open cycles of the runs whose own inputs have passed them. A reading that changes one brings it again."""
        calculator, limit = self.calculator, self._versions.end(self._state.block, latest=now + 1) - 1
        run, time = self._arrivals.ready(self.next_cycle, limit)
        if not len(run):
            return None
        self._recent, self._arrived = merged(self._recent, *self._arrived), []
        previous = np.where(time == self.next_cycle, self.closed, time - calculator.step)
        computed = calculator.compute(calculator.sampler.sample(Series(self._recent), run, time, previous), time)
        results = self._replacing(computed.results)
        self._arrivals.mark_published(computed)
        self._early_until = max(self._early_until, int(time[-1]))
        # The slice keeps only the names of its own runs.
        return results[:]

    async def advance(self, limit: int, now: int) -> Results | None:
        """Compute the next cycles, as far as `limit` and one batch allow. None means that none is due."""
        calculator, first, end = self.calculator, self.next_cycle, self._versions.block_end(self._state.block)
        self._now = now
        self._late.release(calculator.sampler, now)
        if min(first, end) > limit:
            return None
        self._recent, self._arrived = merged(self._recent, *self._arrived), []
        results = Results.none(self.closed)
        if first < end:
            runs = np.arange(len(calculator.runs))
            if now - first > _LONG_AGO:
                runs = runs[calculator.sampler.awake(self._recent, first)]
            times = np.arange(first, min(end, limit + 1), calculator.step)[: max(BATCH // max(len(runs), 1), 1)]
            series = Series(self._recent)
            results = await self._close(calculator, series, runs, times)
            self._state.closed = int(times[-1])
            self._recent = calculator.sampler.carried(series, self.closed)
        # A block is left once its end has come, so that a new site file can still begin within it until then.
        if self.next_cycle >= end and limit >= end:
            await self._next_block(end)
        return results

    async def _close(self, calculator: Calculator, series: Series, runs: Integers, times: Integers) -> Results:
        """Add cycles to the records, and give the results that have not gone out early."""
        periods = list(self.ledger.state.open.values())
        for cycle in times.tolist():
            early, run = self._arrivals.take_contributions(cycle)
            if len(run):
                await self._book(calculator, periods, calculator.by_hour(early, run, cycle), cycle)
        run, time = grid(runs, times)
        previous = np.repeat(np.append(self.closed, times[:-1]), len(runs))
        new = time > self._arrivals.standing[run]
        if not new.any():
            return Results.none(self.closed)
        run, time, previous = run[new], time[new], previous[new]
        computed = calculator.compute(calculator.sampler.sample(series, run, time, previous), time)
        first = int(time[0])
        await self._book(calculator, periods, calculator.by_hour(computed.contributions, run, first), first)
        results = self._replacing(computed.results)
        return results if new.all() else results[:]

    async def _book(
        self, calculator: Calculator, periods: list[PeriodSums], by_hour: dict[int, Sums], time: int
    ) -> None:
        """Add what the cycles from `time` on contribute. `periods` are their own hour and gas day."""
        *earlier, own = sorted(by_hour)
        self.ledger.add(periods, calculator.labels, by_hour[own], time)
        for hour in filter(by_hour.get, earlier):
            await self.ledger.add_to_earlier_hour(
                hour, by_hour[hour], calculator.labels, calculator.calendar, periods, time
            )

    def _replacing(self, results: Results) -> Results:
        again = results.time <= np.maximum(self._arrivals.published[results.run], self.published_before)
        return replace(results, supersedes=again & may_lack_fields(results))

    async def _next_block(self, start: int) -> None:
        await self._store_readings()
        before, self._state.block = self.calculator, start
        self._recent = before.sampler.carried(Series(self._recent), self.closed, start - 1)
        self.ledger.close_periods(start, self.calculator.labels, self.calculator.calendar)
        if self.calculator is not before:
            # Or a counter that is taken out and put back would bring all that it counted meanwhile.
            sampler, was_read = self.calculator.sampler, before.sampler
            self._recent = merged(
                sampler.own(was_read.own(self._recent)), sampler.fresh(was_read.foreign(self._recent), start)
            )
            for period in self.ledger.current:
                period.follow(self.calculator.labels, start)
        self._unstored = [self._recent]
        if start == self.ledger.state.open["hourly"].start:
            # A shared page must not grow old enough to expire while recent blocks still name it.
            self._last_stored = b"", []

    async def revise(self) -> AsyncIterator[Results]:
        """Take in the late readings of one past block, and those of the present one."""
        for block in self._late.take_turn(self._state.block):
            late = self._late.pop(block)
            try:
                async for results in self._revise_block(block, late):
                    yield results
            except Expired:
                self._give_up(late[late.time >= block])
                # They may still hold into a block that is remembered. A counter's would only move its baseline.
                sampler = self.calculator.sampler
                self._pass_on(
                    block, sampler.reaching(sampler.own(late, counters=False), self._versions.block_end(block))
                )

    async def _revise_block(self, block: int, late: Readings) -> AsyncIterator[Results]:
        version, end, present = self._versions.at(block), self._versions.block_end(block), block == self._state.block
        calculator = await self._versions.past_calculator(version)
        await self._keep_for_a_later_version(calculator.sampler.foreign(late), block)
        periods = await self.ledger.periods_at(block, calculator.calendar)
        known = await self._read_pages(periods[0].blocks.get(block, []))
        revision = Revision(calculator, Readings.joined(known + self._unstored if present else known), late)
        times = np.arange(calculator.next_cycle(block), min(end, self.closed + 1), calculator.step)
        previous = np.where(times == version.start, version.previous_cycle, times - calculator.step)
        for results, difference in revision.changes(times, previous, in_doubt=self.in_doubt):
            await self._book(calculator, periods, difference, int(results.time[0]))
            yield results
        if present:
            self._take_in(revision.news_for_open_cycles(self.closed))
            return
        if len(revision.news):
            periods[0].blocks.setdefault(block, []).append(await self._store.put(revision.news.encode()))
        self._pass_on(block, revision.carried_on(calculator.next_cycle(end) - calculator.step, end))

    async def _keep_for_a_later_version(self, foreign: Readings, block: int) -> None:
        """An input that the site file has gained since may have a reading from before that, and still fresh."""
        start = self._versions.end(block, latest=self._state.block + 1)
        if len(foreign) and start > self._state.block:
            self._take_in(foreign)
        elif len(foreign):
            sampler = (await self._versions.past_calculator(self._versions.at(start))).sampler
            if len(wanted := Readings.joined([sampler.fresh(foreign, start), sampler.foreign(foreign)])):
                self._late.add(start, wanted)

    def _pass_on(self, block: int, readings: Readings) -> None:
        if len(readings) and block < self._state.block:
            following = self._versions.block_end(block)
            urgent = following == self._state.block or self.in_doubt
            self._late.pass_on(following, readings, None if urgent else self.calculator.sampler)

    def _defer(self, late: Readings) -> None:
        too_old = late.time < self.closed - self._late_window
        self._give_up(late[too_old])
        late = late[~too_old]
        self._late.note_arrival(self._run_names(late[late.time < self._state.block]), self._now)
        blocks = self._versions.blocks_of(late.time)
        for block in np.unique(blocks).tolist():
            self._late.add(block, late[blocks == block])

    def _give_up(self, readings: Readings) -> None:
        sampler, times = self.calculator.sampler, defaultdict(list)
        own = sampler.own(readings)
        for run, time in zip(sampler.runs_of(own).tolist(), own.time.tolist(), strict=True):
            times[run].append(time)
        for run, its_times in times.items():
            note_too_late(self._state.too_late, self.calculator.runs[run], its_times, self.closed)

    def _run_names(self, readings: Readings) -> list[str]:
        calculator = self.calculator
        return [calculator.runs[run] for run in np.unique(calculator.sampler.runs_of(readings)).tolist()]

    async def settle(self, now: int) -> tuple[EngineState, list[Records], list[Event]]:
        """The state to save, and what to publish once it is saved."""
        state, expire_before = self._state, self.closed - self._late_window - 24 * clock.HOUR
        await self._store_readings()
        records = await self.ledger.issue(now, expire_before)
        await self._versions.store_past(state.block, expire_before)
        self._recent, self._arrived = merged(self._recent, *self._arrived), []
        events, self.events = self.events + spell_events(state.too_late, self.closed), []
        self._pages = {}
        saved = msgspec.structs.replace(state, recent=self._recent.encode(), late=self._late.saved())
        return saved, records, events

    async def _store_readings(self) -> None:
        readings, self._unstored = Readings.joined(self._unstored), []
        if len(readings):
            # While nothing comes, every block begins with the same readings, and they share a page.
            if (content := readings.encode()) != self._last_stored[0]:
                self._last_stored = content, await self._store.put(content)
            self._state.ledger.open["hourly"].blocks.setdefault(self._state.block, []).append(self._last_stored[1])

    async def _read_pages(self, pages: list[Page]) -> list[Readings]:
        known = self._pages
        self._pages = {
            page[0]: known[page[0]] if page[0] in known else Readings.decode(await self._store.get(page))
            for page in pages
        }
        return list(self._pages.values())
