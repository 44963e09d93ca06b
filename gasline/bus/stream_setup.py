"""Making the streams, and noticing when the server has lost them."""

import asyncio
import logging
import secrets
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import msgspec
import nats.errors
from nats.js.api import StreamConfig
from nats.js.errors import APIError, NotFoundError

from gasline import clock
from gasline.bus.encoding import decode, encode
from gasline.bus.jetstream import Bus, Conflict, Stored
from gasline.bus.streams import state_subject, stream_configs
from gasline.errors import GaslineError, InputError
from gasline.site import Site

log = logging.getLogger(__name__)

# Seconds between looks at the streams, and for which a cluster may deny a stream that it has.
_LOOK_EVERY, _MISSING_FOR = 5.0, 3.0


class NotSetUp(GaslineError):
    """The server answers, but no service has made the streams on it."""


class _Layout(msgspec.Struct):
    partitions: int
    # Drawn when the streams are made. Sequence numbers mean something only within one store.
    store: str = ""


async def refuse_older_versions(bus: Bus) -> None:
    """Write the layout again in the present format. Every gasline reads that first."""
    subject = state_subject("layout")
    if (stored := await bus.last(subject)) and stored.data != (present := encode(decode(stored.data, _Layout))):
        with suppress(Conflict):
            await bus.publish(subject, present, after=stored.sequence)


class StreamSetup:
    """Makes the streams, and makes them again when the server has lost them."""

    def __init__(self, bus: Bus, site: Site) -> None:
        self._served, self._configs = bus, stream_configs(site.bus)
        # Its own calls go on while those of the bus that it serves wait.
        self._bus = Bus(bus.client, site)
        self._bus.errors, self._bus.refusals = bus.errors, bus.refusals
        self._store, self._max_message = "", bus.max_message

    async def prepare(self) -> None:
        bus, subject = self._bus, state_subject("layout")
        await self._ensure(self._configs[0], update=False)
        while not (stored := await bus.last(subject)):
            with suppress(Conflict):
                await bus.publish(subject, encode(_Layout(bus.partitions, secrets.token_hex(8))), after=0)
        # Read before anything else is touched: this is where data from a newer version is refused.
        layout = self._layout(stored)
        self._store = layout.store
        await refuse_older_versions(bus)
        if await self._missing() and await bus.subjects(state_subject(">")) != [subject]:
            # Services have worked here, so these were deleted. Ask again: another service may just have made them.
            await self._make_again(await self._missing())
        for config in self._configs:
            await self._ensure(config, update=True)

    async def look(self) -> None:
        missing = await self._missing()
        if self._configs[0] not in missing and (stored := await self._bus.last(state_subject("layout"))):
            self._layout(stored)
            if not missing:
                return
        raise NotSetUp("the bus holds no data yet; `gasline run` collects it")

    async def watch(self) -> None:
        """Check the store after each reconnection, before any other call is made, and now and then besides."""
        served, client = self._served, self._bus.client
        looked = time.monotonic()
        while not client.is_closed:
            reconnects = client.stats["reconnects"]
            if reconnects != served._checked or time.monotonic() - looked > _LOOK_EVERY:
                try:
                    await self._check()
                except (GaslineError, nats.errors.Error) as error:
                    served.errors.failed("setting up the streams", error)
                    await asyncio.sleep(1)
                else:
                    served.errors.succeeded("setting up the streams")
                    served._checked, looked = reconnects, time.monotonic()
            await asyncio.sleep(0.05)

    async def _check(self) -> None:
        began = time.monotonic()
        while (missing := await self._missing()) and time.monotonic() - began < _MISSING_FOR:
            await asyncio.sleep(0.25)
        stored = None if self._configs[0] in missing else await self._bus.last(state_subject("layout"))
        if stored is None or self._layout(stored).store != self._store:
            self._served._checked = -1
            message = "the server has lost its store, with all that was not in InfluxDB yet; work begins anew"
            self._bus.errors.lost("store", f"{message}. Give JetStream a store_dir that lasts")
            await self._stop_work()
            await self.prepare()
            return
        await self._make_again(missing)
        known, self._max_message = self._max_message, self._bus.max_message
        if self._max_message < known:
            log.warning("bus: the server now takes only %d bytes in a message", self._bus.client.max_payload)
            await self._stop_work()

    async def _make_again(self, missing: list[StreamConfig]) -> None:
        for config in missing:
            self._bus.errors.lost(str(config.name), f"stream {config.name} is gone with its data, and is made again")
            # Checkpoints hold sequence numbers of the old stream, which the new one must never use again.
            await self._ensure(replace(config, first_seq=clock.now()), update=False)

    async def _stop_work(self) -> None:
        if self._served.stop_work:
            await self._served.stop_work()

    async def _missing(self) -> list[StreamConfig]:
        async def exists(config: StreamConfig) -> bool:
            try:
                await self._bus.jetstream.stream_info(str(config.name))
            except NotFoundError:
                return False
            return True

        ask = self._bus._patiently
        return [each for each in self._configs if not await ask(f"looking at {each.name}", partial(exists, each))]

    def _layout(self, stored: Stored) -> _Layout:
        layout = decode(stored.data, _Layout)
        if (partitions := layout.partitions) != self._bus.partitions:
            raise InputError(f"bus.partitions: this bus was set up with {partitions}; write partitions = {partitions}")
        return layout

    async def _ensure(self, config: StreamConfig, update: bool) -> None:
        async def attempt() -> None:
            try:
                found = (await self._bus.jetstream.stream_info(str(config.name))).config
            except NotFoundError:
                await self._bus.jetstream.add_stream(config)
                return
            limits = ("max_bytes", "max_age", "num_replicas")
            if update and any((getattr(found, key) or 0) != getattr(config, key) for key in limits):
                await self._bus.jetstream.update_stream(config)

        for remaining in reversed(range(60)):
            try:
                await self._bus._patiently(f"making {config.name}", attempt)
                return
            except APIError as error:
                # A cluster that is still electing its leaders refuses for a few seconds.
                if not remaining:
                    raise GaslineError(f"the bus cannot hold stream {config.name}: {error.description}") from None
                await asyncio.sleep(0.25)
