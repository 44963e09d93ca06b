"""A service inside the test's own event loop, on a real bus."""

import asyncio
from contextlib import asynccontextmanager, suppress

from gasline.bus.connection import connect
from gasline.service import Service


@asynccontextmanager
async def running(serve, site, name="service", instance="test"):
    """Run `serve(service)` for the length of the block. The site needs `[bus] servers`; see the `nats` fixture."""
    async with connect(site) as bus:
        service = Service(name, instance, site, bus)
        test = asyncio.current_task()
        task = asyncio.create_task(service.run(serve))
        # A service that fails ends the test at once, with its own exception.
        task.add_done_callback(lambda done: done.cancelled() or not done.exception() or test.cancel())
        try:
            yield service
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
