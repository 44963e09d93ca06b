"""The alerts service. One instance is on duty; any other stands by, and takes over from its checkpoint."""

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial

from gasline import clock
from gasline.bus.alarms import Action
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.encoding import decode
from gasline.bus.feed import Feed, stored
from gasline.bus.health import HealthBoard, watch_health
from gasline.bus.jetstream import Conflict
from gasline.bus.records import Records, totals_subject
from gasline.bus.results import Results
from gasline.bus.signals import LATEST_KEY, LatestSignals, SignalReadings
from gasline.bus.streams import ACTIONS, ALL_RESULTS, SIGNALS
from gasline.bus.unreadable import readable
from gasline.errors import GaslineError
from gasline.service import Service
from gasline.site import Site
from gasline.site.notify import NotifyTable
from gasline_alerts.dispatcher import Dispatcher
from gasline_alerts.findings import listing
from gasline_alerts.hour_feeder import HourFeeder
from gasline_alerts.persistence import Persistence, Stores
from gasline_alerts.state import AlertState

log = logging.getLogger(__name__)

_TICK, _DAY_POLL, _LAST_SAVE = 0.25, 5.0, 2.0
# While the journal cannot be written, results wait on the bus and not in our memory.
_MOST_UNWRITTEN = 50_000
_SIGNALS_TICK, _MISSED_SIGNALS_POLL = 0.5, 30.0
_GAUGES = ("on_duty", "alarms_active", "notifications_waiting")


async def serve(service: Service) -> None:
    service.figures.update(dict.fromkeys((*_GAUGES, "notifications_total", "notification_failures_total"), 0))
    async with watch_health(service.bus) as board:
        await service.share("alerts", lambda: ["alarms"], lambda _: _on_duty(service, board))


async def _on_duty(service: Service, board: HealthBoard) -> None:
    stores = Stores(service.bus)
    saved, learned = await stores.state.claim(), await stores.learned.claim()
    await stores.listed.claim()
    opinions = HourFeeder(service)
    await opinions.claim()
    state = AlertState(service.site, saved, learned, now=clock.now())
    del saved, learned
    persistence = Persistence(service.bus, stores, state)
    log.info("on duty")
    try:
        async with asyncio.TaskGroup() as group:
            group.create_task(persistence.run())
            group.create_task(_follow_site(service, state, persistence, service.site))
            group.create_task(_read_results(service, state))
            group.create_task(_read_signals(service, state))
            group.create_task(_read_days(service, state))
            group.create_task(opinions.run(state, persistence.saved))
            group.create_task(_read_actions(service, state))
            group.create_task(_tick(service, state, board))
    except asyncio.CancelledError:
        # Only here: after a failure the state may stand in the middle of a change.
        with suppress(TimeoutError, Conflict, GaslineError):
            await asyncio.wait_for(persistence.save_last(), _LAST_SAVE)
        raise
    finally:
        persistence.close()
        service.figures.update(dict.fromkeys(_GAUGES, 0))


async def _read_results(service: Service, state: AlertState) -> None:
    async with Feed(service.bus, ALL_RESULTS, state.results_position) as feed:
        async for delivery in feed:
            for results in readable(service.bus, [delivery], Results.decode):
                state.take_results(results)
            state.results_position = delivery.sequence
            await asyncio.sleep(0)
            while len(state.alarm_list.journal) > _MOST_UNWRITTEN:
                await asyncio.sleep(_TICK)


async def _read_signals(service: Service, state: AlertState) -> None:
    while not state.signals:
        await asyncio.sleep(_SIGNALS_TICK)
    async with Feed(service.bus, SIGNALS, state.signals.position) as feed:
        while True:
            # It has what was trimmed while no alerts service ran, or came before we knew of its signal.
            latest: LatestSignals | None = LatestSignals(await read_checkpoint(service.bus, LATEST_KEY))
            read_at, began, judged = clock.now(), time.monotonic(), 0.0
            while latest or time.monotonic() - began < _MISSED_SIGNALS_POLL:
                for delivery in await feed.take(_SIGNALS_TICK):
                    for batch in readable(service.bus, [delivery], SignalReadings.decode):
                        state.take_signals(batch)
                    state.signals.position = delivery.sequence
                    await asyncio.sleep(0)
                # Not by our own clock: a backlog, or a bus that is away, makes no signal stale.
                is_due = feed.complete_until >= min(read_at, clock.now() - clock.SECOND)
                if is_due and time.monotonic() - judged >= _SIGNALS_TICK:
                    state.judge_signals(feed.complete_until, latest)
                    latest, judged = None, time.monotonic()


async def _read_days(service: Service, state: AlertState) -> None:
    position = 0
    while True:
        if state.evaluator.reads_records:
            async for delivery in stored(service.bus, totals_subject("daily"), position):
                for records in readable(service.bus, [delivery], partial(decode, kind=Records)):
                    state.take_day(records)
                position = delivery.sequence
        await asyncio.sleep(_DAY_POLL)


async def _read_actions(service: Service, state: AlertState) -> None:
    async with Feed(service.bus, ACTIONS, state.actions_position) as feed:
        async for delivery in feed:
            for action in readable(service.bus, [delivery], partial(decode, kind=Action)):
                state.take_action(action, delivery.stored_at)
            state.actions_position = delivery.sequence


async def _tick(service: Service, state: AlertState, board: HealthBoard) -> None:
    while True:
        began = time.monotonic()
        await asyncio.sleep(_TICK)
        # Time in which we did not run is not held against the others.
        now, elapsed = clock.now(), min(time.monotonic() - began, 4 * _TICK)
        others = [health for health in board.current() if health.service != service.name]
        state.take_health(service.health(), others, now, elapsed)
        state.alarm_list.expire(now)
        state.post(now)
        service.figures.update(
            on_duty=1,
            alarms_active=sum(case.alarm.cleared is None for case in state.alarm_list.cases.values()),
            notifications_waiting=sum(len(outbox.waiting) for outbox in state.outboxes.values()),
        )


async def _follow_site(service: Service, state: AlertState, persistence: Persistence, site: Site) -> None:
    """Keeps one dispatcher running for each notifier of the site file as it stands."""
    dispatchers: dict[str, tuple[NotifyTable, asyncio.Task[None]]] = {}
    async with asyncio.TaskGroup() as group:
        while True:
            _check_routes(service, site)
            for name, table in site.notify.items():
                if name not in dispatchers:
                    dispatchers[name] = (
                        table,
                        group.create_task(Dispatcher(service, state, persistence, name, table).run()),
                    )
            site = await service.site_after(site)
            changed = [name for name, (table, _) in dispatchers.items() if site.notify.get(name) != table]
            if ended := [dispatchers.pop(name)[1] for name in changed]:
                for task in ended:
                    task.cancel()
                await asyncio.wait(ended)
            state.change_site(site, clock.now())


def _check_routes(service: Service, site: Site) -> None:
    routed = {station for table in site.notify.values() for station in table.stations or ()}
    unknown = sorted(routed - site.station_names())
    message = f"A notifier is routed to a station that no run has: {listing(unknown)}." if unknown else None
    service.set_problem("site_file", "notify", message)
