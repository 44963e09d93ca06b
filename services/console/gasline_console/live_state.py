"""What the console knows, and the tasks that keep it up to date from the bus."""

import asyncio

import nats.errors
from nats.js.api import StreamState

from gasline import clock
from gasline.adjustments.journal import Journal
from gasline.bus.alarms import Alarm, follow_alarms
from gasline.bus.feed import Feed
from gasline.bus.health import INTERVAL, Health, HealthBoard, SourceHealth
from gasline.bus.results import Results
from gasline.bus.signals import LatestSignals
from gasline.bus.streams import ALL_RESULTS, stream_of
from gasline.bus.unreadable import readable
from gasline.reports.station_runs import StationLog
from gasline.service import Service
from gasline_console.fleet import FleetStatus
from gasline_console.stations.status import StationStatus

# How far back it starts: minutes of a small site, and a few cycles of a large one.
_TAIL_BYTES, _TAIL_MESSAGES = 32_000_000, 3000
_SILENT_AFTER = clock.microseconds(4 * INTERVAL)


class LiveState:
    def __init__(self, service: Service, board: HealthBoard) -> None:
        self.service, self.fleet = service, FleetStatus(service.site)
        self.signals = LatestSignals()
        self.stations = StationStatus(self.fleet, service.bus, self.signals)
        self.alarms: list[Alarm] = []
        # As it was last read, so that a request reads only the entries that are new.
        self.journal = Journal(service.bus)
        self.station_log = StationLog(service.bus)
        self._board, self._alarms_read = board, False

    @property
    def connected(self) -> bool:
        return self.service.bus.client.is_connected

    @property
    def alarms_current(self) -> bool:
        """False while nobody keeps the list, so that an empty one is not taken for good news."""
        return self._alarms_read and any(health.service == "alerts" for health in self.services())

    def services(self) -> list[Health]:
        """The instances that are heard from now, this one included."""
        own, oldest = self.service.health(), clock.now() - _SILENT_AFTER
        heard = [health for health in self._board.current() if health.time > oldest and self.connected]
        return [*(health for health in heard if (health.service, health.instance) != (own.service, own.instance)), own]

    def sources(self) -> dict[str, SourceHealth | None]:
        """Each source in use, with None where no ingest process speaks for it."""
        # While a source moves between two processes, both may report it.
        reports = (source for health in self.services() for source in health.sources)
        heard = {source.name: source for source in sorted(reports, key=lambda one: one.connected)}
        return {name: heard.get(name) for name in self.fleet.sources}

    async def follow(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._follow_results())
            group.create_task(self._follow_alarms())
            group.create_task(self._follow_site())
            group.create_task(self._follow_signals())

    async def _follow_site(self) -> None:
        while True:
            async with asyncio.TaskGroup() as group:
                reading = group.create_task(self.stations.volumes.keep())
                site = await self.service.site_after(self.fleet.site)
                reading.cancel()
            self.fleet = FleetStatus(site, self.fleet)
            self.fleet.take_alarms(self.alarms)
            self.stations = StationStatus(self.fleet, self.service.bus, self.signals)

    async def _follow_signals(self) -> None:
        site = self.fleet.site
        while not any(site.signals()):
            site = await self.service.site_after(site)
        await self.signals.follow(self.service.bus)

    async def _follow_alarms(self) -> None:
        async for alarms in follow_alarms(self.service.bus):
            self.fleet.take_alarms(alarms)
            self.alarms, self._alarms_read = alarms, True

    async def _follow_results(self) -> None:
        figures, tail = self.service.figures, max(_TAIL_MESSAGES, 3 * self.service.bus.partitions)
        figures["results_seen_total"] = 0
        while True:
            stream = await self._results_stream()
            tail = min(tail, self._worth_reading(stream.bytes // max(stream.messages, 1)))
            async with Feed(self.service.bus, ALL_RESULTS, max(0, stream.last_seq - tail)) as feed:
                # Far behind, it leaps to the present: the past is InfluxDB's business.
                while (feed.pending or 0) <= 2 * tail:
                    for delivery in await feed.take(5.0):
                        tail = min(tail, self._worth_reading(len(delivery.data)))
                        for batch in filter(len, readable(self.service.bus, [delivery], Results.decode)):
                            self.fleet.take(batch, clock.now())
                            figures["results_seen_total"] += len(batch)

    def _worth_reading(self, message_size: int) -> int:
        one_cycle = self.service.bus.partitions + len(self.fleet.latest) // 1000
        return max(_TAIL_BYTES // max(message_size, 1), 3 * one_cycle)

    async def _results_stream(self) -> StreamState:
        bus, stream = self.service.bus, stream_of(ALL_RESULTS)
        while True:
            try:
                state = (await bus.jetstream.stream_info(stream)).state
            except (nats.errors.Error, TimeoutError, OSError) as error:
                if bus.client.is_connected:
                    bus.errors.failed(f"looking at {stream}", error)
            else:
                bus.errors.succeeded(f"looking at {stream}")
                return state
            await asyncio.sleep(0.25)
