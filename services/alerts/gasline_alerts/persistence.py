"""Keeps the state on the bus, and shows the list and the journal only once they are saved."""

import asyncio
import math
import time

from gasline.bus.alarms import LIST_KEY
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import encode
from gasline.bus.jetstream import Bus
from gasline.bus.splitting import list_messages
from gasline.bus.streams import ALARM_JOURNAL
from gasline_alerts.alarm_list import Case
from gasline_alerts.state import AlertState

_TURN = 0.05
# Seconds between saves while only positions and delays move on, and between saves of what the anomaly rules learned.
_IDLE, _LEARNING = 10.0, 60.0
# A save proves that we are on duty. A process that was frozen for longer must prove it again before it sends.
_PROOF_LASTS = 1.5
# After this long without a save, notifications go out unsaved.
_STUCK = 3.0
# Encoding a long list may take this share of our time.
_BUSY_SHARE = 0.05
_JOURNAL_BATCH = 500


class Stores:
    """The three checkpoints. What the anomaly rules learned is large, and a minute of it is no loss."""

    def __init__(self, bus: Bus) -> None:
        self.state, self.learned, self.listed = (Checkpoint(bus, key) for key in ("alerts", "anomalies", LIST_KEY))


class Persistence:
    def __init__(self, bus: Bus, stores: Stores, state: AlertState) -> None:
        self._bus, self._stores, self._state = bus, stores, state
        self._version = self._listed = self._last_saved = -1
        self._saved_at, self._learned_at = -math.inf, time.monotonic()
        self._saved_news: set[str] = set()
        self._proof_wanted = False
        self._waited = 0.0
        self._saving: asyncio.Task[float] | None = None

    def sendable(self, cases: list[Case]) -> list[Case]:
        """Those that no other process will work out again, or send. Without the bus, all of them."""
        if self._waited >= _STUCK:
            return cases
        if time.monotonic() - self._saved_at > _PROOF_LASTS:
            self._proof_wanted = self._proof_wanted or bool(cases)
            return []
        return [case for case in cases if case.id in self._saved_news]

    async def run(self) -> None:
        rest = 0.0
        while True:
            await asyncio.sleep(_TURN + rest)
            idle = time.monotonic() - self._saved_at
            rest = 0.0
            if self._proof_wanted or self._state.version != self._version or idle > _IDLE:
                self._saving = asyncio.create_task(self._save())
                # Counted in turns, so that time spent frozen does not look like a bus that is away.
                while not (await asyncio.wait([self._saving], timeout=_TURN))[0]:
                    self._waited += _TURN
                rest, self._waited = min(self._saving.result() / _BUSY_SHARE, 1.0), 0.0

    async def saved(self) -> None:
        """Returns once the state as it is now has been saved."""
        version = self._state.version
        while self._last_saved < version:
            await asyncio.sleep(_TURN)

    async def save_last(self) -> None:
        # A save under way is not cut short, since the next builds on its revision.
        if self._saving:
            await self._saving
        self._learned_at = -math.inf
        await self._save()

    def close(self) -> None:
        if self._saving:
            self._saving.cancel()

    async def _save(self) -> float:
        """Returns the CPU time that the encoding took."""
        state, alarm_list, began, cpu = self._state, self._state.alarm_list, time.monotonic(), time.process_time()
        saved, version, entries, listed = state.saved(), state.version, list(alarm_list.journal), alarm_list.version
        news = {case.id for outbox in state.outboxes.values() for case in outbox.waiting.values()}
        alarms = encode(alarm_list.listed(), compress=True) if listed != self._listed else None
        learned = state.evaluator.learned() if began - self._learned_at > _LEARNING else None
        cpu = time.process_time() - cpu

        await self._stores.state.save(saved)
        self._version, self._saved_news, self._proof_wanted = version, news, False
        self._last_saved = version
        # Time spent awake and waiting does not age the proof, or on a slow bus every proof would come too late.
        self._saved_at = began + self._waited
        if alarms:
            await self._stores.listed.save(alarms)
            self._listed = listed
        for start in range(0, len(entries), _JOURNAL_BATCH):
            for message in list_messages(entries[start : start + _JOURNAL_BATCH], self._bus.max_message):
                await self._bus.publish(ALARM_JOURNAL, message)
        if entries:
            del alarm_list.journal[: len(entries)]
            # Saved again at once, or a restart would write them a second time.
            self._version = -1
        if learned:
            await self._stores.learned.save(learned)
            self._learned_at = began
        return cpu
