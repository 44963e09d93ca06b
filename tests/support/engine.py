"""The cycle engine without a server, on a clock that the test turns."""

from datetime import datetime

import numpy as np

from gasline import clock
from gasline.bus.encoding import decode, encode
from gasline.bus.readings import Readings, channel_key
from gasline.clock import SECOND
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.cycles.engine import Engine, EngineState, new_state
from gasline_compute.reading_store import Expired

T0 = clock.from_datetime(datetime.fromisoformat("2026-01-15T10:00:00Z"))
PLATE = {"pressure": 4e6, "differential_pressure": 2e4, "temperature": 280.0, "ambient_temperature": 260.0}


class MemoryHistory:
    def __init__(self):
        self.pages = []

    async def put(self, content):
        self.pages.append(content)
        return [len(self.pages)]

    async def get(self, page):
        if self.pages[page[0] - 1] is None:
            raise Expired
        return self.pages[page[0] - 1]


def readings(rows):
    """From (run, input, time, value) or (run, input, time, value, state)."""
    return Readings(
        np.array([channel_key(row[0], row[1]) for row in rows], np.int64),
        np.array([row[2] for row in rows], np.int64),
        np.array([row[3] for row in rows], float),
        np.array([row[4] if len(row) > 4 else 0 for row in rows], np.uint8),
    )


class Rig:
    """`stored` is what a store that merges fields would hold, by run and time."""

    def __init__(self, site, now, late_window=35 * 86400 * SECOND):
        self.history, self.now, self.late_window = MemoryHistory(), now, late_window
        self.stored, self.records, self.events, self.published = {}, [], [], []
        cycles = Calculator(site, sorted(site.runs))
        self.engine = Engine(new_state(site.definition, cycles, now), self.history, late_window, site_wide=True)
        self.adopt(site)
        self._saved, self._since_saved, self._published_until = None, [], 0

    def adopt(self, site):
        self.engine.adopt(site.definition, Calculator(site, sorted(site.runs)), self.now)

    def accept(self, rows):
        self._since_saved.append(rows)
        self.engine.accept(readings(rows))

    async def run_until(self, time):
        self.now = max(self.now, time)
        while (results := await self.engine.advance(time, self.now)) is not None:
            self._store(results)

    def early(self, now):
        self.now = max(self.now, now)
        if results := self.engine.early(now):
            self._store(results)
        return results

    async def revise(self, once=False):
        """Unless `once`, to the end, as when no more of any backlog comes."""
        if not once:
            await self.engine.advance(0, self.now + 60 * SECOND)
        while self.engine.late_count:
            async for results in self.engine.revise():
                self._store(results)
            if once:
                break

    async def save(self):
        state, records, events = await self.engine.settle(self.now)
        self._saved, self._since_saved = encode(state), []
        self.records += [record for batch in records for record in batch]
        self.events += events

    def crash(self):
        """Start again from the last checkpoint, and get the readings since then once more."""
        self.engine = Engine(decode(self._saved, EngineState), self.history, self.late_window, site_wide=True)
        self.engine.published_before, self.engine.in_doubt = self._published_until, True
        for rows in self._since_saved:
            self.engine.accept(readings(rows))

    def totals(self):
        batches = self.engine.ledger.state.total.so_far(self.engine.next_cycle, self.now)
        return {record.run: record.fields for batch in batches for record in batch}

    def _store(self, results):
        self.published.append(results)
        self._published_until = max(self._published_until, self.engine.published_until)
        for row in range(len(results)):
            key = results.runs[results.run[row]], int(results.time[row])
            self.stored[key] = ({} if results.supersedes[row] else self.stored.get(key, {})) | results.row(row)


def at(seconds):
    return T0 + round(seconds * SECOND)


def plate(*seconds, **changed):
    return [("plate", name, at(second), value) for second in seconds for name, value in (PLATE | changed).items()]


def turbine(counts, first=0):
    values = [
        (first + second, {"pressure": 1e6, "temperature": 280.0, "volume_counter": count}) for second, count in counts
    ]
    return [("turbine", name, at(second), value) for second, row in values for name, value in row.items()]


async def computed(site, rows, seconds):
    rig = Rig(site, T0)
    rig.accept(rows)
    await rig.run_until(at(seconds))
    return rig
