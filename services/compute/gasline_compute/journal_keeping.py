"""What compute does for the journal: saving its part of the totals and the adjusted hours, and telling of damage."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import DamagedEntry, Journal
from gasline.adjustments.totals import TOTALS_KEY, totals_to_save
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import DamagedMessage
from gasline.bus.jetstream import Bus
from gasline.service import Service

_LOOK_EVERY = 5.0


@contextmanager
def telling_of_damage(bus: Bus, action: str) -> Iterator[None]:
    """A damaged entry or saved sum ends the block, and raises the `bus_error` alarm if that goes on."""
    try:
        yield
    except (DamagedEntry, DamagedMessage) as error:
        bus.errors.failed(action, error)
    else:
        bus.errors.succeeded(action)


async def keep_totals_saved(service: Service) -> None:
    """For ever. Raises `Conflict` when another process has taken it over."""
    bus, saved_until = service.bus, 0
    checkpoint, journal = Checkpoint(bus, TOTALS_KEY), Journal(bus)
    while True:
        journal = await journal.renewed()
        # Gives the totals time to catch up: a worker publishes them after the records.
        await asyncio.sleep(_LOOK_EVERY)
        if journal.entries and journal.until != saved_until:
            with telling_of_damage(bus, "applying the journal to the totals"):
                records = await IssuedRecords.open(
                    bus, service.site.settings.calendar, known=journal, leaves_out_damaged=True
                )
                state = await totals_to_save(replace(records, journal=journal))
                if not saved_until:
                    await checkpoint.claim()
                await checkpoint.save(state)
                saved_until = journal.until
