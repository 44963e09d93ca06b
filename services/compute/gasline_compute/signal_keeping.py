"""Signals' readings leave the bus once InfluxDB has them. The latest of each stays, in a checkpoint."""

import asyncio
import math

from gasline import clock
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.signals import KEPT_FOR, LATEST_KEY, LatestSignals, follow_signals
from gasline.bus.streams import SIGNALS
from gasline.service import Service
from gasline_compute.influx_writer import store_signals, stored_signals_position
from gasline_compute.trimming import CROWDED

_LOOK_EVERY = 10.0
# A full stream would stop the runs' readings and the signals' alarms, which matter more than the signals' history.
_NEARLY_FULL = 0.9
_GIVING_WAY = "the readings stream is nearly full, so the oldest signal readings that InfluxDB lacks are being dropped"
# Ingest may know of a new signal before we do, so one that the site file lacks is not forgotten at once.
_FORGOTTEN_AFTER = 24 * clock.HOUR


async def keep_signals(service: Service) -> None:
    site = service.site
    # The last signals may have left the site file before InfluxDB had their readings.
    while not any(site.signals()) and not await service.bus.last(SIGNALS):
        site = await service.site_after(site)
    checkpoint = Checkpoint(service.bus, LATEST_KEY)
    latest = LatestSignals(await checkpoint.claim())
    async with asyncio.TaskGroup() as group:
        group.create_task(store_signals(service))
        group.create_task(_save_and_trim(service, checkpoint, latest))
        async for batch, position in follow_signals(service.bus, latest.position):
            latest.take(batch)
            latest.position = position


async def _save_and_trim(service: Service, checkpoint: Checkpoint, latest: LatestSignals) -> None:
    bus, saved, dropped = service.bus, latest.position, 0
    while True:
        await asyncio.sleep(_LOOK_EVERY)
        if latest.position != saved:
            wanted = {(station, signal.name, signal.unit) for station, signal in service.site.signals()}
            recent = clock.now() - _FORGOTTEN_AFTER
            latest.readings = {name: one for name, one in latest.readings.items() if name in wanted or one[0] > recent}
            saved = latest.position
            await checkpoint.save(latest.saved())
        done = min(saved, await stored_signals_position(bus)) if service.site.influxdb else saved
        fill = service.figures.get("readings_fill_ratio", 0)
        if fill > _NEARLY_FULL and done < saved and any(one.rule == "influxdb" for one in service.health().problems):
            dropped = max(dropped, done)
            dropped += math.ceil((saved - dropped) / 10)
        service.set_problem("stream_filling", "signals", _GIVING_WAY if dropped > done else None)
        done = max(done, dropped)
        if fill <= CROWDED:
            done = min(done, await bus.sequence_before(SIGNALS, clock.now() - clock.microseconds(KEPT_FOR)))
        await bus.trim(SIGNALS, before=done + 1)
