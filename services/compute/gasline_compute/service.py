"""The compute service: this instance's share of the partitions, and its health."""

import asyncio
import shutil
from collections import Counter

from gasline import clock
from gasline.bus.health import host_clock_problem
from gasline.bus.streams import readings_subject, results_subject
from gasline.service import Service
from gasline_compute.influx_writer import store_records, store_results
from gasline_compute.progress import Progress
from gasline_compute.signal_keeping import keep_signals
from gasline_compute.trimming import keep_trimmed
from gasline_compute.worker import Worker

_LAG_LIMIT = 30.0
_AHEAD_LIMIT = 30 * clock.SECOND
_FILLING = 0.8
_LOW_DISK = 1e9


async def serve(service: Service) -> None:
    held: dict[int, Progress] = {}
    partitions = [str(number) for number in range(service.bus.partitions)]

    async def work(item: str) -> None:
        partition = int(item)
        progress = held[partition] = Progress()
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(Worker(service, partition, progress).run())
                group.create_task(store_results(service, partition))
                group.create_task(keep_trimmed(service, partition, progress))
        finally:
            del held[partition]

    async def work_for_the_site(_: str) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(store_records(service))
            group.create_task(keep_signals(service))

    async with asyncio.TaskGroup() as group:
        group.create_task(service.share("compute", lambda: partitions, work))
        group.create_task(service.share("records", lambda: ["records"], work_for_the_site))
        group.create_task(_watch_progress(service, held))
        group.create_task(_watch_room(service))


async def _watch_progress(service: Service, held: dict[int, Progress]) -> None:
    totals: Counter[str] = Counter()
    while True:
        now, workers = clock.now(), list(held.values())
        lag = max([0, *(now - progress.due for progress in workers if progress.due)]) / clock.SECOND
        for progress in workers:
            totals.update(results_total=progress.computed, revised_results_total=progress.revised)
            progress.computed = progress.revised = 0
        late = sum(progress.late for progress in workers)
        service.figures.update(totals, lag_seconds=lag, partitions=len(held), late_readings=late)
        service.set_problem("lag", "", f"compute is {lag:.0f} s behind" if lag > _LAG_LIMIT else None)
        service.set_problem("late_data", "", next(filter(None, (progress.too_late for progress in workers)), None))
        service.set_problem(*host_clock_problem())
        service.set_problem("clock", "compute", _ran_ahead(max([0, *(progress.closed for progress in workers)]), now))
        await asyncio.sleep(0.5)


def _ran_ahead(closed: int, now: int) -> str | None:
    if closed - now <= _AHEAD_LIMIT:
        return None
    return (
        f"cycles are closed until {clock.iso(closed)}, {clock.span_in_words(closed - now)} ahead of this host's clock, "
        "so every reading counts as late: the clock was ahead, or is behind. If it is right now, see `gasline rewind`"
    )


async def _watch_room(service: Service) -> None:
    while True:
        for name, subject in (("readings", readings_subject(0)), ("results", results_subject(0))):
            fill = service.figures[f"{name}_fill_ratio"] = await service.bus.fill(subject)
            message = f"the {name} stream is {fill:.0%} full, and will hold its writers back; see bus.{name}_size"
            service.set_problem("stream_filling", name, message if fill > _FILLING else None)
        if not service.site.bus.servers:
            folder = service.site.settings.data_dir
            free = service.figures["disk_free_bytes"] = shutil.disk_usage(folder).free
            message = f"the disk of {folder} has {free / 1e6:.0f} MB left; at 200 MB ingest has to wait"
            service.set_problem("stream_filling", "disk", message if free < _LOW_DISK else None)
        await asyncio.sleep(2)
