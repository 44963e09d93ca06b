"""The tasks that carry the bus's streams into InfluxDB."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from itertools import islice

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.totals import issued_totals
from gasline.bus.alarms import decode_journal
from gasline.bus.encoding import decode
from gasline.bus.events import Event
from gasline.bus.feed import Delivery, Feed
from gasline.bus.health import INTERVAL, watch_health
from gasline.bus.jetstream import Bus
from gasline.bus.results import Results
from gasline.bus.streams import ALARM_JOURNAL, ALL_RECORDS, EVENTS, SIGNALS, results_subject
from gasline.bus.unreadable import readable
from gasline.reports.station_runs import StationLog
from gasline.service import Service
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.balances import balance_changes
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.flow import due, flow_lines, latest_rows
from gasline_compute.influx_writer.issued_records import record_changes
from gasline_compute.influx_writer.journals import alarm_line, event_line, health_lines
from gasline_compute.influx_writer.position import Position, read_position
from gasline_compute.influx_writer.records import totals_lines
from gasline_compute.influx_writer.retry import RetryingWriter
from gasline_compute.influx_writer.signals import SignalPoints
from gasline_compute.influx_writer.superseded import replacing, superseded
from gasline_compute.journal_keeping import keep_totals_saved, telling_of_damage

_Translation = Callable[[Sequence[Delivery], InfluxDb], AsyncIterator[WriteBatch]]

_SIGNALS_KEY = "influxdb.signals"
_HEALTH_EVERY = 10.0
_TOTALS_EVERY = 60.0
_IDLE_AFTER = 2.0
_ROWS_AT_ONCE = 5000
_TOTALS_AT_ONCE = 250


async def store_results(service: Service, partition: int) -> None:
    """Store a partition's results, in order, for ever. Raises `Conflict` when another process has taken it over."""
    await _relay(service, results_subject(partition), _results_key(partition), partial(_results, service))


async def stored_position(bus: Bus, partition: int) -> int:
    """The sequence number in the results stream up to which all of a partition is in InfluxDB."""
    return await read_position(bus, _results_key(partition))


async def store_signals(service: Service) -> None:
    await _relay(service, SIGNALS, _SIGNALS_KEY, SignalPoints(service.bus).changes)


async def stored_signals_position(bus: Bus) -> int:
    return await read_position(bus, _SIGNALS_KEY)


async def store_records(service: Service) -> None:
    """Store records, totals, alarms, events and health, for ever. `Conflict` may come in an exception group."""
    async with asyncio.TaskGroup() as group:
        group.create_task(_relay(service, ALL_RECORDS, "influxdb.records", _Records(service).changes))
        group.create_task(_relay(service, ALARM_JOURNAL, "influxdb.alarms", partial(_alarms, service.bus)))
        group.create_task(_relay(service, EVENTS, "influxdb.events", partial(_events, service.bus)))
        group.create_task(_sample_totals(service))
        group.create_task(keep_totals_saved(service))
        group.create_task(_sample_health(service))


def _results_key(partition: int) -> str:
    return f"influxdb.results.{partition}"


async def _relay(service: Service, subject: str, key: str, translate: _Translation) -> None:
    async with RetryingWriter(service) as writer, Position(service.bus, key, service.site.bus.lease) as position:
        while True:
            async with Feed(service.bus, subject, position.sequence) as feed:
                while not await position.went_back():
                    await writer.table()
                    if deliveries := await feed.take(_IDLE_AFTER):
                        async for change in translate(deliveries, await writer.table()):
                            await writer.deliver(change, deliveries[0].stored_at, position.before_write)
                        await position.advance(deliveries[-1].sequence)
                    else:
                        writer.rest()


async def _results(service: Service, deliveries: Sequence[Delivery], table: InfluxDb) -> AsyncIterator[WriteBatch]:
    cycle = clock.microseconds(service.site.settings.cycle)
    if not (batches := readable(service.bus, deliveries, Results.decode)):
        return
    results = latest_rows(batches)
    deletions = superseded(results, due(results.time, table.every, cycle), cycle)
    if len(results) <= _ROWS_AT_ONCE or deletions:
        for change in replacing(results, deletions, partial(flow_lines, table=table, cycle=cycle)):
            yield change
        return
    # A backlog goes in pieces, which bounds both the memory and the time for which the cycles must wait.
    for start in range(0, len(results), _ROWS_AT_ONCE):
        yield WriteBatch(flow_lines(results[start : start + _ROWS_AT_ONCE], table, cycle))


class _Records:
    def __init__(self, service: Service) -> None:
        self._service, self._journal = service, Journal(service.bus)
        self._stations = StationLog(service.bus)

    async def changes(self, deliveries: Sequence[Delivery], _: InfluxDb) -> AsyncIterator[WriteBatch]:
        """A damaged entry holds the records back until it is withdrawn, as they would pass for good without it."""
        while True:
            self._journal = await self._journal.renewed()
            calendar, expected = self._service.site.settings.calendar, await self._stations.current()
            with telling_of_damage(self._service.bus, "writing records to InfluxDB"):
                async for change in record_changes(self._journal, calendar, deliveries, expected):
                    yield change
                async for change in balance_changes(self._journal, self._service.site, deliveries):
                    yield change
                return
            await asyncio.sleep(_IDLE_AFTER)


async def _alarms(bus: Bus, deliveries: Sequence[Delivery], _: InfluxDb) -> AsyncIterator[WriteBatch]:
    yield WriteBatch([alarm_line(entry) for entries in readable(bus, deliveries, decode_journal) for entry in entries])


async def _events(bus: Bus, deliveries: Sequence[Delivery], _: InfluxDb) -> AsyncIterator[WriteBatch]:
    for events in readable(bus, deliveries, partial(decode, kind=list[Event])):
        yield WriteBatch([event_line(event) for event in events])


async def _ticks(every: float) -> AsyncIterator[None]:
    """Sooner at first, so that a new site's dashboards fill at once."""
    pause = INTERVAL
    while True:
        await asyncio.sleep(pause)
        yield
        pause = min(2 * pause, every)


async def _sample_totals(service: Service) -> None:
    bus, position, journal = service.bus, 0, Journal(service.bus)
    async with RetryingWriter(service) as writer:
        async for _ in _ticks(_TOTALS_EVERY):
            await writer.table()
            with telling_of_damage(bus, "writing totals to InfluxDB"):
                calendar = service.site.settings.calendar
                records = await IssuedRecords.open(bus, calendar, known=journal, leaves_out_damaged=True)
                journal, table = records.journal, await issued_totals(records)
                totals = iter(table[table.sequence > position])
                # Spread out, because all at once they would make a cycle late every minute.
                while lines := totals_lines(islice(totals, _TOTALS_AT_ONCE)):
                    await writer.deliver(WriteBatch(lines), clock.now())
                    await asyncio.sleep(0.2 * len(lines) / _TOTALS_AT_ONCE)
                position = int(table.sequence.max(initial=position))
            writer.rest()


async def _sample_health(service: Service) -> None:
    async with RetryingWriter(service) as writer, watch_health(service.bus) as board:
        async for _ in _ticks(_HEALTH_EVERY):
            await writer.table()
            now = clock.now()
            await writer.deliver(WriteBatch(list(health_lines(board.current(), now))), now)
            writer.rest()
