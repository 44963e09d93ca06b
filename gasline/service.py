"""What every service is given: the site as it stands now, the bus, and a way to tell how it is doing."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Coroutine
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector

from gasline import __version__, clock
from gasline.bus.health import Health, Problem, SiteFileHealth, SourceHealth
from gasline.bus.jetstream import Bus
from gasline.bus.leases import Leases
from gasline.site import Site

log = logging.getLogger(__name__)

# Seconds that a service gets to wind up before its calls to the bus are let through again.
_STOP_TIME = 15.0


class Service:
    """Each service package has one `async def serve(service)`, which runs until it is cancelled."""

    def __init__(self, name: str, instance: str, site: Site, bus: Bus) -> None:
        self.name, self.instance, self.site, self.bus = name, instance, site, bus
        self.site_since = clock.now()
        self.site_file = SiteFileHealth()
        self.listen = ""
        self.metrics = CollectorRegistry()
        ProcessCollector(registry=self.metrics)
        self.sources: dict[str, SourceHealth] = {}
        # Gauges, such as lag_seconds. They reach /metrics as gasline_NAME, the console and InfluxDB.
        self.figures: dict[str, float] = {}
        self._problems: dict[tuple[str, str], Problem] = {}
        self._replaced = asyncio.Event()

    async def run(self, serve: Callable[["Service"], Coroutine[Any, Any, None]]) -> None:
        """Run `serve`, and start it afresh when what it knows of the bus no longer holds, as after a lost store."""

        async def stop_work() -> None:
            work.cancel()
            await asyncio.wait([work], timeout=_STOP_TIME)

        own = asyncio.current_task()
        assert own
        self.bus.stop_work = stop_work
        try:
            while True:
                work = asyncio.create_task(serve(self))
                try:
                    return await work
                except asyncio.CancelledError:
                    if own.cancelling():
                        raise
                log.info("starting afresh")
        finally:
            self.bus.stop_work = None

    def replace_site(self, site: Site) -> None:
        self.site, self.site_since = site, clock.now()
        self._replaced.set()
        self._replaced = asyncio.Event()

    async def site_after(self, known: Site) -> Site:
        """Wait until the site file has been taken up again."""
        while self.site is known:
            await self._replaced.wait()
        return self.site

    async def share(
        self, group: str, items: Callable[[], Collection[str]], work: Callable[[str], Awaitable[None]]
    ) -> None:
        """Work on this instance's share of the items, for ever. See `Leases`."""
        await Leases(self.bus, group, self.instance, self.site.bus.lease, items, work).run()

    def set_problem(self, rule: str, subject: str, message: str | None) -> None:
        """Report a problem, which the alerts service turns into an alarm, or with None its end."""
        if message is None:
            if self._problems.pop((rule, subject), None):
                log.info("the problem is over: %s", f"{rule} {subject}".strip())
            return
        if (rule, subject) not in self._problems:
            log.warning("%s", message)
        self._problems[rule, subject] = Problem(rule, subject, message)

    def health(self) -> Health:
        problems = list(self._problems.values())
        for stream, reason in self.bus.refusals.items():
            problems.append(Problem("back_pressure", stream, f"{stream} takes no more ({reason}); {self.name} waits"))
        for subject, message in self.bus.errors.current().items():
            problems.append(Problem("bus_error", subject, f"{self.name}: {message}"))
        if not self.bus.client.is_connected:
            problems.append(Problem("bus", "", f"{self.name} has lost the bus"))
        identity, sources = (self.name, self.instance, __version__), list(self.sources.values())
        return Health(*identity, clock.now(), self.listen, problems, sources, self.figures, self.site_file)
