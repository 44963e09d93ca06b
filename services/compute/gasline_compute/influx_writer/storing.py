"""The tasks that carry the bus's streams into InfluxDB."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from itertools import islice

from gasline import clock
from gasline.bus.alarms import decode_journal
from gasline.bus.connection import Bus
from gasline.bus.encoding import decode
from gasline.bus.events import Event
from gasline.bus.feed import Delivery, Feed, stored
from gasline.bus.health import INTERVAL, watch_health
from gasline.bus.records import Record, Records, totals_subject
from gasline.bus.results import Results
from gasline.bus.streams import ALARM_JOURNAL, ALL_RECORDS, EVENTS, results_subject
from gasline.bus.unreadable import readable
from gasline.service import Service
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.flow import due, flow_lines, latest_rows
from gasline_compute.influx_writer.journals import alarm_line, event_line, health_lines
from gasline_compute.influx_writer.position import Position, read_position
from gasline_compute.influx_writer.records import period_change, totals_lines
from gasline_compute.influx_writer.retry import RetryingWriter
from gasline_compute.influx_writer.superseded import replacing, superseded

_Translation = Callable[[Sequence[Delivery], InfluxDb], AsyncIterator[WriteBatch]]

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


async def store_records(service: Service) -> None:
    """Store records, totals, alarms, events and health, for ever. `Conflict` may come in an exception group."""
    async with asyncio.TaskGroup() as group:
        group.create_task(_relay(service, ALL_RECORDS, "influxdb.records", partial(_records, service.bus)))
        group.create_task(_relay(service, ALARM_JOURNAL, "influxdb.alarms", partial(_alarms, service.bus)))
        group.create_task(_relay(service, EVENTS, "influxdb.events", partial(_events, service.bus)))
        group.create_task(_sample_totals(service))
        group.create_task(_sample_health(service))


def _read_records(data: bytes) -> Records:
    return decode(data, Records)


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


async def _records(bus: Bus, deliveries: Sequence[Delivery], _: InfluxDb) -> AsyncIterator[WriteBatch]:
    periods: dict[str, list[Delivery]] = {}
    for delivery in deliveries:
        periods.setdefault(delivery.subject, []).append(delivery)
    for subject, messages in periods.items():
        if new := [record for batch in readable(bus, messages, _read_records) for record in batch]:
            yield period_change(new, await _known_records(bus, subject, new))


async def _known_records(bus: Bus, subject: str, new: Sequence[Record]) -> list[Record]:
    """Every revision in a period, of the runs that share a station with the new records or once did."""
    batches = readable(bus, [found async for found in stored(bus, subject)], _read_records)
    places = {place for batch in batches for place in zip(batch.runs, batch.stations, strict=True)}
    runs = {record.run for record in new}
    stations: set[str] = set()
    while more := {station for run, station in places if run in runs} - stations:
        stations |= more
        runs |= {run for run, station in places if station in more}
    return [record for batch in batches if not runs.isdisjoint(batch.runs) for record in batch if record.run in runs]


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
    position = 0
    async with RetryingWriter(service) as writer:
        async for _ in _ticks(_TOTALS_EVERY):
            await writer.table()
            for found in [found async for found in stored(service.bus, totals_subject("total"), position)]:
                totals = (record for batch in readable(service.bus, [found], _read_records) for record in batch)
                # Spread out, because all at once they would make a cycle late every minute.
                while lines := totals_lines(islice(totals, _TOTALS_AT_ONCE)):
                    await writer.deliver(WriteBatch(lines), clock.now())
                    await asyncio.sleep(0.2 * len(lines) / _TOTALS_AT_ONCE)
                position = found.sequence
            writer.rest()


async def _sample_health(service: Service) -> None:
    async with RetryingWriter(service) as writer, watch_health(service.bus) as board:
        async for _ in _ticks(_HEALTH_EVERY):
            await writer.table()
            now = clock.now()
            await writer.deliver(WriteBatch(list(health_lines(board.current(), now))), now)
            writer.rest()
