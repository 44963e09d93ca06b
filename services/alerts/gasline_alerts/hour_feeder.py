"""Feeds the closed hours to the second opinions, saves each of them, and then tells the alarm list."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from typing import TypeVarTuple

from gasline import clock
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import FormatError
from gasline.bus.second_opinions import opinion_key
from gasline.service import Service
from gasline.site import Site
from gasline_alerts.second_opinions import SECOND_OPINIONS
from gasline_alerts.second_opinions.closed_hours import ClosedHours
from gasline_alerts.second_opinions.progress import HISTORY, Progress
from gasline_alerts.state import AlertState

log = logging.getLogger(__name__)
Arguments = TypeVarTuple("Arguments")

# Seconds between looks: at accepts and the site file, for an hour that is due, and for one that is incomplete.
_TURN, _DUE, _AGAIN = 0.1, 2.0, 30.0


class HourFeeder:
    def __init__(self, service: Service) -> None:
        self._service = service
        # Apart from the alarm list's, which is saved with every change of any alarm.
        self._stores = {rule: Checkpoint(service.bus, opinion_key(rule)) for rule in SECOND_OPINIONS}
        self._saved: dict[str, bytes] = {}
        # The rules that are on and watch something.
        self._rules: dict[str, Progress] = {}
        self._failed: set[str] = set()

    async def claim(self) -> None:
        self._saved = {rule: await store.claim() for rule, store in self._stores.items()}

    async def run(self, state: AlertState, list_saved: Callable[[], Awaitable[None]]) -> None:
        self._state, self._list_saved = state, list_saved
        while True:
            await self._serve(self._state.site)

    async def _serve(self, site: Site) -> None:
        """Until the rules have to be made anew, from what was last saved."""
        await self._make_rules(site)
        runs = await asyncio.to_thread(lambda: set[str]().union(*(each.runs for each in self._rules.values())))
        hours = await asyncio.to_thread(ClosedHours, self._service.bus, site.settings.calendar, runs)
        next_look = 0.0
        while self._state.site is site:
            await self._accept()
            if self._rules and time.monotonic() >= next_look:
                if (wait := await self._look(site, hours)) is None:
                    return
                next_look = time.monotonic() + wait
            await asyncio.sleep(_TURN)

    async def _make_rules(self, site: Site) -> None:
        self._rules, self._failed = {}, set()
        for rule, make in SECOND_OPINIONS.items():
            self._service.set_problem("calculation", rule, None)
            try:
                if site.alarms.priority(rule):
                    progress = await asyncio.to_thread(Progress, make, site, self._saved[rule])
                    self._rules |= {rule: progress} if progress.runs else {}
            except Exception as error:
                self._give_up(rule, error)
            else:
                standing = self._rules[rule].standing if rule in self._rules else set()
                self._state.alarm_list.retire(standing, clock.now(), rule.__eq__)

    async def _accept(self) -> None:
        alarm_list = self._state.alarm_list
        if not alarm_list.accepted or not (accepted := self._not_failed(alarm_list.accepted)):
            return
        # First the list, or a restart could clear the alarm without a word of who accepted it.
        await self._list_saved()
        await self._each(Progress.accept, accepted)
        await self._report()
        alarm_list.forget_accepted(self._not_failed(accepted))

    def _not_failed(self, accepted: dict[str, int]) -> dict[str, int]:
        """An accept waits for a rule that has failed."""
        waiting = {alarm for rule in self._failed for alarm in self._state.alarm_list.levels(rule)}
        return {alarm: when for alarm, when in accepted.items() if alarm not in waiting}

    async def _look(self, site: Site, hours: ClosedHours) -> float | None:
        """Judge what is ready. Returns the seconds until the next look, or None if the rules must be made anew."""
        now, calendar = clock.now(), site.settings.calendar
        if (closed := await hours.closed_until()) is None:
            return _DUE
        if rewound := [rule for rule, progress in self._rules.items() if progress.until > max(now, closed)]:
            for rule in rewound:
                log.warning("%s has had hours of the future, which a rewind took back; it learns anew", rule)
                await self._save(rule, self._rules[rule].forgotten())
            return None
        try:
            settled = await self._feed(site, hours, min(closed, calendar.hour_of(now).start))
        except FormatError as error:
            self._service.set_problem("bus_error", "second opinions", f"The second opinions wait: {error}")
            return _AGAIN
        self._service.set_problem("bus_error", "second opinions", None)
        if self._state.site is not site:
            return None
        await self._report()
        if not settled or not self._rules:
            return _AGAIN
        due = calendar.hour_of(min(progress.until for progress in self._rules.values())).end
        # No longer than this, in case the clock is put right.
        return min(max((due - clock.now()) / clock.SECOND, _DUE), 10 * _AGAIN)

    async def _feed(self, site: Site, hours: ClosedHours, end: int) -> bool:
        """Whether every hour before `end` has been judged."""
        start = min(progress.needs_from for progress in self._rules.values())
        # What has been judged once is not waited for when a new subject learns from it.
        judged = min(progress.until for progress in self._rules.values())
        if start < end - HISTORY:
            start = await hours.first_recorded(end - HISTORY, end)
        async with aclosing(hours.read(start, max(end, judged))) as closed:
            async for hour in closed:
                if self._state.site is not site:
                    return False
                if hour.unsettled and hour.records.end > judged:
                    await self._each(Progress.reach, hour.records.start)
                    return False
                if hour.records.end <= judged:
                    # Only new subjects are learning, so an accept need not wait for their weeks.
                    await self._accept()
                await self._each(Progress.take, hour.records, clock.now())
        await self._each(Progress.reach, max(end, judged))
        return True

    async def _each(self, step: Callable[[Progress, *Arguments], None], *arguments: *Arguments) -> None:
        """In a thread, so that the alarms on results go on meanwhile."""
        for rule, progress in list(self._rules.items()):
            try:
                await asyncio.to_thread(step, progress, *arguments)
            except Exception as error:
                self._give_up(rule, error)

    def _give_up(self, rule: str, error: Exception) -> None:
        """A fault of one rule must not take every other alarm with it. Its own alarms stay as they are."""
        log.error("%s has failed", rule, exc_info=error)
        self._rules.pop(rule, None)
        self._failed.add(rule)
        message = f"The rule {rule} has failed, and judges no hour until a reload or a restart: {error}"
        self._service.set_problem("calculation", rule, message)

    async def _report(self) -> None:
        for rule, progress in list(self._rules.items()):
            if progress.unsaved:
                try:
                    saved = await asyncio.to_thread(progress.saved)
                except Exception as error:
                    self._give_up(rule, error)
                    continue
                await self._save(rule, saved)
                progress.unsaved = False
            self._state.take_opinion(progress.news(rule, self._state.alarm_list.levels(rule), clock.now()))

    async def _save(self, rule: str, saved: bytes) -> None:
        await self._stores[rule].save(saved)
        self._saved[rule] = saved
