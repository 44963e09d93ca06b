"""Making room: readings go once a checkpoint covers them, and results once InfluxDB has them."""

import asyncio
import time
from collections import deque

from gasline.bus.streams import readings_subject, results_subject
from gasline.service import Service
from gasline_compute.influx_writer import stored_position
from gasline_compute.progress import Progress

# Results stay this long, room permitting, for an alerts service or a console that restarts.
_KEEP = 600.0
_LOOK_EVERY = 2.0
_TRIM_EVERY = 20.0
CROWDED = 0.5
# The stream takes nothing while it is trimmed, so a crowded one gives up only this many looks' results at a time.
_CROWDED_STEP = 10


async def keep_trimmed(service: Service, partition: int, progress: Progress) -> None:
    bus, readings, results = service.bus, readings_subject(partition), results_subject(partition)
    marks: deque[tuple[float, int]] = deque()
    trimmed_at, old_enough = time.monotonic(), 0
    while True:
        await asyncio.sleep(_LOOK_EVERY)
        now = time.monotonic()
        marks.append((now, progress.published))
        while marks[0][0] < now - _KEEP:
            old_enough = marks.popleft()[1]
        if routine := now - trimmed_at > _TRIM_EVERY:
            trimmed_at = now
        crowded = {name: service.figures.get(f"{name}_fill_ratio", 0) > CROWDED for name in ("readings", "results")}
        if routine or crowded["readings"]:
            await bus.trim(readings, before=progress.consumed + 1)
        for _ in range(min(_CROWDED_STEP, len(marks)) if crowded["results"] else 0):
            old_enough = marks.popleft()[1]
        if routine or crowded["results"]:
            # The last message always stays: the next one is written against its sequence number.
            before = old_enough
            if service.site.influxdb:
                before = min(before, await stored_position(bus, partition) + 1)
            await bus.trim(results, before=before)
