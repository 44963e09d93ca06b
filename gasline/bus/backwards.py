"""Reading a log from its end, so that its latest entries cost the same however long it has grown."""

from collections.abc import AsyncIterator

from gasline.bus.feed import Delivery, Feed
from gasline.bus.jetstream import Bus

_PAGE = 200


async def newest_first(bus: Bus, subject: str) -> AsyncIterator[Delivery]:
    """What a subject holds now. It must be the only subject of its stream."""
    last = await bus.last(subject)
    end = last.sequence if last else 0
    while end > 0:
        start, page = max(0, end - _PAGE), []
        async with Feed(bus, subject, start) as feed:
            while feed.position < end and feed.pending != 0:
                page += [delivery for delivery in await feed.take(0) if delivery.sequence <= end]
        for delivery in reversed(page):
            yield delivery
        end = start if page else 0
