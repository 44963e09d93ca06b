"""Empties one notifier's outbox, on a task of its own, so that a dead receiver holds up nobody else."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

from gasline.bus.alarms import urgency
from gasline.service import Service
from gasline.site.notify import NotifyTable
from gasline_alerts.alarm_list import Case
from gasline_alerts.notifiers import open_notifier
from gasline_alerts.notifiers.notifier import Notifier, Undelivered
from gasline_alerts.persistence import Persistence
from gasline_alerts.state import AlertState

_TURN = 0.1
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
# How much is sent before the order of what waits is looked at again.
_ROUND = 200
_LAST_ANSWER = 2.0


class Dispatcher:
    def __init__(
        self, service: Service, state: AlertState, persistence: Persistence, name: str, table: NotifyTable
    ) -> None:
        self._service, self._state, self._persistence, self._name, self._table = (
            service,
            state,
            persistence,
            name,
            table,
        )
        self._outbox = state.outboxes[name]
        # By the id of a notification. One that keeps failing goes last, in case the fault lies with it.
        self._failures: Counter[str] = Counter()
        self._pause, self._failed_at, self._repeated_at = 0.0, 0.0, time.monotonic()

    async def run(self) -> None:
        try:
            while True:
                try:
                    async with open_notifier(self._table, self._service.site.settings) as notifier:
                        while True:
                            if not await self._round(notifier):
                                await asyncio.sleep(_TURN)
                except Undelivered as error:
                    self._report(str(error))
                    await asyncio.sleep(_LONGEST_PAUSE)
        finally:
            self._report(None)

    async def _round(self, notifier: Notifier) -> bool:
        """Whether it got anything through."""
        waiting, since = list(self._outbox.waiting.values()), time.monotonic() - self._failed_at
        if not waiting and not self._outbox.told:
            self._report(None)
        untried = any(case.id not in self._failures for case in waiting)
        if since < min(self._pause, _FIRST_PAUSE if untried else _LONGEST_PAUSE):
            return False
        due = sorted(
            self._persistence.sendable(waiting), key=lambda case: (self._failures[case.id], urgency(case.alarm))
        )
        due = due[: max(_ROUND, notifier.at_once)]
        if notifier.repeat and time.monotonic() - self._repeated_at > notifier.repeat:
            self._repeated_at = time.monotonic()
            due += self._standing()
        for start in range(0, len(due), notifier.at_once):
            cases = self._still_due(due[start : start + notifier.at_once])
            if cases and not await self._deliver(notifier, cases):
                return False
        return bool(due)

    def _standing(self) -> list[Case]:
        told, waiting = self._outbox.told, self._outbox.waiting
        cases = [case for alarm, case in self._state.alarm_list.cases.items() if alarm in told and alarm not in waiting]
        return [case for case in cases if case.alarm.state == "active" and case.alarm.shelved_until is None]

    def _still_due(self, cases: list[Case]) -> list[Case]:
        """Since the round began, later news may have come, or we may have been frozen and replaced."""
        told, waiting = self._outbox.told, self._outbox.waiting
        news = [case for case in cases if (latest := waiting.get(case.alarm.id)) and latest.id == case.id]
        repeats = [case for case in cases if case.alarm.id in told and case.alarm.id not in waiting]
        return self._persistence.sendable(news) + repeats

    async def _deliver(self, notifier: Notifier, cases: list[Case]) -> bool:
        attempt = asyncio.create_task(self._attempt(notifier, cases))
        try:
            return await asyncio.shield(attempt)
        except asyncio.CancelledError:
            # What is on its way when we are told to stop would be sent again, unless we stay for the answer.
            with suppress(TimeoutError):
                await asyncio.wait_for(attempt, _LAST_ANSWER)
            raise

    async def _attempt(self, notifier: Notifier, cases: list[Case]) -> bool:
        try:
            await notifier.send(cases)
        except Exception as error:
            # Only our own words are sure to hold no address and no secret.
            self._report(str(error) if isinstance(error, Undelivered) else type(error).__name__)
            ids = {case.id for case in self._outbox.waiting.values()}
            self._failures = Counter({key: count for key, count in self._failures.items() if key in ids})
            self._failures.update(case.id for case in cases)
            self._pause, self._failed_at = min(2 * self._pause or _FIRST_PAUSE, _LONGEST_PAUSE), time.monotonic()
            self._service.figures["notification_failures_total"] += 1
            return False
        self._state.delivered(self._name, cases)
        self._service.figures["notifications_total"] += len(cases)
        self._pause = 0.0
        self._report(None)
        return True

    def _report(self, reason: str | None) -> None:
        message = reason and f'The notifier "{self._name}" cannot deliver, and keeps trying: {reason}.'
        self._service.set_problem("notifier", self._name, message)
