"""The records and the past settings, as all the sources of one process read them."""

import asyncio
from collections.abc import Collection

from gasline import clock
from gasline.adjustments.archives.importing import stretches_of
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.past_settings import PastSettings, PastStretch
from gasline.bus.events import FURTHEST_AHEAD, read_events
from gasline.bus.streams import EVENTS
from gasline.periods import Calendar
from gasline.service import Service


class RecordAccess:
    """After an outage of the whole site, the sources take turns and share what was read, so polls keep their pace."""

    def __init__(self, service: Service) -> None:
        self.turn = asyncio.Lock()
        self._service = service
        self._journal: Journal | None = None
        self._past = PastSettings(())
        self._last_event: int | None = None

    async def records(self, calendar: Calendar, runs: Collection[str] = ()) -> IssuedRecords:
        records = await IssuedRecords.open(self._service.bus, calendar, runs=runs, known=self._journal)
        self._journal = records.journal
        return records

    async def stretches(self, run: str, start: int, end: int) -> list[PastStretch]:
        bus = self._service.bus
        if (last := await bus.last(EVENTS)) and last.sequence != self._last_event:
            self._past = PastSettings(await read_events(bus, 0, clock.now() + FURTHEST_AHEAD))
            self._last_event = last.sequence
        return stretches_of(self._past, self._service.site, run, start, end)
